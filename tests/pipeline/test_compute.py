"""What is computed, and when."""

import json

import pytest
from support.scenes import START, after, scene, write_map

from ionodb.outdated.blocks import outdated_blocks
from ionodb.outdated.planning import plan
from ionodb.pipeline.compute import compute, compute_block
from ionodb.pipeline.ingest import ingest
from ionodb.simulate import Slope
from ionodb.times import ALL_TIME


@pytest.mark.parametrize(("adjust_network", "hours"), [(False, 3), (True, 27)])
def test_new_data_recomputes_only_the_windows_that_it_touches(db, tmp_path, adjust_network, hours):
    db.configure(adjust_network=adjust_network)  # With it, new data bears on all levels of its day.
    scene(tmp_path / "early", 4, 1)
    ingest(db, [tmp_path / "early"])
    compute(db)
    assert compute(db).blocks == 0
    versions = "SELECT array_agg(DISTINCT xmin::text) FROM iono_private.cell_result WHERE time < %s"
    before = db.value(versions, after(hours=1))
    late = scene(tmp_path / "late", 4, 1, start=after(hours=hours))
    ingest(db, late["observations"] if hours < 24 else [tmp_path / "late"])
    assert compute(db).blocks > 0
    assert db.value(versions, after(hours=1)) == before
    assert db.value("SELECT max(time) FROM iono.cell_index") == after(hours=hours, minutes=55)


def test_a_day_that_comes_late_fills_in_the_sidereal_differences_of_the_next(databases, db, tmp_path):
    clean = databases.new()
    for database in (db, clean):
        database.configure(sidereal_reference_days=["2024-03-20"])
    for day in (1, 0):
        scene(tmp_path / str(day), 1, 1, start=after(days=day))
        ingest(db, [tmp_path / str(day)])
        compute(db)
    ingest(clean, [tmp_path])
    compute(clean)
    assert db.content() == clean.content()
    assert db.rows("SELECT DISTINCT variant FROM iono.station_index WHERE index_name = 'dtec_sidereal' ORDER BY 1") == [
        ("lag1",),
        ("ref2024-03-20",),
    ]


def test_results_follow_the_settings(db, tmp_path):
    scene(tmp_path, 6, 0.5)
    db.cli("run", tmp_path)
    assert db.cli("compute", IONODB_CELL_SIZES="0.5x0.5", IONODB_GIX_WINDOW_S=30).returncode == 0
    assert db.cli("compute").stdout.startswith("Nothing to compute")
    assert db.rows("SELECT DISTINCT variant FROM iono.cell_index WHERE index_name = 'atag_vtec'") == [("0.5x0.5",)]
    epochs = "SELECT count(*) FROM iono.region_index WHERE (index_name, variant, region) = ('gix', '30-250', 'global')"
    assert db.value(epochs) == 60


def test_a_new_region_gets_its_indices(db, tmp_path):
    scene(tmp_path / "files", 8, 0.5, place=(10, 180))
    db.cli("run", tmp_path / "files")
    outline = [[175, 5], [185, 5], [185, 15], [175, 15], [175, 5]]
    (tmp_path / "area.json").write_text(json.dumps({"type": "Polygon", "coordinates": [outline]}))
    shapes = {
        "a": ["--box", "5,15,175,-175", "--quiet", 6],
        "b": ["--geojson", tmp_path / "area.json"],
        "c": ["--circle", "10,180,500"],
    }
    for name, shape in shapes.items():
        assert db.cli("region", "add", name, *shape).returncode == 0
    values = "SELECT time, value, n FROM iono.region_index WHERE (index_name, region) = (%s, %s) ORDER BY variant, time"
    for index in ("gix", "sidx", "roti_p95"):
        assert db.rows(values, index, "a") == db.rows(values, index, "b") != db.rows(values, index, "c") != []
    assert db.rows(values, "gixr", "a")[0][1] == pytest.approx(db.rows(values, "gix", "a")[0][1] / 6)
    assert ["a", "5", "15", "175", "-175", "6", "given"] in [
        line.split() for line in db.cli("region", "list").stdout.splitlines()
    ]

    for wrong in (
        ["add", "a", "--box", "0,1,0,1"],
        ["add", "x", "--box", "9,1,0,1"],
        ["add", "x;y", "--box", "0,1,0,1"],
        ["remove", "europe"],
    ):
        assert db.cli("region", *wrong).returncode == 2
    assert db.cli("region", "remove", "a").returncode == 0
    assert db.rows("SELECT DISTINCT region FROM iono.region_index ORDER BY 1") == [("b",), ("c",), ("global",)]


@pytest.mark.parametrize("centre", [(48, 10), (0, 179), (86, -30), (-90, 0)])
def test_a_circle_holds_what_is_within_its_radius_on_the_shell(db, centre):
    wrong, inside, reach_deg = db.rows(
        """SELECT count(*) FILTER (WHERE ST_Intersects(area, p) <> (km <= 900) AND abs(km - 900) > 0.5),
                  count(*) FILTER (WHERE km <= 900), max(greatest(ST_YMax(area) - %s, %s - ST_YMin(area)))
           FROM iono.circle(%s, %s, 900) AS area, (SELECT * FROM generate_series(-89.9, 90, 0.7) AS lat WHERE abs(lat - %s) < 10 OFFSET 0) AS near,
                generate_series(-179.9, 180, 1.3) AS lon,
                ST_Point(lon, lat, 4326) AS p, iono.shell_distance_km(p, ST_Point(%s, %s)) AS km""",
        centre[0], centre[0], *centre, centre[0], *centre[::-1],
    )[0]  # fmt: skip
    assert (wrong, inside > 100, reach_deg < 10) == (0, True, True)


def test_compare_sets_the_methods_side_by_side(db, tmp_path):
    slope = Slope(48, 10, START, east_mtecu_km=0, north_mtecu_km=-3, vtec_tecu=60)
    scene(tmp_path, 25, 1, [slope], noise=0, systems="GE")
    write_map(tmp_path / "codg0800.24i", slope, hours=(8, 8.25, 8.5, 8.75))
    db.configure(map_dipole_ranges_km=["50-500"], dipole_ranges_km=["30-250"], fitg_radii_km=[300])
    db.cli("run", tmp_path)
    rows = json.loads(db.cli("compare", "--lat", 48, "--lon", 10, "--azimuth", 120, "--format", "json").stdout)
    row = next(row for row in rows if row["time"] == "2024-03-20T08:30:00Z")
    for method in ("gbtg", "fitg", "gix_fit"):
        assert (row[f"{method}_y"], row[f"{method}_along"]) == pytest.approx((-3, 1.5), abs=0.1)
    pairs = db.frame("SELECT * FROM iono.compare_pairs(%s, %s, 48, 10, 'codg')", START, after(hours=1))
    pair = pairs.set_index(["component", "first", "second"]).loc["north", "fitg", "ssts"]
    difference = [
        r["fitg_y"] - r["ssts_y"]
        for r in rows
        if r["time"] >= "2024-03-20T08" and None not in (r["fitg_y"], r["ssts_y"])
    ]
    assert (pair["bias"], pair["n"]) == pytest.approx((sum(difference) / len(difference), len(difference)))
    assert "Pairs: first minus second" in db.cli("compare", "--lat", 48, "--lon", 10).stdout
    assert db.cli("compare", "--lat", -48, "--lon", 10, "--start", "2020-001", "--end", "2020-002").returncode == 1


def test_a_process_with_the_old_settings_leaves_the_new_work_alone(databases, three):
    db, expected = databases.new(three[0]), databases.new(three[0])
    families = {"sidx", "roti_stations"}
    db.rows("INSERT INTO iono_private.touched (topic, during) VALUES ('samples', '[2024-03-20,2024-03-21]')")
    with db.begin() as connection:
        listed = outdated_blocks(connection, families, ALL_TIME)
    for each in (db, expected):
        each.configure(index_mask_deg=40)
    with db.begin() as connection:  # Another process plans, and then the first goes on.
        plan(connection)
    for block in listed:
        compute_block(db, block)
    for each in (db, expected):
        compute(each, ["sidx", "roti"])
    assert db.content() == expected.content() != three[0].content()
