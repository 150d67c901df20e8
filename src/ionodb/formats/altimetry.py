"""An altimeter's ionosphere correction along its track, and the CSV form of it."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from ionodb.arrays import Floats, Times
from ionodb.errors import InputError, UsageError
from ionodb.formats.text import Remarks, number
from ionodb.times import parse_time

_COLUMNS = (
    ("time", "utc", "datetime", "time_utc"),
    ("lat", "latitude"),
    ("lon", "longitude"),
    ("iono_ku_m", "iono_corr_alt_ku", "iono_cor_alt"),
)
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}


@dataclass(frozen=True)
class Altimetry:
    """Measurements at sea, with the Ku-band correction in metres (negative; NaN if missing)."""

    time: Times
    lat_deg: Floats
    lon_deg: Floats
    correction_m: Floats
    not_at_sea: int = 0


def find_columns(lines: list[str]) -> tuple[int, str, list[int]] | None:
    """The header's line index, the separator and the places of the four columns, if the text has them."""
    for index, line in enumerate(lines[:20]):
        for separator in ",;\t|":
            names = [re.sub(r"\s+", "_", name.strip().strip("\"'").strip().lower()) for name in line.split(separator)]
            places = [next((names.index(name) for name in choices if name in names), -1) for choices in _COLUMNS]
            if min(places) >= 0:
                return index, separator, places
    return None


def read_altimetry_csv(lines: list[str], remarks: Remarks) -> Altimetry:
    """Columns time (ISO 8601), lat, lon and iono_ku_m, in any order, however a spreadsheet saved them."""
    found = find_columns(lines)
    if found is None:
        raise InputError("no header with the columns time, lat, lon and iono_ku_m")
    header, separator, places = found
    width = len(lines[header].split(separator))
    reader, times, rows = csv.reader(lines[header + 1 :], delimiter=separator, skipinitialspace=True), [], []
    try:
        for cells in reader:
            line = header + 1 + reader.line_num
            filled = [cell for cell in cells if cell.strip()]
            if not filled or filled[0].startswith("#") or find_columns([separator.join(cells)] * (filled[0][0] > "9")):
                continue
            if (len(cells) <= max(places) and len(filled) == 1) or (len(cells) < width and line == len(lines)):
                remarks.add("a line that is no whole row is left out", line)
                continue
            if any(cell.strip() for cell in cells[width:]):
                raise ValueError(f"{len(cells)} values under {width} columns; are decimal commas unquoted?")
            time, *numbers = ((cells + [""] * width)[place].strip() for place in places)
            times.append(_time(time))
            rows.append([np.nan if text.lower() in _MISSING else number(_plain(text)) for text in numbers])
            if abs(rows[-1][0]) > 90 or abs(rows[-1][1]) > 360:
                raise ValueError(f"{numbers[0]}, {numbers[1]} is not a latitude and longitude in degrees")
    except (ValueError, UsageError, csv.Error) as error:
        raise InputError(str(error), header + 1 + reader.line_num) from None
    if not rows:
        raise InputError("the table has no rows")
    lat, lon, correction = np.array(rows).T
    return Altimetry(np.array(times), lat, lon, correction)


def _plain(text: str) -> str:
    return text.replace(",", ".").replace("\N{MINUS SIGN}", "-")


def _time(text: str) -> np.datetime64:
    if not re.match(r"\d{4}-[\d-]+[T ]\d\d:\d\d:\d\d", text):
        raise ValueError(f"the time {text!r} is ambiguous or lacks seconds; write it as 2024-05-11T00:00:01Z")
    return np.datetime64(parse_time(text).replace(tzinfo=None), "us")
