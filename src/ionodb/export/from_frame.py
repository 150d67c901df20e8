"""The frame of `read_tec` as files."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ionodb.errors import IonodbError
from ionodb.export import writers
from ionodb.export.table import Table
from ionodb.export.targets import DailyFile, write_daily
from ionodb.formats import gps_tec
from ionodb.paths import replacing
from ionodb.pipeline.workers import Reporter
from ionodb.tec.tec_table import COLUMNS

_BATCH_ROWS = 20_000
_CMN_COLUMNS = ["time", "satellite", "azimuth_deg", "elevation_deg", "lat", "lon", "stec", "vtec"]


def write_frame(frame: pd.DataFrame, form: str, path: Path | None, reporter: Reporter) -> list[Path]:
    """As csv, parquet, netcdf or cmn. Text with no path goes to stdout."""
    if form == "cmn":
        return write_daily(_cmn_files(frame, reporter), path)
    # As in the other exports, an arc's id is text: it passes the range of a netCDF integer.
    table = Table("tec", list(frame.columns), _batches(frame.astype({"arc_id": str})), COLUMNS | {"arc_id": (str, "")})
    if path is None:
        writers.csv(table, sys.stdout)
        return []
    with replacing(path) as partial_path:
        if form == "csv":
            with partial_path.open("w", encoding="utf-8", newline="") as file:
                writers.csv(table, file)
        else:
            (writers.parquet if form == "parquet" else writers.netcdf_points)(table, partial_path)
    return [path]


def _batches(frame: pd.DataFrame) -> Iterator[list[tuple[Any, ...]]]:
    for start in range(0, len(frame), _BATCH_ROWS):
        yield _rows(frame.iloc[start : start + _BATCH_ROWS])


def _rows(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    columns = [
        list(column.dt.to_pydatetime())
        if name == "time"
        else column.astype(object).where(column.notna(), None).tolist()
        for name, column in frame.items()
    ]
    return list(zip(*columns, strict=True))


def _cmn_files(frame: pd.DataFrame, reporter: Reporter) -> list[DailyFile]:
    """For each station and UTC day. A GPS day's first epoch falls seconds before that, and gets no file."""
    held = frame[(frame["system"] == "G") & frame["stec"].notna()]
    days = held["time"].dt.date
    held = held[held.groupby(["station", days])["time"].transform("nunique") > 1]
    if held.empty:
        raise IonodbError("a .Cmn file holds calibrated TEC of GPS, and there is none")
    if left_out := len(frame) - len(held):
        reporter.warn(f"a .Cmn file holds calibrated GPS samples of one UTC day; {left_out:,} others are left out")
    files: list[DailyFile] = []
    for _, part in held.groupby(["station", days]):
        station, day = part["station"].iloc[0], part["time"].iloc[0].date()
        rows = _rows(part.sort_values(["satellite", "time"])[_CMN_COLUMNS])
        content = partial(gps_tec.cmn_file, station, frame.attrs["stations"][station], day, rows)
        files.append((gps_tec.file_name(station, day, "Cmn"), content))
    return files
