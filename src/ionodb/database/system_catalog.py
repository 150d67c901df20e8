"""What PostgreSQL's catalogues say of an object: its name, its columns, and what depends on it."""

from collections.abc import Collection
from typing import Any, NamedTuple

import psycopg

Session = psycopg.Connection[Any]


class DatabaseObject(NamedTuple):
    """`kind` and `identity` are those of pg_identify_object, so the identity is quoted for use in SQL."""

    catalog: str
    oid: int
    kind: str
    identity: str

    def __str__(self) -> str:
        return f"{self.kind} {self.identity}"

    @property
    def sql(self) -> str:
        """How DROP, ALTER and COMMENT ON name it."""
        words = {"table constraint": "constraint", "statistics object": "statistics"}
        return f"{words.get(self.kind, self.kind).upper()} {self.identity}"


class Column(NamedTuple):
    """Each part is quoted for use in SQL. `collation` is a whole clause, or empty."""

    name: str
    type: str
    collation: str


def rows(session: Session, query: str, *values: object) -> list[tuple[Any, ...]]:
    """Run a query whose parameters are $1, $2 and so on, which leaves % to SQL's `format`."""
    return psycopg.RawCursor(session).execute(query, values).fetchall()


def texts(session: Session, query: str, *values: object) -> list[str]:
    """The values of a query, row by row, without the NULLs."""
    return [value for row in rows(session, query, *values) for value in row if value is not None]


def exists(session: Session, item: DatabaseObject) -> bool:
    """Whether it is still there, and has not gone with something that was dropped."""
    return bool(rows(session, f"SELECT FROM pg_catalog.{item.catalog} WHERE oid = $1", item.oid))


def relation_of(session: Session, column: DatabaseObject) -> DatabaseObject:
    """The table or view that has a column."""
    query = "SELECT type, identity FROM pg_identify_object('pg_class'::regclass, $1, 0)"
    return DatabaseObject(column.catalog, column.oid, *rows(session, query, column.oid)[0])


def columns(session: Session, relation: str) -> list[Column]:
    """Those of a table or view, in order."""
    query = """
        SELECT quote_ident(attname), format_type(atttypid, atttypmod),
               CASE attcollation WHEN 0 THEN '' ELSE 'COLLATE ' || attcollation::regcollation END
        FROM pg_attribute WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
    return [Column(*row) for row in rows(session, query, relation)]


def dependents(session: Session, item: DatabaseObject, ignored_tables: Collection[int] = ()) -> list[DatabaseObject]:
    """What would go with an object, or stop it from being dropped; columns of its row type come first.

    The ignored tables do not count, nor do their indexes, constraints, defaults, sequences and statistics.
    """
    query = """
        WITH RECURSIVE part (classid, objid) AS (  -- With its row type, the array of that, and a view's query.
            SELECT $1::text::regclass::oid, $2::oid
            UNION
            SELECT d.classid, d.objid FROM pg_depend AS d
            JOIN part ON (d.refclassid, d.refobjid) = (part.classid, part.objid) WHERE d.deptype = 'i'
        ), dependent AS (
            SELECT DISTINCT CASE WHEN query.oid IS NULL THEN d.classid ELSE 'pg_class'::regclass END AS classid,
                   coalesce(query.ev_class, d.objid) AS objid, d.objsubid
            FROM pg_depend AS d
            JOIN part ON (d.refclassid, d.refobjid) = (part.classid, part.objid)
            LEFT JOIN pg_rewrite AS query
                ON d.classid = 'pg_rewrite'::regclass AND query.oid = d.objid AND query.rulename = '_RETURN'
            WHERE d.deptype IN ('n', 'a') AND (d.classid, d.objid) NOT IN (TABLE part)
        )
        SELECT classid::regclass::text, objid, named.type, named.identity
        FROM dependent, pg_identify_object(classid, objid, objsubid) AS named
        WHERE coalesce(CASE classid::regclass::text
            WHEN 'pg_class' THEN coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = objid), objid)
            WHEN 'pg_constraint' THEN (SELECT conrelid FROM pg_constraint WHERE oid = objid)
            WHEN 'pg_attrdef' THEN (SELECT adrelid FROM pg_attrdef WHERE oid = objid)
            WHEN 'pg_statistic_ext' THEN (SELECT stxrelid FROM pg_statistic_ext WHERE oid = objid)
        END, 0) <> ALL ($3::oid[]) AND NOT (named.type = 'sequence' AND $2::oid = ANY ($3::oid[]))
            AND named.schema IS DISTINCT FROM 'pg_toast'
        ORDER BY objsubid = 0, objid"""
    return [DatabaseObject(*row) for row in rows(session, query, item.catalog, item.oid, list(ignored_tables))]


def empty_view(session: Session, view: DatabaseObject) -> None:
    """Give a view a query that reads nothing. Its columns, its grants and all that is built on it stay."""
    nulls = (f"CAST(NULL AS {c.type}) {c.collation} AS {c.name}" for c in columns(session, view.identity))
    session.execute(f"CREATE OR REPLACE VIEW {view.identity} AS SELECT {', '.join(nulls)} WHERE false")
