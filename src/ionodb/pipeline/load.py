"""The task that loads one file, in one transaction."""

import contextlib
import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import psycopg
from sqlalchemy import Connection, Row, select
from sqlalchemy.exc import DBAPIError

from ionodb.database.connection import Database
from ionodb.errors import InputError
from ionodb.naming import printable
from ionodb.outdated.changes import note_input_change
from ionodb.store import files
from ionodb.store.files import FileVersion
from ionodb.store.models import File, Piece
from ionodb.store.pieces import keep_choices, name_successor
from ionodb.store.reissues import namesakes, reconcile
from ionodb.store.removals import forget_removals, removals_of, without_removed
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.loaders import Hints
from ionodb.tec.loaders.reading import Member, Outcome, Reading, Status, members, read_member, unexpected, unreadable
from ionodb.times import parse_time

#: The hints that a user gives. They are kept with a file, for reading it again.
_GIVEN = ("source", "position_m", "date", "station", "override_header")


@dataclass(frozen=True)
class Offer:
    """How files are offered. `choices` are recorded on the station-days that they are for.

    Only what is offered `by_hand` brings back what was removed.
    """

    hints: Hints
    choices: dict[str, Any] = field(default_factory=dict)
    by_hand: bool = True


def place_of(path: Path) -> str:
    """A path as it is stored: the same, by whichever way its folder was reached."""
    return printable(str(path.parent.resolve() / path.name))


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def load_file(
    database: Database, path: Path, named: bool, offer: Offer, revived: Collection[str] = ()
) -> list[Outcome]:
    """Load a file, or each member of an archive.

    With `revived`, only those names are loaded, and they count as the newest versions though they were read before.
    """
    sha256, outcomes = "", []
    try:
        sha256 = checksum(path)
        for member in members(path, named, offer.hints):
            if member.name in revived or not revived:
                file = FileVersion(member.name, sha256, place_of(path))
                outcomes.append(_load(database, member, file, offer, bool(revived)))
    except (InputError, OSError) as error:
        outcomes.append(refuse(database, path, error, sha256))
    return outcomes


def refuse(database: Database, path: Path, error: InputError | OSError, sha256: str = "") -> Outcome:
    """Note a file that cannot be read at all."""
    outcome = unreadable(path, error)
    return _set_aside(database, FileVersion(outcome.name, sha256, place_of(path)), outcome)


def read_again(database: Database, known: Row[Any]) -> Outcome | None:
    """Load a file as it was loaded before, from where it lay. None if it is not there, or has changed."""
    with database.begin() as connection:
        hints = _hints_of(known, stored_parameters(connection).sample_interval_s)
    with contextlib.suppress(InputError, OSError):
        if known.path and checksum(Path(known.path)) == known.sha256:
            for member in members(Path(known.path), False, hints):
                if member.name == known.name:
                    file = FileVersion(known.name, known.sha256, known.path)
                    return _store(database, file, read_member(member), Offer(hints, by_hand=False), is_newest=False)
    return None


def _load(database: Database, member: Member, file: FileVersion, offer: Offer, is_revived: bool) -> Outcome:
    with database.begin() as connection:
        is_known = files.is_known(connection, file.name)
        if is_known and not offer.by_hand and (removals := removals_of(connection, file, None)):
            return Outcome(file.name, "unknown", Status.SKIPPED, _of_removal(removals[0], offer))
        known = files.find_read(connection, file) if is_known else None
        is_newest = known is None or known.came_back or is_revived
        if known and not is_newest:
            if known.path and known.path != file.path and Path(known.path).exists():
                file = replace(file, path=known.path)  # This is a second copy.
            elif known.path != file.path:
                files.note_new_place(connection, known.id, file.path)
            if known.status != Status.LOADED:
                message = known.message if known.status == Status.SKIPPED else ""
                return Outcome(file.name, known.kind, Status(known.status), message, False, known.id)
            if not _would_differ(member, known.kind, known.subject):
                if not known.is_wanted and (known.is_pruned or known.thinned_to_s in (None, offer.hints.interval_s)):
                    _record_choices(connection, known.id, offer.choices)
                    other_name = known.kind == "observations" and member.hints.station not in (None, known.subject)
                    unused = ("--station",) if other_name else ()
                    return Outcome(file.name, known.kind, Status.LOADED, known.message, False, known.id, unused)
                hints = replace(_hints_of(known, offer.hints.interval_s), modified=member.hints.modified)
                member, offer = replace(member, hints=hints), replace(offer, hints=hints)
    return _store(database, file, read_member(member), offer, is_newest)


def _store(database: Database, file: FileVersion, reading: Reading, offer: Offer, is_newest: bool) -> Outcome:
    if reading.content is None:
        return _set_aside(database, file, reading.outcome)
    try:
        with database.begin() as connection:
            return _write(connection, file, reading, offer, is_newest)
    except InputError as error:
        cause = str(error)
    except (DBAPIError, psycopg.Error) as error:
        cause = f"the database did not take it: {str(getattr(error, 'orig', error)).splitlines()[0]}"
    except (ArithmeticError, LookupError, ValueError, MemoryError) as error:  # One file must not end a batch.
        cause = unexpected(error)
    return _set_aside(database, file, replace(reading.outcome, status=Status.REFUSED, message=printable(cause)))


def _write(connection: Connection, file: FileVersion, reading: Reading, offer: Offer, is_newest: bool) -> Outcome:
    assert reading.content is not None
    outcome, notes = reading.outcome, [reading.outcome.message]
    files.lock_name(connection, file)
    removals = removals_of(connection, file, reading.content)
    content = reading.content if offer.by_hand else without_removed(reading.content, removals)
    if removals:
        notes.append(_of_removal(removals[0], offer))
        if offer.by_hand:
            forget_removals(connection, removals)
    if content is None:
        return replace(outcome, status=Status.SKIPPED, message=notes[-1])

    others = namesakes(connection, file, outcome.kind, content)
    given = {name: str(value) if name == "date" else value for name in _GIVEN if (value := getattr(offer.hints, name))}
    file_id = files.record_loaded(
        connection, file, outcome.kind, content.subject, content.during, is_newest,
        message=outcome.message, cut=reading.cut, left_out=content.left_out, hints=given,
        thinned_to_s=offer.hints.interval_s if "thinned messages" in content.left_out else None,
    )  # fmt: skip
    former_stations = files.remove_content(connection, file_id) if file_id in others else set()
    files.write_content(connection, file_id, content)
    name_successor(connection, former_stations, file_id)
    if others:
        notes += [f"where it overlaps {place}, it takes its place" for place in reconcile(connection, file_id, others)]
        now = connection.execute(select(File.status, File.message).where(File.id == file_id)).one()
        if now.status != Status.LOADED:
            return replace(outcome, status=Status(now.status), message=now.message, file_id=file_id)
    _record_choices(connection, file_id, offer.choices)
    return replace(outcome, message="; ".join(filter(None, notes)), file_id=file_id)


def _of_removal(removal: Row[Any], offer: Offer) -> str:
    what = f"the {removal.kind} {removal.name} was removed on {removal.removed_at:%Y-%m-%d}"
    return f"{what}, and is back" if offer.by_hand else f"{what}; `ionodb ingest` would load it again"


def _hints_of(known: Row[Any], interval_s: int) -> Hints:
    """Those that a file was loaded with. A recording keeps its week, whatever time the file has now."""
    given = {name: value for name, value in known.hints.items() if name in _GIVEN}
    given["position_m"] = tuple(given["position_m"]) if given.get("position_m") else None
    given["date"] = parse_time(given["date"]) if "date" in given else known.during.lower
    return Hints(**given, interval_s=interval_s)


def _would_differ(member: Member, kind: str, subject: str) -> bool:
    """Whether a loaded file may come out differently with the member's hints."""
    hints = member.hints
    if (hints.date or hints.station) and member.is_recording:
        return True
    if kind == "maps":
        return hints.source not in (None, subject)
    return kind == "observations" and (hints.position_m is not None or hints.override_header)


def _set_aside(database: Database, file: FileVersion, outcome: Outcome) -> Outcome:
    with database.begin() as connection:
        files.record_unused(connection, file, outcome.kind, outcome.status, outcome.message)
    return outcome


def _record_choices(connection: Connection, file_id: int, choices: dict[str, Any]) -> None:
    if not choices:
        return
    file = connection.execute(select(File.kind, File.during).where(File.id == file_id)).one()
    if file.kind == "observations":
        days = select(Piece.station_id, Piece.day).where(Piece.file_id == file_id)
        for station_id, day in connection.execute(days).all():
            if station_id is None:
                keep_choices(connection, file_id, choices)
            else:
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
