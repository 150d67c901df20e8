"""Bring a database up to date: Alembic owns the tables, and `sql/` the functions and views."""

import hashlib
from functools import cache
from pathlib import Path

import psycopg
from sqlalchemy import Connection, delete, insert, select, text

from ionodb.database.connection import Database, database_url, driver
from ionodb.database.locks import Lock, lock
from ionodb.errors import DatabaseError
from ionodb.settings import Settings
from ionodb.store.models import PRIVATE, SqlFile


def bundled(name: str) -> Path:
    """The folder `sql` or `migrations`: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    checkout = package.parents[1]
    return (checkout if package.parent.name == "src" else package / "_bundled") / name


@cache
def revisions() -> list[str]:
    """Format versions, oldest first. A migration's file name starts with its revision."""
    return sorted(path.name[:4] for path in (bundled("migrations") / "versions").glob("[0-9]*.py"))


@cache
def _sql_files() -> dict[str, tuple[str, str]]:
    """Each file's text and checksum, in the order in which they are applied."""
    folder = bundled("sql")
    paths = [*sorted(folder.glob("*.sql")), *sorted(folder.glob("*/*.sql"))]
    texts = {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    return {name: (sql, hashlib.sha256(sql.encode()).hexdigest()) for name, sql in texts.items()}


def format_version(connection: Connection) -> str | None:
    """The database's revision, or None if it is empty."""
    if not connection.scalar(text(f"SELECT to_regclass('{PRIVATE}.alembic_version')")):
        return None
    version: str | None = connection.scalar(text(f"SELECT version_num FROM {PRIVATE}.alembic_version"))
    if version is not None and version not in revisions():
        raise DatabaseError(
            f"the database has format {version}, which is newer than this ionodb knows ({revisions()[-1]}); "
            "upgrade ionodb. Nothing was changed."
        )
    return version


def _is_current(connection: Connection) -> bool:
    if format_version(connection) != revisions()[-1]:
        return False
    applied = dict(connection.execute(select(SqlFile.name, SqlFile.sha256)).all())
    return applied == {name: checksum for name, (_, checksum) in _sql_files().items()}


def upgrade(connection: Connection) -> None:
    """Migrate, and apply `sql/` again if it has changed. All of it happens in the caller's transaction."""
    if _is_current(connection):
        return
    lock(connection, Lock.SCHEMA)
    connection.execute(text("SELECT FROM pg_catalog.pg_namespace LIMIT 0"))  # Sees what others have made.
    if _is_current(connection):
        return
    _require_postgis(connection)
    connection.execute(text(f"CREATE SCHEMA IF NOT EXISTS {PRIVATE}"))
    migrate(connection, "head")
    connection.execute(delete(SqlFile))
    for name, (sql, checksum) in _sql_files().items():
        driver(connection).execute(sql.encode())
        connection.execute(insert(SqlFile).values(name=name, sha256=checksum))


def migrate(connection: Connection, revision: str) -> None:
    """Run the migrations up to a revision."""
    from alembic import command, config  # Slow to import, and rarely needed.

    configuration = config.Config(attributes={"connection": connection})
    configuration.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    command.upgrade(configuration, revision)


def _require_postgis(connection: Connection) -> None:
    if driver(connection).info.server_version < 150_000:
        raise DatabaseError("ionodb needs PostgreSQL 15 or later")
    try:
        driver(connection).execute("CREATE EXTENSION IF NOT EXISTS postgis")
    except psycopg.Error as error:
        raise DatabaseError(
            f"PostGIS is not installed in this database ({error.diag.message_primary}). "
            "Have a superuser run: CREATE EXTENSION postgis"
        ) from None


def open_database(settings: Settings) -> Database:
    """The database that the settings name, with its schema brought up to date."""
    database = Database(database_url(settings))
    with database.begin() as connection:
        upgrade(connection)
    return database
