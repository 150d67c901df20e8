"""Means of cells, in regions of any size, and the exports of several sources."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.scenes import START, after, write_map

from ionodb.errors import UsageError
from ionodb.export.destination import export
from ionodb.export.selection import Selection
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.queries import areas, index_values
from ionodb.queries.absence import why_empty
from ionodb.queries.choice import choose
from ionodb.times import ALL_TIME


@pytest.fixture(scope="module")
def maps(databases, tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("maps"), databases.new()
    write_map(folder / "codg0800.24i", lambda _, lat, lon: 60 * np.cos(np.radians(lat)) ** 2, hours=(8, 9))
    write_map(folder / "jplg0800.24i", lambda _, lat, lon: 100 + lat + np.abs(lon) / 5, hours=(8, 9))
    ingest(database, [folder])
    compute(database, ["rvgu"])
    return database


@pytest.fixture
def connection(maps):
    with maps.begin() as connection:
        yield connection


def first_point(connection, source, area):
    return index_values.series(connection, choose(connection, "gim_vtec", source), area, *ALL_TIME)[0]


def test_a_mean_of_nodes_is_by_area(connection):
    # The mean of cos² of latitude is 2/3 over a sphere, and 1/2 over a chart.
    assert first_point(connection, "codg", areas.GLOBAL).value == pytest.approx(40, abs=0.02)


@pytest.mark.parametrize(
    ("box", "nodes", "vtec"),
    [
        ((50.2, 50.4, 5.5, 6), 1, 151),
        ((50.2, 50.4, 6, 8), 2, 0.75 * 151 + 0.25 * 152),
        ((50.2, 50.4, 179, -179), 1, 186),
        ((49, 51, 4, 9), 1, 151),
    ],
    ids=["inside one cell", "over two", "over the antimeridian", "with a node of its own"],
)
def test_a_region_with_no_centre_has_the_cells_that_it_touches(connection, box, nodes, vtec):
    area = areas.box(connection, *box)
    point = first_point(connection, "jplg", area)
    assert (point.n, point.value) == (nodes, pytest.approx(vtec))
    assert len(index_values.at_time(connection, choose(connection, "gim_vtec"), area, START)) == nodes


def test_stored_cells_are_touched_too(demo):
    cell = "(index_name, variant, lat, lon) = ('fitg_y', '2.5x3.75/r300', 48.75, 9.375)"
    with demo.begin() as connection:
        choice, area = choose(connection, "fitg_y"), areas.circle(connection, 48, 10, 20)
        found = [point.value for point in index_values.series(connection, choice, area, *ALL_TIME)]
        assert index_values.latest(connection, choice, area).value == found[-1]
    assert found == pytest.approx(demo.frame(f"SELECT value FROM iono.cell_index WHERE {cell} ORDER BY time")["value"])


def test_an_empty_answer_has_a_reason(connection, server):
    small, choice = areas.circle(connection, 52.3, 4.8, 100), choose(connection, "rvgu")
    assert "too few of the maps' nodes" in why_empty(connection, choice, small, ALL_TIME)
    assert "its last at 2024-03-20 09:00" in why_empty(connection, choice, small, (after(days=1), after(days=2)))
    assert "gim baseline" in why_empty(connection, choose(connection, "isug"), small, ALL_TIME)
    query = (
        '{ series(index: "sidx", start: "2024-03-20T08:00Z", end: "2024-03-20T09:00Z", region: {name: "%s"}) { note } }'
    )
    assert "too few pierce points" in server.post(query % "japan").json()["data"]["series"]["note"]
    assert server.post(query % "europe").json()["data"]["series"]["note"] is None


def test_an_export_names_the_sources_that_it_leaves_out(connection, tmp_path):
    for variant, sources, warned in ((None, ["codg"], 1), ("jplg", ["jplg"], 0), ("all", ["codg", "jplg"], 0)):
        lines, wanted = [], Selection("maps", area=areas.box(connection, 51, 51.1, 1, 2), variant=variant)
        export(connection, wanted, "csv", tmp_path / "out.csv", lines.append)
        assert pd.read_csv(tmp_path / "out.csv")["source"].unique().tolist() == sources
        assert ["Left out: jplg." in line for line in lines] == [True] * warned
    files = export(connection, Selection("maps", variant="all"), "ionex", tmp_path)
    assert [file.name for file in files] == ["codg0800.24i", "jplg0800.24i"]


def test_cells_in_geojson_have_ids_and_outlines(connection, tmp_path):
    wanted = Selection("gim_vtec", end=after(minutes=1), area=areas.box(connection, 49, 51, -180, -174), variant="codg")
    export(connection, replace(wanted, outlines=True), "geojson", tmp_path / "out.json")
    cut, whole = json.loads((tmp_path / "out.json").read_text())["features"]
    assert (cut["id"], whole["id"]) == (1, 2)
    ring = [[-177.5, 48.75], [-172.5, 48.75], [-172.5, 51.25], [-177.5, 51.25], [-177.5, 48.75]]
    assert whole["geometry"] == {"type": "Polygon", "coordinates": [ring]}
    assert [(part[0][0][0], part[0][1][0]) for part in cut["geometry"]["coordinates"]] == [(-180, -177.5), (177.5, 180)]
    for what, form in (("gim_vtec", "csv"), ("maps", "geojson"), ("rvgu", "geojson")):
        with pytest.raises(UsageError, match="an index that has cells"):
            export(connection, Selection(what, variant="codg", outlines=True), form, tmp_path / "no")


def test_netcdf_has_a_crs_even_for_a_small_region(connection, tmp_path):
    wanted = Selection("gim_vtec", area=areas.box(connection, 50.2, 50.4, 6, 8), variant="jplg")
    export(connection, wanted, "netcdf", tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as file:
        assert file[file["gim_vtec"].grid_mapping].grid_mapping_name == "latitude_longitude"
        assert file["gim_vtec"][0].to_numpy().tolist() == [[151, 152]]
