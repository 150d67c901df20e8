"""From RINEX files to stored indices, under ionospheres whose indices are known.

The simulator is as hard as reality, except where a test shows what the thin shell costs.
"""

import numpy as np
import pytest
from support.scenes import START, after, rms, scene, truth

from ionodb.catalog.lookup import FAMILIES
from ionodb.pipeline.compute import compute, compute_families
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.regions import add_region
from ionodb.pipeline.workers import Workers
from ionodb.queries import areas
from ionodb.simulate import Bubbles, Flare, Front, QuietDay, Site, Slope

#: Real errors of level, under the ionosphere that ionodb assumes.
THIN_SHELL = {"realistic": True, "thick_layer": False, "plasmasphere": False, "crests": False}
EXACT = {"noise": 0}
PLACES = pytest.mark.parametrize("place", [(50, 10), (-30, 180), (80, 20)], ids=["europe", "antimeridian", "80N"])
CELLS = {"fitg": "2.5x3.75/r300", "atag": "2.5x3.75", "track": "2.5x3.75", "gix_fit": "50-500"}


def run(db, folder, *indices, regional=("30-250",), in_cells=()):
    """With only the variants that are read. The regional ranges of dipoles are computed in cells too."""
    db.configure(fitg_radii_km=[300], dipole_ranges_km=list(regional), map_dipole_ranges_km=list(in_cells))
    ingest(db, [folder], workers=Workers(2))
    compute(db, indices, workers=Workers(2))


def median(db, relation, index, variant):
    query = f"""SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY value) FROM iono.{relation}_index
                WHERE index_name = %s AND variant = %s"""
    return db.value(query + " AND region = 'global'" * (relation == "region"), index, variant)


def northward(db, method):
    """A method's stored northward gradients."""
    query = "SELECT time, lat, lon, value::float8, error::float8 FROM iono.cell_index WHERE (index_name, variant) = (%s, %s)"
    return db.frame(query, f"{method}_y", CELLS.get(method, "2.5x3.75"))


def true_northward(vtec, cells, reach_km=1):
    """The true gradient between the points this far north and south of each cell's centre."""
    time, step = cells.time.dt.tz_convert(None).to_numpy(), np.degrees(reach_km / 6821)
    north, south = (vtec(time, cells.lat.to_numpy() + side * step, cells.lon.to_numpy()) for side in (1, -1))
    return 1000 * (north - south) / (2 * reach_km)


@PLACES
@pytest.mark.parametrize("switches", [EXACT, THIN_SHELL], ids=["exact", "noise"])
def test_a_slope_under_rising_tec(db, tmp_path, place, switches):
    scene(tmp_path, 60, 1, [Slope(*place, START, north_mtecu_km=-10, rise_tecu_h=5)], place, 600, **switches)
    run(db, tmp_path, "fitg", "track", "atag", regional=("30-250", "50-500"))
    compute_families(db, [FAMILIES["gix"]], workers=Workers(2))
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
        assert found["gixp95"] == pytest.approx(10, abs=0.1 if switches is EXACT else 0.7)
        assert found["gix_azimuth"] == pytest.approx(180, abs=2)


@PLACES
def test_a_slope_in_a_thick_layer_under_a_plasmasphere_is_within_the_stated_errors(db, tmp_path, place):
    slope, switches = [Slope(*place, START, north_mtecu_km=-10, rise_tecu_h=5)], {"realistic": True, "crests": False}
    scene(tmp_path, 60, 1, slope, place, 600, **switches)
    run(db, tmp_path, "fitg", "track", "gix", "atag", in_cells=["50-500"])
    for method in CELLS:
        cells = northward(db, method).query("lat < 86")  # At the pole, a slope along meridians is a cone.
        misses = (cells.value - true_northward(truth(slope, **switches), cells)) / cells.error
        assert len(cells) > (10 if method == "track" else 100)
        assert 0.25 < rms(misses) < 1.3, method
        assert misses.abs().max() < 4, method
    # The plasmasphere is no thin shell. It tilts the whole network by 1 or 2 mTECU/km, most at low latitudes.
    assert median(db, "region", "gixp95", "30-250") == pytest.approx(10, abs=0.7 if place[0] == 80 else 1.5)


def test_a_steep_front_passes_the_gates(db, tmp_path):
    front = [Slope(48, 10, START, north_mtecu_km=0, vtec_tecu=60), Front(START, 48.75, 100, width_km=400)]
    scene(tmp_path, 60, 1, front, (48.75, 10), 400, systems="GE", realistic=True)
    run(db, tmp_path, "fitg", "track", "gix", "atag", "ssts", in_cells=["50-500"])
    steepest = {
        method: northward(db, method).query("lat == 48.75 and 5 < lon < 15 and time >= @START")
        for method in (*CELLS, "ssts")
    }
    # Three cells in twelve windows. Over the 300 km that a method reaches, the front's mean slope is 86,
    # and a thick layer flattens it by up to a seventh.
    for method in CELLS:
        assert len(steepest[method]) >= (9 if method == "track" else 27), method
        assert 74 < steepest[method].value.median() < 105, method
    assert min(steepest[method].error.median() for method in ("atag", "track")) > 3  # Their size lets them pass.
    assert len(steepest["ssts"]) >= 27


def test_the_floor_is_what_errors_of_level_give_with_no_gradient(db, tmp_path):
    scene(tmp_path, 20, 1, [Slope(48, 10, START, north_mtecu_km=0)], noise=0)
    ingest(db, [tmp_path])
    # The levels are exact. Give each a Gaussian error of its stated size.
    arcs = db.rows("""
        SELECT station_id, arc_number, max(relative_error_tecu) FROM iono_private.samples('2024-03-20', '2024-03-21', NULL, 0)
        WHERE stec IS NOT NULL GROUP BY 1, 2 ORDER BY 1, 2""")
    for (station, arc, sigma), draw in zip(arcs, np.random.default_rng(0).normal(size=len(arcs)), strict=True):
        change = "UPDATE iono_private.arc SET level_tecu = level_tecu + %s WHERE (station_id, number) = (%s, %s)"
        db.rows(change, float(sigma * draw), station, arc)
    measured, floor = db.rows("SELECT avg(gixp95), avg(gixp95_floor) FROM iono.gix('2024-03-20', '2024-03-21')")[0]
    assert measured == pytest.approx(floor, rel=0.2)


def test_the_papers_flare(db, tmp_path):
    scene(tmp_path, 30, 1, [QuietDay(10, 10), Flare(after(minutes=30))], (45.5, 15), 600, realistic=True)
    run(db, tmp_path, "sidx")
    peak = "SELECT value, time FROM iono.region_index WHERE (index_name, region) = ('sidx', 'europe') ORDER BY 1 DESC"
    value, time = db.rows(peak)[0]
    assert value == pytest.approx(10.1, abs=0.7)
    assert after(minutes=27.5) < time < after(minutes=28.75)


@pytest.mark.parametrize(
    ("switches", "lowest", "highest"),
    [
        (EXACT, 15, 17),
        (THIN_SHELL, 14.8, 17.2),
        ({"realistic": True, "thick_layer": False}, 14.8, 17.2),
        # A slant ray through a thick layer averages over some hundred km, which flattens the front.
        ({"realistic": True}, 13, 16),
    ],
    ids=["exact", "noise", "plasmasphere", "thick layer"],
)
def test_the_papers_front(db, tmp_path, switches, lowest, highest):
    scene(tmp_path, 30, 1, [QuietDay(10, 10), Front(START)], (45.5, 15), 600, **switches)
    with db.begin() as connection:
        for lat in range(43, 54):
            add_region(connection, f"band{lat}", areas.box(connection, lat - 0.5, lat + 0.5, 5, 25))
    run(db, tmp_path, "gix")
    bands = db.rows("""
        SELECT region, avg(value) FROM iono.region_index
        WHERE (index_name, variant) = ('gixp95', '30-250') AND region LIKE 'band%' GROUP BY region ORDER BY 2 DESC""")
    assert bands[0][0] in ("band47", "band48", "band49")
    assert lowest < bands[0][1] < highest
    rows = db.rows(
        """SELECT lat FROM iono.cell_index WHERE (index_name, variant) = ('gix_fit_y', '30-250')
           GROUP BY lat ORDER BY avg(value) DESC"""
    )
    assert rows[0] == (48.75,)
    direction = "SELECT avg(cosd(value)) FROM iono.region_index WHERE (index_name, region) = ('gix_azimuth', 'band48')"
    assert db.value(direction) > 0.99


def test_bubbles_raise_roti_and_ssti_without_breaking_arcs(db, tmp_path):
    ionosphere = [QuietDay(20, 20), Bubbles(-5, -45, after(hours=1), after(hours=4))]
    scene(tmp_path, 4, 3, ionosphere, (-5, -45), slips_per_day=0, realistic=True)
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
        realistic=True,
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
