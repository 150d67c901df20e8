"""Calls of the catalogue's functions. Only names from the catalogue become SQL text."""

from typing import Any

from sqlalchemy import (
    ColumnElement,
    Double,
    Integer,
    TableValuedAlias,
    Text,
    false,
    func,
    literal,
    literal_column,
    null,
    select,
)

from ionodb.catalog.family import Family, Scope, Variant
from ionodb.queries import functions
from ionodb.queries.expressions import Expression, Time
from ionodb.queries.functions import TableFunction
from ionodb.queries.views import PUBLIC, TIME
from ionodb.store.models import PRIVATE

_PLACES: dict[Scope, dict[str, Any]] = {
    Scope.CELL: {"lat": Double, "lon": Double},
    Scope.REGION: {},
    Scope.STATION: {"station": Text},
}


def declared(family: Family) -> TableFunction:
    """A family's function, with the columns that its catalogue entry promises."""
    values = [name for index in family.indices for name in (index.name, index.error) if name]
    counts = [index.count for index in family.indices]
    columns = {"time": TIME} | _PLACES[family.scope] | dict.fromkeys(values, Double) | dict.fromkeys(counts, Integer)
    return TableFunction(PUBLIC, family.function, columns)


def function_call(
    family: Family, variant: Variant, start: Time, end: Time, region: Expression | None = None
) -> TableValuedAlias:
    """The rows of a family's function, in a region or everywhere."""
    return declared(family)(start, end, null() if region is None else region, *_named(variant.arguments))


def all_regions_call(
    family: Family, variant: Variant, start: Time, end: Time, geoms: Expression, quiet_levels: Expression
) -> TableValuedAlias:
    """The same for arrays of regions and their quiet levels. The column `place` counts the regions from 1."""
    quick = family.all_regions
    assert quick is not None
    arguments = quick.arguments | variant.arguments
    if quick.quiet_argument:
        arguments[quick.quiet_argument] = quiet_levels
    function = TableFunction(PRIVATE, quick.function, declared(family).columns | {"place": Integer})
    return function(start, end, geoms, *_named(arguments))


def _named(arguments: dict[str, Any]) -> list[ColumnElement[Any]]:
    return [literal_column(name).op("=>")(null() if value is None else value) for name, value in arguments.items()]


def is_provisional(family: Family, variant: Variant, time: Expression, start: Time, end: Time) -> ColumnElement[bool]:
    """Whether streamed samples lie in the window that holds `time`, which is from `start` up to `end`.

    It is the window that is computed again when they go.
    """
    if variant.source or not family.stored:
        return false()
    window = literal(variant.window)
    spans = select(functions.provisional_spans(start, window + end)).scalar_subquery()
    first = functions.window_start(time, int(variant.window.total_seconds()))
    return func.tstzrange(first, first + window).bool_op("&&")(spans)
