"""The thick layer and the plasmasphere, against sums in small steps along each ray."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenes import START

from ionodb.gnss.geometry import earth_fixed, local_axes
from ionodb.simulate import Crests, QuietDay, Simulation, Site, StraightFront
from ionodb.simulate.medium import Medium

TIME = np.datetime64("2024-03-20T08:00", "us")
STEPS_KM = np.arange(0.5, 26_000)


def ray(lat, lon, elevation, azimuth):
    """Both ends in metres, and the radius in km, latitude and longitude at each km."""
    e, a = np.radians([elevation, azimuth])
    start = earth_fixed(lat, lon)
    direction = np.array([np.cos(e) * np.sin(a), np.cos(e) * np.cos(a), np.sin(e)]) @ local_axes(lat, lon)
    x, y, z = (start / 1000 + STEPS_KM[:, None] * direction).T
    radius = np.sqrt(x**2 + y**2 + z**2)
    return (
        (start, (start + 2.6e7 * direction)[None]),
        radius,
        np.degrees(np.arcsin(z / radius)),
        np.degrees(np.arctan2(y, x)),
    )


def plasma_per_cm3(radius_km, lat, lon):
    r, lat, pole = radius_km / 6371, np.radians(lat), np.radians(80.8)
    sine = np.sin(lat) * np.sin(pole) + np.cos(lat) * np.cos(pole) * np.cos(np.radians(lon + 72.8))
    line, hour = r / (1 - sine**2), 8 + lon / 15
    edge = 4.2 + 0.7 * np.cos((hour - 19) * np.pi / 12)
    full = 2000 * (2 / line) ** 3 * line / r * (1 + 0.2 * np.cos((hour - 15) * np.pi / 12))
    return full / (1 + np.exp(np.minimum((line - edge) / 0.2, 99))) * (radius_km > 7371) * (r < 4)


RAYS = [(48, 10, 90, 0), (48, 10, 20, 180), (48, 10, 10, 0), (-5, 179.9, 30, 90), (88, -40, 15, 10)]


@pytest.mark.parametrize("where", RAYS)
@pytest.mark.parametrize(("gradient", "width_km", "within_tecu"), [(17, 300, 0.01), (100, 50, 0.1)])
def test_the_thick_layer_is_a_chapman_layer(where, gradient, width_km, within_tecu):
    ends, radius, lat, lon = ray(*where)
    front = StraightFront(START, lat[900], lon[900], where[3], gradient, width_km)
    z = np.maximum((radius - 6371 - 354.72) / 75, -6)
    share_per_km = np.exp((1 - z - np.exp(-z)) / 2) / (75 * np.sqrt(2 * np.pi * np.e))
    expected = share_per_km @ (QuietDay()(TIME, lat, lon) + front(TIME, lat, lon))
    found = Medium([QuietDay(), front], thick_layer=True).stec(np.array([TIME]), *ends)
    assert found[0] == pytest.approx(expected, abs=within_tecu + 2e-4 * expected)


@pytest.mark.parametrize("where", RAYS)
def test_the_plasmasphere_along_a_ray(where):
    ends, *points = ray(*where)
    found = Medium([], plasmasphere=True).stec(np.array([TIME]), *ends)
    assert found[0] == pytest.approx(plasma_per_cm3(*points).sum() * 1e-7, rel=0.01, abs=0.002)


def test_true_vtec_is_the_sum_of_what_is_turned_on():
    lat, lon = np.array([[5.0, 22], [48, -89]]), np.array([[100.0, 110], [10, 0]])
    plasma = plasma_per_cm3(6371 + STEPS_KM, lat[..., None], lon[..., None]).sum(axis=-1) * 1e-7
    crests, plain = Crests()(TIME, lat, lon), Simulation([], START, 1, [QuietDay(7, 7)])
    assert 3 < plasma[0, 0] < 5 and crests[0, 1] > 15
    for switches, expected in [
        ({}, 0),
        ({"thick_layer": True}, 0),
        ({"plasmasphere": True}, plasma),
        ({"crests": True}, crests),
        ({"realistic": True}, plasma + crests),
        ({"realistic": True, "plasmasphere": False}, crests),
        ({"realistic": True, "crests": False}, plasma),
        ({"realistic": True, "ionosphere": [QuietDay(7, 7), Crests(10)]}, plasma + crests / 2),
    ]:
        np.testing.assert_allclose(replace(plain, **switches).true_vtec(TIME, lat, lon) - 7, expected, atol=0.02)


def test_realistic_is_all_four_switches_and_each_changes_the_recording():
    plain, site = Simulation([], START, 0.1, [QuietDay()]), Site("AAAA", 15, 100)
    names = ("slow_multipath", "thick_layer", "plasmasphere", "crests")

    def values(**switches):
        return replace(plain, **switches).recording(site).values

    assert np.array_equal(values(realistic=True), values(**dict.fromkeys(names, True)))
    assert np.array_equal(values(realistic=True, **dict.fromkeys(names, False)), values())
    for name in names:
        assert np.abs(values(**{name: True}) - values()).max() > 0.05, name
