"""Stretches of a series that are beyond a threshold, with hysteresis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Protocol


class Point(Protocol):
    @property
    def time(self) -> datetime: ...
    @property
    def value(self) -> float: ...
    @property
    def n(self) -> int: ...
    @property
    def provisional(self) -> bool: ...


@dataclass(frozen=True)
class Run:
    """Successive points that have not come back past the clear level. `end` is the time of the one that has."""

    points: Sequence[Point]
    end: datetime | None


@dataclass(frozen=True)
class Trigger:
    """An alert needs values beyond `threshold` for `min_duration`, and lasts to the end of their run."""

    threshold: float
    clear_level: float
    below: bool
    min_duration: timedelta
    max_gap: timedelta

    def excess(self, point: Point, level: float) -> float:
        """How far beyond a level a point is."""
        return level - point.value if self.below else point.value - level

    def runs(self, points: Sequence[Point]) -> Iterator[Run]:
        """A gap ends a run too."""
        start = None
        for at, point in enumerate(points):
            beyond = self.excess(point, self.clear_level) > 0
            if start is not None and ((gap := point.time - points[at - 1].time > self.max_gap) or not beyond):
                yield Run(points[start:at], points[at - 1].time if gap else point.time)
                start = None
            if beyond and start is None:
                start = at
        if start is not None:
            yield Run(points[start:], None)

    def alarming(self, run: Run) -> Sequence[Point]:
        """The run from the start of its alert on; empty if it has none."""
        start = None
        for at, point in enumerate(run.points):
            start = None if self.excess(point, self.threshold) <= 0 else at if start is None else start
            if start is not None and point.time - run.points[start].time >= self.min_duration:
                return run.points[start:]
        return ()
