"""Kp and ap in GFZ's text, JSON and WDC layouts; Dst in Kyoto's WDC and IAGA-2002 layouts."""

import json
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ionodb.errors import InputError, UsageError
from ionodb.formats.text import Remarks, number
from ionodb.times import parse_time


class Activity(NamedTuple):
    """A value for the interval that starts at `time`. Quality: 0 quick look, 1 provisional, 2 final."""

    name: str
    time: datetime
    value: float
    quality: int


_RANGES = {"kp": (0, 9), "ap": (0, 400), "dst": (-3000, 500)}


def _gfz_three_hourly(line: str) -> Iterator[Activity]:
    year, month, day, hour, _, _, _, kp, ap, final = line.split()
    time = datetime(int(year), int(month), int(day), int(number(hour)), tzinfo=UTC)
    yield from (
        Activity(name, time, number(v), 1 + (int(final) > 0)) for name, v in (("kp", kp), ("ap", ap)) if number(v) != -1
    )


def _gfz_daily(line: str) -> Iterator[Activity]:
    words = line.split()
    day, quality = datetime(int(words[0]), int(words[1]), int(words[2]), tzinfo=UTC), 1 + (int(words[27]) > 0)
    for slot, word in enumerate(words[7:23]):
        if number(word) != -1:
            yield Activity("ap" if slot >= 8 else "kp", day + timedelta(hours=slot % 8 * 3), number(word), quality)


def _kp_wdc(line: str) -> Iterator[Activity]:
    year = int(line[:2])  # The series begins in 1932.
    day = datetime(year + (1900 if year >= 32 else 2000), int(line[2:4]), int(line[4:6]), tzinfo=UTC)
    for slot in range(8):
        kp, ap = line[12 + 2 * slot : 14 + 2 * slot], line[31 + 3 * slot : 34 + 3 * slot]
        if kp.strip() not in ("", "99"):  # 33 stands for 3+, and 47 for 5−.
            yield Activity("kp", day + timedelta(hours=3 * slot), round(round(int(kp) * 0.3) / 3, 3), 2)
            yield Activity("ap", day + timedelta(hours=3 * slot), int(ap), 2)


def _dst_wdc(line: str) -> Iterator[Activity]:
    day = datetime(int(line[14:16].strip() or 19) * 100 + int(line[3:5]), int(line[5:7]), int(line[8:10]), tzinfo=UTC)
    quality = 0 if line[10:12] == "RR" else min(int(line[13].strip() or 2), 2)
    for hour in range(24):
        value = int(line[20 + 4 * hour : 24 + 4 * hour])
        if value != 9999:
            yield Activity("dst", day + timedelta(hours=hour), 100 * int(line[16:20].strip() or 0) + value, quality)


def _dst_iaga(line: str) -> Iterator[Activity]:
    date, clock, _, value, *_ = line.split()
    if abs(number(value)) < 88_888:  # An hour's mean may be stamped with its middle.
        yield Activity("dst", parse_time(f"{date}T{clock}").replace(minute=0, second=0), number(value), 1)


_LAYOUTS: dict[str, Callable[[str], Iterator[Activity]]] = {
    r"\s*\d{4}\s+\d\d?\s+\d\d?\s+\d+\.\d(\s+-?[\d.]+){6}\s*$": _gfz_three_hourly,
    r"\s*\d{4}\s+\d\d?\s+\d\d?\s+\d+\s+\d+\.5(\s+-?[\d.]+){23}\s*$": _gfz_daily,
    r"[ \d]\d[ 01]\d[ 0-3]\d[12]\d{3}[ \d]\d([ \d][ 0379]){8}[ \d]{26}\d": _kp_wdc,
    r"DST[ \d]{4}\*.{8}[- \d]{100}": _dst_wdc,
}
_IAGA_ROW = r"\d{4}-\d\d-\d\d\s+[\d:.]+\s+\d+\s+-?\d+\.\d\d"


def is_geomagnetic(head: str) -> bool:
    """Whether a file that starts like this is in one of the layouts."""
    first = next((line for line in head.splitlines() if line.strip() and not line.startswith("#")), "")
    is_json = first.lstrip().startswith("{") and bool(re.search(r'"(Kp|ap)" *:|GFZ', head))
    return is_json or _is_dst_iaga(head) or any(re.match(pattern, first) for pattern in _LAYOUTS)


def _is_dst_iaga(head: str) -> bool:
    return "IAGA-2002" in head[:200].upper() and bool(re.search(r"^DATE\s+TIME\s+DOY\s+DST\b", head, re.M | re.I))


def read_geomagnetic(lines: list[str], remarks: Remarks) -> list[Activity]:
    """The values that are not marked as missing."""
    head = "\n".join(lines[:100])
    values = _gfz_json("\n".join(lines)) if head.lstrip().startswith("{") else []
    iaga = _is_dst_iaga(head)
    layouts = {_IAGA_ROW: _dst_iaga} if iaga else _LAYOUTS
    for line_number, line in enumerate([] if values else lines, 1):
        if not line.strip() or line.lstrip().startswith(("#", "[Created")) or (iaga and not line[0].isdigit()):
            continue
        try:
            row = list(next(read for pattern, read in layouts.items() if re.match(pattern, line))(line))
            values += _in_range(row)
        except (StopIteration, ValueError, UsageError):
            remarks.add("an unreadable line is left out", line_number)
    if not values:
        raise InputError(f"the file holds no Kp, ap or Dst values. {remarks}".strip())
    if iaga and (kind := re.search(r"Data Type\s+(\w)", head)):
        values = [value._replace(quality={"F": 2, "D": 2, "P": 1}.get(kind[1].upper(), 0)) for value in values]
    return values


def _in_range(values: list[Activity]) -> list[Activity]:
    if not all(_RANGES[value.name][0] <= value.value <= _RANGES[value.name][1] for value in values):
        raise ValueError("a value is out of range")
    return values


def _gfz_json(text: str) -> list[Activity]:
    try:
        document = json.loads(text)
        states = document.get("status") or ["pre"] * len(document["datetime"])
        return _in_range(
            [
                Activity(name.lower(), parse_time(time), float(value), 1 + (state == "def"))
                for name in ("Kp", "ap")
                if name in document
                for time, value, state in zip(document["datetime"], document[name], states, strict=True)
                if value not in (None, -1)
            ]
        )
    except (ValueError, KeyError, TypeError, AttributeError, UsageError, RecursionError):
        raise InputError("not GFZ's JSON, with equally long lists datetime and Kp or ap") from None
