"""What resolvers share during one request."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from ionodb.errors import UsageError
from ionodb.settings import Settings
from ionodb.store.database import Database

T = TypeVar("T")


@dataclass
class Context:
    database: Database
    settings: Settings

    async def read(self, work: Callable[[Connection], T]) -> T:
        """Run database work in a thread, in a read-only transaction."""

        def in_transaction() -> T:
            with self.database.begin() as connection:
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                return work(connection)

        return await run_in_threadpool(in_transaction)

    def page_size(self, first: int | None) -> int:
        """The rows that a page may have."""
        if first is not None and not 1 <= first <= self.settings.max_rows:
            raise UsageError(f"`first` must be from 1 to {self.settings.max_rows} (the setting max_rows)")
        return first or self.settings.max_rows
