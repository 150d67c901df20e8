"""Wakes the subscriptions when the database has something new."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

import psycopg

from ionodb.database.connection import Database
from ionodb.errors import UsageError
from ionodb.pipeline.result_writer import RESULTS_CHANNEL
from ionodb.queries.alerts import ALERTS_CHANNEL

#: A replica cannot LISTEN, and a lost connection misses notices, so subscriptions also look this often.
POLL_S = 2.0
_POLL_WHILE_LISTENING_S = 30.0


class News:
    """One listening connection for all subscriptions, open while there are any."""

    def __init__(self, database: Database, max_subscriptions: int) -> None:
        self.database, self.max_subscriptions = database, max_subscriptions
        self._waiting: dict[asyncio.Event, str] = {}
        self._task: asyncio.Task[None] | None = None

    @contextlib.contextmanager
    def subscribed(self, channel: str) -> Iterator[AsyncIterator[None]]:
        """Gives a turn at once, and then whenever there may be news on a channel."""
        if len(self._waiting) >= self.max_subscriptions:
            raise UsageError(
                f"the server has {self.max_subscriptions} subscriptions (the setting max_subscriptions); try later"
            )
        bell = asyncio.Event()
        self._waiting[bell] = channel
        self._task = self._task or asyncio.create_task(self._listen())

        async def turns() -> AsyncIterator[None]:
            while True:
                bell.clear()
                yield
                await bell.wait()

        try:
            yield turns()
        finally:
            del self._waiting[bell]
            if not self._waiting and self._task:
                self._task.cancel()
                self._task = None

    def _ring(self, channel: str | None = None) -> None:
        for bell, wanted in self._waiting.items():
            if channel in (None, wanted):
                bell.set()

    async def _listen(self) -> None:
        while True:
            with contextlib.suppress(psycopg.Error):
                async with await psycopg.AsyncConnection.connect(
                    self.database.url, autocommit=True, connect_timeout=10
                ) as connection:
                    await connection.execute(f"LISTEN {RESULTS_CHANNEL}; LISTEN {ALERTS_CHANNEL}")
                    while True:
                        self._ring()
                        async for notice in connection.notifies(timeout=_POLL_WHILE_LISTENING_S):
                            self._ring(notice.channel)
            await asyncio.sleep(POLL_S)
            self._ring()
