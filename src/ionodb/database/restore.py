"""Put a backup's tables in place of the database's. Views and functions are made anew, as in an upgrade."""

from pathlib import Path

import psycopg
from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError

from ionodb.database.connection import driver
from ionodb.database.dump_file import DamagedDump, DumpFile, Entry
from ionodb.database.locks import Lock, lock
from ionodb.database.own_objects import own_signatures, private_tables, signature
from ionodb.database.system_catalog import Session
from ionodb.database.table_additions import put_additions_back, read_additions
from ionodb.database.upgrade import rebuild, upgrade
from ionodb.database.user_objects import Obstacle
from ionodb.database.versions import refuse_newer
from ionodb.errors import DatabaseError, UsageError
from ionodb.store.models import DOMAINS, PRIVATE, Base

_HAS_CONTENT = f"""
    SELECT EXISTS (SELECT FROM {PRIVATE}.file WHERE status <> 'refused') OR EXISTS (SELECT FROM {PRIVATE}.station)
        OR EXISTS (SELECT FROM {PRIVATE}.region WHERE NOT built_in) OR EXISTS (SELECT FROM {PRIVATE}.alert_rule)"""
# Cursors that clients hold must not run ahead of what is written after the restore.
_SEQUENCES = ("batch_id_seq", "alert_event_position_seq")
#: The kinds of entry that make up a table.
_OF_TABLES = ("TABLE", "SEQUENCE", "DEFAULT", "INDEX", "CONSTRAINT", "FK CONSTRAINT", "CHECK CONSTRAINT", "STATISTICS")
#: The kinds that are objects in their own right, and no part of another.
_WHOLE = ("TABLE", "VIEW", "MATERIALIZED VIEW", "FUNCTION", "PROCEDURE", "AGGREGATE", "TYPE", "DOMAIN")
_DUPLICATE = psycopg.errors.DuplicateTable | psycopg.errors.DuplicateFunction | psycopg.errors.DuplicateObject


def restore(connection: Connection, path: Path, replace: bool = False, binaries: Path | None = None) -> list[str]:
    """Restore and upgrade in the caller's transaction, and return what the user should know."""
    dump, session = DumpFile(path, binaries), driver(connection)
    lock(connection, Lock.SCHEMA)
    notes = upgrade(connection) or []
    if not replace and connection.scalar(text(_HAS_CONTENT)):
        raise UsageError("the database is not empty; add --replace to lose what it holds")
    _refuse_foreign_tables(session)
    reached = {name: connection.scalar(text(f"SELECT nextval('{PRIVATE}.{name}')")) for name in _SEQUENCES}
    tables, others = _tables_and_others(dump.entries)
    own_in_backup: set[str] = set()
    additions = read_additions(session)

    def load_tables() -> None:
        dump.run(session, tables)
        refuse_newer(connection, path.name)
        own_in_backup.update(own_signatures(connection))

    try:
        notes += rebuild(connection, load_tables)
        notes += _restore_users_entries(session, dump, _of_users(others, own_in_backup))
        notes += put_additions_back(session, additions)
    except (DamagedDump, DBAPIError, psycopg.Error) as error:
        cause = " ".join(str(error.orig if isinstance(error, DBAPIError) else error).split())[:600]
        raise DatabaseError(f"{path.name} could not be restored, and nothing was changed: {cause}") from None
    for name, number in reached.items():
        advance = text("SELECT setval(CAST(:name AS regclass), greatest(:number, nextval(CAST(:name AS regclass))))")
        connection.execute(advance, {"name": f"{PRIVATE}.{name}", "number": number})
    return notes


def _refuse_foreign_tables(session: Session) -> None:
    own = {*Base.metadata.tables, f"{PRIVATE}.alembic_version"}
    if foreign := [table for name, table in private_tables(session, partitions=False).items() if name not in own]:
        causes = dict.fromkeys(foreign, f"a restore replaces all tables in {PRIVATE}")
        raise Obstacle(causes, "Move it with ALTER TABLE ... SET SCHEMA")


def _tables_and_others(entries: list[Entry]) -> tuple[list[Entry], list[Entry]]:
    tables: list[Entry] = []
    others: dict[int, Entry] = {}
    for entry in entries:
        if (entry.schema, entry.kind) == (PRIVATE, "DOMAIN") and entry.name in DOMAINS.values():
            continue  # The database keeps its own.
        if entry.schema == PRIVATE and entry.kind.startswith(_OF_TABLES) and entry.needs.isdisjoint(others):
            tables.append(entry)
        else:
            others[entry.number] = entry
    return tables, list(others.values())


def _of_users(entries: list[Entry], own_signatures: set[str]) -> list[Entry]:
    own = {e.number for e in entries if e.kind in _WHOLE and signature(e.schema, e.name) in own_signatures}
    return [e for e in entries if e.number not in own and not (e.kind == "COMMENT" and e.needs & own)]


def _restore_users_entries(session: Session, dump: DumpFile, entries: list[Entry]) -> list[str]:
    """Add those that this database lacks and can take, and name the rest."""
    notes, left_out, added = [], set[int](), set[int]()
    for entry in entries:
        if entry.kind not in _WHOLE and entry.needs & left_out:
            left_out.add(entry.number)
            if entry.kind == "FK CONSTRAINT" and entry.needs & added:
                notes.append(f"The backup's {entry} was left out, as was one of its two tables.")
            continue
        try:
            with session.transaction():
                dump.run(session, [entry])
        except psycopg.OperationalError:
            raise
        except psycopg.DatabaseError as error:
            left_out.add(entry.number)
            if isinstance(error, _DUPLICATE):
                notes.append(f"Your {entry} stays as it is; the backup's copy was left out.")
            else:
                notes.append(f"The backup's {entry} was left out: {error.diag.message_primary}.")
        else:
            added.add(entry.number)
            if entry.kind == "MATERIALIZED VIEW DATA":
                notes.append(f"Your materialized view {entry.schema}.{entry.name} was filled anew from its query.")
    return notes
