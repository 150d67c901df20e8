"""The slower of the two speeds: a process that brings all to the batch result, and gives way to the present."""

import contextlib
import time
from collections.abc import Callable, Iterator
from multiprocessing.synchronize import Semaphore
from typing import Self

from ionodb.backoff import backoff_s
from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, WorkerDied
from ionodb.live.outages import OutageGuard
from ionodb.outdated.pending import has_pending_work
from ionodb.pipeline.compute import revise
from ionodb.pipeline.workers import PROCESSES, Reporter, Workers, follow_parent

#: Other processes leave work too.
_LOOK_S = 30
#: One step of the present follows another within this time.
_NEXT_STEP_S = 0.25


class Reviser:
    """It runs while its block does. Each task is one transaction, so it may be ended at any moment."""

    def __init__(self, database: Database, workers: Workers, notify: bool) -> None:
        self._arguments, self._reporter = (database, workers, notify), workers.reporter

    def __enter__(self) -> Self:
        self._has_work, self._may_work = PROCESSES.Semaphore(0), PROCESSES.Semaphore(1)
        self._process = PROCESSES.Process(target=_run, args=(*self._arguments, self._has_work, self._may_work))
        self._process.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.join()

    def keep_running(self) -> None:
        """Start it again if it has died."""
        if not self._process.is_alive():
            self._reporter.warn("the process that revises has died, perhaps for lack of memory; it starts again")
            self.__enter__()

    @contextlib.contextmanager
    def giving_way(self) -> Iterator[None]:
        """It begins no task during this block."""
        is_held = self._may_work.acquire(timeout=1)
        try:
            yield
        finally:
            if is_held:
                self._may_work.release()

    def wake(self) -> None:
        """There is work for it."""
        self._has_work.release()


class _Yielding(Reporter):
    """Waits after each task for as long as the present has the cores."""

    def __init__(self, reporter: Reporter, may_work: Semaphore) -> None:
        self.reporter, self.may_work = reporter, may_work

    @contextlib.contextmanager
    def stage(self, title: str, total: int) -> Iterator[Callable[[], None]]:
        self.wait()
        yield self.wait

    def wait(self) -> None:
        while not self.may_work.acquire(block=False):
            with self.may_work:
                pass
            time.sleep(_NEXT_STEP_S)
        self.may_work.release()

    def warn(self, text: str) -> None:
        self.reporter.warn(text)


def _run(database: Database, workers: Workers, notify: bool, has_work: Semaphore, may_work: Semaphore) -> None:
    follow_parent()
    # The other process starts the cluster again, so that the user hears of the outage.
    reporter = _Yielding(workers.reporter, may_work)
    workers, outages = Workers(workers.jobs, reporter, workers.scheduler), OutageGuard(None, Reporter())
    repeats = 0  # Work that can never be done must not be tried each second.
    while True:
        pending = True
        if outages.may_try():
            with outages.trying():
                reporter.wait()
                with database.begin() as connection:
                    pending = has_pending_work(connection)
                if pending:
                    _revise(database, workers, notify)
        is_woken = has_work.acquire(timeout=backoff_s(repeats, longest_s=_LOOK_S) if pending else _LOOK_S)
        repeats = repeats + 1 if pending and not is_woken else 0
        while has_work.acquire(block=False):
            pass


def _revise(database: Database, workers: Workers, notify: bool) -> None:
    """The other process tells of outages, but cannot know of what only this work meets, such as a full disk."""
    try:
        revise(database, workers, notify)
    except (DatabaseError, WorkerDied) as error:
        workers.reporter.warn(f"revising has failed, and is tried again: {error}")
        raise
