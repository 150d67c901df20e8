"""From RINEX files to stored indices, under ionospheres whose indices are known."""

import numpy as np
import pytest
from support.scenes import START, after, scene

from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.regions import add_region
from ionodb.pipeline.workers import Workers
from ionodb.queries import areas
from ionodb.simulate import Bubbles, Flare, Front, QuietDay, Site, Slope


def run(db, folder, *indices):
    ingest(db, [folder], workers=Workers(2))
    compute(db, indices, workers=Workers(2))


def median(db, relation, index, variant):
    query = f"""SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY value) FROM iono.{relation}_index
                WHERE index_name = %s AND variant = %s"""
    return db.value(query + " AND region = 'global'" * (relation == "region"), index, variant)


@pytest.mark.parametrize("place", [(50, 10), (-30, 180), (80, 20)], ids=["europe", "antimeridian", "80N"])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_slope_under_rising_tec(db, tmp_path, place, noise):
    scene(
        tmp_path,
        60,
        1,
        [Slope(*place, START, north_mtecu_km=-10, rise_tecu_h=5)],
        place,
        600,
        noise=noise,
    )
    run(db, tmp_path, "fitg", "track", "gix", "atag", "ssts")
    assert median(db, "cell", "fitg_y", "2.5x3.75/r300") == pytest.approx(-10, abs=0.3)
    assert median(db, "cell", "track_y", "2.5x3.75") == pytest.approx(-10, abs=0.3)
    assert median(db, "cell", "track_x", "2.5x3.75") == pytest.approx(0, abs=0.3)
    assert median(db, "cell", "track_rate", "2.5x3.75") == pytest.approx(5000 / 3600, abs=0.1)
    assert median(db, "cell", "atag_y", "2.5x3.75") == pytest.approx(-10, abs=1.5)
    for variant in ("30-250", "50-500"):
        found = {
            name: median(db, "region", name, variant) for name in ("gix_fit_y", "gix", "gixs", "gixp95", "gix_azimuth")
        }
        assert found["gix_fit_y"] == pytest.approx(-10, abs=0.3)
        assert (found["gix"], found["gixs"]) == pytest.approx((5, 5), abs=0.5)
        # Levelling errors of 0.1 TECU are 1 to 4 mTECU/km on the shortest dipoles, and lift the tail.
        assert 9.9 < found["gixp95"] < (11.5 if noise else 10.1)
        assert found["gix_azimuth"] == pytest.approx(180, abs=2)


def test_the_papers_flare(db, tmp_path):
    scene(tmp_path, 30, 1, [QuietDay(10, 10), Flare(after(minutes=30))], (45.5, 15), 600)
    run(db, tmp_path, "sidx")
    peak = "SELECT value, time FROM iono.region_index WHERE (index_name, region) = ('sidx', 'europe') ORDER BY 1 DESC"
    value, time = db.rows(peak)[0]
    assert value == pytest.approx(10.1, abs=0.7)
    assert after(minutes=27.5) < time < after(minutes=28.75)


def test_the_papers_front(db, tmp_path):
    scene(tmp_path, 30, 1, [QuietDay(10, 10), Front(START)], (45.5, 15), 600, noise=0)
    with db.begin() as connection:
        for lat in range(43, 54):
            add_region(connection, f"band{lat}", areas.box(connection, lat - 0.5, lat + 0.5, 5, 25))
    run(db, tmp_path, "gix")
    bands = db.rows("""
        SELECT region, avg(value) FROM iono.region_index
        WHERE (index_name, variant) = ('gixp95', '30-250') AND region LIKE 'band%' GROUP BY region ORDER BY 2 DESC""")
    assert bands[0][0] in ("band47", "band48", "band49")
    assert bands[0][1] == pytest.approx(16, abs=1)
    rows = db.rows(
        """SELECT lat FROM iono.cell_index WHERE (index_name, variant) = ('gix_fit_y', '30-250')
           GROUP BY lat ORDER BY avg(value) DESC"""
    )
    assert rows[0] == (48.75,)
    direction = "SELECT avg(cosd(value)) FROM iono.region_index WHERE (index_name, region) = ('gix_azimuth', 'band48')"
    assert db.value(direction) > 0.99


def test_bubbles_raise_roti_and_ssti_without_breaking_arcs(db, tmp_path):
    ionosphere = [QuietDay(20, 20), Bubbles(-5, -45, after(hours=1), after(hours=4))]
    scene(tmp_path, 4, 3, ionosphere, (-5, -45), slips_per_day=0)
    run(db, tmp_path, "roti", "ssti")
    highest = "SELECT max(value) FROM iono.cell_index WHERE index_name = %s AND time >= %s AND time < %s"
    for index in ("roti", "ssti"):
        before, during = (db.value(highest, index, after(hours=h), after(hours=h + 0.9)) for h in (0, 2))
        assert during > 10 * before
    assert db.value("SELECT sum(slips)::float / sum(samples) FROM iono.station_day") < 0.002


def test_the_smooth_curve_keeps_a_trend_and_loses_a_short_wave(db, tmp_path):
    def wave(time, lat, lon):
        return 3 * np.sin(2 * np.pi * ((time - np.datetime64("2024-03-20T08:00")) / np.timedelta64(1, "h")))

    scene(tmp_path, 1, 8, [Slope(48, 10, START, north_mtecu_km=0, rise_tecu_h=2), wave], noise=0)
    run(db, tmp_path, "vtec_station_smooth")
    worst = """SELECT max(abs(value - 40 - 2 * extract(epoch FROM time - %s) / 3600)) FROM iono.station_index
               WHERE index_name = %s AND time BETWEEN %s AND %s"""
    span = after(hours=2), after(hours=6)
    assert db.value(worst, START, "vtec_station", *span) == pytest.approx(3, abs=0.1)
    assert db.value(worst, START, "vtec_station_smooth", *span) < 0.1


@pytest.mark.parametrize("stations", [1, 8], ids=["too few", "in a line"])
def test_poor_geometry_gives_no_value(db, tmp_path, stations):
    scene(
        tmp_path,
        hours=0.5,
        sites=[Site(f"L{k:03d}", 45 + 0.4 * k, 10) for k in range(stations)],
        ionosphere=[Slope(45, 10, START)],
    )
    ingest(db, [tmp_path])
    best = "SELECT satellite FROM iono.tec GROUP BY 1 ORDER BY min(elevation_deg) DESC LIMIT 1"
    db.rows(f"UPDATE iono_private.arc SET level_tecu = NULL WHERE satellite <> ({best})")
    compute(db)
    names = {
        name
        for (name,) in db.rows("SELECT index_name FROM iono.cell_index UNION SELECT index_name FROM iono.region_index")
    }
    assert "atag_vtec" in names
    assert ("gix" in names) == (stations > 1)
    assert not {name for name in names if name.startswith(("fitg", "track", "gix_fit", "gix_azimuth"))}
