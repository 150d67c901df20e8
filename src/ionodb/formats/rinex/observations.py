"""RINEX 2, 3 and 4 observation files: find the epochs, and hand out their records in blocks."""

import contextlib
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from ionodb.errors import InputError
from ionodb.formats.detect import Format
from ionodb.formats.joined import read_joined
from ionodb.formats.rinex import crinex, crinex_columns
from ionodb.formats.rinex.columns import FIELD_BYTES, Lines, ObservationBlock, TextColumns, satellite_numbers
from ionodb.formats.rinex.header import KNOWN_LABEL, ObservationHeader, split_header
from ionodb.formats.text import MAX_LINE_BYTES, ZERO_RUN, Remarks, calendar_time
from ionodb.formats.unpack import Stream

_EPOCH_2 = re.compile(rb"((?: [ \d]\d){5}[ \d]{2}[ \d]\.[ \d]{7}|[ ]{26})  ([0-6 ])(  \d| \d\d|\d{3})(?!\d)")
_SLIPPED_EPOCH_2 = re.compile(rb" *(\d{1,4}(?: +\d\d?){5}\.\d+) +([01]) +(\d{1,3})(?=[A-Z])")
_EPOCH_3 = re.compile(rb">([ \d.]{28})  ([0-6 ])(  \d| \d\d|\d{3})(?!\d)")
_SLIPPED_EPOCH_3 = re.compile(rb" ?> *(\d{4}(?: +\d\d?){5}(?:\.\d*)?|) +([0-6]) +(\d{1,3})(?![\d.]| +\d+ )")
_MAX_RECORDS = 1000
_SATELLITE = re.compile(rb"[A-Z][ \d]\d(?![A-Za-z])")


def read_observations(stream: Stream, remarks: Remarks) -> Iterator[ObservationBlock]:
    """The records of the file, or of several joined ones, a few megabytes at a time.

    Damaged epochs, and the broken last one of a cut file, are left out and named in `remarks`.
    """
    return read_joined(stream, Format.OBSERVATIONS, remarks, _read_file)


def _read_file(stream: Stream, remarks: Remarks) -> Iterator[ObservationBlock]:
    if b"CRINEX VERS" not in stream.peek(80):
        yield from _read_text(stream, remarks)
        return
    text = stream.peek(crinex_columns.MAX_BYTES + 1)
    whole = len(text) <= crinex_columns.MAX_BYTES and not stream.cut
    if whole and (blocks := crinex_columns.plain_blocks(text, remarks)) is not None:
        yield from blocks
        return
    del text
    with crinex.expanded(stream, remarks):
        yield from _read_text(stream, remarks)


def _read_text(stream: Stream, remarks: Remarks) -> Iterator[ObservationBlock]:
    lines, text = split_header(stream.chunks)
    scanner = _Scanner(ObservationHeader().updated(lines, 1, remarks), len(lines) + 1, remarks)
    for chunk in stream.chunks:
        text = yield from scanner.past_zeros(text + chunk)
        text = yield from scanner.scan(text, final=False)
    text = yield from scanner.past_zeros(text)
    if stream.cut:
        remarks.cut = True
        text = text[: text.rfind(b"\n") + 1]
    yield from scanner.scan(text, final=True)
    if remarks.cut:
        remarks.cut_at(scanner.line, "the whole epochs")


@dataclass
class _Epochs:
    """Epochs under one header, with the line of each one's first record."""

    times: list[np.datetime64] = field(default_factory=list)
    flags: list[bytes] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    first_lines: list[int] = field(default_factory=list)
    satellites: list[bytes] = field(default_factory=list)


class _Scanner:
    """Walks from epoch line to epoch line. An epoch counts only if the next one is where it should be."""

    def __init__(self, header: ObservationHeader, line: int, remarks: Remarks) -> None:
        self.header = header
        self.line = line
        self.remarks = remarks
        self.lost = False
        self.last_time: np.datetime64 | None = None
        #: Header lines among the damaged ones, such as those of an event whose own line is lost.
        self.stray_header: list[bytes] = []

    @property
    def lines_per_record(self) -> int:
        return -(-len(self.header.types_of("G")) // 5) if self.header.version < 3 else 1

    def past_zeros(self, text: bytes) -> Generator[ObservationBlock, None, bytes]:
        """Yield the blocks of the whole epochs up to the last run of zero bytes, and return the text after it."""
        *parts, rest = ZERO_RUN.split(text) if b"\0" in text else [text]
        for part in parts:
            # The blank line stands for the one that the zeros spoil, and closes the epoch before it if that is whole.
            left = yield from self.scan(part[: part.rfind(b"\n") + 1] + b"\n", final=False)
            self.line += left.count(b"\n") - 1
            if part.strip(b"\0") or not self.lost:
                self.remarks.add("a run of zero bytes; the epochs that it covers are lost", self.line)
            self.lost = True
        return rest.lstrip(b"\0") if self.lost else rest

    def _epoch_line(self, line: bytes) -> re.Match[bytes] | None:
        if self.header.version < 3:
            return _EPOCH_2.match(line) or _SLIPPED_EPOCH_2.match(line)
        return _EPOCH_3.match(line) or _SLIPPED_EPOCH_3.match(line)

    def scan(self, text: bytes, final: bool) -> Generator[ObservationBlock, None, bytes]:
        """Yield the blocks of the whole epochs, and return the text that is left."""
        if final and text and not text.endswith(b"\n"):
            text = self._with_last_line_closed(text)
        lines = self._index(text)
        starts, ends = lines.starts.tolist(), lines.ends.tolist()
        epochs, at, total = _Epochs(), 0, len(starts)
        blank: int | None = None
        while at < total:
            line = text[starts[at] : ends[at]]
            epoch = self._epoch_line(line)
            # The end of a RINEX 2 record can look like an event with no date.
            if not epoch or (self.lost and self.header.version < 3 and not epoch[1].strip()):
                if line.strip():
                    self._lose_place(at)
                    self.stray_header += [line] if KNOWN_LABEL.search(line) else []
                blank = blank or (None if line.strip() or self.lost else self.line + at)
                at += 1
                continue
            if blank and self.header.version < 3 and epochs.times:  # Its records are told apart by counting lines.
                self.remarks.add("a blank line too many; check the epoch before it", blank)
            blank = None
            if self.stray_header:
                yield from self._blocks(lines, epochs)
                self.header = self.header.updated(
                    self.stray_header, self.line + at - len(self.stray_header), self.remarks
                )
                epochs, self.stray_header = _Epochs(), []
            flag, count = epoch[2], int(epoch[3].replace(b" ", b"0"))
            is_event = flag in b"2345"
            head = 1 if is_event or self.header.version >= 3 else max(1, -(-count // 12))
            after = at + head + count * (1 if is_event else self.lines_per_record)
            if self.header.version >= 3 and not is_event:  # Its next epoch line is marked, so the count can be checked.
                mark, expected = text.find(b">", ends[at], ends[-1]), starts[after] if after < total else len(text)
                if mark < 0 and not final and _SATELLITE.match(text, expected) and total - at < _MAX_RECORDS:
                    break
                found = self._recounted(epoch, text, ends[at] + 1, mark) if 0 <= mark != expected else None
                if found is not None and found != count:
                    self.remarks.add("an epoch announces a wrong number of satellites", self.line + at)
                    count, after = found, at + 1 + found
                elif 0 <= mark < expected:
                    self._lose_place(at)
                    at += 1
                    continue
            if after >= total and not final:
                break
            if after > total:
                # Blank lines at the very end may have been trimmed away.
                if is_event or after - total >= self.lines_per_record or self.remarks.cut:
                    self.remarks.cut = True
                    break
                return (yield from self._finish(lines, epochs, at, text[starts[at] :], after - total))
            body = range(at + 1, at + head) if not is_event else range(at + 1, after)
            extra = [text[starts[k] : ends[k]] for k in body]
            following = text[starts[after] : ends[after]] if after < total else b""
            if is_event:
                yield from self._blocks(lines, epochs)
                epochs = _Epochs()
                self._event(flag, extra, self.line + at)
            elif not (following[:1] == b">" or self._epoch_line(following) or not following.strip()) or not self._add(
                epochs, epoch, [line, *extra], at + head, count
            ):
                self._lose_place(at)
                at += 1
                continue
            self.lost, at = False, after
        yield from self._blocks(lines, epochs)
        self.line += at
        return text[starts[at] :] if at < total else text[ends[-1] + 1 :] if total else text

    def _recounted(self, epoch: re.Match[bytes], text: bytes, start: int, end: int) -> int | None:
        """The number of records up to the next epoch line of RINEX 3, if they can be nothing but this epoch's.

        They could be of two epochs if lines were lost between, but then the next one would be late.
        """
        lines = text[start:end].rstrip().splitlines()
        if len({line[:3] for line in lines if _SATELLITE.match(line)}) < len(lines):
            return None
        after = self._epoch_line(text[end : end + 80])
        with contextlib.suppress(ValueError):
            if after and self.last_time is not None:
                time = calendar_time(epoch[1])
                if 2 * (calendar_time(after[1]) - time) > 3 * (time - self.last_time):
                    return None
        return len(lines) if after else None

    def _finish(
        self, lines: Lines, epochs: _Epochs, at: int, rest: bytes, missing: int
    ) -> Generator[ObservationBlock, None, bytes]:
        yield from self._blocks(lines, epochs)
        self.line += at
        return (yield from self.scan(rest + b"\n" * missing, final=True))

    def _with_last_line_closed(self, text: bytes) -> bytes:
        """Keep a last line that has no line end only if it stops after a whole value."""
        start = text.rfind(b"\n") + 1
        line, indent = text[start:].rstrip(), 0 if self.header.version < 3 else 3
        value = re.search(rb"\.\d{3}[\d ]{0,2}$", line)
        after_value = value and (value.start() - indent) % FIELD_BYTES == 10
        if after_value or len(line) in (0, indent) or line[60:61].isalpha():
            return text + b"\n"
        self.remarks.cut = True
        return text[:start]

    def _index(self, text: bytes) -> Lines:
        array = np.frombuffer(text + b" " * FIELD_BYTES, dtype=np.uint8)
        ends = np.flatnonzero(array == 10)
        starts = np.concatenate(([0], ends + 1))
        too_long = np.flatnonzero(np.append(ends, len(text)) - starts > MAX_LINE_BYTES)
        if too_long.size:
            raise InputError(f"a line of more than {MAX_LINE_BYTES:,} bytes", self.line + int(too_long[0]))
        return Lines(array, starts[:-1], ends, self.line)

    def _lose_place(self, at: int) -> None:
        if not self.lost:
            self.remarks.add("damaged lines are left out up to the next sound epoch", self.line + at)
        self.lost = True

    def _event(self, flag: bytes, records: list[bytes], line: int) -> None:
        if flag == b"2":
            self.remarks.add(
                "the antenna starts moving (event flag 2), but is taken to stay at the last stated "
                "position; cut these epochs from the file if it went more than a few km",
                line,
            )
        if records:
            self.header = self.header.updated(records, line + 1, self.remarks)

    def _add(self, epochs: _Epochs, epoch: re.Match[bytes], head: list[bytes], first: int, count: int) -> bool:
        if epoch[2] == b"6":  # Slips found afterwards, laid out like observations.
            return True
        try:
            epochs.times.append(calendar_time(epoch[1]))
        except ValueError:
            return False
        if epochs.times[-2:-1] == epochs.times[-1:]:
            self.remarks.add("an epoch comes twice, and the first counts", self.line + first - 1)
        self.last_time = epochs.times[-1]
        epochs.flags.append(epoch[2])
        epochs.counts.append(count)
        epochs.first_lines.append(first)
        if self.header.version < 3:
            slipped = epoch.re is _SLIPPED_EPOCH_2
            lists = [head[0][epoch.end() :], *(line.lstrip() if slipped else line[32:] for line in head[1:])]
            epochs.satellites.append(b"".join(names[:36].ljust(36) for names in lists)[: 3 * count])
        return True

    def _blocks(self, lines: Lines, epochs: _Epochs) -> Iterator[ObservationBlock]:
        if not sum(epochs.counts):
            return
        counts = np.array(epochs.counts)
        epoch = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(epoch)) - (np.cumsum(counts) - counts)[epoch]
        first_lines = np.array(epochs.first_lines)[epoch] + place * self.lines_per_record
        if self.header.version < 3:
            names = np.frombuffer(b"".join(epochs.satellites), dtype=np.uint8).reshape(-1, 3)
        else:
            names = lines.cut(first_lines, 0)[:, :3]
        systems, numbers = satellite_numbers(names)
        times = np.array(epochs.times, dtype="datetime64[us]")
        power_failure = np.array(epochs.flags) == b"1"
        for code in np.unique(systems).tolist():
            rows = np.flatnonzero(systems == code)
            if code and self.header.types_of(chr(code)):
                when = epoch[rows]
                yield ObservationBlock(
                    self.header, chr(code), times[when], numbers[rows], power_failure[when],
                    TextColumns(lines, first_lines[rows], self.header.version, self.remarks),
                )  # fmt: skip
            else:
                what = f"of system {chr(code)}, which has no types in the header," if code else "with no satellite"
                line = self.line + int(first_lines[rows[0]])
                self.remarks.add(f"a record {what} is left out", line, len(rows))
