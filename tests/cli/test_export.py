"""Exports read back with other tools, and figures."""

import json
import re
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread
from support.scenes import after, write_map

from ionodb.errors import IonodbError
from ionodb.export.destination import export
from ionodb.export.selection import Selection
from ionodb.pipeline.ingest import ingest
from ionodb.plots.over_places import index_map
from ionodb.plots.over_time import index_series
from ionodb.queries.areas import GLOBAL, named
from ionodb.times import ALL_TIME


def exported(db, *arguments):
    result = db.cli("export", *arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def read_geojson(path):
    features = json.loads(path.read_text())["features"]
    assert all(f["geometry"]["coordinates"] == [f["properties"]["lon"], f["properties"]["lat"]] for f in features)
    return pd.DataFrame([feature["properties"] for feature in features])


def read_netcdf(path):
    with xr.open_dataset(path) as file:
        return file.to_dataframe().reset_index().rename(columns={"fitg_y": "value"})


READERS = {"csv": pd.read_csv, "parquet": pd.read_parquet, "geojson": read_geojson, "nc": read_netcdf}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize(
    ("arguments", "query"),
    [
        (
            ["tec", "--station", "s001"],
            "SELECT time, satellite, lat, vtec FROM iono.tec WHERE station = 'S001' AND vtec > 0",
        ),
        (
            ["fitg_y", "--box", "44,52,0,20", "--end", "2024-080T09:00"],
            """SELECT time, lat, lon, n, value FROM iono.cell_index WHERE (index_name, variant) = ('fitg_y', '2.5x3.75/r300')
               AND lat BETWEEN 44 AND 52 AND lon BETWEEN 0 AND 20 AND time < '2024-03-20 09:00'""",
        ),
        (["maps"], "SELECT time, lat, lon, vtec FROM iono.gim_value"),
    ],
    ids=["tec", "cells", "maps"],
)
def test_tables_come_back(demo, tmp_path, suffix, arguments, query):
    exported(demo, arguments[0], tmp_path / f"out.{suffix}", *arguments[1:])
    expected = demo.frame(query)
    names = list(expected.columns)
    found = READERS[suffix](tmp_path / f"out.{suffix}")[names].dropna()
    found, expected = (
        f.assign(time=pd.to_datetime(f.time, utc=True)).sort_values(names[:3], ignore_index=True)
        for f in (found, expected)
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_netcdf_follows_cf(demo, tmp_path):
    exported(demo, "gixp95", tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as file:
        assert (file.attrs["Conventions"], file.attrs["variant"], file["gixp95"].dims) == (
            "CF-1.8",
            "50-1000",
            ("time", "lat", "lon"),
        )
        assert (file["gixp95"].units, file["lat"].units, file.sizes["lon"]) == ("1e13 m-2 km-1", "degrees_north", 96)


def test_regional_series_stations_and_biases(demo, tmp_path):
    lines = exported(demo, "sidx", "--region", "europe").splitlines()
    assert (lines[0], len(lines)) == ("index_name,variant,time,region,value,n,error,provisional", 360)
    assert (
        json.loads(exported(demo, "rvgu", "--format", "geojson"))["features"][0]["geometry"]["type"] == "MultiPolygon"
    )
    assert len(exported(demo, "stations").splitlines()) == 31
    assert len(exported(demo, "biases", "--station", "S001").splitlines()) == 3


def test_a_receivers_name_stays_text(databases, demo):
    copy = databases.new(demo)
    copy.rows("UPDATE iono_private.station SET receiver = '=cmd|x'")
    assert exported(copy, "stations").splitlines()[1].endswith(",'=cmd|x")


def test_ionex_loads_again_as_the_same_maps(demo, db, tmp_path):
    exported(demo, "maps", tmp_path, "--format", "ionex")
    assert db.cli("ingest", tmp_path / "codg0800.24i").returncode == 0
    query = "SELECT source, time, lat, lon, vtec FROM iono.gim_value ORDER BY 2, 3, 4"
    assert db.rows(query) == demo.rows(query)


def test_the_files_of_gps_tec(demo, tmp_path):
    for form in ("cmn", "std"):
        exported(demo, "tec", tmp_path, "--format", form, "--station", "S002")
    lines = (tmp_path / "s002080-2024-03-20.Cmn").read_bytes().decode().split("\r\n")
    assert lines[2].split() == ["MJdatet", "Time", "PRN", "Az", "Ele", "Lat", "Lon", "Stec", "Vtec", "S4"]
    expected = demo.rows("""
        SELECT 60389 + hours / 24, hours, substr(satellite, 2)::int, azimuth_deg, elevation_deg, lat, lon + 360 * (lon < 0)::int,
               stec, vtec, -99
        FROM iono.tec, LATERAL (SELECT date_part('epoch', time::time) / 3600) AS t (hours)
        WHERE station = 'S002' AND system = 'G' AND stec IS NOT NULL ORDER BY satellite, time""")
    np.testing.assert_allclose(np.loadtxt(lines[3:]), expected, atol=0.0051)
    minutes = [line.split() for line in (tmp_path / "s002080-2024-03-20.Std").read_text().splitlines()]
    curve = demo.value(
        "SELECT vtec FROM iono.station_vtec_two_sigma(%s, %s) WHERE station = 'S002'",
        after(hours=1),
        after(hours=1, minutes=1),
    )
    assert (len(minutes), minutes[1][:3], minutes[540][:2]) == (1440, ["0.017", "-", "-"], ["9.000", f"{curve:.2f}"])


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["tec", "out.csv", "--start", "2030-001"], 1),
        (["tek", "out.csv"], 2),
        (["tec", "out.xls"], 2),
        (["tec", "out.Cmn"], 2),
    ],
)
def test_a_failed_export_leaves_no_file(demo, tmp_path, arguments, status):
    assert demo.cli("export", arguments[0], tmp_path / arguments[1], *arguments[2:]).returncode == status
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "arguments",
    [
        ["station", "S001"],
        ["map", "fitg_y"],
        ["map", "aatr"],
        ["series", "gix", "sidx"],
        ["compare", "--lat", 48, "--lon", 10],
    ],
    ids=lambda arguments: arguments[0],
)
def test_figures_are_written(demo, tmp_path, arguments):
    assert demo.cli("plot", *arguments, "-o", tmp_path / "figure.png").returncode == 0
    picture = imread(tmp_path / "figure.png")
    assert (picture.shape[1], np.ptp(picture[..., :3], axis=2).max() > 0.4) == (1200, True)


def test_figures_show_the_stored_values(demo, tmp_path):
    with demo.begin() as connection:
        drawn = index_map(connection, "fitg_y", GLOBAL, after(hours=1)).axes[0].collections[0]
        series, kp = index_series(connection, ["sidx"], GLOBAL, ALL_TIME).axes
    stored = "SELECT value FROM iono.cell_index WHERE (index_name, variant, time) = ('fitg_y', '2.5x3.75/r300', %s) ORDER BY lat, lon"
    assert drawn.get_array().compressed().tolist() == [value for (value,) in demo.rows(stored, after(hours=1))]
    assert drawn.norm.vmin == -drawn.norm.vmax
    assert series.lines[0].get_ydata().max() == demo.value(
        "SELECT max(value) FROM iono.region_index WHERE (index_name, region) = ('sidx', 'global')"
    )
    assert [bar.get_height() for bar in kp.patches] == [2, 6.333]
    demo.cli("plot", "map", "vgug", "-o", tmp_path / "figure.svg")
    assert ET.parse(tmp_path / "figure.svg").getroot().tag.endswith("svg")


def test_a_cmn_file_says_what_it_leaves_out(demo, tmp_path):
    lines = []
    with demo.begin() as connection:
        export(connection, Selection("tec", station="S002"), "cmn", tmp_path, lines.append)
    galileo = demo.value("SELECT count(*) FROM iono.tec WHERE station = 'S002' AND system = 'E'")
    assert [f"{galileo:,} of Galileo" in line for line in lines] == [True]


def test_the_reader_has_public_layers_alone(db):
    with db.autocommit() as connection:
        connection.execute("SET ROLE iono_reader")
        layers = connection.execute("SELECT f_table_schema, f_table_name, type, srid FROM geometry_columns").fetchall()
        connection.execute("RESET ROLE")
    assert {layer[0] for layer in layers} == {"iono"}
    assert ("iono", "station_index", "POINT", 4326) in layers


def test_gdal_finds_every_public_geometry_and_no_private_one(db):
    """It asks the catalogue for columns of these two types, with no regard to who may read them."""
    found = db.rows("""
        SELECT attrelid::regclass || '.' || attname, format_type(atttypid, atttypmod)
        FROM pg_attribute JOIN pg_class AS c ON c.oid = attrelid JOIN pg_type AS t ON t.oid = atttypid
        WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND relnamespace::regnamespace::text ~ '^iono'
          AND (typname IN ('geometry', 'geography') OR typtype = 'd' AND relnamespace = 'iono'::regnamespace)""")
    assert [name for name, kind in found if not (name.startswith("iono.") and re.match(r"geometry\(", kind))] == []
    assert ("iono.arc.extent", "geometry(Polygon,4326)") in found


def test_events_are_exported_for_one_station(demo, tmp_path):
    with demo.begin() as connection:
        export(connection, Selection("events", station="S001"), "csv", tmp_path / "events.csv")
        with pytest.raises(IonodbError, match="nothing to export"):
            export(connection, Selection("events", station="ELSE"), "csv", tmp_path / "none.csv")
    assert sorted(pd.read_csv(tmp_path / "events.csv")["kind"]) == ["flare", "front"]


def test_feature_ids_tell_rows_apart(demo):
    for view in ("station_index", "cell_index"):
        counts = f"SELECT count(*), count(DISTINCT feature_id) FROM iono.{view} WHERE time = %s"
        ((rows, ids),) = demo.rows(counts, after(hours=1))
        assert rows == ids > 0


def test_options_that_have_no_effect_are_named(three, tmp_path):
    lines = []
    with three[0].begin() as connection:
        japan = named(connection, "japan")
        export(connection, Selection("biases", area=japan, variant="cas"), "csv", tmp_path / "a.csv", lines.append)
        export(connection, Selection("biases", after(), station="S001"), "csv", tmp_path / "b.csv", lines.append)
    assert [line.partition("no notice of ")[2] for line in lines] == ["--region and --box.", "--variant and --source."]


def test_a_station_without_values_does_not_cost_the_others_their_std_files(db, tiny, tmp_path):
    tiny.observations(tiny.network(tmp_path / "in", ["S002"]) / "early.rnx", "S001", minutes=range(15))
    ingest(db, [tmp_path / "in"])
    lines, late = [], Selection("tec", after(minutes=17))
    with db.begin() as connection:
        paths = export(connection, late, "std", tmp_path / "out", lines.append)
        with pytest.raises(IonodbError, match="S001 has no minute"):
            export(connection, Selection("tec", late.start, station="S001"), "std", tmp_path / "one")
    has_values = [any(line.split()[1] != "-" for line in path.read_text().splitlines()) for path in paths]
    assert (has_values, [line[:18] for line in lines]) == ([False, True], ["S001 has no minute"])


@pytest.mark.parametrize("what", ["maps", "gim_vtec"])
def test_a_box_that_ends_at_180_degrees_has_the_nodes_on_that_edge(db, tmp_path, what):
    ingest(db, [write_map(tmp_path / "ramp0800.24i", lambda time, lat, lon: 0 * lat + np.abs(lon) / 5, hours=(8,))])
    for name in ("box.csv", "box.nc"):
        assert db.cli("export", what, tmp_path / name, "--box", "0,5,170,180").returncode == 0
    assert set(pd.read_csv(tmp_path / "box.csv").lon) == {170, 175, -180}
    with xr.open_dataset(tmp_path / "box.nc") as grid:
        assert grid.lon.values.tolist() == [170, 175, 180]
        assert grid["vtec" if what == "maps" else what].values.tolist() == [[[34, 35, 36]] * 3]
