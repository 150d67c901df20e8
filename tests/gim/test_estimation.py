"""The estimators, on ionospheres whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from ionodb.gim.estimation.harmonic_model import _solve_chain
from ionodb.gim.estimation.left_out import cross_validate
from ionodb.gim.estimation.links import Background, Links
from ionodb.gim.estimation.methods import Method, estimate_maps
from ionodb.gim.maps import Grid, Maps
from ionodb.gnss.geometry import earth_fixed

MIDNIGHT = np.datetime64("2024-03-19", "us")
GRID = Grid(-80, -180, 10, 10, 17, 36)
SECONDS = np.array([0.0, 6, 12, 24]) * 3600
LAT, LON = GRID.nodes
CENTRE, FAR = np.flatnonzero((LAT == 40) & (LON == -180))[0], np.abs(LON) < 60


def day_of(vtec):
    time = MIDNIGHT + np.arange(13) * np.timedelta64(2, "h")
    return Background(Maps(time, GRID, 450, np.tile(np.reshape(vtec + 0 * LAT, (17, 36)), (13, 1, 1))), MIDNIGHT)


def links(vtec, count=6000):
    """Over the antimeridian, at 40 N."""
    random = np.random.default_rng(0)
    second, lat, lon = random.uniform((-1800, 25, 160), (88_200, 55, 200), (count, 3)).T
    mapping = random.uniform(1, 2.5, count)
    return Links(
        second,
        lat,
        (lon + 180) % 360 - 180,
        mapping,
        mapping * vtec(second, lat),
        np.arange(count) % 5,
        np.full(count, 3.0),
        np.arange(count) % 100,
        np.arange(count) % 5,
    )


@pytest.mark.parametrize("method", Method)
def test_the_data_near_the_stations_and_the_background_far_away(method):
    observed = links(lambda *_: 26.0)
    observed = replace(observed, stec=observed.stec + 4 * (observed.receiver == 0))  # A bias that is left over.
    found = estimate_maps(method, observed, day_of(20), SECONDS, GRID, [day_of(20), day_of(10 + LAT / 10)])
    np.testing.assert_allclose(found.vtec[1:, CENTRE], 26, atol=0.4)
    # The far side is 10,000 km from the data, where the fit counts by 14 %.
    np.testing.assert_allclose(found.vtec[:, FAR & (LAT <= 0)], 20, atol=0.14 * 6)
    assert (found.rms is None) == (method == Method.ADIGIM)
    assert found.rms is None or (found.rms[1:, CENTRE] < found.rms[1:, FAR].min(axis=1)).all()


@pytest.mark.parametrize("method", ["sh", "kalman", "kriging"])
def test_vtec_is_never_negative_and_without_a_background_missing_far_away(method):
    found = estimate_maps(method, links(lambda _, lat: (lat - 38) / 2), Background(), SECONDS, GRID)
    assert np.nanmin(found.vtec) == 0
    assert np.isnan(found.vtec[:, FAR]).all()
    np.testing.assert_allclose(found.vtec[1:, CENTRE], 1, atol=0.5)


@pytest.mark.parametrize("method", Method)
def test_the_fit_fades_into_the_background_with_no_ring(method):
    grid = Grid(-80, -180, 2.5, 90, 43, 4)  # South from the edge of the data, 278 km a row.
    found = estimate_maps(method, links(lambda *_: 26.0), day_of(20), SECONDS[2:3], grid, [day_of(20)])
    change = found.vtec[0].reshape(43, 4)[:, 0] - 20
    # 6 TECU that fade as a cosine over 2,000 km would make a ring of 4.7 mTECU/km.
    slope = np.abs(np.diff(change))[::-1] / 0.278
    assert slope.max() < 4.7 / 2
    assert slope[9:].max() < 1.05 * slope[:8].max()  # It is no steeper beyond 2,500 km than within 2,200.
    assert (change[-1], change[0]) == pytest.approx((6, 0), abs=1)


@pytest.mark.parametrize("method", ["sh", "kalman", "kriging"])
def test_without_a_background_the_map_scales_with_the_data(method):
    """Above the floor of the noise, an ionosphere three times as large must give three times the map."""
    small, large = (
        estimate_maps(method, links(lambda _, lat, k=k: k * (90 - lat), 2000), Background(), SECONDS[1:3], GRID).vtec
        for k in (1, 3)
    )
    np.testing.assert_allclose(large, 3 * small, rtol=0.03)


@pytest.mark.parametrize("background", [day_of(20), Background()])
def test_the_filter_uses_only_the_past(background):
    calm, stormy = (
        estimate_maps(
            Method.KALMAN, links(lambda second, _, up=up: 22 + up * (second > 43_200)), background, SECONDS, GRID
        )
        for up in (0, 15)
    )
    np.testing.assert_allclose(calm.vtec[:3], stormy.vtec[:3], atol=1e-9)
    assert stormy.vtec[3, CENTRE] == pytest.approx(37, abs=1)


def test_adigim_finds_the_mix_of_past_maps():
    library = [day_of(20), day_of(30 + LAT / 4), day_of(30 + 20 * np.cos(np.radians(6 * LAT)))]
    found = estimate_maps(
        Method.ADIGIM, links(lambda _, lat: 0.8 * (30 + lat / 4)), Background(), SECONDS, GRID, library
    )
    near = np.isfinite(found.vtec[1])
    np.testing.assert_allclose(found.vtec[1, near], 0.8 * (30 + LAT[near] / 4), atol=0.3)


def test_each_site_is_judged_by_maps_made_without_it():
    """Stations 0 and 1 share a site. The trial map is the mean VTEC of the stations that it is given."""
    receiver_m = earth_fixed([40, 40.001, 40, 40, 40], [170, 170, 175, 180, 185])
    observed = links(lambda *_: 1.0)
    observed = replace(observed, stec=observed.mapping * np.array([10, 10, 20, 20, 50])[observed.station])
    found = cross_validate(observed, receiver_m, 9, lambda some: day_of(some.vtec.mean()), day_of(20))
    errors = np.array([10 - 30, 10 - 30, 20 - 22.5, 20 - 22.5, 50 - 15])
    assert found.stations == 5
    assert found.maps.vtec_tecu == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert found.background.vtec_tecu == pytest.approx(np.sqrt((100 + 100 + 900) / 5))
    # M is uniform from 1 to 2.5, and so differs from an arc's least by 1.5/√3 RMS.
    assert found.maps.dstec_tecu == pytest.approx(found.maps.vtec_tecu * 1.5 / 3**0.5, rel=0.04)
    assert cross_validate(observed, receiver_m, 2, lambda _: None, Background()) is None


def test_the_chain_of_blocks_is_solved_as_a_dense_system_is():
    random = np.random.default_rng(1)
    next_to, right = random.normal(size=(3, 2, 2)), random.normal(size=(4, 2, 3))
    own, dense = np.tile([[9.0, 1], [1, 7]], (4, 1, 1)), np.kron(np.eye(4), [[9.0, 1], [1, 7]])
    for k, block in enumerate(next_to):
        dense[2 * k : 2 * k + 2, 2 * k + 2 : 2 * k + 4], dense[2 * k + 2 : 2 * k + 4, 2 * k : 2 * k + 2] = (
            block,
            block.T,
        )
    solved, on, above = _solve_chain(own, next_to, right)
    np.testing.assert_allclose(solved.reshape(8, 3), np.linalg.solve(dense, right.reshape(8, 3)))
    np.testing.assert_allclose(np.hstack([on[1], above[1]]), np.linalg.inv(dense)[2:4, 2:6])
