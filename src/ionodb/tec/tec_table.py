"""Calibrated station-days as one table, with the columns and the precision of `iono.tec`."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ionodb.arrays import Bools, Ints
from ionodb.gnss.timescale import utc
from ionodb.tec.arc_rows import LinkBiases, Row, arc_rows, bias_rows
from ionodb.tec.station_day import StationDayResult

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, NDArray[Any]]
_TECU, _DEGREE, _TEXT = (float, "TECU"), (float, "degree"), (str, "")
#: The kind and unit of each column.
COLUMNS: dict[str, tuple[type, str]] = {
    "time": (datetime, ""),
    "station": _TEXT,
    "satellite": _TEXT,
    "arc_id": (int, ""),
    "elevation_deg": _DEGREE,
    "azimuth_deg": _DEGREE,
    "mapping": (float, "1"),
    "stec": _TECU,
    "vtec": _TECU,
    "lat": (float, "degrees_north"),
    "lon": (float, "degrees_east"),
    "system": _TEXT,
    "signals": _TEXT,
    "code_tec": _TECU,
    "phase_tec": _TECU,
    "levelled_tec": _TECU,
    "rot": (float, "TECU/min"),
    "bias_method": _TEXT,
    "bias_source": _TEXT,
    "provisional": (bool, ""),
    "vtec_error": _TECU,
}
_SAMPLE_COLUMNS = (
    "elevation_deg",
    "azimuth_deg",
    "mapping",
    "lat",
    "lon",
    "code_tec",
    "phase_tec",
    "step_s",
    "step_tec",
)


@dataclass(frozen=True)
class CalibratedDay:
    """The arcs that begin on a day, their samples end to end, and the day's biases."""

    station: str
    day: date
    arcs: list[Row]
    time_s: Ints
    samples: dict[str, NDArray[np.float32]]
    biases: list[Row]
    message: str

    @classmethod
    def of(cls, station: str, day: date, result: StationDayResult) -> "CalibratedDay":
        tracks, arcs, own = result.tracks, [], np.zeros(len(result.tracks.time_s), bool)
        for run, row in arc_rows(tracks, day):
            own[run] = True
            arcs.append(row | {"first_s": int(tracks.time_s[run.start]), "last_s": int(tracks.time_s[run.stop - 1])})
        samples = {name: tracks.samples.get(name, np.zeros(0))[own].astype(np.float32) for name in _SAMPLE_COLUMNS}
        return cls(
            station, day, arcs, tracks.time_s[own], samples, bias_rows(day, result.calibrations), result.summary.message
        )


@dataclass(frozen=True)
class TecTable:
    """The `COLUMNS`, each either among the `samples` or among the `arcs`. `arc` is each sample's row in those.

    It needs no pandas, which takes as long to load as a day takes to calibrate.
    """

    samples: Columns
    arcs: Columns
    arc: Ints
    attrs: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.arc)

    def only(self, rows: Bools | Ints | slice) -> Self:
        return replace(self, samples={name: column[rows] for name, column in self.samples.items()}, arc=self.arc[rows])

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        columns: dict[str, Any] = {name: pd.Series(column).array.take(self.arc) for name, column in self.arcs.items()}
        columns |= self.samples | {"time": pd.DatetimeIndex(self.samples["time"], tz="UTC")}
        frame = pd.DataFrame({name: columns[name] for name in COLUMNS}, copy=False)
        frame.attrs.update(self.attrs.items())
        return frame


def arc_table(days: Iterable[CalibratedDay]) -> Columns:
    """A row for each arc, in the order of the days, with its station, id and bias."""
    by_station: dict[str, list[CalibratedDay]] = {}
    for day in days:
        by_station.setdefault(day.station, []).append(day)
    rows = []
    for number, (station, own) in enumerate(by_station.items(), 1):
        biases = LinkBiases(row for day in own for row in day.biases)
        for arc_id, arc in enumerate((arc for day in own for arc in day.arcs), number * 10**9 + 1):
            bias = biases.for_arc(arc["satellite"], arc["signals"], arc["first_s"], arc["last_s"])
            rows.append(arc | bias | {"station": station, "arc_id": arc_id})
    return {name: np.array([row[name] for row in rows], float if name.endswith("_tecu") else None) for name in rows[0]}


def tec_table(days: list[CalibratedDay], arcs: Columns) -> TecTable:
    """By time, station and satellite. The days must be sorted by station, and `arcs` be their `arc_table`."""
    time_s = np.concatenate([day.time_s for day in days])
    arc = np.repeat(np.arange(len(arcs["samples"])), arcs["samples"])
    rank = np.argsort(np.lexsort((arcs["satellite"], arcs["station"])))
    order = np.lexsort((rank[arc], time_s))
    arc = arc[order]
    columns = {
        name: np.concatenate([day.samples[name] for day in days])[order].astype(float) for name in _SAMPLE_COLUMNS
    }
    error = np.linalg.norm([arcs[f"{part}_error_tecu"] for part in ("level", "bias", "shared")], axis=0)
    if "adjusted_error_tecu" in arcs:
        error = np.where(np.isnan(arcs["adjusted_error_tecu"]), error, arcs["adjusted_error_tecu"])
    columns["levelled_tec"] = columns["phase_tec"] + arcs["level_tecu"][arc]
    columns["stec"] = columns["levelled_tec"] + arcs["bias_tecu"][arc]
    columns["vtec"] = columns["stec"] / columns["mapping"]
    columns["vtec_error"] = np.where(np.isnan(columns["stec"]), np.nan, error[arc] / columns["mapping"])
    step_s = columns.pop("step_s")
    columns["rot"] = 60 * columns.pop("step_tec") / np.where(step_s > 0, step_s, np.nan)
    of_arcs = {name: column for name, column in arcs.items() if name in COLUMNS}
    of_arcs |= {"system": arcs["satellite"].astype("U1"), "provisional": np.zeros(len(rank), bool)}
    return TecTable({"time": utc(time_s[order]), **columns}, of_arcs, arc)
