"""The task that loads one file, in one transaction."""

import hashlib
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import psycopg
from sqlalchemy import Connection, select
from sqlalchemy.exc import DBAPIError

from ionodb.database.connection import Database
from ionodb.errors import InputError, NotData
from ionodb.extras import MissingExtra
from ionodb.formats.detect import Format, detect
from ionodb.formats.text import Remarks
from ionodb.formats.unpack import Stream, unpack
from ionodb.naming import printable
from ionodb.outdated.changes import note_input_change
from ionodb.store.files import FileVersion, Status, find_loaded, record_loaded, record_unused, write_content
from ionodb.store.models import File, Piece
from ionodb.tec.loaders import LOADERS, Hints

_DATA_NAME = re.compile(r"\.(\d\d[odnglpi]|rnx|crx|obs|nav|sp3|eph|inx|dcb|bia|bsx)$")


@dataclass(frozen=True)
class Outcome:
    """What became of a file. `new` is false if it had been loaded before."""

    name: str
    kind: str
    status: Status
    message: str = ""
    new: bool = True
    file_id: int | None = None


def load_file(database: Database, path: Path, named: bool, hints: Hints, choices: dict[str, Any]) -> list[Outcome]:
    """Load a file, or each member of an archive.

    What is not data is refused if the user `named` it, and skipped if it was only found in a folder.
    `choices` are recorded on the station-days that the file is for.
    """
    name, sha256, outcomes = printable(path.name), "", []
    try:
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        hints = replace(hints, modified=datetime.fromtimestamp(path.stat().st_mtime, UTC))
        for stream in unpack(path):
            member = printable(f"{stream.archive}/{stream.name}") if stream.archive else name
            version = FileVersion(member, sha256)
            outcomes.append(_load(database, stream, version, named and not stream.archive, hints, choices))
    except (InputError, OSError) as error:
        cause = f"cannot be read: {error.strerror or error}" if isinstance(error, OSError) else str(error)
        outcomes.append(_set_aside(database, FileVersion(name, sha256), "unknown", Status.REFUSED, cause))
    return outcomes


def _load(
    database: Database, stream: Stream, file: FileVersion, named: bool, hints: Hints, choices: dict[str, Any]
) -> Outcome:
    with database.begin() as connection:
        known = find_loaded(connection, file)
        if known and not _is_changed_by(hints, known.kind, known.subject, stream):
            _record_choices(connection, known.id, choices)
            return Outcome(file.name, known.kind, Status.LOADED, known.message, False, known.id)
    kind, remarks = "unknown", Remarks()
    try:
        kind, loader = LOADERS[detect(stream)]
        content = loader(stream, hints, remarks)
        kind = content.kind or kind
        if stream.cut and not remarks.cut:
            remarks.cut = True
            remarks.add("the packed file is cut short; what it holds is kept")
        message = printable(str(remarks))
        with database.begin() as connection:
            file_id = record_loaded(
                connection, file, kind, content.subject, content.during, remarks.cut,
                message=message, left_out=content.left_out,
            )  # fmt: skip
            if file_id is None:
                return Outcome(file.name, kind, Status.SKIPPED, "cut short, and the whole file is already loaded")
            write_content(connection, file_id, content)
            _record_choices(connection, file_id, choices)
    except (InputError, MissingExtra) as error:
        harmless = isinstance(error, NotData) and not named and not _DATA_NAME.search(file.stem)
        return _set_aside(database, file, kind, Status.SKIPPED if harmless else Status.REFUSED, str(error))
    except (DBAPIError, psycopg.Error) as error:
        cause = str(error.orig if isinstance(error, DBAPIError) else error).splitlines()[0]
        return _set_aside(database, file, kind, Status.REFUSED, f"the database did not take it: {cause}")
    except (ArithmeticError, LookupError, ValueError, MemoryError) as error:  # One file must not end a batch.
        cause = f"it could not be read ({type(error).__name__}: {error}); if the file is sound, please report this"
        return _set_aside(database, file, kind, Status.REFUSED, cause)
    return Outcome(file.name, kind, Status.LOADED, message, True, file_id)


def _is_changed_by(hints: Hints, kind: str, subject: str, stream: Stream) -> bool:
    """Whether a loaded file would come out differently with these hints."""
    if (hints.date or hints.station) and detect(stream) == Format.RTCM:
        return True
    if kind == "maps":
        return hints.source not in (None, subject)
    return kind == "observations" and hints.position_m is not None


def _set_aside(database: Database, file: FileVersion, kind: str, status: Status, cause: str) -> Outcome:
    with database.begin() as connection:
        record_unused(connection, file, kind, status, printable(cause))
    return Outcome(file.name, kind, status, printable(cause))


def _record_choices(connection: Connection, file_id: int, choices: dict[str, Any]) -> None:
    if not choices:
        return
    file = connection.execute(select(File.kind, File.during).where(File.id == file_id)).one()
    if file.kind == "observations":
        days = select(Piece.station_id, Piece.day).where(Piece.file_id == file_id, Piece.station_id.is_not(None))
        for station_id, day in connection.execute(days).all():
            note_input_change(connection, day, day, station_id, choices)
    else:  # A product that only just reaches into a day is not for that day.
        margin = min(timedelta(hours=3), (file.during.upper - file.during.lower) / 2)
        note_input_change(
            connection,
            (file.during.lower + margin).date(),
            (file.during.upper - margin).date(),
            None,
            choices,
        )
