"""Rows as CSV and JSON."""

import csv
import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from types import SimpleNamespace
from typing import IO, TYPE_CHECKING, Any

import orjson

from ionodb.times import iso

if TYPE_CHECKING:
    from ionodb.arrays import Floats

_FORMULA = re.compile(r"\s*[=@]|\s*[-+](?![\d.]+$)|[\t\r]")


def plain(value: Any) -> Any:
    """A value from the database as one that JSON can hold."""
    if isinstance(value, Decimal):
        value = int(value) if value.is_finite() and value == value.to_integral() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, datetime):
        return iso(value)
    return value.hex() if isinstance(value, bytes) else str(value)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):  # A spreadsheet would run text that looks like a formula.
        return f"'{value}" if _FORMULA.match(value) else value
    value = plain(value)
    return json.dumps(value) if isinstance(value, bool | list | dict) else value


def write_csv(file: IO[str], names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A header line and the rows. Text that a spreadsheet would take for a formula gets an apostrophe."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_csv_cell, names))
    writer.writerows(map(_csv_cell, row) for row in rows)


def csv_text(rows: Iterable[Sequence[Any]]) -> list[str]:
    """Each row as `write_csv` writes it, without the line end."""
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\n")
    writer.writerows(map(_csv_cell, row) for row in rows)
    return [line[:-1] for line in lines]


def csv_numbers(rows: "Floats") -> list[str]:
    """As `csv_text`, for a C-ordered array. orjson finds the shortest exact digits many times as fast as Python."""
    text = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)  # Such as [[1.5,null],[2e-7,3.0]].
    return text.translate(None, b"[null").decode()[:-2].split("],") if len(rows) else []


def write_json(file: IO[str], names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """An array with one object to a line. A repeated column name gets a number."""
    keys = [f"{name}_{names[:k].count(name) + 1}" if name in names[:k] else name for k, name in enumerate(names)]
    file.write("[")
    for number, row in enumerate(rows):
        file.write(("," if number else "") + "\n" + json.dumps(dict(zip(keys, map(plain, row), strict=True))))
    file.write("\n]\n")
