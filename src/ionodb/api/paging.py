"""Cursors hold the key of a page's last row, so they stay valid while rows come and go."""

import base64
import json
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, TypeVar

import strawberry

from ionodb.errors import UsageError
from ionodb.times import parse_time

Row = TypeVar("Row")


@strawberry.type(description="Where a page ends.")
class PageInfo:
    has_next_page: bool = strawberry.field(description="Whether more rows follow.")
    end_cursor: str | None = strawberry.field(description="Give this as `after` to get the rows that follow.")


def page(rows: Sequence[Row], size: int, key: Callable[[Row], Sequence[Any]]) -> tuple[Sequence[Row], PageInfo]:
    """A page from up to `size` + 1 rows."""
    shown = rows[:size]
    return shown, PageInfo(has_next_page=len(rows) > size, end_cursor=cursor(key(shown[-1])) if shown else None)


def cursor(key: Sequence[Any]) -> str:
    """A key as opaque text."""
    return base64.urlsafe_b64encode(json.dumps(key, default=str).encode()).decode()


def key_after(after: str | None, *types: type) -> tuple[Any, ...] | None:
    """As `cursor_key`, or None for the first page."""
    return None if after is None else cursor_key(after, *types)


def cursor_key(text: str, *types: type) -> tuple[Any, ...]:
    """The key in a cursor, whose parts must have these types."""
    try:
        parts = zip(types, json.loads(base64.urlsafe_b64decode(text[:1000])), strict=True)
        key = tuple(parse_time(part) if kind is datetime else kind(part) for kind, part in parts)
        if all(str(part).isprintable() for part in key):
            return key
    except (UsageError, AttributeError, ValueError, TypeError, OverflowError, RecursionError):
        pass
    raise UsageError("`after` is not a cursor of this list; use its `endCursor` as it came")
