"""All that it takes to make a user's object again."""

from dataclasses import dataclass

from ionodb.database.column_aliases import without_needless_aliases
from ionodb.database.privileges import Privileges, give_privileges, read_privileges
from ionodb.database.system_catalog import DatabaseObject, Session, rows, texts

_OPTIONS = """coalesce((
    SELECT 'WITH (' || string_agg(format('%I = %L', option_name, option_value), ', ') || ')'
    FROM pg_options_to_table(reloptions)), '')"""
_FIRING = "CASE {} WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' WHEN 'A' THEN 'ENABLE ALWAYS' END"
_ROUTINE = "SELECT pg_get_functiondef($1)"
#: For each kind of object, a query for the statements that make it.
_CREATE = {
    "view": f"""
        SELECT format('CREATE OR REPLACE VIEW %s %s AS %s', oid::regclass, {_OPTIONS}, pg_get_viewdef(oid))
        FROM pg_class WHERE oid = $1""",
    # Without its query, which is added with the rows.
    "materialized view": f"""
        SELECT format('CREATE MATERIALIZED VIEW %s %s %s', oid::regclass, {_OPTIONS},
                      (SELECT 'TABLESPACE ' || quote_ident(spcname) FROM pg_tablespace WHERE oid = reltablespace))
        FROM pg_class WHERE oid = $1""",
    "function": _ROUTINE,
    "procedure": _ROUTINE,
    # That of a partitioned table is given as ON ONLY, which would leave out the partitions.
    "index": """
        SELECT CASE relkind WHEN 'I' THEN regexp_replace(pg_get_indexdef(oid), ' ON ONLY ', ' ON ')
                            ELSE pg_get_indexdef(oid) END
        FROM pg_class WHERE oid = $1""",
    "statistics object": "SELECT pg_get_statisticsobjdef($1)",
    "trigger": f"""
        SELECT pg_get_triggerdef(oid),
               'ALTER TABLE ' || tgrelid::regclass || ' ' || {_FIRING.format("tgenabled")}
               || ' TRIGGER ' || quote_ident(tgname)
        FROM pg_trigger WHERE oid = $1""",
    "rule": f"""
        SELECT pg_get_ruledef(oid),
               'ALTER TABLE ' || ev_class::regclass || ' ' || {_FIRING.format("ev_enabled")}
               || ' RULE ' || quote_ident(rulename)
        FROM pg_rewrite WHERE oid = $1""",
    "policy": """
        SELECT format('CREATE POLICY %I ON %s AS %s FOR %s TO %s %s %s', polname, polrelid::regclass,
            CASE WHEN polpermissive THEN 'PERMISSIVE' ELSE 'RESTRICTIVE' END,
            CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE'
                        ELSE 'ALL' END,
            (SELECT string_agg(CASE id WHEN 0 THEN 'PUBLIC' ELSE id::regrole::text END, ', ')
             FROM unnest(polroles) AS id),
            'USING (' || pg_get_expr(polqual, polrelid) || ')',
            'WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')')
        FROM pg_policy WHERE oid = $1""",
    "table constraint": """
        SELECT format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
        FROM pg_constraint WHERE oid = $1""",
    # A generated column cannot be given its expression again, and so has no definition here.
    "default value": """
        SELECT format('ALTER TABLE ONLY %s ALTER %I SET DEFAULT %s',
                      adrelid::regclass, attname, pg_get_expr(adbin, adrelid))
        FROM pg_attrdef JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum)
        WHERE oid = $1 AND attgenerated = ''""",
}
#: The kinds that no DROP statement names.
_DROP = {
    "table constraint": """
        SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname)
        FROM pg_constraint WHERE oid = $1""",
    "default value": """
        SELECT format('ALTER TABLE ONLY %s ALTER %I DROP DEFAULT', adrelid::regclass, attname)
        FROM pg_attrdef JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum) WHERE oid = $1""",
}
#: The kinds that have an owner and grants, and the type that finds one by its identity.
_OWNED = {"view": "regclass", "materialized view": "regclass", "function": "regprocedure", "procedure": "regprocedure"}


@dataclass(frozen=True)
class Definition:
    """An object as it was."""

    item: DatabaseObject
    create: list[str]
    comments: list[str]
    privileges: Privileges | None


def read_definition(session: Session, item: DatabaseObject) -> Definition | None:
    """None if an object of this kind cannot be made again."""
    create = texts(session, _CREATE[item.kind], item.oid) if item.kind in _CREATE else []
    if not create:
        return None
    create = [without_needless_aliases(session, statement) for statement in create]
    comments = """
        SELECT format('COMMENT ON %s IS %L', CASE objsubid WHEN 0 THEN $3::text
                      ELSE 'COLUMN ' || (pg_identify_object(classoid, objoid, objsubid)).identity END, description)
        FROM pg_description WHERE classoid = $1::text::regclass AND objoid = $2"""
    privileges = read_privileges(session, item) if item.kind in _OWNED else None
    return Definition(item, create, texts(session, comments, item.catalog, item.oid, item.sql), privileges)


def drop(session: Session, item: DatabaseObject) -> None:
    """Drop this object alone. PostgreSQL refuses if anything still depends on it."""
    session.execute(texts(session, _DROP[item.kind], item.oid)[0] if item.kind in _DROP else f"DROP {item.sql}")


def give_attributes(session: Session, definition: Definition) -> None:
    """Give an object that has been made again its comments, owner and grants."""
    item = definition.item
    for statement in definition.comments:
        session.execute(statement)
    if definition.privileges:
        ((oid,),) = rows(session, f"SELECT $1::text::{_OWNED[item.kind]}::oid", item.identity)
        give_privileges(session, item._replace(oid=oid), definition.privileges)
