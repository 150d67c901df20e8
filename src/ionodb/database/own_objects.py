"""Which of the objects in the two schemas are ionodb's. Users may keep theirs there too."""

import re
from pathlib import Path

from sqlalchemy import Connection, select

from ionodb.database.system_catalog import DatabaseObject, Session, rows
from ionodb.database.versions import format_version
from ionodb.store.models import PRIVATE, SqlObject

SCHEMAS = ["iono", PRIVATE]


def signature(schema: str, name: str) -> str:
    """Such as `iono.tec` or `iono.shell_distance_km(geometry, geometry)`, wherever PostGIS is installed."""
    name, bracket, types = name.partition("(")
    return f"{schema}.{name}{bracket}" + re.sub(r'(\w+|"[^"]*")\.', "", types)


def without_arguments(signed: str) -> str:
    """What all overloads of a function share, and no view: `iono.box(`."""
    return "".join(signed.partition("(")[:2])


def own_signatures(connection: Connection) -> set[str]:
    """The views and functions that `sql/` made when it was last applied."""
    version = format_version(connection)
    if version == "0001":  # It kept no list.
        return set(Path(__file__).with_name("objects_of_format_0001.txt").read_text(encoding="utf-8").splitlines())
    return set(connection.scalars(select(SqlObject.signature))) if version else set()


def views_and_functions(session: Session) -> dict[str, DatabaseObject]:
    """All in the two schemas by signature, whoever made them, except those of extensions."""
    query = """
        SELECT named.schema, o.name, classid::text, oid, named.type, named.identity
        FROM (
            SELECT 'pg_class'::regclass, oid, relnamespace, relname::text FROM pg_class WHERE relkind = 'v'
            UNION ALL
            SELECT 'pg_proc', oid, pronamespace, proname || '(' || oidvectortypes(proargtypes) || ')' FROM pg_proc
        ) AS o (classid, oid, namespace, name), pg_identify_object(classid, oid, 0) AS named
        WHERE namespace IN (SELECT oid FROM pg_namespace WHERE nspname = ANY ($1)) AND NOT EXISTS (
            SELECT FROM pg_depend AS d WHERE (d.classid, d.objid) = (o.classid, o.oid) AND deptype IN ('e', 'i'))
        ORDER BY oid DESC"""
    return {signature(schema, name): DatabaseObject(*rest) for schema, name, *rest in rows(session, query, SCHEMAS)}


def private_tables(session: Session, partitions: bool = True) -> dict[str, DatabaseObject]:
    """The tables of the private schema, by their qualified names."""
    query = """
        SELECT 'pg_class', c.oid, 'table', format('%I.%I', nspname, relname)
        FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = relnamespace
        WHERE nspname = $1 AND relkind IN ('r', 'p') AND ($2 OR NOT relispartition) ORDER BY c.oid"""
    return {row[-1]: DatabaseObject(*row) for row in rows(session, query, PRIVATE, partitions)}
