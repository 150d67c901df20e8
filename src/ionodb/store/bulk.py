"""Binary COPY, from rows or straight from NumPy columns."""

import struct
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from geoalchemy2 import Geometry
from numpy.typing import NDArray
from psycopg import sql
from psycopg.pq import Format
from sqlalchemy import (
    ARRAY,
    REAL,
    BigInteger,
    Connection,
    DateTime,
    Dialect,
    Double,
    Integer,
    Select,
    Table,
    cast,
    event,
    func,
    select,
)
from sqlalchemy.types import TypeEngine

from ionodb.arrays import Records, Times
from ionodb.database.connection import driver

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_POSTGRES_EPOCH = np.datetime64("2000-01-01", "us")
_ELEMENT_TYPES = {"i2": 21, "i4": 23, "f4": 700, "f8": 701}
_SQL_TYPES: dict[str, Any] = {"i4": Integer, "i8": BigInteger, "f4": REAL, "f8": Double, "M8": DateTime(timezone=True)}
_SRID_FLAG = 0x20000000


@cache
def _copy_statement(schema: str | None, name: str, columns: tuple[str, ...]) -> bytes:
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)")
    return statement.format(
        sql.Identifier(str(schema), name), sql.SQL(", ").join(map(sql.Identifier, columns))
    ).as_bytes(None)


def copy_rows(connection: Connection, model: Any, rows: Sequence[Mapping[str, Any]]) -> None:
    """Load rows that share their keys. Geometries come as EWKB, and arrays as `array_bytes`."""
    if not rows:
        return
    table: Table = model.__table__
    names = tuple(rows[0])
    with driver(connection).cursor().copy(_copy_statement(table.schema, table.name, names)) as copy:
        copy.set_types([_wire_type(table.c[name].type, connection.dialect) for name in names])
        for row in rows:
            copy.write_row([row[name] for name in names])


@cache
def _wire_type(kind: TypeEngine[Any], dialect: Dialect) -> str:
    return "bytea" if isinstance(kind, Geometry | ARRAY) else kind.compile(dialect).lower()


def copy_buffer(columns: Mapping[str, NDArray[Any]]) -> Records:
    """Columns with no NULLs as the records of a binary COPY. Their dtypes must be those of the table."""
    wire = {n: _microseconds(c) if c.dtype.kind == "M" else c for n, c in columns.items()}
    layout: list[tuple[str, Any]] = [("#", ">i2")]
    for name, column in wire.items():
        layout += [(f"#{name}", ">i4"), (name, column.dtype.newbyteorder(">"))]
    blank = np.zeros(1, layout)
    blank["#"] = len(wire)
    for name, column in wire.items():
        blank[f"#{name}"] = column.itemsize
    records = blank.repeat(len(next(iter(wire.values()))))
    for name, column in wire.items():
        records[name] = column
    return records


def copy_records(connection: Connection, schema: str, table: str, records: Records) -> None:
    """Load the result of `copy_buffer`."""
    names = tuple(name for name in records.dtype.names or () if name[0] != "#")
    with driver(connection).cursor().copy(_copy_statement(schema, table, names)) as copy:
        copy.write(_HEADER)
        copy.write(records.view(np.uint8).data)
        copy.write(_TRAILER)


def _microseconds(time: Times) -> NDArray[np.int64]:
    return (time - _POSTGRES_EPOCH).astype(np.int64)


def _element_layout(kind: str) -> np.dtype[np.void]:
    return np.dtype([("size", ">i4"), ("value", f">{kind}")])


def array_bytes(values: NDArray[Any]) -> bytes:
    """A flat PostgreSQL array in its binary form."""
    kind = values.dtype.str[1:]
    elements = np.empty(values.size, _element_layout(kind))
    elements["size"], elements["value"] = values.itemsize, values.ravel()
    return struct.pack(">5i", 1, 0, _ELEMENT_TYPES[kind], values.size, 1) + elements.tobytes()


def array_values(data: bytes, kind: str) -> NDArray[Any]:
    """The values that `array_send` gives for a flat array with no NULLs."""
    return np.frombuffer(data, _element_layout(kind), offset=20)["value"].astype(kind)


def read_columns(
    connection: Connection, query: Select[*tuple[Any, ...]], kinds: Mapping[str, str]
) -> dict[str, NDArray[Any]]:
    """Columns of a query, with no NULLs, as arrays of these kinds (`f4`, `i4`…, or `M8` for times).

    The server gathers each column into one value, so that no row passes through Python.
    """
    selected = query.subquery().c
    gathered = (func.array_send(func.array_agg(cast(selected[name], _SQL_TYPES[kind]))) for name, kind in kinds.items())
    event.listen(connection, "before_cursor_execute", _ask_for_binary)
    try:
        row = connection.execute(select(*gathered)).one()
    finally:
        event.remove(connection, "before_cursor_execute", _ask_for_binary)
    columns = {}
    for (name, kind), data in zip(kinds.items(), row, strict=True):
        column = array_values(data or bytes(20), kind.replace("M", "i"))
        columns[name] = _POSTGRES_EPOCH + column.astype("timedelta64[us]") if kind == "M8" else column
    return columns


def _ask_for_binary(_connection: Connection, cursor: Any, *_: Any) -> None:
    """As text, each byte would take two."""
    cursor.format = Format.BINARY


def box_ewkb(south: float, north: float, west: float, east: float) -> bytes:
    """A rectangle in SRID 4326."""
    corners = (west, south, east, south, east, north, west, north, west, south)
    return struct.pack("<BIIII10d", 1, 3 | _SRID_FLAG, 4326, 1, 5, *corners)
