"""Gradients on real networks: little noise is stored, and the methods agree within their errors."""

import numpy as np
import pytest

VARIANTS = {"fitg": "2.5x3.75/r300", "atag": "2.5x3.75", "track": "2.5x3.75", "gix_fit": "50-500"}
LARGEST = """SELECT max(size) FROM (
    SELECT sqrt(sum(value ^ 2)) AS size FROM iono.cell_index WHERE index_name IN (%s || '_x', %s || '_y')
    GROUP BY variant, time, lat, lon) AS vector"""
ALWAYS = "'2000-01-01', '2100-01-01'"


def gradients(database, method):
    query = """SELECT right(index_name, 1) AS part, time, lat, lon, value::float8, error::float8 FROM iono.cell_index
               WHERE index_name IN (%s, %s) AND variant = %s"""
    return database.frame(query, f"{method}_x", f"{method}_y", VARIANTS[method]).set_index(
        ["part", "time", "lat", "lon"]
    )


@pytest.fixture(scope="module")
def dutch(loaded):
    return loaded("dutch-2021-001")


@pytest.fixture(scope="module")
def europe(loaded):
    return loaded("europe-2018-308")


def test_a_quiet_day_stores_no_steep_gradient(dutch):
    for method in ("fitg", "track"):
        assert dutch.value(LARGEST, method, method) < 30
    assert dutch.value(f"SELECT max(abs(track_x)) FROM iono.track_fit({ALWAYS}, min_error_ratio => 0)") > 30
    fits = dutch.value(f"SELECT count(*) FROM iono.fitg({ALWAYS})")
    assert len(gradients(dutch, "fitg").loc["y"]) > 0.8 * fits


def test_the_track_fits_that_a_small_network_loses_are_mostly_noise(dutch):
    miss, size, error = dutch.rows(f"""
        SELECT sqrt(avg((track_x - fitg_x) ^ 2 + (track_y - fitg_y) ^ 2)), sqrt(avg(fitg_x ^ 2 + fitg_y ^ 2)),
               sqrt(avg(t.x_error ^ 2 + t.y_error ^ 2))
        FROM iono.track_fit({ALWAYS}, min_error_ratio => 0) AS t JOIN iono.fitg({ALWAYS}) USING (time, lat, lon)
        WHERE fitg_x IS NOT NULL""")[0]
    assert miss > size
    assert 0.5 < miss / error < 2


def test_most_of_a_quiet_days_gixp95_is_its_floor(dutch):
    share = "SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY gixp95_floor / gixp95) FROM iono.gix({})"
    assert 0.5 < dutch.value(share.format(ALWAYS)) < 1.1


@pytest.mark.parametrize(
    ("first", "second"), [(first, second) for first in VARIANTS for second in VARIANTS if first < second]
)
def test_the_methods_agree_within_their_errors(europe, first, second):
    a, b = gradients(europe, first).align(gradients(europe, second), join="inner", axis=0)
    misses = (a.value - b.value).abs() / np.hypot(a.error, b.error)
    assert len(misses) > 500
    # Gaussian errors would give a median of 0.67, and 0.3 % beyond 3. Real ones have longer tails.
    assert misses.median() < 1
    assert (misses > 3).mean() < 0.03
    assert misses.max() < 7


def test_bubbles_do_not_pass_for_a_gradient_along_tracks(loaded):
    database = loaded("equatorial-2024-010")
    every = f"SELECT max(sqrt(track_x ^ 2 + track_y ^ 2)) FROM iono.track_fit({ALWAYS}, min_error_ratio => 0)"
    assert database.value(every) > 1000
    # The flanks of the equatorial crests reach some tens of mTECU/km.
    assert (database.value(LARGEST, "track", "track") or 0) < 100
