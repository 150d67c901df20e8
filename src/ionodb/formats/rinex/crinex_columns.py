"""Compact RINEX decoded straight into the columns that are asked for, with no RINEX text in between.

This is the quick way for the usual file: whole, of moderate size, with no events. For any other,
`plain_blocks` gives None, and the reference decoder takes over.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ionodb.arrays import Bools, Bytes, Floats, Ints, Times, run_numbers, run_starts
from ionodb.errors import InputError
from ionodb.formats.rinex.columns import ObservationBlock, satellite_numbers
from ionodb.formats.rinex.crinex_epochs import LAYOUTS, Layout
from ionodb.formats.rinex.header import END_OF_HEADER, ObservationHeader
from ionodb.formats.text import Remarks, calendar_time

MAX_BYTES = 24 << 20
_BLANK, _RESET, _MINUS, _ZERO, _NEWLINE = b" &-0\n"
_MOST_DIGITS = 18
_EACH_BYTE = 0x0101_0101_0101_0101


class _Epochs(NamedTuple):
    """A row for each epoch, but for `names`, which has one for each satellite of each epoch."""

    first_line: Ints
    counts: Ints
    time: Times
    power_failure: Bools
    afresh: Bools
    names: Bytes


def plain_blocks(text: bytes, remarks: Remarks) -> list[ObservationBlock] | None:
    """A block for each system, or None if the file is not of the usual kind."""
    end, layout = END_OF_HEADER.search(text), LAYOUTS.get(text[:3])
    if not (end and layout and text.endswith(b"\n")):
        return None
    header_lines = text[: end.end()].split(b"\n")[2:-1]
    header = ObservationHeader().updated(header_lines, 3, Remarks())
    body = np.frombuffer(text, np.uint8)
    separators = np.flatnonzero(body[end.end() - 1 :] <= _BLANK)
    separators += end.end() - 1
    kinds = body[separators]
    line_ends = np.flatnonzero(kinds == _NEWLINE)
    if len(line_ends) + np.count_nonzero(kinds == _BLANK) < len(kinds):
        return None
    epochs = _epochs(text, separators[line_ends], layout)
    if epochs is None or (header.version < 3) != (layout.flag == 28):
        return None
    epoch = np.repeat(np.arange(len(epochs.counts)), epochs.counts)
    lines = (epochs.first_line - (np.cumsum(epochs.counts) - epochs.counts))[epoch] + np.arange(len(epoch))
    systems, numbers = satellite_numbers(epochs.names)
    blocks, first_line = [], remarks.lines_before + len(header_lines) + 3
    for code in np.flatnonzero(np.bincount(systems)).tolist():
        if not (code and (types := header.types_of(chr(code)))):
            return None
        rows = np.flatnonzero(systems == code)
        rows = rows[np.argsort(numbers[rows].astype(np.uint8), kind="stable")]
        when = epoch[rows]
        # A satellite starts afresh if it was not in the epoch before.
        new = run_starts(numbers[rows], when - np.arange(len(rows))) | epochs.afresh[when]
        source = _Differences(
            body, separators, line_ends[lines[rows]], line_ends[lines[rows] + 1], new,
            len(types), header.version < 3, lines[rows] + first_line,
        )  # fmt: skip
        blocks.append(
            ObservationBlock(
                header, chr(code), epochs.time[when], numbers[rows], epochs.power_failure[when], source.column
            )
        )
    ObservationHeader().updated(header_lines, 3, remarks)  # Only now, or the other way would remark them again.
    return blocks


def _epochs(text: bytes, newlines: Ints, layout: Layout) -> _Epochs | None:
    """From the line ends, of which the first is the header's last."""
    lines, places, counts, at, flag_and_count = [], [], [], 0, b""
    if not text.startswith(layout.fresh, newlines[0] + 1):
        return None
    while at < len(newlines) - 1:
        lines.append(text[newlines[at] + 1 : newlines[at + 1]])
        flag_and_count = layout.flag_and_count(lines[-1], flag_and_count)
        if flag_and_count[0] not in b"01" or not flag_and_count[1:].strip().isdigit():
            return None
        places.append(at)
        counts.append(int(flag_and_count[1:]))
        at += 2 + counts[-1]  # A line for the clock comes between.
    count, width = np.array(counts), layout.satellites + 3 * max(counts)
    if at != len(newlines) - 1 or len(places) * width > MAX_BYTES:
        return None
    written = np.array(lines, f"S{width}").view(np.uint8).reshape(-1, width)
    afresh = written[:, 0] == ord(layout.fresh)
    full = _written_out(written, afresh)
    dates = full[:, 1 : layout.flag - 2].copy().view(f"S{layout.flag - 3}").ravel().tolist()
    try:
        time = np.array([calendar_time(each) for each in dates], "datetime64[us]")
    except ValueError:
        return None
    if (time[1:] == time[:-1]).any():  # So it looks when a line has been lost.
        return None
    names = full[:, layout.satellites :][np.arange(width - layout.satellites) < 3 * count[:, None]].reshape(-1, 3)
    return _Epochs(np.array(places) + 2, count, time, full[:, layout.flag] == ord("1"), afresh, names)


def _written_out(written: Bytes, afresh: Bools) -> Bytes:
    """In the rows of a text, a blank keeps the character above it, and `&` blanks it."""
    changes = np.flatnonzero(((written > _BLANK) | afresh[:, None]).T)
    characters = np.maximum(written.T.ravel()[changes], _BLANK)
    characters[characters == _RESET] = _BLANK
    return np.repeat(characters, np.diff(changes, append=written.size)).reshape(written.T.shape).T


@dataclass
class _Differences:
    """The data lines of one system, sorted by satellite and time.

    A line holds a field for each type and then the changes to the flags, with one blank after each field.
    `before` and `after` are the places in `separators` of the line ends around it.
    """

    body: Bytes
    separators: Ints
    before: Ints
    after: Ints
    new: Bools
    type_count: int
    blanks_clear_flags: bool
    line_numbers: Ints

    def column(self, index: int, rows: Ints | None) -> tuple[Floats, Bools]:
        """Values in thousandths, and whether lock was lost. Passes that have none of the rows are not decoded."""
        wanted = np.arange(len(self.new)) if rows is None else rows
        needed = np.zeros(self._pass[-1] + 1, bool)
        needed[self._pass[wanted[self._fields(index, wanted)[1] > 0] if len(wanted) < len(self.new) else wanted]] = True
        lines = np.flatnonzero(needed[self._pass])
        values, lost_lock = np.full(len(self.new), np.nan), np.zeros(len(self.new), bool)
        start, length = self._fields(index, lines)
        if len(present := np.flatnonzero(length > 0)):
            found = self._integrated(lines[present], start[present], length[present])
            values[lines[present]] = np.where(found == 0, np.nan, found)
        lost_lock[lines] = self._lost_lock(index, lines, length <= 0)
        return values[wanted], lost_lock[wanted]

    @cached_property
    def _pass(self) -> Ints:
        return run_numbers(self.new)

    def _fields(self, index: int, rows: Ints) -> tuple[Ints, Ints]:
        """Where each starts, and its length."""
        place, last = self.before[rows] + index, self.after[rows]
        start = self.separators[np.minimum(place, last)] + 1
        return start, self.separators[np.minimum(place + 1, last)] - start

    def _integrated(self, rows: Ints, start: Ints, length: Ints) -> Ints:
        """A field `3&value` starts an arc; those after it are differences of rising order, up to that order."""
        begins = (length > 2) & (self.body[start + 1] == _RESET)
        first = np.flatnonzero(begins)
        order = self.body[start[first]].astype(np.int64) - _ZERO
        values, sound = _integers(self.body, start + 2 * begins, length - 2 * begins)
        sound &= begins | ~(self.new[rows] | run_starts(rows - np.arange(len(rows))))
        sound[first] &= (order >= 0) & (order <= 5)
        if not sound.all():
            raise InputError(
                "damaged CRINEX data (a field is unreadable, or its arc has no start)",
                int(self.line_numbers[rows[~sound]].min()),
            )
        sizes = np.diff(first, append=len(rows))
        place = np.arange(len(rows)) - np.repeat(first, sizes)
        for level in range(int(order.max()), 0, -1):
            left = np.flatnonzero((place < level - 1) | np.repeat(order < level, sizes))
            kept, values[left] = values[left], 0
            values[first[1:]] -= np.add.reduceat(values, first)[:-1]  # So that the sum starts afresh with each arc.
            values = np.cumsum(values)
            values[left] = kept
        return values

    @cached_property
    def _flags(self) -> tuple[Ints, Ints]:
        """Where they start and end."""
        return self.separators[np.minimum(self.before + self.type_count, self.after)] + 1, self.separators[self.after]

    def _lost_lock(self, index: int, rows: Ints, blank: Bools) -> Bools:
        """A blank in the flags means no change, and `&` a change to blank."""
        at = self._flags[0][rows] + 2 * index
        written = np.where(at < self._flags[1][rows], self.body.take(at, mode="clip"), _BLANK)
        changes = np.flatnonzero((written != _BLANK) | self.new[rows] | (blank & self.blanks_clear_flags))
        indicator = written[changes] - np.uint8(_ZERO)
        return np.repeat((indicator < 10) & (indicator & 1 == 1), np.diff(changes, append=len(rows)))


def _integers(body: Bytes, start: Ints, length: Ints) -> tuple[Ints, Bools]:
    """Signed whole numbers, and whether each is well formed. Few have more than eight digits."""
    negative = body[start] == _MINUS
    digits, end = length - negative, start + length
    values, sound = _last_eight_digits(body, end, digits)
    for done in range(8, _MOST_DIGITS, 8):
        rows = np.flatnonzero(digits > done)
        more, are_digits = _last_eight_digits(body, end[rows] - done, digits[rows] - done)
        values[rows] += more * 10**done
        sound[rows] &= are_digits
    return np.where(negative, -values, values), sound & (digits > 0) & (digits <= _MOST_DIGITS)


def _last_eight_digits(body: Bytes, end: Ints, count: Ints) -> tuple[Ints, Bools]:
    """Their value, and whether all are digits. The eight bytes are worked on at once, as one integer."""
    words = np.ndarray(len(body) - 7, "<u8", body, strides=(1,))
    unused_bits = (8 * np.maximum(8 - count, 0)).astype(np.uint64)
    word = (words[end - 8] ^ _ZERO * _EACH_BYTE) >> unused_bits << unused_bits
    are_digits = (word | word + (128 - 10) * _EACH_BYTE) & 128 * _EACH_BYTE == 0
    # Neighbours are joined: digits into pairs, those into fours, and those into the number.
    for size, mask in ((1, 0x00FF_00FF_00FF_00FF), (2, 0x0000_FFFF_0000_FFFF), (4, 0xFFFF_FFFF)):
        word = (word * 10**size + (word >> 8 * size)) & mask
    return word.astype(np.int64), are_digits
