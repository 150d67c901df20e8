"""A file from pg_dump: its entries, and a way to run some of them in a transaction of ours."""

import itertools
import re
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, NamedTuple

import psycopg

from ionodb.database.binaries import find_program
from ionodb.database.connection import reset_session
from ionodb.database.system_catalog import Session
from ionodb.errors import InputError
from ionodb.store.models import PRIVATE

_ENTRY = re.compile(rf"^(\d+); \d+ \d+ ([A-Z ]+) (iono|{PRIVATE}) (.*)(?:\n;\tdepends on:(.*))?", re.MULTILINE)
# Commands for psql alone, and a setting that only servers as new as pg_restore know.
_NOT_FOR_THE_SERVER = re.compile(rb"^(\\(un)?restrict \w+|SET transaction_timeout = 0;)$", re.MULTILINE)
_LINES_PER_WRITE = 1000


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
        self._command = [str(find_program("pg_restore", binaries)), "--no-owner", "--no-acl"]
        self._path = path.absolute()
        listing = subprocess.run([*self._command, "--list", "--verbose", self._path], capture_output=True)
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
                        (_copy_rows if are_rows else _run_statements)(session, script.stdout)
                    except psycopg.Error:
                        if script.stdout.read(1) or not script.wait():
                            raise  # Else the cause is that the script broke off.
                if script.returncode:
                    errors.seek(0)
                    raise DamagedDump(" ".join(errors.read(600).decode(errors="replace").split()))
        reset_session(session)


def _without_owner(name_and_owner: str, usual_ending: str) -> str:
    """Both may have spaces, and neither is quoted."""
    if name_and_owner.endswith(usual_ending):
        return name_and_owner.removesuffix(usual_ending)
    return name_and_owner.rpartition(" ")[0]


def _run_statements(session: Session, script: IO[bytes]) -> None:
    session.execute(_NOT_FOR_THE_SERVER.sub(b"", script.read()))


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
