"""The GraphQL fields against SQL."""

import json

import numpy as np
import pytest

from ionodb.client import ApiError, Client
from ionodb.times import iso

DAY = 'start: "2024-03-20", end: "2024-03-21"'
SERIES = f"""query($index: String!, $region: RegionInput, $variant: String) {{
    series(index: $index, region: $region, variant: $variant, {DAY}) {{ points {{ time value n }} }} }}"""


def points(rows):
    return [{"time": iso(time), "value": value, "n": n} for time, value, n in rows]


def paged(server, field, arguments, name, selection, size):
    query = f"query($after: String) {{ {field}({arguments}, first: {size}, after: $after) {{ {name} {selection} pageInfo {{ hasNextPage endCursor }} }} }}"
    rows, after = [], None
    while True:
        page = server.ask(query, after=after)
        rows, after = rows + page[name], page["pageInfo"]["endCursor"]
        if not page["pageInfo"]["hasNextPage"]:
            return rows


def test_the_example_of_the_interface(server, demo):
    data = server.post("""{
        indices { name unit description }
        series(index: "gixp95", region: {name: "europe"}, start: "2024-03-20T09:00:00Z", end: "2024-03-20T10:00:00Z",
               variant: "30-250") { unit variant points { time value n } pageInfo { hasNextPage endCursor } }
        grid(index: "fitg_y", time: "2024-03-20T09:02:00Z", region: {bbox: {south: 45, north: 58, west: -5, east: 15}}) {
            time unit variant cells { lat lon value n } pageInfo { hasNextPage endCursor } } }""").json()["data"]
    assert sorted(tuple(i.values()) for i in data["indices"]) == sorted(
        demo.rows("SELECT name, unit, description FROM iono.index_catalog")
    )
    assert data["series"]["points"] == points(demo.rows("""
        SELECT time, value, n FROM iono.region_index WHERE (index_name, variant, region) = ('gixp95', '30-250', 'europe')
        AND time >= '2024-03-20 09:00' AND time < '2024-03-20 10:00' ORDER BY time"""))  # fmt: skip
    assert len(data["series"]["points"]) == 12
    grid = data["grid"]
    assert (grid["time"], grid["unit"], grid["variant"]) == ("2024-03-20T09:00:00Z", "mTECU/km", "2.5x3.75/r300")
    assert [tuple(cell.values()) for cell in grid["cells"]] == demo.rows("""
        SELECT lat, lon, value, n FROM iono.cell_index
        WHERE (index_name, variant, time) = ('fitg_y', '2.5x3.75/r300', '2024-03-20 09:00')
          AND lat BETWEEN 45 AND 58 AND lon BETWEEN -5 AND 15 ORDER BY lat, lon""")


def test_every_index_and_variant_answers(server, demo):
    stored = demo.rows(
        " UNION ".join(
            f"SELECT index_name, variant, '{s}' FROM iono.{s.lower()}_index" for s in ("REGION", "CELL", "STATION")
        )
    )
    query = f"""query($index: String!, $variant: String, $scope: Scope) {{
        series(index: $index, variant: $variant, scope: $scope, {DAY}) {{ points {{ value }} }} }}"""
    answered = {
        (index["name"], variant["name"], variant["scope"])
        for index in server.ask("{ indices { name variants { name scope } } }")
        for variant in index["variants"]
        if server.ask(query, index=index["name"], variant=variant["name"], scope=variant["scope"])["points"]
    }
    assert answered == set(stored)


@pytest.mark.parametrize("index", ["gixp95", "sidx", "roti_p95", "rvgu", "atag_vtec", "aatr", "vgug", "kp"])
def test_an_unnamed_region_gives_the_numbers_of_a_stored_one(server, index):
    stored = server.ask(SERIES, index=index, region={"name": "europe-core"})
    polygon = {"type": "Polygon", "coordinates": [[[-20, 40], [40, 40], [40, 70], [-20, 70], [-20, 40]]]}
    assert stored["points"]
    for region in (
        {"bbox": {"south": 40, "north": 70, "west": -20, "east": 40}},
        {"geojson": polygon},
        {"geojson": json.dumps(polygon)},
    ):
        assert server.ask(SERIES, index=index, region=region) == stored


def test_a_circle(server, demo):
    expected = demo.rows(
        "SELECT time, sidx::real, n FROM iono.sidx('2024-03-20', '2024-03-21', iono.circle(48, 10, 300)) ORDER BY 1"
    )
    assert server.ask(SERIES, index="sidx", region={"around": {"lat": 48, "lon": 10, "radiusKm": 300}})[
        "points"
    ] == points(expected)


@pytest.mark.parametrize(("aggregate", "function"), [("MEAN", "avg"), ("MAX", "max")])
def test_thinning(server, demo, aggregate, function):
    expected = demo.rows(f"""
        SELECT date_trunc('hour', time), {function}(value)::real, sum(n) FROM iono.region_index
        WHERE (index_name, region) = ('sidx', 'global') AND time >= '2024-03-20' GROUP BY 1 ORDER BY 1""")
    arguments = f'index: "sidx", {DAY}, stepS: 3600, aggregate: {aggregate}'
    assert paged(server, "series", arguments, "points", "{ time value n }", 1) == points(expected)


def test_errors_come_with_ad_hoc_regions_and_projections(server):
    query = f"""query($region: RegionInput) {{ series(index: "gix_fit_y", region: $region, {DAY}) {{ points {{ error }} }} }}"""
    stored, ad_hoc = (
        [point["error"] for point in server.ask(query, region=region)["points"]]
        for region in ({"name": "europe"}, {"bbox": {"south": 30, "north": 70, "west": -20, "east": 50}})
    )
    assert min(stored) >= 1
    assert ad_hoc == pytest.approx(stored, abs=0.002)
    query = 'query($index: String!, $towards: Float) { grid(index: $index, time: "2024-080T09:00", azimuthDeg: $towards) { cells { error } } }'
    east, north, along = (
        np.array([cell["error"] for cell in server.ask(query, index=index, towards=towards)["cells"]])
        for index, towards in (("fitg_x", None), ("fitg_y", None), ("fitg_x", 30))
    )
    assert len(along) > 10
    assert along == pytest.approx(np.sqrt(east**2 / 4 + north**2 * 3 / 4), abs=0.002)


def test_projection_on_an_azimuth(server):
    query = 'query($index: String!, $towards: Float) { grid(index: $index, time: "2024-080T09:00", azimuthDeg: $towards) { cells { value } } }'
    for stem in ("fitg", "gbtg"):
        x, y, along = (
            np.array([cell["value"] for cell in server.ask(query, index=index, towards=towards)["cells"]])
            for index, towards in ((f"{stem}_x", None), (f"{stem}_y", None), (stem, 30))
        )
        np.testing.assert_allclose(along, x / 2 + y * 3**0.5 / 2, atol=1e-4)


@pytest.mark.parametrize(
    ("field", "arguments", "name", "selection", "size"),
    [
        (
            "series",
            f'index: "gix", {DAY}, region: {{around: {{lat: 48, lon: 10, radiusKm: 400}}}}',
            "points",
            "{ time value }",
            13,
        ),
        ("grid", 'index: "atag_vtec"', "cells", "{ lat lon value }", 17),
        ("grid", 'index: "vgug", time: "2024-03-20T09:10:00Z"', "cells", "{ lat lon value }", 2000),
        ("stationValues", 'index: "roti"', "stations", "{ station value }", 7),
        ("stations", 'region: {name: "europe"}', "stations", "{ name heightM }", 7),
        ("tec", f'{DAY}, station: "s003", minElevationDeg: 60', "samples", "{ time satellite arcId vtec rot }", 333),
        ("biases", DAY, "biases", "{ name signals valueNs validFrom }", 55),
        ("coverage", DAY, "days", "{ station day status }", 7),
        ("times", 'index: "fitg_y", newestFirst: true', "times", "", 11),
        ("changes", 'index: "gixs"', "changes", "{ time place value }", 31),
    ],
)
def test_pages_add_up_to_the_whole(server, field, arguments, name, selection, size):
    whole = paged(server, field, arguments, name, selection, 20_000)
    assert len(whole) > 2 * size
    assert paged(server, field, arguments, name, selection, size) == whole


def test_long_lists_are_the_same_with_and_without_fragments(server):
    query = '{{ tec(start: "2024-080T09:00", end: "2024-080T09:01") {{ samples {{ {} }} }} }}'
    fields = "time when: time arcId stec biasMethod"
    plain = server.ask(query.format(fields))
    assert len(plain["samples"]) > 500
    assert server.ask(query.format(f"... on Sample {{ {fields} }}")) == plain


def test_latest_and_single_stations(server, demo):
    newest = "SELECT time, value, n FROM iono.{} WHERE index_name = %s AND {} = %s ORDER BY time DESC LIMIT 1"
    sidx = points(demo.rows(newest.format("region_index", "region"), "sidx", "europe"))
    for region in ('{name: "europe"}', "{bbox: {south: 30, north: 70, west: -20, east: 50}}"):
        assert [server.ask(f'{{ latest(index: "sidx", region: {region}) {{ time value n }} }}')] == sidx
    assert [server.ask('{ latest(index: "roti", station: "S002") { time value n } }')] == points(
        demo.rows(newest.format("station_index", "station"), "roti", "S002")
    )
    assert server.ask('{ latest(index: "sidx", region: {name: "japan"}) { value } }') is None


def test_maps_assessments_and_the_comparison(server, demo):
    node = demo.value("SELECT vtec FROM iono.gim_value WHERE (time, lat, lon) = ('2024-03-20 09:00', 0, 10)")
    value = server.ask(
        '{ mapValue(time: "2024-080T09:00", lat: 0, lon: 10, elevationDeg: 90) { source vtec stec delayM } }'
    )
    assert value.pop("source") == "codg"
    assert value == pytest.approx({"vtec": node, "stec": node, "delayM": 0.162372 * node}, rel=1e-5)
    assert server.ask("{ mapSources { source maps } }") == [{"source": "codg", "maps": 4}]
    found = server.ask(f"{{ assessments({DAY}) {{ method rms n }} }}")
    assert [tuple(row.values()) for row in found] == demo.rows(
        "SELECT method, rms, n FROM iono.gim_assessment ORDER BY 1"
    )
    found = server.ask(f"{{ compare(lat: 48, lon: 10, {DAY}) {{ lat lon gradients {{ method }} pairs {{ n }} }} }}")
    assert (found["lat"], found["lon"], len({g["method"] for g in found["gradients"]})) == (48.75, 9.375, 6)


def test_the_client_returns_frames_and_grids(server, demo):
    with Client(server.url) as client:
        series = client.series("sidx", "2024-03-20", "2024-03-21", region=(30, 70, -20, 50))
        assert (series.attrs["unit"], series["value"].idxmax().isoformat()) == ("mTECU/s", "2024-03-20T09:58:12+00:00")
        grid = client.grid("atag_vtec", "2024-03-20T09:00")
        cells = demo.rows(
            "SELECT lat, lon, value FROM iono.cell_index WHERE (index_name, time) = ('atag_vtec', '2024-03-20 09:00')"
        )
        assert [float(grid.sel(lat=lat, lon=lon)) for lat, lon, _ in cells] == [value for *_, value in cells]
        assert (int(grid.count()), grid.attrs["units"]) == (len(cells), "TECU")
        assert len(client.tec("2024-03-20T08:00", "2024-03-20T08:30")) == demo.value(
            "SELECT count(*) FROM iono.tec WHERE time >= '2024-03-20 08:00' AND time < '2024-03-20 08:30'"
        )
        assert (len(client.stations("europe")), client.indices().unit["roti"]) == (30, "TECU/min")
        assert client.series("sidx", "2020-001", "2020-002").empty
        assert client.grid("atag_vtec", "2020-001").size == 0
        assert client.changes("gix", client.changes("gix").attrs["cursor"]).empty
        with pytest.raises(ApiError, match="did you mean 'sidx'"):
            client.series("sdix", "2020-001", "2020-002")
