"""Calibrated station-days as one table, with the columns and the precision of `iono.tec`."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ionodb.arrays import Ints
from ionodb.gnss.timescale import utc
from ionodb.tec.arc_rows import LinkBiases, Row, arc_rows, bias_rows
from ionodb.tec.station_day import StationDayResult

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


def arc_table(days: Iterable[CalibratedDay]) -> pd.DataFrame:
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
    arcs = pd.DataFrame(rows)
    return arcs.astype({name: float for name in arcs if str(name).endswith("_tecu")})


def tec_frame(days: list[CalibratedDay], arcs: pd.DataFrame) -> pd.DataFrame:
    """By time, station and satellite. The days must be sorted by station, and `arcs` be their `arc_table`."""
    time_s, arc = np.concatenate([day.time_s for day in days]), np.repeat(np.arange(len(arcs)), arcs["samples"])
    rank = arcs.groupby(["station", "satellite"]).ngroup().to_numpy()
    order = np.lexsort((rank[arc], time_s))
    arc = arc[order]
    columns: dict[str, Any] = {
        name: np.concatenate([day.samples[name] for day in days])[order].astype(float) for name in _SAMPLE_COLUMNS
    }
    arcs = arcs.assign(system=arcs["satellite"].str[0])
    for name in ("station", "satellite", "arc_id", "system", "signals", "bias_method", "bias_source"):
        columns[name] = arcs[name].array.take(arc)
    error = np.linalg.norm(arcs[["level_error_tecu", "bias_error_tecu", "shared_error_tecu"]], axis=1)
    if "adjusted_error_tecu" in arcs:
        error = np.where(arcs["adjusted_error_tecu"].isna(), error, arcs["adjusted_error_tecu"])
    columns["levelled_tec"] = columns["phase_tec"] + arcs["level_tecu"].to_numpy()[arc]
    columns["stec"] = columns["levelled_tec"] + arcs["bias_tecu"].to_numpy()[arc]
    columns["vtec"] = columns["stec"] / columns["mapping"]
    columns["vtec_error"] = np.where(np.isnan(columns["stec"]), np.nan, error[arc] / columns["mapping"])
    columns["rot"] = 60 * columns["step_tec"] / np.where(columns["step_s"] > 0, columns["step_s"], np.nan)
    columns["time"], columns["provisional"] = pd.DatetimeIndex(utc(time_s[order]), tz="UTC"), False
    return pd.DataFrame({name: columns[name] for name in COLUMNS}, copy=False)
