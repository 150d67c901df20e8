"""The fields that the page needs besides values."""

import json
from datetime import timedelta

import pytest
from support.scenes import after

from ionodb.client import Client
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.queries.availability import data_days
from ionodb.simulate import StraightFront

DAY = 'start: "2024-03-20", end: "2024-03-21"'


def test_every_index_has_a_plain_name_of_its_own_a_group_and_an_explanation(server):
    indices, groups = server.ask("{ indices { name title group explanation } }"), server.ask("{ indexGroups }")
    assert len({index["title"] for index in indices}) == len(indices)
    for index in indices:
        assert "_" not in index["title"] and index["title"] != index["name"], index
        assert index["group"] in groups[:-1] and index["explanation"].endswith("."), index
    by_name = {index["name"]: index["group"] for index in indices}
    assert by_name["atag_vtec"] == by_name["gim_vtec"] != by_name["atag_x"]


def test_the_clients_series_has_the_error(server, demo):
    name = demo.value("SELECT min(name) FROM iono.station")
    stored = demo.value(
        "SELECT error FROM iono.station_index WHERE index_name = 'vtec_station' AND time = '2024-03-20 09:00Z' "
        f"AND station = '{name}'"
    )
    with Client(server.url) as client:
        span = "2024-03-20T09:00Z", "2024-03-20T09:01Z"
        assert abs(client.series("vtec_station", *span, station=name).error.item() / stored - 1) < 1e-3
        assert client.series("sidx", *span).error.isna().tolist() == [True, True]


def test_a_day_says_whether_it_is_computed(db, tiny, tmp_path):
    def computed():
        with db.begin() as connection:
            return [day.is_computed for day in data_days(connection)]

    ingest(db, [tiny.network(tmp_path / str(day), ["S001"], day) for day in (0, 3)])
    assert computed() == [False, False]
    compute(db, end=after(days=2))
    assert computed() == [True, False]


def test_the_days_and_the_indices_that_have_data(server, demo):
    assert server.ask("{ dataDays { day hasLinks hasMaps isComputed } }") == [
        {"day": "2024-03-20", "hasLinks": True, "hasMaps": True, "isComputed": True}
    ]
    found = server.ask(f"{{ available({DAY}) {{ index scope variant origin }} }}")
    stored = demo.rows("SELECT DISTINCT index_name, variant FROM iono.station_index")
    assert {(each["index"], each["variant"]) for each in found if each["scope"] == "STATION"} == set(stored)
    origins = {each["index"]: each["origin"] for each in found}
    assert [origins.get(name) for name in ("sidx", "gbtg_x", "kp", "dst", "isug", "dtec_sidereal")] == [
        *("LINKS", "MAPS", "PUBLISHED"),
        *[None] * 3,
    ]
    assert server.ask('{ available(start: "2024-03-22", end: "2024-03-23") { index } }') == []


@pytest.mark.parametrize(
    ("index", "place", "centre"),
    [
        ("fitg_y", (49.9, 7.6), (48.75, 9.375)),
        ("fitg_y", (47.5, 7.5), (48.75, 9.375)),
        ("gim_vtec", (48.7, 12.4), (47.5, 10)),
        ("gim_vtec", (0, 359), (0, 0)),
        ("gim_vtec", (0, 179), (0, -180)),
    ],
)
def test_one_cell_over_time(server, demo, index, place, centre):
    found = server.ask(
        f'{{ cellSeries(index: "{index}", lat: {place[0]}, lon: {place[1]}, {DAY}) '
        "{ lat lon variant points { value error } } }"
    )
    stored = demo.rows(
        "SELECT value, error FROM iono.cell_index WHERE (index_name, variant, lat, lon) = (%s, %s, %s, %s) "
        "ORDER BY time",
        *(index, found["variant"], *centre),
    )
    assert (found["lat"], found["lon"]) == centre
    assert [tuple(point.values()) for point in found["points"]] == [
        (pytest.approx(value, rel=1e-5), error and pytest.approx(error, rel=1e-5)) for value, error in stored
    ]


def test_thinned_tec_is_each_arcs_first_sample_in_a_step_however_it_is_paged(server, demo):
    name, firsts = demo.value("SELECT min(name) FROM iono.station"), {}
    for time, satellite, arc in demo.rows(
        "SELECT time, satellite, arc_id FROM iono.tec WHERE station = %s "
        "AND time >= '2024-03-20 08:10Z' AND time < '2024-03-20 09:00Z' ORDER BY 1, 2",
        name,
    ):
        firsts.setdefault((arc, time.timestamp() // 420), {"time": f"{time:%FT%TZ}", "satellite": satellite})
    query = f"""query($after: String) {{
        tec(station: "{name}", start: "2024-03-20T08:10", end: "2024-03-20T09:00", stepS: 420, first: 23, after: $after)
        {{ samples {{ time satellite }} pageInfo {{ hasNextPage endCursor }} }} }}"""
    pages = [server.ask(query)]
    while pages[-1]["pageInfo"]["hasNextPage"]:
        pages.append(server.ask(query, after=pages[-1]["pageInfo"]["endCursor"]))
    assert len(pages) > 2
    assert [sample for page in pages for sample in page["samples"]] == list(firsts.values())
    assert "at least 1" in server.error(f"{{ tec({DAY}, stepS: 0) {{ samples {{ time }} }} }}")


def test_the_demos_front_is_drawn_where_it_was_simulated(server):
    query = '{ events { events { kind line(time: "%s") { geojson errorKm azimuthDeg } } } }'
    lines = {event["kind"]: event["line"] for event in server.ask(query % "2024-03-20T09:30Z")["events"]}
    (points,) = lines["FRONT"]["geojson"]["coordinates"]
    # It passes 48 N at 09:00, southward at 100 m/s. A degree is 119 km on the shell.
    assert max(abs(lat - (48 - 180 / 119)) for lon, lat in points if 5 < lon < 15) < 0.3
    assert lines["FLARE"] is None
    assert [event["line"] for event in server.ask(query % "2024-03-25")["events"]] == [None, None]


def test_a_fronts_line_is_where_the_simulator_has_it_arrive(databases, demo):
    database, now, later = databases.new(demo), after(), after(minutes=40)
    event = database.value("SELECT id FROM iono.event WHERE kind = 'front'")
    errors = {"azimuth_error_deg": 1, "speed_error_m_s": 10, "offset_error_km": 7, "curvature_error_per_km": 0}
    points = "SELECT ST_Y(p.geom), ST_X(p.geom) FROM iono.front_line(%s, %s) AS line, ST_DumpPoints(line.geom) AS p"

    def fitted(front, curvature_per_km=0):
        fit = {"time": now.isoformat(), "lat": front.lat_deg, "lon": front.lon_deg, "azimuth_deg": front.azimuth_deg}
        fit |= errors | {"speed_m_s": 300, "offset_km": 0, "width_km": 100, "left_km": -600, "right_km": 900}
        fits = [fit | {"curvature_per_km": curvature_per_km}]
        fits.append(fits[0] | {"offset_km": 500, "offset_error_km": 200})
        database.rows("UPDATE iono_private.event SET fits = %s WHERE id = %s RETURNING id", json.dumps(fits), event)
        return database.rows(points, event, later)

    for place, parts in (((48, 10, 135), 1), ((-20, 179, 10), 2), ((80, -175, 0), 2)):
        front = StraightFront(now, *place, speed_m_s=300)
        line = fitted(front)
        assert max(abs(front.arrival(lat, lon) - later) for lat, lon in line) < timedelta(seconds=10), place
        assert max(abs(lon) for _, lon in line) <= 180
        shape = (
            "SELECT ST_NumGeometries(geom), ST_Length(geom::geography) / 1000, error_km FROM iono.front_line(%s, %s)"
        )
        # 1,500 km on the shell, and the error of 7 km with that of 10 m/s for 2,400 s.
        assert database.rows(shape, event, later) == [pytest.approx((parts, 1500 * 6371 / 6821, 25), rel=0.015)]
    for lat, lon in fitted(StraightFront(now, 48, 10, 135), 1e-3)[::10]:
        assert database.value("SELECT time FROM iono.front_arrival(%s, %s, %s)", event, lat, lon) == later
    with pytest.raises(Exception, match="there is no front 'x'"):
        database.rows(points, "x", later)
