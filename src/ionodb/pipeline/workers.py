"""Who runs the tasks, and who hears how they go."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, TypeVar

from ionodb.errors import WorkerDied
from ionodb.pipeline.scheduler import on_cluster

__all__ = ["Reporter", "Workers"]

T = TypeVar("T")


class Reporter:
    """Hears of progress and of what the user should know. This one says nothing."""

    @contextlib.contextmanager
    def stage(self, title: str, total: int) -> Iterator[Callable[[], None]]:
        """A stage of the work; the function that it gives counts one task as done."""
        yield lambda: None

    def warn(self, text: str) -> None:
        """One line for the user."""


class Workers:
    """Runs tasks in this process or, with more than one job, in a local pool; or else under a Dask scheduler."""

    def __init__(self, jobs: int = 1, reporter: Reporter | None = None, scheduler: str | None = None) -> None:
        self.jobs, self.scheduler = jobs, scheduler
        self.reporter = reporter or Reporter()

    def run(
        self, title: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], in_python: bool = True
    ) -> Iterator[T]:
        """The function's result for each tuple of arguments, as they finish.

        Tasks that are not `in_python` only wait for the database, so threads are enough for them.
        """
        if not tasks:
            return
        if self.scheduler:
            with self.reporter.stage(title, len(tasks)) as advance:
                for outcome in on_cluster(self.scheduler, function, tasks):
                    advance()
                    yield outcome
            return
        with (
            self._executor(len(tasks), in_python) as executor,
            self.reporter.stage(title, len(tasks)) as advance,
        ):
            results = (
                (function(*task) for task in tasks) if executor is None else self._spread(executor, function, tasks)
            )
            for result in results:
                advance()
                yield result

    @contextlib.contextmanager
    def _executor(self, tasks: int, in_python: bool) -> Iterator[Executor | None]:
        size = min(self.jobs, tasks)
        if size == 1:
            yield None
        elif not in_python:
            with ThreadPoolExecutor(size) as threads:
                yield threads
        else:
            # Forked workers need not import everything again, which would cost as much as a file does.
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            with ProcessPoolExecutor(size, context, initializer=_follow_parent) as processes:
                processes.submit(int).result()  # Fork before a progress bar starts its thread.
                yield processes

    def _spread(self, executor: Executor, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """Few tasks are handed out ahead, so that an error or an interrupt ends the run soon."""
        queue = iter(tasks)
        running: set[Future[T]] = set()
        try:
            while True:
                running |= {executor.submit(function, *task) for task in islice(queue, self.jobs + 1 - len(running))}
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
        except BrokenProcessPool:
            raise WorkerDied(
                "a worker died, perhaps for lack of memory. Finished work is kept: run again, with fewer --jobs"
            ) from None
        finally:
            for future in running:
                future.cancel()


def _follow_parent() -> None:
    """Leave interrupts to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def wait_and_exit() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()
