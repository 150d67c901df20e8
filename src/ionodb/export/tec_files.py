"""The table of `ionodb tec` as files."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import numpy as np

from ionodb.arrays import run_slices, run_starts
from ionodb.errors import IonodbError
from ionodb.export import writers
from ionodb.export.table import Table
from ionodb.export.targets import DailyFile, write_daily
from ionodb.formats import gps_tec
from ionodb.formats.tables import csv_numbers, csv_text, write_csv
from ionodb.paths import replacing
from ionodb.pipeline.workers import Reporter
from ionodb.tec.tec_table import COLUMNS, TecTable

_BATCH_ROWS = 20_000
_CMN_COLUMNS = ["time", "satellite", "azimuth_deg", "elevation_deg", "lat", "lon", "stec", "vtec"]


def write_tec(table: TecTable, form: str, path: Path | None, reporter: Reporter) -> list[Path]:
    """As csv, parquet, netcdf or cmn. Text with no path goes to stdout."""
    if form == "cmn":
        return write_daily(_cmn_files(table, reporter), path)
    if path is None:
        _write_csv(table, sys.stdout)
        return []
    with replacing(path) as partial_path:
        if form == "csv":
            with partial_path.open("w", encoding="utf-8", newline="") as file:
                _write_csv(table, file)
        else:
            # As in the other exports, an arc's id is text: it passes the range of a netCDF integer.
            table = replace(table, arcs=table.arcs | {"arc_id": table.arcs["arc_id"].astype(str)})
            batches = (_rows(batch, COLUMNS) for batch in _batches(table))
            rows = Table("tec", list(COLUMNS), batches, COLUMNS | {"arc_id": (str, "")})
            (writers.parquet if form == "parquet" else writers.netcdf_points)(rows, partial_path)
    return [path]


def _batches(table: TecTable) -> Iterator[TecTable]:
    return (table.only(slice(start, start + _BATCH_ROWS)) for start in range(0, len(table), _BATCH_ROWS))


def _write_csv(table: TecTable, file: IO[str]) -> None:
    """The text of an arc or an epoch is made once, and that of the numbers all together."""
    groups = [list(names) for _, names in groupby(list(COLUMNS)[1:], table.arcs.__contains__)]
    of_arcs = {
        names[0]: np.array(csv_text(zip(*(table.arcs[name].tolist() for name in names), strict=True)), object)
        for names in groups
        if names[0] in table.arcs
    }
    write_csv(file, list(COLUMNS), [])
    for batch in _batches(table):
        epochs, epoch = np.unique(batch.samples["time"], return_inverse=True)
        parts = [np.array([f"{time.isoformat()}Z" for time in epochs.tolist()], object)[epoch].tolist()]
        for names in groups:
            if names[0] in of_arcs:
                parts.append(of_arcs[names[0]][batch.arc].tolist())
            else:
                parts.append(csv_numbers(np.stack([batch.samples[name] for name in names], 1, dtype=float)))
        file.write("\n".join(map(",".join, zip(*parts, strict=True))) + "\n")


def _rows(table: TecTable, names: Iterable[str]) -> list[tuple[Any, ...]]:
    def values(name: str) -> Any:
        if name in table.arcs:
            return table.arcs[name][table.arc].tolist()
        column = table.samples[name]
        if name == "time":
            return [time.replace(tzinfo=UTC) for time in column.tolist()]
        return np.where(np.isnan(column), np.array(None), column).tolist()

    return list(zip(*map(values, names), strict=True))


def _cmn_files(table: TecTable, reporter: Reporter) -> list[DailyFile]:
    """For each station and UTC day. A GPS day's first epoch falls seconds before that, and gets no file."""
    held = table.only((table.arcs["system"] == "G")[table.arc] & np.isfinite(table.samples["stec"]))
    stations, days = held.arcs["station"][held.arc], held.samples["time"].astype("datetime64[D]")
    order = np.lexsort((held.arcs["satellite"][held.arc], days, stations))
    files: list[DailyFile] = []
    left_out = len(table)
    for run in run_slices(run_starts(stations[order], days[order])):
        part, station, day = held.only(order[run]), str(stations[order[run.start]]), days[order[run.start]].item()
        if len(np.unique(part.samples["time"])) > 1:
            place, rows = table.attrs["stations"][station], _rows(part, _CMN_COLUMNS)
            files.append((gps_tec.file_name(station, day, "Cmn"), partial(gps_tec.cmn_file, station, place, day, rows)))
            left_out -= len(part)
    if not files:
        raise IonodbError("a .Cmn file holds calibrated TEC of GPS, and there is none")
    if left_out:
        reporter.warn(f"a .Cmn file holds calibrated GPS samples of one UTC day; {left_out:,} others are left out")
    return files
