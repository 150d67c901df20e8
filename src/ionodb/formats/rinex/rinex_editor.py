"""Change the values of an observation file where they stand, and no other byte."""

from contextlib import nullcontext

import numpy as np

from ionodb.arrays import Bytes, Floats, Ints
from ionodb.errors import InputError
from ionodb.formats.rinex import crinex
from ionodb.formats.rinex.columns import ObservationBlock
from ionodb.formats.rinex.observations import read_observations
from ionodb.formats.text import Remarks, header_lines
from ionodb.formats.unpack import CHUNK_BYTES, Stream

_VALUE_BYTES = 14


class ObservationText:
    """A whole file as RINEX text. Its `blocks` keep the values as they were read."""

    def __init__(self, stream: Stream, remarks: Remarks) -> None:
        with crinex.expanded(stream, remarks) if b"CRINEX VERS" in stream.peek(80) else nullcontext():
            text = stream.read()
        if stream.cut:
            text, remarks.cut = text[: text.rfind(b"\n") + 1], True
        chunks = (text[at : at + CHUNK_BYTES] for at in range(0, len(text), CHUNK_BYTES))
        self.blocks = list(read_observations(Stream(stream.name, chunks), remarks))
        self._text = np.frombuffer(text, np.uint8).copy()
        self._line_starts = np.concatenate(([0], np.flatnonzero(self._text == ord("\n")) + 1))

    def add(self, block: ObservationBlock, observation_type: str, amounts: Floats) -> None:
        """Add an amount to each row's value of one type. A blank value, or one whose amount is NaN, stays."""
        unit = 1000 * block.header.scale_of(block.system, observation_type)
        old, change = np.rint(block.column(observation_type)[0] * unit), np.rint(amounts * unit)
        rows = np.flatnonzero(np.isfinite(old + change) & (change != 0))
        new = (old + change)[rows]
        lines, column = block.place(observation_type)
        if (too_long := (new >= 1e13) | (new <= -1e12)).any():
            raise InputError(f"the new {observation_type} does not fit its field", int(lines[rows][too_long][0]))
        starts = self._line_starts[lines[rows] - 1] + column
        # Zero would mean that there is no value.
        self._text[starts[:, None] + np.arange(_VALUE_BYTES)] = _fields(np.where(new == 0, 1, new).astype(np.int64))

    def with_comment(self, comment: str) -> bytes:
        """The text as it is now, with one more header line after the first two."""
        at = self._line_starts[2]
        return self._text[:at].tobytes() + header_lines([(comment, "COMMENT")]) + self._text[at:].tobytes()


def _fields(thousandths: Ints) -> Bytes:
    """Fortran F14.3 fields, of either sign."""
    rest, sign = np.abs(thousandths), np.where(thousandths < 0, ord("-"), ord(" "))
    fields = np.full((_VALUE_BYTES, len(rest)), ord("."), np.uint8)
    for place in (13, 12, 11, *range(9, -1, -1)):
        shown = (rest > 0) | (place >= 9)
        rest, digit = np.divmod(rest, 10)
        fields[place] = np.where(shown, digit + ord("0"), sign)
        sign = np.where(shown, sign, ord(" "))
    return fields.T
