"""Reading one file, whatever is wrong with it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path

from ionodb.errors import InputError, NotData
from ionodb.extras import MissingExtra
from ionodb.formats.detect import Format, detect
from ionodb.formats.text import Remarks
from ionodb.formats.unpack import Stream, unpack
from ionodb.naming import printable, unpacked_name
from ionodb.tec.loaders import LOADERS
from ionodb.tec.loaders.content import Content, Hints

_DATA_NAME = re.compile(r"\.(\d\d[odnglpi]|rnx|crx|obs|nav|sp3|eph|inx|dcb|bia|bsx)$")
_READ_ERROR = "cannot be read: "


class Status(StrEnum):
    LOADED = "loaded"
    REFUSED = "refused"
    SKIPPED = "skipped"
    REPLACED = "replaced"


@dataclass(frozen=True)
class Outcome:
    """What became of a file. `new` is false if it had been loaded before.

    `unused` are the flags, of --position and --station, that its own header outranked.
    """

    name: str
    kind: str
    status: Status
    message: str = ""
    new: bool = True
    file_id: int | None = None
    unused: tuple[str, ...] = ()

    @property
    def is_read_error(self) -> bool:
        """Whether the system failed to read it. That may pass, with no change to the file."""
        return self.status == Status.REFUSED and self.message.startswith(_READ_ERROR)


@dataclass(frozen=True)
class Member:
    """A file, or one of several in an archive. `named` says that the user named it, and not only its folder."""

    name: str
    stream: Stream
    named: bool
    hints: Hints

    @property
    def is_recording(self) -> bool:
        return detect(self.stream) == Format.RTCM


@dataclass(frozen=True)
class Reading:
    """There is `content` if the file is loaded. `cut` says that it ends too soon."""

    outcome: Outcome
    content: Content | None = None
    cut: bool = False


def members(path: Path, named: bool, hints: Hints) -> Iterator[Member]:
    """Each must be read before the next is asked for. For what this raises, `unreadable` gives the outcome."""
    hints = replace(hints, modified=datetime.fromtimestamp(path.stat().st_mtime, UTC))
    for stream in unpack(path):
        name = f"{stream.archive}/{stream.name}" if stream.archive else path.name
        yield Member(printable(name), stream, named and not stream.archive, hints)


def unreadable(path: Path, error: InputError | OSError) -> Outcome:
    cause = f"{_READ_ERROR}{error.strerror or error}" if isinstance(error, OSError) else str(error)
    return Outcome(printable(path.name), "unknown", Status.REFUSED, printable(cause))


def read_member(member: Member) -> Reading:
    """What is not data is refused if the user named it, and skipped if it was only found in a folder."""
    kind, remarks, hints = "unknown", Remarks(), member.hints
    try:
        form = detect(member.stream)
        kind, loader = LOADERS[form]
        content = loader(member.stream, hints, remarks)
    except (InputError, MissingExtra) as error:
        harmless = isinstance(error, NotData) and not member.named and not _DATA_NAME.search(unpacked_name(member.name))
        return Reading(
            Outcome(member.name, kind, Status.SKIPPED if harmless else Status.REFUSED, printable(str(error)))
        )
    except (ArithmeticError, LookupError, ValueError, MemoryError) as error:  # One file must not end a batch.
        return Reading(Outcome(member.name, kind, Status.REFUSED, unexpected(error)))
    if member.stream.cut and not remarks.cut:
        remarks.cut = True
        remarks.add("the packed file is cut short; what it holds is kept")
    outranked = {
        "--position": hints.position_m and any(site.position_m != hints.position_m for site in content.sites),
        "--station": hints.station and any(site.marker != hints.station for site in content.sites),
    }
    unused = tuple(flag for flag, is_outranked in outranked.items() if is_outranked)
    outcome = Outcome(member.name, content.kind or kind, Status.LOADED, printable(str(remarks)), unused=unused)
    return Reading(outcome, content, remarks.cut)


def unexpected(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is too little memory to load it; split the file, or use fewer --jobs"
    return printable(
        f"it could not be read ({type(error).__name__}: {error}); if the file is sound, please report this"
    )


def warning_for(outcome: Outcome) -> str | None:
    """The line that tells the user of a file, if there is something new to tell."""
    if not outcome.message or not (outcome.new or outcome.status != Status.LOADED):
        return None
    verdict = "" if outcome.status == Status.LOADED else f"{outcome.status}: "
    return f"{outcome.name}: {verdict}{outcome.message}"


def unused_flags(hints: Hints, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """A line for each of the user's flags that did not do what it may have been meant to."""
    kinds = {outcome.kind for outcome in outcomes}
    if hints.source and "maps" not in kinds:
        yield "--source names maps, and none of these files holds any"
    for flag, given, what in (("--position", hints.position_m, "position"), ("--station", hints.station, "name")):
        if names := sorted(outcome.name for outcome in outcomes if flag in outcome.unused):
            which = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"
            yield f"{flag} was not used for {which}: the header's {what} holds, unless you add --override-header"
        elif given and "observations" not in kinds:
            yield f"{flag} was not used: none of these files holds observations"
