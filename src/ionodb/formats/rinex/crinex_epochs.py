"""The epochs of Compact RINEX, found without decoding them, and put in a form that the reference decoder takes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ionodb.errors import InputError
from ionodb.formats.rinex.header import TYPE_LABELS, ObservationHeader, split_header
from ionodb.formats.text import Remarks, labelled
from ionodb.formats.unpack import CHUNK_BYTES

_BLANK, _RESET = b" &"
_ZERO_BYTES = re.compile(rb"\0+")
# The decoder would read one as a digit. Letters may be flags.
_STRAY = re.compile(rb"[^-0-9A-Za-z &\r\n]")
_FULL_EPOCH = re.compile(rb"(?m)^(?:> \d\d|&)[ \d]\d(?: [ \d]\d){5}\.")


@dataclass(frozen=True)
class Layout:
    """Where things are in an epoch line, and what marks a line that is written out in full."""

    fresh: bytes
    flag: int
    satellites: int

    def flag_and_count(self, line: bytes, above: bytes) -> bytes:
        """A blank keeps the character above it, and `&` blanks it. A line in full starts from blanks."""
        above = b"    " if line.startswith((b">", b"&")) else above
        if not (written := line[self.flag : self.flag + 4]).strip(b" "):
            return above
        pairs = zip(above, written.ljust(4), strict=True)
        return bytes(a if w == _BLANK else _BLANK if w == _RESET else w for a, w in pairs)


#: Version 3.1 adds the picoseconds of RINEX 4.02 to the clock's line, after a blank.
LAYOUTS = {b"1.0": Layout(b"&", 28, 32), b"3.0": Layout(b">", 31, 41), b"3.1": Layout(b">", 31, 41)}


def decodable(chunks: Iterator[bytes], remarks: Remarks) -> Iterator[bytes]:
    """The text as version 1.0 or 3.0, without the epochs that zero bytes have cut off from their start."""
    header, text = split_header(chunks)
    version = header[0][:20].strip()
    if version not in LAYOUTS:
        raise InputError(f"CRINEX {version.decode('latin-1')} is not read, only 1.0, 3.0 and 3.1", 1)
    yield b"".join(line + b"\n" for line in _as_decoded(header))
    walker, rest = _Walker(LAYOUTS[version], version == b"3.1", len(header) + 1), b""
    for chunk in chain([text], chunks):
        for number, part in enumerate(_ZERO_BYTES.split(chunk) if b"\0" in chunk else [chunk]):
            if number:
                if not walker.lost:
                    remarks.add(
                        "zero bytes; CRINEX holds differences, so the epochs are lost up to the next one "
                        "that is written in full, or to the end",
                        walker.line + rest.count(b"\n"),
                    )
                walker.lose(rest)
                rest = b""
            whole, rest = walker.split(rest + part)
            yield whole
    if rest.strip() and not walker.lost:  # The last line may only lack its line end.
        whole, left = walker.split(rest + b"\n")
        yield rest if left else whole[:-1]


def _as_decoded(header: list[bytes]) -> Iterator[bytes]:
    """The decoder knows no version 3.1, and goes by the number of types that is announced."""
    yield header[0].replace(b"3.1", b"3.0", 1)
    parsed = ObservationHeader().updated(header, 1, Remarks())
    for line in header[1:]:
        label, content = labelled(line)
        announces = label in TYPE_LABELS and content[1:6].strip()
        yield b"%s%5d%s" % (line[:1], len(parsed.types_of(content[0])), line[6:]) if announces else line


class _Walker:
    """Goes from epoch to epoch by the flag and the count. `line` is the number of the next line."""

    def __init__(self, layout: Layout, has_picoseconds: bool, line: int) -> None:
        self.layout, self.has_picoseconds, self.line = layout, has_picoseconds, line
        self.flag_and_count = b"    "
        self.lost = False

    def lose(self, text: bytes) -> None:
        self.lost = True
        self.line += text.count(b"\n")

    def split(self, text: bytes) -> tuple[bytes, bytes]:
        """The whole epochs, and the rest."""
        if self.lost:
            found = _FULL_EPOCH.search(text)
            start = found.start() if found else max(text.rfind(b"\n"), len(text) - 80, 0)
            self.lose(text[:start])
            self.lost, text = not found, text[start:]
            if self.lost:
                return b"", text
        starts = np.append(0, np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1)
        at, kept_from, parts = 0, 0, []
        end = len(text.rstrip())  # Blank lines at the end are no epochs.
        while at < len(starts) - 1 and starts[at] < end:
            state = self.layout.flag_and_count(text[starts[at] : starts[at + 1] - 1], self.flag_and_count)
            has_clock = state[0] in b"01"
            after = at + 1 + has_clock + (int(state[1:]) if state[1:].strip().isdigit() else 0)
            if after >= len(starts):
                break
            if has_clock and (stray := _STRAY.search(text, starts[at + 1], starts[after])):
                line = self.line + text.count(b"\n", 0, stray.start())
                raise InputError("damaged CRINEX data (a stray character among the values)", line)
            if has_clock and self.has_picoseconds and (blank := text.find(b" ", starts[at + 1], starts[at + 2])) >= 0:
                parts.append(text[kept_from:blank])
                kept_from = starts[at + 2] - 1
            self.flag_and_count, at = state, after
            if (
                starts[at] >= end
                and at < len(starts) - 1
                and self._is_empty_epoch(text[starts[at - 1] : starts[at] - 1])
            ):
                raise InputError("damaged CRINEX data (an epoch lacks a line)", self.line + at - 1)
        self.line += at
        if len(text) - starts[at] > CHUNK_BYTES:
            raise InputError("damaged CRINEX data (an epoch has no end)", self.line)
        return b"".join([*parts, text[kept_from : starts[at]]]), text[starts[at] :]

    def _is_empty_epoch(self, line: bytes) -> bool:
        """If a line is lost before it, it passes for values, and its clock's line for a blank one at the end."""
        count = self.layout.flag_and_count(line, self.flag_and_count)[1:]
        return line.startswith(b" " * 10) and len(line) > self.layout.flag + 3 and count == b"  0"
