"""Times as users write them."""

import calendar
import re
from datetime import UTC, datetime, timedelta

from ionodb.errors import UsageError

_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
ALL_TIME = _ORIGIN.replace(year=1900), _ORIGIN.replace(year=2300)
TICK = timedelta(microseconds=1)


def parse_time(text: str) -> datetime:
    """ISO 8601, a date, or a day of the year such as `2015-076`. No zone means UTC."""
    text = text.strip()
    try:
        if found := re.fullmatch(r"(\d{4})-(\d{3})([T ].+)?", text):
            year, day = int(found[1]), int(found[2])
            if not 1 <= day <= 365 + calendar.isleap(year):
                raise ValueError(text)
            date = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
            text = f"{date:%Y-%m-%d}{found[3] or ''}"
        # Nothing lies beyond these limits, and within them arithmetic on times cannot overflow.
        return min(max(as_utc(datetime.fromisoformat(text)), ALL_TIME[0]), ALL_TIME[1])
    except (ValueError, OverflowError):
        raise UsageError(f"{text!r} is not a time; write 2015-03-17, 2015-03-17T12:00:00Z or 2015-076") from None


def as_utc(time: datetime) -> datetime:
    """The time in UTC; one with no zone is taken to be UTC already."""
    return time.replace(tzinfo=UTC) if time.tzinfo is None else time.astimezone(UTC)


def iso(time: datetime) -> str:
    """Such as `2015-03-17T12:00:00Z`."""
    return as_utc(time).isoformat().replace("+00:00", "Z")


def floor_time(time: datetime, step: timedelta) -> datetime:
    """The last multiple of a step at or before a time."""
    return time - (time - _ORIGIN) % step


def ceil_time(time: datetime, step: timedelta) -> datetime:
    """The first multiple of a step at or after a time."""
    return floor_time(time - TICK, step) + step
