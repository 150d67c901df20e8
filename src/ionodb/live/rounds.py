"""The faster of the two speeds. Files are loaded as they come; what is computed from them waits for a lull."""

import math
import time
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ionodb.database.connection import Database
from ionodb.pipeline.compute import compute_present, compute_warnings
from ionodb.pipeline.ingest import ingest_files
from ionodb.pipeline.present import add_present
from ionodb.pipeline.workers import Workers
from ionodb.spans import Span, merged
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.loaders.reading import Outcome
from ionodb.times import TICK, floor_time

#: Long enough to see whether more files have come during a load.
_GLANCE_S = 0.04
_LONGEST_REST_S = 3


class Step:
    """Work that costs as much for one new file as for all of a network's.

    It is due once no file has come for `lull_s`, or after `longest_s`. It then rests for as long as it took, up to
    a few seconds, so that files that trickle in leave time for revising.
    """

    def __init__(self, work: Callable[[list[Span]], None], lull_s: float, longest_s: float) -> None:
        self.work, self.lull_s, self.longest_s = work, lull_s, longest_s
        self._spans: list[Span] = []
        self._lull_at, self._latest_at, self._rested_at = math.inf, math.inf, -math.inf

    def ask(self, spans: Iterable[Span]) -> None:
        """Files have been loaded, with new samples in these spans."""
        now = time.monotonic()
        self._spans = merged([*self._spans, *spans])
        self._lull_at, self._latest_at = now + self.lull_s, min(self._latest_at, now + self.longest_s)

    def is_due(self) -> bool:
        return time.monotonic() >= max(min(self._lull_at, self._latest_at), self._rested_at)

    def run(self) -> None:
        """If this fails, it stays due."""
        began = time.monotonic()
        self.work(self._spans)
        now = time.monotonic()
        self._spans, self._lull_at, self._latest_at = [], math.inf, math.inf
        self._rested_at = now + min(now - began, _LONGEST_REST_S)


class Rounds:
    """Loads files, and gives provisional results for the time by which they go on from what is there.

    The warning indices follow at once. The others wait for a lull of `lull_s`, and `afterwards` is called then.
    """

    def __init__(
        self, database: Database, workers: Workers, notify: bool, lull_s: float, afterwards: Callable[[], None]
    ) -> None:
        self.database, self.workers, self.notify, self.afterwards = database, workers, notify, afterwards
        self.steps = Step(self._warnings, _GLANCE_S, longest_s=5), Step(self._others, lull_s, longest_s=30)

    def take_in(self, paths: Iterable[Path], **options: Any) -> list[Outcome]:
        """The options are those of `ingest`."""
        database, workers, span = self.database, self.workers, None
        try:
            files = ingest_files(
                database, dict.fromkeys(paths, False), workers=workers, by_hand=False, calibrate=False, **options
            ).files
            span = add_present(database, [file.file_id for file in files if file.new and file.file_id], workers)
            span = span and (self._window_start(span[0]), span[1] + TICK)
        finally:
            for step in self.steps:
                step.ask([span] if span else [])
        return files

    def due(self) -> Step | None:
        """The most urgent step that should be run now."""
        return next((step for step in self.steps if step.is_due()), None)

    def _window_start(self, first: datetime) -> datetime:
        with self.database.begin() as connection:
            parameters = stored_parameters(connection)
        return floor_time(first, timedelta(seconds=max(parameters.window_s, parameters.gix_window_s, 300)))

    def _warnings(self, spans: list[Span]) -> None:
        for start, end in reversed(spans):
            compute_warnings(self.database, start, end, self.workers, self.notify)

    def _others(self, spans: list[Span]) -> None:
        for start, end in reversed(spans):
            compute_present(self.database, start, end, self.workers, self.notify)
        self.afterwards()
