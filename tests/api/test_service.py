"""Limits, tokens, outages, and the schema's promise."""

import json
from datetime import UTC, datetime

import psycopg
import pytest
from graphql import build_schema, find_breaking_changes, get_introspection_query
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError
from support.databases import cli
from support.paths import ROOT
from support.servers import serving

from ionodb.api.rows import as_json
from ionodb.api.schema import make_schema
from ionodb.database.cluster import Cluster
from ionodb.errors import DatabaseError
from ionodb.settings import Settings

DAY = 'start: "2024-03-20", end: "2024-03-21"'
BOX = "region: {bbox: {south: 40, north: 50, west: 0, east: 20}}"


def test_the_committed_schema_is_current_and_nothing_in_it_is_broken():
    committed, current = (ROOT / "docs" / "schema.graphql").read_text(), make_schema(Settings()).as_str()
    assert find_breaking_changes(build_schema(committed), build_schema(current)) == []
    assert committed.strip() == current, "run `make generated`"


def test_everything_in_the_schema_is_described():
    bare = []
    for name, kind in build_schema(make_schema(Settings()).as_str()).type_map.items():
        members = (getattr(kind, "fields", None) or getattr(kind, "values", {})) if name[:2] != "__" else {}
        parts = {name: kind} | {f"{name}.{key}": member for key, member in members.items()}
        parts |= {
            f"{key}({a})": argument for key, m in members.items() for a, argument in getattr(m, "args", {}).items()
        }
        bare += [key for key, part in parts.items() if not part.description]
    assert bare == []


@pytest.mark.parametrize(
    ("query", "complaint"),
    [
        (f'{{ series(index: "gixp59", {DAY}) {{ unit }} }}', "there is no index 'gixp59'; did you mean 'gixp95'?"),
        (f'{{ series(index: "gix", region: {{name: "eurpoe"}}, {DAY}) {{ unit }} }}', "did you mean 'europe'?"),
        (
            f'{{ series(index: "gix", region: {{name: "x\'; DROP TABLE y --\\u0000"}}, {DAY}) {{ unit }} }}',
            "there is no region",
        ),
        (f'{{ series(index: "gix", variant: "30-25", {DAY}) {{ unit }} }}', "did you mean '30-250'?"),
        (f'{{ series(index: "gix", region: {{}}, {DAY}) {{ unit }} }}', "exactly one of"),
        (f'{{ series(index: "gix", first: 20001, {DAY}) {{ unit }} }}', "from 1 to 20000 (the setting max_rows)"),
        (f'{{ series(index: "gix", after: "abc", {DAY}) {{ unit }} }}', "not a cursor"),
        ('{ series(index: "gix", start: "2024-03-21", end: "2024-03-20") { unit } }', "later than"),
        ('{ series(index: "gix", start: "noon", end: "2024-03-20") { unit } }', "'noon' is not a time"),
        (f'{{ series(index: "gix", {BOX}, start: "2024-01-01", end: "2024-04-01") {{ unit }} }}', "ionodb region add"),
        ('{ grid(index: "sidx") { unit } }', "sidx is given per region, not per cell"),
        ('{ grid(index: "roti", region: {bbox: {south: 9, north: 1, west: 0, east: 1}}) { unit } }', "south < north"),
        (
            '{ grid(index: "roti", region: {geojson: {type: "Polygon", coordinates: [[[0,0],[1,1],[1,0],[0,1]]]}}) { unit } }',
            "Self-intersection",
        ),
        ('{ mapValue(time: "2024-080T09:00", lat: 99, lon: 0) { vtec } }', "a latitude is from -90 to 90"),
        ('{ changes(index: "vgug") { unit } }', "only stored results"),
        ("{ " + " ".join(f"a{k}: mapSources {{ maps }}" for k in range(21)) + " }", "the setting max_aliases"),
        ('{ __type(name: "Query") {' + "ofType {" * 15 + "name" + "}" * 17, "the setting max_depth"),
        (
            "{ ...f0 } " + " ".join(f"fragment f{k} on Query {{ ...f{k + 1} ...f{k + 1} }}" for k in range(40)),
            "split the query",
        ),
        ("{ a" * 3000 + "}" * 3000, "nested too deep"),
    ],
    ids=lambda value: value[:40],
)
def test_a_refusal_says_what_to_do(server, query, complaint):
    answer = server.post(query)
    assert answer.status_code == 200
    assert any(complaint in error["message"] for error in answer.json()["errors"]), answer.text[:500]


def test_large_bodies_and_outlines_are_refused(server):
    answer = server.post("{ mapSources { maps } }" + " " * 300_000)
    assert (answer.status_code, "max_body_bytes" in answer.text) == (413, True)
    outline = {"type": "Polygon", "coordinates": [[[k / 100, (k / 500) ** 2] for k in range(2001)]]}
    query = 'query($outline: JSON) { grid(index: "roti", region: {geojson: $outline}) { unit } }'
    refusal = server.error(query, outline=outline)
    assert "more than the limit of 2,000; simplify the outline, or raise the setting max_vertices" in refusal
    assert server.http.post("/graphql", content="{", headers={"Content-Type": "application/json"}).status_code == 400


def test_json_holds_times_and_any_text():
    time = datetime(2024, 3, 20, 23, 59, 42, tzinfo=UTC)
    for words in ('Tromsø "1"', "half of a pair: \ud800"):
        written = as_json([time, time.replace(microsecond=500), 1e-7, None, words]).encode()
        assert json.loads(written) == ["2024-03-20T23:59:42Z", "2024-03-20T23:59:42.000500Z", 1e-7, None, words]


def test_introspection_fits_the_limits(server):
    assert server.ask(get_introspection_query())["queryType"]["name"] == "Query"


def test_tokens_origins_and_the_time_limit(demo):
    settings = {"api_tokens": "one,two", "cors_origins": "https://maps.example", "statement_timeout_s": 0.05}
    with serving(url=demo.url, **settings) as server:
        assert [server.http.get(path).status_code for path in ("/", "/health", "/metrics", "/graphql")] == [
            200,
            200,
            401,
            401,
        ]
        server.http.headers["Authorization"] = "Bearer three"
        assert server.post("{ mapSources { maps } }").status_code == 401
        server.http.headers["Authorization"] = "Bearer two"
        with demo.begin() as connection:
            connection.execute(text("LOCK iono_private.station"))
            assert "the setting statement_timeout_s" in server.error("{ stations { stations { name } } }")
        for origin, allowed in (("https://maps.example", 200), ("https://other.example", 400)):
            asking = {
                "Origin": origin,
                "Access-Control-Request-Method": "POST",
                "Access-Control-Request-Headers": "authorization,content-type",
            }
            assert server.http.options("/graphql", headers=asking).status_code == allowed


def test_an_internal_failure_shows_no_internals(db):
    with serving(url=db.url) as server:
        db.rows("DROP VIEW iono.gim_source")
        assert server.error("{ mapSources { maps } }") == "the server failed; its log says why"


def test_503_while_the_database_is_down_and_recovery_by_itself(tmp_path):
    cluster = Cluster(tmp_path)
    try:
        with serving(home=tmp_path) as server:
            assert len(server.ask("{ regions { name } }")) == 10
            cluster.stop()
            answer = server.post("{ regions { name } }")
            assert (answer.status_code, server.http.get("/health").status_code) == (503, 503)
            assert answer.json()["errors"][0]["message"] == "the database is unavailable; try again in a few seconds"
            assert "ionodb_database_up 0.0" in server.http.get("/metrics").text
            cluster.start()
            assert len(server.ask("{ regions { name } }")) == 10
            assert server.http.get("/health").json() == {"status": "ok"}
            assert 'ionodb_request_seconds_count{status="200"} 2.0' in server.http.get("/metrics").text

        with psycopg.connect(
            cli("db", "url", "--read-only", IONODB_HOME=tmp_path).stdout.strip(), autocommit=True
        ) as analyst:
            assert analyst.execute("SELECT count(*) FROM iono.tec").fetchone() == (0,)
            analyst.execute("SET default_transaction_read_only = off")
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                analyst.execute("DELETE FROM iono.region")
    finally:
        cluster.stop()


def test_the_api_reads_as_a_role_that_cannot_write(db):
    with db.read(5, 1) as connection:
        assert connection.scalar(text("SELECT current_user")) == "iono_reader"
    with pytest.raises((DatabaseError, DBAPIError), match="permission denied"), db.read(5, 1) as connection:
        connection.execute(text("DELETE FROM iono.region"))


def test_metrics_show_how_fresh_the_data_is(server, demo):
    newest = demo.value("SELECT max(time) FROM iono.tec").timestamp()
    values = dict(line.rsplit(" ", 1) for line in server.http.get("/metrics").text.splitlines() if line[0] != "#")
    assert float(values["ionodb_newest_sample_timestamp_seconds"]) == newest
    assert float(values['ionodb_newest_result_timestamp_seconds{function="sidx"}']) == newest
