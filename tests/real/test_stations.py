"""The main job on the smaller folders of real stations."""

import pytest


@pytest.fixture(scope="module")
def loaded(databases, data):
    done = {}

    def run(folder):
        if folder not in done:
            done[folder] = databases.new()
            result = done[folder].cli("run", data / folder)
            assert result.returncode == 0, result.stderr
        return done[folder]

    return run


@pytest.mark.parametrize(
    ("folder", "stations"),
    [("dutch-2021-001", 5), ("equatorial-2024-010", 2), ("sidereal-2011-282", 2), ("storm-2015-076", 1)],
)
def test_run_calibrates_every_station(loaded, folder, stations):
    shares = loaded(folder).rows(
        "SELECT avg((vtec IS NOT NULL)::int) FROM iono.tec WHERE elevation_deg > 30 GROUP BY station"
    )
    assert len(shares) == stations
    assert min(shares)[0] > 0.97


def test_dutch_stations_agree_without_any_bias_product(loaded):
    rows = loaded("dutch-2021-001").rows(
        "SELECT min(vtec), avg(vtec) FROM iono.tec WHERE elevation_deg > 30 GROUP BY station"
    )
    means = [mean for _, mean in rows]
    assert min(rows)[0] > 0
    assert 3 < min(means) < max(means) < min(means) + 1.5


def test_equatorial_vtec_stays_in_range_and_irregularities_survive(loaded):
    database = loaded("equatorial-2024-010")
    shares = dict(database.rows("""
        SELECT system, avg((vtec BETWEEN -3 AND 90)::int) FROM iono.tec
        WHERE station = 'BELE' AND elevation_deg > 30 GROUP BY system"""))  # fmt: skip
    assert set(shares) == set("GERC")
    assert min(shares.values()) >= 0.999
    roti = """SELECT max(value) FROM iono.station_index
              WHERE (index_name, station) = ('roti', 'BELE') AND time <@ %s::tstzrange"""
    assert database.value(roti, "[2024-01-10 00:00, 2024-01-10 04:00)") > 1
    assert database.value(roti, "[2024-01-10 12:00, 2024-01-10 20:00)") < 0.2
