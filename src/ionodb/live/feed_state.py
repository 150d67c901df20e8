"""The record of live feeds."""

from collections.abc import Mapping
from datetime import datetime

from sqlalchemy import Connection, func
from sqlalchemy.dialects.postgresql import insert

from ionodb.store.models import Feed

#: The newest data, what is wrong, and the numbers of records by what became of them.
FeedState = tuple[datetime | None, str, Mapping[str, int]]


def report_feeds(connection: Connection, kind: str, states: Mapping[str, FeedState]) -> None:
    """Note that these feeds are being followed, and how they fare."""
    new = insert(Feed).values(
        [
            {"name": name, "kind": kind, "checked_at": func.now()}
            | {"newest_time": newest, "message": message, "records": dict(records)}
            for name, (newest, message, records) in sorted(states.items())
        ]
    )
    changes = {name: new.excluded[name] for name in ("kind", "checked_at", "message", "records")}
    newest = func.greatest(Feed.newest_time, new.excluded.newest_time)
    connection.execute(new.on_conflict_do_update(index_elements=["name"], set_=changes | {"newest_time": newest}))
