"""Who runs the tasks, and who hears how they go."""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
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
from typing import Any, TypeVar

from ionodb.errors import WorkerDied
from ionodb.pipeline.scheduler import on_cluster

__all__ = ["Reporter", "Workers"]

T = TypeVar("T")
#: Forked workers need not import everything again, which would cost as much as a file does.
PROCESSES = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")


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
        self,
        title: str,
        function: Callable[..., T],
        tasks: Sequence[tuple[Any, ...]],
        in_python: bool = True,
        if_fatal: Callable[..., T] | None = None,
    ) -> Iterator[T]:
        """The function's result for each tuple of arguments, as they finish.

        Tasks that are not `in_python` only wait for the database, so threads are enough for them.
        With `if_fatal`, a local worker's death does not end the run: the tasks that were running are tried again,
        each alone, and for one that kills its worker again that function gives the result.
        """
        if not tasks:
            return
        if self.scheduler:
            with self.reporter.stage(title, len(tasks)) as advance:
                for outcome in on_cluster(self.scheduler, function, tasks):
                    advance()
                    yield outcome
            return
        waiting = deque(tasks)
        while waiting:
            running: dict[Future[T], tuple[Any, ...]] = {}
            try:
                with (
                    self._executor(len(tasks), in_python) as executor,
                    self.reporter.stage(title, len(waiting)) as advance,
                ):
                    for result in self._spread(executor, function, waiting, running):
                        advance()
                        yield result
            except BrokenProcessPool:
                if if_fatal is None or not running:
                    raise WorkerDied(
                        "a worker died, perhaps for lack of memory. Finished work is kept: run again, with fewer --jobs"
                    ) from None
            for future, task in running.items():
                assert if_fatal is not None
                is_done = future.done() and not future.cancelled() and future.exception() is None
                yield future.result() if is_done else _alone(function, task, if_fatal)

    @contextlib.contextmanager
    def _executor(self, tasks: int, in_python: bool) -> Iterator[Executor | None]:
        size = min(self.jobs, tasks)
        if size == 1:
            yield None
        else:
            with _processes(size) if in_python else ThreadPoolExecutor(size) as executor:
                yield executor

    def _spread(
        self,
        executor: Executor | None,
        function: Callable[..., T],
        waiting: deque[tuple[Any, ...]],
        running: dict[Future[T], tuple[Any, ...]],
    ) -> Iterator[T]:
        """Few tasks are handed out ahead, so that an error or an interrupt ends the run soon."""
        try:
            while waiting or running:
                if executor is None:
                    yield function(*waiting.popleft())
                    continue
                while waiting and len(running) <= self.jobs:
                    running[executor.submit(function, *waiting[0])] = waiting[0]
                    waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    del running[future]
                    yield result
        finally:
            for future in running:
                future.cancel()


@contextlib.contextmanager
def _processes(size: int) -> Iterator[Executor]:
    with ProcessPoolExecutor(size, PROCESSES, initializer=follow_parent) as processes:
        processes.submit(int).result()  # Fork before a progress bar starts its thread.
        yield processes


def _alone(function: Callable[..., T], task: tuple[Any, ...], if_fatal: Callable[..., T]) -> T:
    try:
        with _processes(1) as process:
            return process.submit(function, *task).result()
    except BrokenProcessPool:
        return if_fatal(*task)


def follow_parent() -> None:
    """Leave interrupts to the parent, and end when it does."""
    gc.freeze()  # A search for garbage among the parent's objects would copy all their pages.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def wait_and_exit() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()
