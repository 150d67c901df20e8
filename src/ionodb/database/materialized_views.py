"""Make a materialized view again with the rows that it had, which may be all that is left of pruned days.

PostgreSQL fills a materialized view only from its own query. So the new one reads a plain view, which gives the
saved rows at first, and is then given the original query for every later REFRESH.
"""

from dataclasses import dataclass

import psycopg

from ionodb.database.column_aliases import without_needless_aliases
from ionodb.database.definitions import Definition
from ionodb.database.system_catalog import DatabaseObject, Session, columns, rows, texts


@dataclass(frozen=True)
class SavedRows:
    """A materialized view's query, and the table that holds its rows; no table if it has never been filled."""

    schema: str
    name: str
    query: str
    table: str | None


def save_rows(session: Session, view: DatabaseObject) -> SavedRows:
    """Copy the rows to a table, which `refill` drops."""
    found = """
        SELECT relnamespace::regnamespace::text, relname, rtrim(pg_get_viewdef(oid), ';'), relispopulated
        FROM pg_class WHERE oid = $1"""
    ((schema, name, query, filled),) = rows(session, found, view.oid)
    table = f"iono.saved_rows_{view.oid}" if filled else None
    if table:
        session.execute(f"CREATE UNLOGGED TABLE {table} AS TABLE {view.identity}")
    return SavedRows(schema, name, without_needless_aliases(session, query), table)


def refill(session: Session, definition: Definition, saved: SavedRows) -> str | None:
    """Make the materialized view, and return the name of the plain view that now holds its query."""
    (create,) = definition.create
    if saved.table is None:
        session.execute(f"{create} AS {saved.query} WITH NO DATA")
        return None
    source = _free_name(session, saved)
    session.execute(f"CREATE VIEW {source} AS {saved.query}")
    values = []
    for old, new in zip(columns(session, saved.table), columns(session, source), strict=True):
        value = f"CAST({old.name} AS {new.type})"
        differs = f"CAST(CAST({value} AS {old.type}) AS text) IS DISTINCT FROM CAST({old.name} AS text)"
        if old.type != new.type and session.execute(f"SELECT FROM {saved.table} WHERE {differs} LIMIT 1").rowcount:
            raise psycopg.DataError(f"the values of its column {old.name} would change as {new.type}")
        values.append(f"{value} {new.collation} AS {new.name}")
    session.execute(f"CREATE OR REPLACE VIEW {source} AS SELECT {', '.join(values)} FROM {saved.table}")
    session.execute(f"{create} AS TABLE {source}")
    session.execute(f"CREATE OR REPLACE VIEW {source} AS {saved.query}")
    session.execute(f"DROP TABLE {saved.table}")
    assert definition.privileges is not None
    session.execute(f"ALTER VIEW {source} OWNER TO {definition.privileges.owner}")
    return source


def _free_name(session: Session, saved: SavedRows) -> str:
    query = """
        SELECT name FROM generate_series(1, 1000) AS k,
            format('%s.%I', $1::text, left($2, 50) || '_query' || coalesce(nullif(k, 1)::text, '')) AS name
        WHERE to_regclass(name) IS NULL ORDER BY k LIMIT 1"""
    return texts(session, query, saved.schema, saved.name)[0]
