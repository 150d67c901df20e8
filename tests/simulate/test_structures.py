"""Fronts, waves and crests, at places found by spherical trigonometry."""

from datetime import timedelta

import numpy as np
import pytest
from support.scenes import START

from ionodb.errors import UsageError
from ionodb.simulate import Crests, StraightFront, Wave

TIME = np.datetime64("2024-03-20T08:00", "us")
SECOND = np.timedelta64(1, "s")


def destination(lat, lon, azimuth, km):
    lat, azimuth, angle = np.radians(lat), np.radians(azimuth), np.asarray(km) / 6821
    end = np.arcsin(np.sin(lat) * np.cos(angle) + np.cos(lat) * np.sin(angle) * np.cos(azimuth))
    turn = np.arctan2(np.sin(azimuth) * np.sin(angle) * np.cos(lat), np.cos(angle) - np.sin(lat) * np.sin(end))
    return np.degrees(end), (lon + np.degrees(turn) + 180) % 360 - 180


@pytest.mark.parametrize("place", [(48, 10), (-20, 179.5), (88.5, -60), (-89.9, 0)])
@pytest.mark.parametrize("azimuth", range(0, 360, 45))
def test_a_front_has_its_shape_direction_and_speed(place, azimuth):
    front, km = StraightFront(START, *place, azimuth, 40, 100, 250), np.array([-900, -100, 0, 100, 900])
    ahead = destination(*place, azimuth, km)
    np.testing.assert_allclose(front(TIME, *ahead), 4 * (np.pi / 2 + np.arctan(km / 100)), atol=1e-6)
    np.testing.assert_allclose(front(TIME, *destination(*place, azimuth + 90, km)), 2 * np.pi, atol=1e-6)
    np.testing.assert_allclose(front(TIME + 4 * km * SECOND, *ahead), 2 * np.pi, atol=1e-6)
    assert abs(front.arrival(ahead[0][-1], ahead[1][-1]) - START - timedelta(hours=1)) < timedelta(seconds=0.01)
    assert front.size_tecu == pytest.approx(4 * np.pi)


def test_a_negative_gradient_puts_the_high_side_behind():
    front = StraightFront(START, 0, 0, 90, -40, 100)
    np.testing.assert_allclose(front(TIME, *destination(0, 0, 90, [-100, 100])), [3 * np.pi, np.pi])
    assert front.arrival(0, 5) is None


def test_a_wave_travels():
    wave = Wave(START, 60, 178, 100, 0.3, 1500, 200)
    places = destination(60, 178, 100, [0, 75, 150, 300])
    np.testing.assert_allclose(wave(TIME, *places), [0.3, 0, -0.3, 0.3], atol=1e-9)
    np.testing.assert_allclose(wave(TIME + 375 * SECOND, *places), [0, 0.3, 0, 0], atol=1e-9)


def test_impossible_shapes_are_refused():
    with pytest.raises(UsageError, match="width"):
        StraightFront(START, 0, 0, 0, width_km=0)
    with pytest.raises(UsageError, match="speed"):
        Wave(START, 0, 0, speed_m_s=0)


@pytest.mark.parametrize(("lon", "equator"), [(-72.8, -9.2), (107.2, 9.2)])
def test_crests_flank_the_magnetic_equator_in_the_afternoon(lon, equator):
    lat = equator + np.array([-20, -15, 0, 15, 20])
    afternoon = TIME + round((8 - lon / 15) * 3600) * SECOND
    expected = 20 * np.array([np.exp(-0.5), 1, 2 * np.exp(-4.5), 1, np.exp(-0.5)])
    for hours, share in [(0, 1), (6, 0.25), (12, 0)]:
        found = Crests()(afternoon + hours * 3600 * SECOND, lat, np.full(5, lon))
        np.testing.assert_allclose(found, share * expected, atol=1e-4)
