"""Reading indices: series, and grids at one time."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, text

from ionodb.errors import UsageError
from ionodb.indices.calls import as_real, function_call
from ionodb.indices.catalog import INDICES, families_of, unknown
from ionodb.indices.family import Family, Scope, Variant
from ionodb.indices.regions import Area
from ionodb.indices.registry import current_variants


@dataclass(frozen=True)
class Choice:
    """An index, with the family and variant that answer for it."""

    index: str
    family: Family
    variant: Variant

    @property
    def unit(self) -> str:
        return INDICES[self.index].unit

    @property
    def keys(self) -> dict[str, Any]:
        return {"index": self.index, "variant": self.variant.name}


def choose(connection: Connection, index: str, variant: str | None, scopes: tuple[Scope, ...]) -> Choice:
    """The first of these scopes that has the index and variant. No variant means the default."""
    families = families_of(index)
    offered = [families[scope] for scope in scopes if scope in families]
    if not offered:
        raise UsageError(f"{index} is given per {' and '.join(families)}, not per {' or '.join(scopes)}")
    variants = current_variants(connection)
    choices = [Choice(index, family, each) for family in offered for each in variants[family.function]]
    if not choices:
        raise UsageError(f"{index} needs maps, and none are loaded")
    for choice in choices:
        if variant in (None, choice.variant.name):
            return choice
    raise unknown(f"variant of {index} named", str(variant), [choice.variant.name for choice in choices])


def series(
    connection: Connection, choice: Choice, area: Area, start: datetime, end: datetime, limit: int
) -> list[Row[Any]]:
    """`time`, `value` and `n` from `start` up to `end`.

    A regional index is read if the region is stored, and computed by the same function if it is not.
    Any other index gives the mean of the cells or stations in the region.
    """
    values = choice.keys | area.parameters | {"start": start, "end": end, "limit": limit}
    stored = "index_name = :index AND variant = :variant AND time >= :start AND time < :end"
    if choice.family.scope == Scope.REGION and area.name:
        query = f"SELECT time, value, n FROM iono.region_index WHERE {stored} AND region = :region_name"
    elif choice.family.scope == Scope.REGION:
        call, arguments = function_call(choice.family, choice.variant, area.sql)
        values |= arguments
        index = next(index for index in choice.family.indices if index.name == choice.index)
        query = f"""
            SELECT time, {as_real(index.name)} AS value, {index.count} AS n FROM {call}
            WHERE {index.name} IS NOT NULL"""
    else:
        places = "iono.station_index JOIN iono.station ON name = station"
        query = f"""
            SELECT time, {as_real("avg(value)")} AS value, CAST(count(*) AS int) AS n
            FROM {"iono.cell_index" if choice.family.scope == Scope.CELL else places}
            WHERE {stored} AND iono_private.covers({area.sql}, lat, lon) GROUP BY time"""
    return list(connection.execute(text(f"{query} ORDER BY time LIMIT :limit"), values))


def grid(
    connection: Connection, choice: Choice, area: Area, time: datetime, after: tuple[float, float], limit: int
) -> list[Row[Any]]:
    """`lat`, `lon`, `value` and `n` of the cells in a region, from south-west to north-east."""
    query = f"""
        SELECT lat, lon, value, n, error FROM iono.cell_index
        WHERE index_name = :index AND variant = :variant AND time = :time AND (lat, lon) > (:lat, :lon)
          AND iono_private.covers({area.sql}, lat, lon)
        ORDER BY lat, lon LIMIT :limit"""
    values = choice.keys | area.parameters | {"time": time, "lat": after[0], "lon": after[1], "limit": limit}
    return list(connection.execute(text(query), values))
