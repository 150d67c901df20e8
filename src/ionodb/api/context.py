"""What resolvers share during one request."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import strawberry
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response

from ionodb.api import arguments
from ionodb.api.notifications import Notifications
from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, UsageError
from ionodb.queries import Connection
from ionodb.queries.areas import Area
from ionodb.settings import Settings

T = TypeVar("T")


@dataclass
class Context:
    database: Database
    settings: Settings
    notifications: Notifications
    #: None over WebSocket.
    response: Response | None = None
    authorization: str = field(default="", repr=False)
    connection_params: Any = field(default=None, repr=False)
    #: Lists that skip the executor, with their paths in the result; see `rows`.
    plain_lists: list[tuple[list[str | int], list[dict[str, Any]]]] = field(default_factory=list)

    async def read(self, work: Callable[[Connection], T]) -> T:
        """Run database work in a thread, on a read-only connection."""

        def on_connection() -> T:
            with self.database.read(self.settings.statement_timeout_s, self.settings.pool_size) as connection:
                return work(connection)

        try:
            return await run_in_threadpool(on_connection)
        except DatabaseError:
            if self.response:
                self.response.status_code = 503
                self.response.headers["Retry-After"] = "5"
            raise

    def page_size(self, first: int | None) -> int:
        """The rows that a page may have."""
        if first is not None and not 1 <= first <= self.settings.max_rows:
            raise UsageError(
                f"`first` must be from 1 to {self.settings.max_rows} (the setting max_rows); page on with `after`"
            )
        return first or self.settings.max_rows

    def area(self, connection: Connection, region: arguments.RegionInput | None) -> Area:
        """The area that a region argument describes."""
        return arguments.area(connection, region, self.settings.max_vertices)


Info = strawberry.Info[Context, None]


def resolver(description: str) -> Callable[[T], T]:
    """`strawberry.field` as a decorator that keeps the function's type."""
    return cast("Callable[[T], T]", strawberry.field(description=description))


def described(description: str) -> Any:
    """A field that is read from the attribute of its name."""
    return strawberry.field(description=description)
