"""Times as users write them."""

import calendar
import contextlib
import re
from datetime import UTC, date, datetime, timedelta

from ionodb.errors import UsageError

_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
ALL_TIME = _ORIGIN.replace(year=1900), _ORIGIN.replace(year=2300)
TICK = timedelta(microseconds=1)
_TIME = re.compile(
    r"""
    (?P<year>\d{4})
    (?: (?P<mark>[-/.]) (?P<month>\d\d?) (?P=mark) (?P<day>\d\d?) | (?P<packed>\d{4})
      | [-/.:]? (?P<ordinal>\d{3}) | (?P<week>-?W\d\d (?:-?\d)?) )
    (?: (?:T|_|,?\s+) (?P<clock>\d\d? (?::\d\d (?::\d\d (?:[.,]\d+)?)?)? | \d{4} | \d{6} (?:[.,]\d+)?) )?
    \s* (?: Z | UTC? | GMT | (?:UTC|GMT)? (?P<zone>(?(clock)[-+]|\+) \d\d (?::?\d\d)?) )?
    """,
    re.VERBOSE | re.ASCII,
)
# As in the names of files: a day of the year with hours and minutes, or a date with those and perhaps seconds.
_DIGITS_ONLY = re.compile(r"(\d{7}(?=\d{4}$)|\d{8})(\d{4}|\d{6})")


def parse_time(text: str) -> datetime:
    """ISO 8601, a date, or a day of the year such as `2015-076`; always with the year first. No zone means UTC."""
    plain = " ".join(text.upper().split())
    if digits := _DIGITS_ONLY.fullmatch(plain):
        plain = "T".join(digits.groups())
    with contextlib.suppress(ValueError, OverflowError):
        if found := _TIME.fullmatch(plain):
            start = datetime.fromisoformat(f"{_date(found)}T00:00{found['zone'] or 'Z'}")
            # Nothing lies beyond these limits, and within them arithmetic on times cannot overflow.
            return min(max(as_utc(start + _time_of_day(found["clock"] or "0")), ALL_TIME[0]), ALL_TIME[1])
    raise UsageError(f"{text.strip()!r} is not a time; write 2015-03-17, 2015-03-17T12:00:00Z or 2015-076")


def _date(found: re.Match[str]) -> date:
    year = int(found["year"])
    if found["month"]:
        return date(year, int(found["month"]), int(found["day"]))
    if not found["ordinal"]:
        return date.fromisoformat(found["year"] + (found["packed"] or found["week"]))
    if not 1 <= int(found["ordinal"]) <= 365 + calendar.isleap(year):
        raise ValueError(found["ordinal"])
    return date(year, 1, 1) + timedelta(days=int(found["ordinal"]) - 1)


def _time_of_day(clock: str) -> timedelta:
    if re.fullmatch("24[0:.,]*", clock):
        return timedelta(days=1)
    padding = "0" if len(clock.partition(":")[0]) == 1 else ""
    return datetime.fromisoformat(f"1970-01-01T{padding}{clock}Z") - _ORIGIN


def as_utc(time: datetime) -> datetime:
    """The time in UTC; one with no zone is taken to be UTC already."""
    return time.replace(tzinfo=UTC) if time.tzinfo is None else time.astimezone(UTC)


def midnight(day: date) -> datetime:
    """The start of a day in UTC."""
    return datetime(day.year, day.month, day.day, tzinfo=UTC)


def iso(time: datetime) -> str:
    """Such as `2015-03-17T12:00:00Z`."""
    return as_utc(time).isoformat().replace("+00:00", "Z")


def floor_time(time: datetime, step: timedelta) -> datetime:
    """The last multiple of a step at or before a time."""
    return time - (time - _ORIGIN) % step


def ceil_time(time: datetime, step: timedelta) -> datetime:
    """The first multiple of a step at or after a time."""
    return floor_time(time - TICK, step) + step
