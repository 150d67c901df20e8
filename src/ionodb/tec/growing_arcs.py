"""One station's arcs, grown epoch by epoch from the past alone."""

from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from ionodb.arrays import Floats, Ints, Records, run_slices, run_starts
from ionodb.gnss.orbits import Orbits
from ionodb.gnss.timescale import DAY_S
from ionodb.parameters import TecParameters
from ionodb.tec.levelling import usable_levels
from ionodb.tec.records import RECORD
from ionodb.tec.screening import RecordStatus
from ionodb.tec.sites import OVERHANG_S, Piece
from ionodb.tec.slips import Cause
from ionodb.tec.tracks import Link, Tracks, track

#: The slip tests look ten samples back, and each of those two more.
_TAIL_SAMPLES = 16


@dataclass(eq=False)
class LiveArc:
    """`high` holds the time and code − phase of the samples that count in its level.

    `number` and `bias` are for whoever stores it.
    """

    link: Link
    cause: int
    first_s: int
    last_s: int
    phase_tec: float = 0.0
    high: list[tuple[int, float]] = field(default_factory=list)
    level_tecu: float = np.nan
    level_error_tecu: float = np.nan
    number: int | None = None
    bias: dict[str, object] | None = None


@dataclass(frozen=True)
class LiveSample:
    """`values` has the columns of `Tracks.samples`."""

    arc: LiveArc
    time_s: int
    values: dict[str, float]


class LiveStation:
    """Each epoch is judged by the rules for files, on the few minutes before it. `record_counts` counts the records."""

    def __init__(self, position_m: Floats, parameters: TecParameters, use_lli: bool) -> None:
        self.position_m, self.parameters, self.use_lli = position_m, parameters, use_lli
        self.channels: dict[str, int] = {}
        self.record_counts: Counter[str] = Counter()
        self.arcs: dict[str, LiveArc] = {}
        self.recent: Tracks | None = None
        self.newest_s = 0
        self._tail = np.empty(0, RECORD)
        self._day: deque[Records] = deque()
        self._last_s: dict[int, int] = {}

    def extend(self, records: Records, orbits: Orbits) -> list[LiveSample]:
        """The samples from new records. Their arcs' levels are brought up to date."""
        records = records[np.argsort(records["time"], kind="stable")]
        samples = [s for run in run_slices(run_starts(records["time"])) for s in self._epoch(records[run], orbits)]
        arcs = [arc for arc in dict.fromkeys(sample.arc for sample in samples) if arc.high]
        if arcs:
            time_s, offset = np.concatenate([arc.high for arc in arcs]).T
            number: Ints = np.repeat(np.arange(len(arcs)), [len(arc.high) for arc in arcs])
            levels = usable_levels(number, time_s.astype(np.int64), offset, len(arcs), self.parameters)
            for arc, level, error in zip(arcs, levels.level_tecu.tolist(), levels.error_tecu.tolist(), strict=True):
                arc.level_tecu, arc.level_error_tecu = level, error
        return samples

    @property
    def span_s(self) -> int:
        """How far back `last_day` reaches."""
        return self.newest_s - int(self._day[0]["time"][0]) if self._day else 0

    def last_day(self, orbits: Orbits) -> Tracks:
        """The last 24 hours, as if they were a file."""
        return self._track(np.concatenate([np.empty(0, RECORD), *self._day]), orbits)

    def _track(self, records: Records, orbits: Orbits) -> Tracks:
        return track([Piece(records, self.position_m, self.channels)], orbits, self.parameters, self.use_lli)

    def _epoch(self, records: Records, orbits: Orbits) -> list[LiveSample]:
        time_s = int(records["time"][0])
        new = np.array([self._last_s.get(code, 0) < time_s for code in records["satellite"].tolist()])
        self.record_counts[RecordStatus.DUPLICATE.label] += int((~new).sum())
        if not len(records := records[new]):
            return []
        self._last_s |= dict.fromkeys(records["satellite"].tolist(), time_s)
        self.newest_s = max(self.newest_s, time_s)
        self._day.append(records)
        while self.span_s >= DAY_S:
            self._day.popleft()
        reach_s = self.parameters.max_gap_s + _TAIL_SAMPLES * self.parameters.sample_interval_s
        self._tail = np.concatenate([self._tail[self._tail["time"] > time_s - reach_s], records])
        self.recent = tracks = self._track(self._tail, orbits)
        self.record_counts.update(RecordStatus(code).label for code in tracks.status[-len(records) :].tolist())
        rows = np.flatnonzero(tracks.time_s == time_s)
        columns = {name: column[rows].tolist() for name, column in tracks.samples.items()}
        samples = []
        for at, number in enumerate(tracks.arc[rows].tolist()):
            link = tracks.arc_link[number]
            if link.satellite not in self.arcs or self.arcs[link.satellite].last_s < time_s:
                values = {name: column[at] for name, column in columns.items()}
                samples.append(self._joined(link, int(tracks.arc_cause[number]), time_s, values))
        return samples

    def _joined(self, link: Link, cause: int, time_s: int, values: dict[str, float]) -> LiveSample:
        """Put a sample on its satellite's arc if its step leads on from there, else on a new one."""
        arc = self.arcs.get(link.satellite)
        goes_on = arc is not None and arc.link == link and values["step_s"] == time_s - arc.last_s
        if arc is not None and goes_on and time_s < (arc.first_s // DAY_S + 1) * DAY_S + OVERHANG_S:
            arc.last_s, arc.phase_tec = time_s, arc.phase_tec + values["step_tec"]
        else:
            cause = Cause.LENGTH if goes_on else Cause.GAP if values["step_s"] else cause
            arc = self.arcs[link.satellite] = LiveArc(link, int(cause), time_s, time_s)
            values = {name: 0.0 if name.startswith("step_") else value for name, value in values.items()}
        values["phase_tec"] = arc.phase_tec
        if values["elevation_deg"] >= self.parameters.level_mask_deg:
            arc.high.append((time_s, values["code_tec"] - arc.phase_tec))
        return LiveSample(arc, time_s, values)
