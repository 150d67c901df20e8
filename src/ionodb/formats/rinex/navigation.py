"""RINEX 2, 3 and 4 navigation files: the broadcast ephemerides, as the numbers that the file holds."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ionodb.arrays import Floats
from ionodb.errors import InputError
from ionodb.formats.text import ZEROS, Remarks, calendar_time, decode, header_length, satellite_name

#: The numbers of a record after its time, in the file's order. Systems differ in what the last ones hold.
KEPLER_FIELDS = (
    "clock_bias", "clock_drift", "clock_drift_rate",
    "iode", "crs", "delta_n", "m0",
    "cuc", "e", "cus", "sqrt_a",
    "toe", "cic", "omega0", "cis",
    "i0", "crc", "omega", "omega_dot",
    "idot", "data_sources", "week", "spare",
    "accuracy", "health", "group_delay_1", "group_delay_2",
)  # fmt: skip
GLONASS_FIELDS = (
    "clock_bias", "clock_drift", "frame_time",
    "x", "vx", "ax", "health",
    "y", "vy", "ay", "channel",
    "z", "vz", "az", "age",
)  # fmt: skip

# Python reads `inf`, `nan` and `1_0`, and NumPy stops at a NUL; those must fail.
_EXPONENTS = bytes.maketrans(b"DdnN_\0", b"EE????")
_BLANK_AS_ZERO = b" " * 19, b"0".rjust(19)
# The least and the greatest byte in each column of the usual number, and the place values of its digits.
_LEAST, _GREATEST = (np.frombuffer(text, np.uint8) for text in (b" 0.000000000000E+00", b"-9.999999999999E-99"))
_PLACES = np.array([0, 1e12, 0, *10.0 ** np.arange(11, -1, -1), 0, 0, 0, 0])
#: Those that a float holds exactly.
_POWERS = np.array([float(10**power) for power in range(23)])
_SYSTEMS = "GERCJ"
_RINEX_2_SYSTEM = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}
_RINEX_3_RECORD = re.compile(rb"[A-Za-z]|... \d{4} ")
# The other RINEX 4 messages (CNAV, CNV1…) repeat these orbits in another layout.
_RINEX_4_MESSAGES = {b"LNAV", b"INAV", b"FNAV", b"D1", b"D2", b"FDMA"}


@dataclass(frozen=True)
class NavigationRecord:
    """`time` is in the satellite's own time system (UTC for GLONASS). Blank fields are 0."""

    satellite: str
    time: np.datetime64
    values: Floats


class _Text(NamedTuple):
    """A record whose numbers are yet to be read. It begins at line `head`, from 0, and has `length` lines."""

    head: int
    length: int
    satellite: str
    time: np.datetime64
    numbers: bytes


def read_navigation(lines: list[bytes], remarks: Remarks) -> list[NavigationRecord]:
    """The records of GPS, Galileo, GLONASS, BeiDou and QZSS. A damaged one is left out with a remark."""
    body = header_length(lines)
    system = _file_system(decode(lines[0]).upper())
    # Each record shows its own layout, which some writers do not match with the version that they state.
    heads = [k for k in range(body, len(lines)) if lines[k][:3].strip()]
    has_markers = any(lines[head].startswith(b">") for head in heads)

    def leave_out(head: int, cause: object) -> None:
        if head == heads[-1]:
            remarks.cut_at(head + 1, "the whole records")
        else:
            remarks.add(f"a damaged record is left out ({cause})", head + 1)

    texts = []
    for head, end in zip(heads, [*heads[1:], len(lines)], strict=False):
        if lines[head].startswith((b">", b"S", b"I", ZEROS)) or (
            has_markers and not _is_known_ephemeris(lines[head - 1])
        ):
            continue
        indent = 4 if _RINEX_3_RECORD.match(lines[head]) else 3
        try:
            satellite = satellite_name(decode(lines[head][: indent - 1]), system)
            if satellite[0] in _SYSTEMS:
                filled = list(filter(bytes.strip, lines[head:end]))
                texts.append(_Text(head, len(filled), satellite, *_cut(satellite, filled, indent, end == len(lines))))
        except ValueError as error:
            leave_out(head, error)
    values = _values(b"".join([text.numbers for text in texts]))
    edges = np.cumsum([0, *(len(text.numbers) // 19 for text in texts)])
    unreadable = set(np.searchsorted(edges, np.flatnonzero(np.isnan(values)), side="right").tolist())
    lengths = Counter((text.satellite[0], text.length) for at, text in enumerate(texts, 1) if at not in unreadable)
    whole = []
    for at, (head, length, satellite, time, _) in enumerate(texts, 1):
        if at in unreadable:
            leave_out(head, "a number is unreadable")
        # Some writers leave out each record's last line. A record that is shorter than the rest has lost any one.
        elif satellite[0] != "R" and lengths.get((satellite[0], length + 1), 0) >= lengths[satellite[0], length]:
            remarks.add("a damaged record is left out (a line is missing)", head + 1)
        else:
            whole.append(NavigationRecord(satellite, time, values[edges[at - 1] : edges[at]]))
    if not whole:
        raise InputError(f"no GPS, Galileo, GLONASS, BeiDou or QZSS ephemeris in the file. {remarks}".strip())
    return whole


def _file_system(first_line: str) -> str:
    """The system of records that name none: from the file's type, or from the system that follows it since 2.12."""
    if first_line[20:21] == "N" and re.match("[ERCJS][: ]", first_line[40:]):
        return first_line[40]
    return _RINEX_2_SYSTEM.get(first_line[20:21], "G")


def _is_known_ephemeris(marker: bytes) -> bool:
    words = marker.split()
    return len(words) >= 4 and words[:2] == [b">", b"EPH"] and words[3] in _RINEX_4_MESSAGES


def _cut(satellite: str, lines: list[bytes], indent: int, is_last: bool) -> tuple[np.datetime64, bytes]:
    """A record's time, and its numbers of 19 columns each."""
    count = len(GLONASS_FIELDS if satellite[0] == "R" else KEPLER_FIELDS)
    needed = (count + 1) // 4
    if len(lines) < needed:
        raise ValueError("lines are missing")
    if len(lines) > needed + 1:
        raise ValueError("it has too many lines")
    if is_last and len(lines) == needed and not lines[-1][indent + 57 :].strip():
        raise ValueError("the file ends between two numbers")
    text = b"".join([line[indent : indent + 76].ljust(76) for line in lines[:needed]])
    numbers = text[19:].translate(_EXPONENTS).replace(*_BLANK_AS_ZERO)
    if b" " in numbers[18::19]:
        raise ValueError("a number is incomplete")
    return calendar_time(text[:19]), numbers


def _values(numbers: bytes) -> Floats:
    """NaN where one is unreadable. For most, one division of whole numbers gives exactly what `float` would."""
    fields = np.frombuffer(numbers, np.uint8).reshape(-1, 19)
    digits, sign, exponent_sign = fields - _LEAST, fields[:, 0], fields[:, 16]
    power = 12 + np.where(exponent_sign == ord("-"), 1, -1) * (10 * digits[:, 17].astype(int) + digits[:, 18])
    values = np.einsum("ij,j->i", digits, _PLACES) / _POWERS.take(power, mode="clip")
    values[sign == ord("-")] *= -1
    unusual = (power < 0) | (power >= len(_POWERS)) | ~np.isin(sign, list(b" +-")) | (exponent_sign == ord(","))
    unusual[np.flatnonzero(digits > _GREATEST - _LEAST) // 19] = True
    words = np.frombuffer(numbers, "S19")[unusual].tolist()
    values[unusual] = np.fromiter(map(_value, words), float)
    return np.asarray(values)


def _value(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
