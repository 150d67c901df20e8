"""The main job on the smaller folders of real stations."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from support.skies import front_misses

from ionodb.events.fronts import find_fronts
from ionodb.simulate import StraightFront
from ionodb.store.detections import read_phases, read_sites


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


@pytest.mark.parametrize(("relation", "index"), [("region", "gix"), ("cell", "fitg_y")])
def test_the_dutch_network_gives_gradients_all_day(loaded, relation, index):
    hours, typical = loaded("dutch-2021-001").rows(
        f"""SELECT count(DISTINCT date_trunc('hour', time)), percentile_cont(0.9) WITHIN GROUP (ORDER BY abs(value))
            FROM iono.{relation}_index WHERE index_name = %s AND time >= '2021-01-01'""",
        index,
    )[0]
    assert hours == 24
    assert typical < 12  # Jakowski and Hoque's quiet level.


def test_the_dutch_tracks_are_fitted_all_day_and_the_few_that_are_stored_are_quiet(loaded):
    database = loaded("dutch-2021-001")
    every = "SELECT count(DISTINCT date_trunc('hour', time)) FROM iono.track_fit('2021-01-01', '2021-01-02', min_error_ratio => 0)"
    assert database.value(every) == 24
    assert database.value("SELECT max(abs(value)) FROM iono.cell_index WHERE index_name = 'track_y'") < 12


@pytest.mark.parametrize(("folder", "median"), [("dutch-2021-001", 9), ("europe-2018-308", 12)])
def test_a_quiet_day_has_quiet_gradients(loaded, folder, median):
    # The European TEC comes from a filter that has not converged when it starts, at 02:15.
    found = loaded(folder).rows("""
        SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY value), max(value) FILTER (WHERE time >= '2018-11-04 02:20'),
               count(*) FROM iono.region_index
        WHERE (index_name, variant, region) = ('gixp95', '30-250', 'global')""")[0]  # fmt: skip
    print(folder, found)
    assert found[0] <= median
    assert found[1] <= 24  # The paper's bound of a quiet ionosphere.
    assert found[2] >= 260


def test_ssti_at_night_is_several_times_that_by_day(loaded):
    ssti = "SELECT avg(value) FROM iono.cell_index WHERE index_name = 'ssti' AND lon < 0 AND time <@ %s::tstzrange"
    night, day = (
        loaded("equatorial-2024-010").value(ssti, f"[2024-01-10 {a}:00, 2024-01-10 {b}:00)")
        for a, b in ((0, 4), (12, 20))
    )
    assert night > 5 * day


def test_sidereal_differences_need_no_bias_file(databases, loaded, data):
    bare = databases.new()
    assert bare.cli("ingest", *(data / "sidereal-2011-282").glob("*[dp][.3]*")).returncode == 0
    assert bare.cli("compute", "dtec_sidereal").returncode == 0
    assert bare.rows("SELECT DISTINCT kind FROM iono.source_file ORDER BY 1") == [("observations",), ("orbits",)]
    stored = "SELECT value FROM iono.station_index WHERE index_name = 'dtec_sidereal' ORDER BY station, time"
    values = [value for (value,) in bare.rows(stored)]
    assert len(values) > 180
    assert [value for (value,) in loaded("sidereal-2011-282").rows(stored)] == pytest.approx(values, abs=0.1)
    rays = """SELECT avg(dtec_sidereal), sqrt(avg(dtec_sidereal ^ 2))
              FROM iono.sidereal_rays('2011-10-10', '2011-10-11') WHERE station = 'BRUS'"""
    assert bare.rows(rays)[0] == pytest.approx((1.6, 3.0), abs=0.2)


@pytest.mark.parametrize(
    ("folder", "kinds"),
    [
        ("dutch-2021-001", set()),
        ("europe-2018-308", set()),
        ("sidereal-2011-282", set()),
        ("equatorial-2024-010", {"irregularities"}),
        ("storm-2015-076", {"irregularities", "storm"}),
    ],
)
def test_each_day_has_its_kinds_of_events_and_no_flare(loaded, folder, kinds):
    assert {kind for (kind,) in loaded(folder).rows("SELECT kind FROM iono.event")} == kinds


def test_the_bubbles_over_bele_are_those_of_two_nights(loaded):
    nights = loaded("equatorial-2024-010").rows(
        "SELECT type, station_names, date_part('hour', start_time), date_part('hour', end_time) FROM iono.event ORDER BY 3"
    )
    assert [night[:2] for night in nights] == [("equatorial", ["BELE"])] * 2
    # Local time is three hours behind.
    assert (nights[0][2], 3 <= nights[0][3] <= 7, nights[1][2] >= 22) == (0, True, True)


@pytest.mark.parametrize(("speed_m_s", "gradient", "width_km"), [(50, 50, 100), (200, 17, 300), (600, 17, 300)])
def test_fronts_added_to_the_european_network(loaded, speed_m_s, gradient, width_km):
    for turn, hour in enumerate(range(6, 22, 2)):
        now = datetime(2018, 11, 4, hour, tzinfo=UTC)
        with loaded("europe-2018-308").begin() as connection:
            phases = read_phases(connection, (now - timedelta(hours=3), now + timedelta(seconds=30)), 300, 20)
            sites = read_sites(connection)
        front = StraightFront(now, 50, 9, 45 * turn, gradient, width_km, speed_m_s)
        added = phases.mapping * front(phases.time_s.astype("M8[s]"), phases.lat_deg, phases.lon_deg)
        (signs,) = find_fronts(
            replace(phases, phase_tec=phases.phase_tec + added), sites, 6821, np.array([now.timestamp()])
        )
        speed, azimuth, arrival_s = front_misses(signs, front)
        assert abs(speed) < 0.1
        assert abs(azimuth) < 10
        assert abs(arrival_s) < max(300, 0.1 * 300e3 / speed_m_s)
