"""A file from pg_dump: its entries, and a way to run some of them in a transaction of ours."""

import itertools
import os
import re
import subprocess
import tempfile
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple

import psycopg

from ionodb.database.binaries import find_clients
from ionodb.database.sessions import postgis_schema, reset_settings
from ionodb.database.system_catalog import Session, texts
from ionodb.errors import InputError
from ionodb.store.models import PRIVATE

_ENTRY = re.compile(rf"^(\d+); \d+ \d+ ([A-Z ]+) (iono|{PRIVATE}) (.*)(?:\n;\tdepends on:(.*))?", re.MULTILINE)
# Commands for psql alone, and a setting that only servers as new as pg_restore know.
_NOT_FOR_THE_SERVER = re.compile(rb"^(\\(un)?restrict \w+|SET transaction_timeout = 0;)$", re.MULTILINE)
_LINES_PER_WRITE = 1000
_POSTGIS_NAMES = """
    SELECT regexp_replace(object_names[cardinality(object_names)], '^.*[.]', '')
    FROM pg_depend JOIN pg_extension AS e ON (refclassid, refobjid) = (e.tableoid, e.oid),
         pg_identify_object_as_address(classid, objid, 0)
    WHERE extname = 'postgis' AND deptype = 'e'"""


class DamagedDump(Exception):
    """pg_restore could not read the file to its end."""


class Entry(NamedTuple):
    """One object, or a part of one such as a table's rows. `needs` holds the numbers of other entries."""

    number: int
    kind: str
    schema: str
    name: str
    needs: frozenset[int]

    def __str__(self) -> str:
        return f"{self.kind.lower()} {self.schema}.{self.name}"


class DumpFile:
    """`entries` are those within ionodb's two schemas, each after those that it needs."""

    def __init__(self, path: Path, binaries: Path | None = None) -> None:
        self._path = path.absolute()
        # The newest reads the files of all others.
        program = max(find_clients("pg_restore", binaries), key=lambda program: program.version)
        self._command = [str(program.path), "--no-owner", "--no-acl"]
        listing = subprocess.run(
            [*self._command, "--list", "--verbose", self._path], capture_output=True, env=os.environ | {"LC_ALL": "C"}
        )
        if b"unsupported version" in listing.stderr:
            raise InputError(
                f"{path.name}: a newer pg_dump wrote it than PostgreSQL {program.version}, the newest here, can read. "
                "Install the client programs of that version or a later one"
            )
        contents = listing.stdout.decode(errors="replace")
        found = re.search(f"TABLE DATA {PRIVATE} alembic_version( .*)", contents)
        if not found:
            cause = " ".join(listing.stderr.decode(errors="replace").split()) or "it holds none of ionodb's tables"
            raise InputError(f"{path.name}: not a backup of ionodb ({cause})")
        self.entries = [
            Entry(int(number), kind, schema, _without_owner(rest, found[1]), frozenset(map(int, needs.split())))
            for number, kind, schema, rest, needs in _ENTRY.findall(contents)
        ]

    def run(self, session: Session, entries: Iterable[Entry]) -> None:
        """Make these entries in the session's transaction."""
        for are_rows, group in itertools.groupby(entries, lambda entry: entry.kind == "TABLE DATA"):
            with tempfile.NamedTemporaryFile("w") as chosen, tempfile.TemporaryFile() as errors:
                chosen.writelines(f"{entry.number};\n" for entry in group)
                chosen.flush()
                command = [*self._command, f"--use-list={chosen.name}", "--file=-", str(self._path)]
                with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as script:
                    assert script.stdout is not None
                    try:
                        if are_rows:
                            _copy_rows(session, script.stdout)
                        else:
                            statements = _NOT_FOR_THE_SERVER.sub(b"", script.stdout.read())
                            session.execute(self._with_postgis_of(session, statements))
                    except psycopg.Error:
                        if script.stdout.read(1) or not script.wait():
                            raise  # Else the cause is that the script broke off.
                if script.returncode:
                    errors.seek(0)
                    raise DamagedDump(" ".join(errors.read(600).decode(errors="replace").split()))
        reset_settings(session)

    @cached_property
    def _postgis_schema(self) -> bytes | None:
        """Where PostGIS was in the database that the file comes from."""
        definitions = ["--section=pre-data", f"--schema={PRIVATE}", "--file=-"]
        script = subprocess.run([*self._command, *definitions, self._path], capture_output=True).stdout
        return found[1] if (found := re.search(rb' (\w+|"[^"]+")\.geometry\b', script)) else None

    def _with_postgis_of(self, session: Session, statements: bytes) -> bytes:
        """The statements, with PostGIS's types, functions and operators where this database has them."""
        there, here = self._postgis_schema, str(postgis_schema(session)).encode()
        if there is None or there == here:
            return statements
        names = {name.encode() for name in texts(session, _POSTGIS_NAMES)}
        qualified = rb'(?<![\w."])%s\.(\w+|[-+*/<>=~!@#%%^&|]+)' % re.escape(there)
        return re.sub(qualified, lambda found: here + b"." + found[1] if found[1] in names else found[0], statements)


def _without_owner(name_and_owner: str, usual_ending: str) -> str:
    """Both may have spaces, and neither is quoted."""
    if name_and_owner.endswith(usual_ending):
        return name_and_owner.removesuffix(usual_ending)
    return name_and_owner.rpartition(" ")[0]


def _copy_rows(session: Session, script: IO[bytes]) -> None:
    statements = b""
    while line := script.readline():
        statements += _NOT_FOR_THE_SERVER.sub(b"", line)
        if line.endswith(b" FROM stdin;\n") and not line.startswith(b"--"):
            settings, _, command = statements.partition(b"\nCOPY ")
            session.execute(settings)
            lines = iter(script.readline, b"\\.\n")
            with session.cursor().copy(b"COPY " + command) as copy:
                while block := b"".join(itertools.islice(lines, _LINES_PER_WRITE)):
                    copy.write(block)
            statements = b""
    session.execute(statements)
