"""Pieces of statements that several queries share."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

from sqlalchemy import (
    ARRAY,
    REAL,
    ColumnElement,
    Connection,
    Date,
    Double,
    Select,
    SQLColumnExpression,
    and_,
    case,
    cast,
    func,
    literal,
    literal_column,
    tuple_,
)

if TYPE_CHECKING:
    import pandas as pd

#: A SELECT of any columns.
Query = Select[*tuple[Any, ...]]
Expression = SQLColumnExpression[Any]
#: A time, or a parameter that stands for one.
Time = datetime | ColumnElement[datetime]


def during(column: Expression, start: Time, end: Time) -> ColumnElement[bool]:
    """From `start` up to `end`."""
    return and_(column >= start, column < end)


def day_of(time: Time) -> ColumnElement[Any]:
    """Its UTC date."""
    return cast(literal(time) if isinstance(time, datetime) else time, Date)


def array_of(values: Iterable[Any], kind: Any) -> ColumnElement[Any]:
    """One parameter, however many the values."""
    return cast(list(values), ARRAY(kind))


def as_real(value: Expression) -> ColumnElement[Any]:
    """In the precision of stored values. Rounding noise too small for that type becomes zero."""
    return cast(case((func.abs(value) < literal_column("1e-30"), literal_column("0")), else_=value), REAL)


def page_of(query: Query, keys: Iterable[str], after: Sequence[Any] | None, limit: int | None) -> Query:
    """The rows in the order of some columns that tell them apart, from after one value of those."""
    columns = [query.selected_columns[key] for key in keys]
    if after:
        query = query.where(tuple_(*columns) > tuple_(*after))
    return query.order_by(*columns).limit(limit)


def frame(connection: Connection, query: Query) -> "pd.DataFrame":
    """All its rows."""
    import pandas as pd  # Slow to import, and loading files needs none of it.

    return pd.read_sql(query, connection).rename(columns=str)


def as_error(error: Expression) -> ColumnElement[Any]:
    """An error comes from a small difference of large sums, so its last digits are noise."""
    return as_real(func.round(1000 * error, type_=Double) / 1000.0)
