"""What the text formats share: encodings, line ends, labelled header lines, numbers and dates."""

import codecs
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache

import numpy as np

from ionodb.errors import InputError
from ionodb.formats.unpack import Stream

MAX_LINE_BYTES = 16_384
#: What a crash or a broken download leaves in place of text. Fewer zero bytes count as any other stray bytes.
ZERO_RUN = re.compile(rb"\0{16,}")
ZEROS = b"\0"
MAX_LINES = 10_000_000
_UNIX_DAY = date(1970, 1, 1).toordinal()


@dataclass
class Remarks:
    """What a reader passed over, for the user to see. `cut` says that the file ends too soon.

    Of several joined files, each has some `lines_before` it, and all but the last one are followed.
    """

    cut: bool = False
    lines_before: int = 0
    is_followed: bool = False
    _first: dict[str, int | None] = field(default_factory=dict)
    _counts: dict[str, int] = field(default_factory=dict)

    def add(self, what: str, line: int | None = None, count: int = 1) -> None:
        self._first.setdefault(what, line and line + self.lines_before)
        self._counts[what] = self._counts.get(what, 0) + count

    def cut_at(self, line: int, kept: str) -> None:
        self.cut = True
        if self.is_followed:
            self.add(f"one of the joined files is cut short; {kept} are kept", line)
        else:
            self.add(f"the file is cut short; {kept} before this line are kept", line)

    def after(self, lines: int) -> "Remarks":
        """For a joined file that begins after so many lines. What is added to them is added to these."""
        return replace(self, lines_before=lines)

    def __str__(self) -> str:
        return "; ".join(
            ("" if line is None else f"line {line}: ")
            + what
            + (f" ({self._counts[what]:,} times)" if self._counts[what] > 1 else "")
            for what, line in self._first.items()
        )


def as_plain_text(stream: Stream) -> None:
    """Make the stream yield text with no byte-order mark, LF line ends and one byte per ASCII character."""
    head = stream.peek(4)
    if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        stream.chunks = _recoded(stream.chunks, "utf-16")
    elif len(head) == 4 and head[1::2] == b"\0\0" and 0 not in head[::2]:
        stream.chunks = _recoded(stream.chunks, "utf-16-le")
    elif len(head) == 4 and head[::2] == b"\0\0" and 0 not in head[1::2]:
        stream.chunks = _recoded(stream.chunks, "utf-16-be")
    stream.peek(4)
    stream.chunks = _with_line_feeds(stream.chunks)


def _recoded(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, errors="replace"))


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for number, chunk in enumerate(chunks):
        text = held + chunk if number else chunk.removeprefix(codecs.BOM_UTF8).lstrip(b"\r\n")
        held = b""
        if b"\r" in text:
            if text.endswith(b"\r"):  # Its LF may open the next chunk.
                text, held = text.rstrip(b"\r"), b"\r"
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield text.removesuffix(b"\x1a")
    if held:
        yield b"\n"


def read_lines(stream: Stream) -> list[bytes]:
    """All lines, without the blank ones at the end or the broken last line of a cut stream."""
    data = stream.read()
    if data.count(b"\n") > MAX_LINES:  # Each takes some 40 bytes of memory, however short it is.
        raise InputError(f"it has more than the limit of {MAX_LINES:,} lines; split it")
    lines = data.split(b"\n")
    if stream.cut:
        lines.pop()
    while lines and not lines[-1].strip():
        lines.pop()
    return lines


def decode(raw: bytes) -> str:
    """UTF-8 where the bytes are valid as such, else Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def labelled(line: bytes) -> tuple[str, str]:
    """The label in columns 61–80 and the content before it, whether columns count bytes or characters."""
    if line.isascii() or (line[59:60] == b" " and line[60:61].isupper()):
        return decode(line[60:80]).strip(), decode(line[:60]).ljust(60)
    text = decode(line)
    return text[60:80].strip(), text[:60].ljust(60)


def number(text: str | bytes) -> float:
    """A finite Fortran number, with `D` or `E` as the exponent's letter. Raises ValueError."""
    word = (text if isinstance(text, str) else text.decode("latin-1")).strip()
    try:
        value = float(word.replace("D", "E").replace("d", "e"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in word:
        raise ValueError(f"{word!r} is not a number")
    return value


def full_year(year: int) -> int:
    """Two-digit years run from 1980 to 2079."""
    return year if year >= 100 else year + (1900 if year >= 80 else 2000)


@lru_cache(4096)  # The files of a day, and the satellites within one, share their epochs.
def calendar_time(text: str | bytes) -> np.datetime64:
    """`year month day hour minute second`, to the microsecond. Hour 24 and second 60 carry over."""
    try:
        *words, last = text.split()
        year, month, day, hour, minute = map(int, words)
        second = float(last)
        days = date(full_year(year), month, day).toordinal() - _UNIX_DAY
        if 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61 and 1980 <= full_year(year) < 2200:
            whole = ((days * 24 + hour) * 60 + minute) * 60
            return np.datetime64(whole * 1_000_000 + round(second * 1e6), "us")
    except (ValueError, OverflowError):
        pass
    shown = text if isinstance(text, str) else decode(text)
    raise ValueError(f"{shown.strip()!r} is not a date and time")


def day_of_year(year: int, day: int, second: int = 0) -> np.datetime64:
    """Day 1 is the first of January."""
    if not (1 <= day <= 366 and 0 <= second <= 86_400):
        raise ValueError(f"{year}:{day:03d}:{second:05d} is not a date and time")
    return np.datetime64(f"{full_year(year):04d}", "us") + np.timedelta64((day - 1) * 86_400 + second, "s")


@lru_cache(1024)
def satellite_name(text: str, default_system: str = "G") -> str:
    """`G05` from `G05`, `g 5` or ` 5`. Raises ValueError."""
    text = text.strip().upper()
    system, digits = (text[0], text[1:].strip()) if text[:1].isalpha() else (default_system, text)
    if not (digits.isascii() and digits.isdigit() and system.isascii() and 0 < int(digits) < 100):
        raise ValueError(f"{text!r} is not a satellite")
    return f"{system}{int(digits):02d}"


def header_length(lines: list[bytes]) -> int:
    """The number of lines up to and including END OF HEADER."""
    for index, line in enumerate(lines):
        if b"END OF HEADER" in line and b"COMMENT" not in line:
            return index + 1
    raise InputError("the file ends inside its header (no END OF HEADER)", len(lines))


def decode_document(raw: bytes, guess: bool = True) -> str:
    """A small text file, however it was saved. What is not Unicode is Latin-1, or without `guess` U+FFFD."""
    stream = Stream("", iter([raw]))
    as_plain_text(stream)
    return decode(stream.read()) if guess else stream.read().decode(errors="replace")


def header_lines(lines: Iterable[tuple[str, str]]) -> bytes:
    """Header text from pairs of content and label."""
    return "".join(f"{content:60.60}{label:20}\n" for content, label in lines).encode("ascii", "replace")
