"""Whether a database is older than this release, the same, or newer."""

from sqlalchemy import Connection, select, text

from ionodb import __version__
from ionodb.database.bundle import formats, schema_revision, sql_files
from ionodb.errors import DatabaseError
from ionodb.store.models import PRIVATE, Release, SqlFile


def has_table(connection: Connection, name: str) -> bool:
    """Whether the private schema has this table, even if another process has only just made it."""
    query = text("SELECT EXISTS (SELECT FROM pg_catalog.pg_tables WHERE schemaname = :schema AND tablename = :name)")
    return bool(connection.scalar(query, {"schema": PRIVATE, "name": name}))


def format_version(connection: Connection) -> str | None:
    """The database's last migration, or None if it is empty."""
    if not has_table(connection, "alembic_version"):
        return None
    version: str | None = connection.scalar(text(f"SELECT version_num FROM {PRIVATE}.alembic_version"))
    return version


def refuse_newer(connection: Connection, subject: str = "the database") -> None:
    """Stop if a later release has written to the database."""
    version = format_version(connection)
    if version is not None and version not in formats():
        raise DatabaseError(
            f"{subject} has format {version}, which is newer than this ionodb knows ({formats()[-1]}); "
            "upgrade ionodb. Nothing was changed."
        )
    if has_table(connection, Release.__tablename__):
        writer, revision = connection.execute(select(Release.version, Release.schema_revision)).one()
        if revision > schema_revision():
            raise DatabaseError(
                f"{subject} was written by ionodb {writer} (schema revision {revision}), which is newer than this "
                f"one ({__version__}, schema revision {schema_revision()}); upgrade ionodb. Nothing was changed."
            )


def is_current(connection: Connection) -> bool:
    """Whether there is nothing to upgrade. A newer database is refused."""
    refuse_newer(connection)
    if format_version(connection) != formats()[-1]:
        return False
    applied = dict(connection.execute(select(SqlFile.name, SqlFile.sha256)).all())
    wanted = {name: file.sha256 for name, file in sql_files().items()}
    return applied == wanted and connection.scalar(select(Release.schema_revision)) == schema_revision()
