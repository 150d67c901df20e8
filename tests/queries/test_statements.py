"""Statements are compiled once, show the planner their constants, and find the gradient methods by themselves."""

import contextlib
from dataclasses import replace

from sqlalchemy import event
from support.scenes import START, after

from ionodb.catalog import lookup
from ionodb.catalog.family import Index, Scope
from ionodb.catalog.registry import publish_catalog
from ionodb.pipeline.compute import compute_families
from ionodb.queries import areas, comparison, index_values, samples
from ionodb.queries.choice import choose


@contextlib.contextmanager
def statements_of(connection):
    """The execution context of each statement that is sent."""
    sent = []

    def note(_connection, _cursor, _statement, _parameters, context, _many):
        sent.append(context)

    event.listen(connection, "before_cursor_execute", note)
    yield sent
    event.remove(connection, "before_cursor_execute", note)


def read_some(connection, minute):
    area, start, end = areas.box(connection, 44, 52 + minute / 100, 5, 15), after(minutes=minute), after(hours=1)
    for index in ("roti", "sidx"):
        choice = choose(connection, index)
        assert index_values.series(connection, choice, area, start, end, step_s=10 * minute)
        assert index_values.times(connection, choice, area, (start, end), limit=minute)
    cells = choose(connection, "roti", scopes=(Scope.CELL,))
    assert index_values.at_time(connection, cells, area, start)
    assert index_values.changes(connection, cells, area, index_values.FEED_START, minute)
    assert samples.samples(connection, samples.LinkFilter(area), start, end, None, minute)


def test_other_times_and_regions_need_no_new_compiling(demo):
    with demo.begin() as connection:
        read_some(connection, 30)
        with statements_of(connection) as sent:
            read_some(connection, 40)
    assert {context.cache_hit.name for context in sent} == {"CACHE_HIT"}


def test_the_planner_reduces_a_box_to_comparisons(demo):
    with demo.begin() as connection:
        area, choice = areas.box(connection, 44, 52, 5, 15), choose(connection, "fitg_y")
        with statements_of(connection) as sent:
            index_values.at_time(connection, choice, area, after(hours=1))
        (query,) = sent
        plan = "\n".join(connection.exec_driver_sql(f"EXPLAIN {query.statement}", query.parameters[0]).scalars())
    assert "lat >= '44'" in plan
    assert "st_" not in plan.lower()


def test_a_cursor_beyond_any_position_finds_no_changes(demo):
    with demo.begin() as connection:
        assert (
            index_values.changes(connection, choose(connection, "sidx"), areas.GLOBAL, (10**30, START, 0, 0), 5) == []
        )


def methods_found(database):
    with database.begin() as connection:
        return {row.method for row in comparison.compare(connection, 48, 10, START, after(hours=2)).values}


def test_the_catalogue_and_sql_agree_on_the_gradient_methods(demo):
    released = ["gbtg", "ssts", "atag", "fitg", "track", "gix_fit"]
    assert [method for method in lookup.gradient_methods() if method in released] == released
    assert methods_found(demo) == set(lookup.gradient_methods())


def test_a_gradient_method_needs_only_a_function_and_a_catalogue_entry(databases, demo, monkeypatch):
    database = databases.new(demo)
    database.rows("""
        CREATE FUNCTION iono.steady(
            start_time timestamptz, end_time timestamptz, region geometry,
            lat_step_deg float8, lon_step_deg float8, window_s int, mask_deg float8, max_error_mtecu_km float8, min_error_ratio float8
        ) RETURNS TABLE ("time" timestamptz, lat float8, lon float8, steady_x float8, steady_y float8, n int)
        LANGUAGE sql AS $$
            SELECT time, lat, lon, 1, 2, n FROM iono.roti_cells(start_time, end_time, region, lat_step_deg, lon_step_deg)
        $$""")
    indices = tuple(Index(f"steady_{axis}", "mTECU/km", "The same everywhere", True) for axis in "xy")
    family = replace(lookup.FAMILIES["track_fit"], function="steady", indices=indices)
    monkeypatch.setitem(lookup.FAMILIES, "steady", family)
    for index in indices:
        monkeypatch.setitem(lookup.INDICES, index.name, index)
    with database.begin() as connection:
        publish_catalog(connection)
    compute_families(database, [family], after(hours=1), after(hours=1, minutes=5))
    assert lookup.gradient_methods()[-1] == "steady"
    assert methods_found(database) == set(lookup.gradient_methods())
    databases.drop(database)
