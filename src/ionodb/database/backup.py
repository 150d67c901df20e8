"""Backups of ionodb's two schemas, made and read with PostgreSQL's own programs."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import text

from ionodb.database import upgrade
from ionodb.database.binaries import find_program
from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, InputError, UsageError
from ionodb.paths import replacing
from ionodb.store.models import PRIVATE

_HAS_CONTENT = f"""
    SELECT EXISTS (SELECT FROM {PRIVATE}.file WHERE status <> 'refused') OR EXISTS (SELECT FROM {PRIVATE}.station)
        OR EXISTS (SELECT FROM {PRIVATE}.region WHERE NOT built_in) OR EXISTS (SELECT FROM {PRIVATE}.alert_rule)"""
# Cursors that clients hold must not run ahead of what is written after the restore.
_SEQUENCES = ("batch_id_seq", "alert_event_position_seq")


def backup(database: Database, path: Path, binaries: Path | None = None) -> None:
    """Write a consistent copy, in pg_dump's custom format, while other work goes on."""
    if path.is_dir():
        raise UsageError(f"{path} is a folder; name a file, such as {path / 'ionodb.dump'}")
    arguments = ["--format=custom", "--compress=1", "--no-owner", "--no-acl", "--schema=iono", f"--schema={PRIVATE}"]
    with replacing(path) as partial, partial.open("wb") as file:
        if partial != path:
            partial.chmod(0o600)
        with _started(database, binaries, "pg_dump", arguments, stdout=file, stderr=subprocess.PIPE) as dump:
            message = dump.communicate()[1]
        if dump.returncode:
            raise DatabaseError(f"the backup failed: {database.without_secrets(message.decode(errors='replace'))}")
        if partial != path:
            os.fsync(file.fileno())


def restore(database: Database, path: Path, replace: bool = False, binaries: Path | None = None) -> None:
    """Put a backup in place of the database's content, in one transaction: if it fails, nothing has changed."""
    program = find_program("pg_restore", binaries)
    listing = subprocess.run([program, "--list", path.absolute()], capture_output=True)
    if f"TABLE DATA {PRIVATE} alembic_version".encode() not in listing.stdout:
        cause = " ".join(listing.stderr.decode(errors="replace").split()) or "it holds none of ionodb's tables"
        raise InputError(f"{path.name}: not a backup of ionodb ({cause})")
    with database.begin() as connection:
        if not replace and connection.scalar(text(_HAS_CONTENT)):
            raise UsageError("the database is not empty; add --replace to lose what it holds")
        reached = {name: connection.scalar(text(f"SELECT nextval('{PRIVATE}.{name}')")) for name in _SEQUENCES}
    with (
        tempfile.TemporaryFile() as errors,
        _started(
            database, binaries, "psql", ["--no-psqlrc", "--set=ON_ERROR_STOP=1"],
            stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, bufsize=0,
        ) as psql,
        subprocess.Popen(
            [program, "--no-owner", "--no-acl", "--file=-", path.absolute()], stdout=subprocess.PIPE, stderr=errors
        ) as script,
    ):  # fmt: skip
        assert psql.stdin is not None and script.stdout is not None
        with contextlib.suppress(BrokenPipeError):
            psql.stdin.write(f"SET client_min_messages = error; BEGIN; DROP SCHEMA iono, {PRIVATE} CASCADE;\n".encode())
            shutil.copyfileobj(script.stdout, psql.stdin)
            if script.wait() == 0:  # A damaged backup ends early, and is never committed.
                psql.stdin.write(_closing(reached).encode())
        script.stdout.close()
        psql.stdin.close()
        if psql.wait() or script.wait():
            errors.seek(0)
            cause = database.without_secrets(errors.read(600).decode(errors="replace"))
            raise DatabaseError(f"{path.name} could not be restored, and nothing was changed: {cause}")
    with database.begin() as connection:
        upgrade.upgrade(connection)
    with database.autocommit() as plain:
        plain.execute("ANALYZE (SKIP_LOCKED)")


def _closing(reached: dict[str, int]) -> str:
    known = ", ".join(f"'{revision}'" for revision in upgrade.revisions())
    advance = "".join(
        f"SELECT setval('{PRIVATE}.{name}', greatest({number}, nextval('{PRIVATE}.{name}')));"
        for name, number in reached.items()
    )
    return f"""
        DO $$ BEGIN
            IF NOT EXISTS (SELECT FROM {PRIVATE}.alembic_version WHERE version_num IN ({known})) THEN
                RAISE 'its format is newer than this ionodb knows; upgrade ionodb';
            END IF;
        END $$;
        {advance}
        DELETE FROM {PRIVATE}.sql_file;
        COMMIT;
    """


def _started(
    database: Database, binaries: Path | None, program: str, arguments: list[str], **options: Any
) -> "subprocess.Popen[bytes]":
    """A client program. The password goes by the environment, where other users cannot see it."""
    parts: dict[str, Any] = conninfo_to_dict(database.url)
    secret = {"PGPASSWORD": parts.pop("password")} if "password" in parts else {}
    command = [str(find_program(program, binaries)), "--no-password", f"--dbname={make_conninfo(**parts)}", *arguments]
    return subprocess.Popen(command, env=os.environ | secret, **options)
