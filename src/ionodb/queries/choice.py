"""Which stored or computed values answer a request for an index."""

from dataclasses import dataclass, field
from math import cos, radians, sin
from typing import Any

from geoalchemy2 import functions as postgis
from sqlalchemy import (
    REAL,
    ColumnCollection,
    ColumnElement,
    Connection,
    Double,
    ScalarSelect,
    Table,
    Text,
    cast,
    func,
    literal,
    null,
    select,
)

from ionodb.catalog.family import RESULTS, Family, Scope, Variant
from ionodb.catalog.lookup import INDICES, families_of, unknown
from ionodb.catalog.registry import map_sources
from ionodb.errors import UsageError
from ionodb.outdated.changes import Topic
from ionodb.queries import functions
from ionodb.queries.areas import Area
from ionodb.queries.calls import function_call, is_provisional
from ionodb.queries.expressions import Query, Time, as_error, as_real, during
from ionodb.queries.stored_maps import has_maps
from ionodb.spans import Span
from ionodb.store.models import Job, Region, Station
from ionodb.store.stored_parameters import stored_parameters
from ionodb.times import TICK

ANY_SCOPE = (Scope.REGION, Scope.CELL, Scope.STATION)
_NO_ERROR = cast(null(), REAL)
_NO_POSITION = cast(null(), Double).label("lat"), cast(null(), Double).label("lon")
_STATION_POSITION = postgis.ST_Y(Station.geom).label("lat"), postgis.ST_X(Station.geom).label("lon")
_CELL = RESULTS[Scope.CELL].__table__.c
#: The columns place, lat and lon for `Choice.stored_rows`.
STORED_PLACES: dict[Scope, tuple[ColumnElement[Any], ...]] = {
    Scope.CELL: (cast(null(), Text).label("place"), _CELL.lat, _CELL.lon),
    Scope.REGION: (Region.name.label("place"), *_NO_POSITION),
    Scope.STATION: (Station.name.label("place"), *_STATION_POSITION),
}


@dataclass(frozen=True)
class Choice:
    """An index, with the family and variant that answer for it.

    With an azimuth, `index` is an eastward gradient, and the values are the gradient along that azimuth.
    """

    index: str
    family: Family = field(hash=False)
    variant: Variant = field(hash=False)
    azimuth_deg: float | None = None

    @property
    def unit(self) -> str:
        return INDICES[self.index].unit

    @property
    def slot(self) -> int:
        return self._slot(self.index)

    def _slot(self, name: str) -> int:
        return [index.name for index in self.family.indices].index(name) + 1

    @property
    def has_rows(self) -> bool:
        """Whether its values are rows of the result tables, and not worked out on reading."""
        return self.family.stored and not self.family.writer

    def is_ad_hoc(self, area: Area) -> bool:
        """Whether it has to be computed for this area."""
        return self.has_rows and self.family.scope == Scope.REGION and area.name is None and area.ewkb is not None

    @property
    def table(self) -> Table:
        """Where results of its scope are stored."""
        table: Table = RESULTS[self.family.scope].__table__
        return table

    @property
    def job_id(self) -> ScalarSelect[int]:
        """That of its family and variant."""
        return (
            select(Job.id).where(Job.family == self.family.function, Job.variant == self.variant.name).scalar_subquery()
        )

    def stored_rows(self, area: Area, station: str | None = None) -> Query:
        """This job's rows of `table` in an area, joined to their region or station. It has no columns yet."""
        row = self.table.c
        query = select().select_from(self.table).where(row.job_id == self.job_id)
        if self.family.scope == Scope.CELL:
            return query.where(area.covers(row.lat, row.lon))
        # With the id as a value of its own, the primary key gives one place's rows in the order of time.
        if self.family.scope == Scope.REGION:
            # The planner leaves an outer join out if no column of it is asked for.
            query = query.join(Region, Region.id == row.region_id, isouter=bool(area.name))
            return query.where(row.region_id == _id_of(Region, area.name)) if area.name else query
        query = query.join(Station, Station.id == row.station_id).where(area.covers(*_STATION_POSITION))
        return query.where(row.station_id == _id_of(Station, station)) if station else query

    def values(self, area: Area, start: Time, end: Time, station: str | None = None) -> Query:
        """time, place, lat, lon, value, n, error and provisional from `start` up to `end`."""
        names = [self.index] if self.azimuth_deg is None else [self.index, f"{self.index[:-1]}y"]
        row: ColumnCollection[str, Any]
        if self.has_rows and not self.is_ad_hoc(area):
            row = self.table.c
            query = self.stored_rows(area, station).where(during(row.time, start, end))
            place, parts = STORED_PLACES[self.family.scope], [row.value[self._slot(name)] for name in names]
            count, provisional = row.n[self.slot], row.provisional.expression
            errors = [row.error[self._slot(name)] for name in names]
        else:
            call = function_call(self.family, self.variant, start, end, area.geometry)
            row, query = call.c, select().select_from(call)
            position = (row.lat, row.lon) if self.family.scope == Scope.CELL else _NO_POSITION
            place, parts = (literal(area.name, Text).label("place"), *position), [as_real(row[name]) for name in names]
            indices = [self.family.indices[self._slot(name) - 1] for name in names]
            count = row[indices[0].count]
            errors = [as_error(row[index.error]) if index.error else _NO_ERROR for index in indices]
            provisional = is_provisional(self.family, self.variant, row.time, start, end)
        value, error = parts[0], errors[0]
        if self.azimuth_deg is not None:
            value = as_real(functions.project(*parts, self.azimuth_deg))
            # The components' errors are taken as independent.
            east, north = errors[0] * sin(radians(self.azimuth_deg)), errors[1] * cos(radians(self.azimuth_deg))
            error = as_error(func.sqrt(east * east + north * north, type_=Double))
        columns = value.label("value"), count.label("n"), error.label("error"), provisional.label("provisional")
        return query.add_columns(row.time, *place, *columns).where(value.is_not(None))


def _id_of(model: type[Region | Station], name: str) -> ScalarSelect[int]:
    return select(model.id).where(model.name == name).correlate(None).scalar_subquery()


def choose(
    connection: Connection,
    index: str,
    variant: str | None = None,
    scopes: tuple[Scope, ...] = ANY_SCOPE,
    span: Span | None = None,
    azimuth_deg: float | None = None,
) -> Choice:
    """The first of these scopes that has the index and variant.

    No variant means the default; for an index of maps, the best source that has maps in the span.
    """
    choices = every_choice(connection, index, scopes, azimuth_deg)
    if variant is None and span and len({choice.variant.source for choice in choices}) > 1:
        for choice in choices:
            if has_maps(connection, choice.variant.source, span[0], span[1] + TICK):
                return choice
    for choice in choices:
        if variant in (None, choice.variant.name, f"2.5x3.75/{choice.variant.name}"):
            return choice
    names = [choice.variant.name for choice in choices]
    raise unknown(f"variant of {choices[0].index} named", str(variant), names)


def every_choice(
    connection: Connection, index: str, scopes: tuple[Scope, ...] = ANY_SCOPE, azimuth_deg: float | None = None
) -> list[Choice]:
    """Each variant of an index in each of these scopes that has it, the preferred first."""
    if azimuth_deg is not None:
        index = _eastward(index)
    families = families_of(index)
    offered = [families[scope] for scope in scopes if scope in families]
    if not offered:
        raise UsageError(f"{index} is given per {' and '.join(families)}, not per {' or '.join(scopes)}")
    from_maps = any(topic in (Topic.MAPS, Topic.BASELINE) for topic in offered[0].topics)
    parameters, sources = stored_parameters(connection), map_sources(connection) if from_maps else []
    choices = [Choice(index, f, each, azimuth_deg) for f in offered for each in f.variants(parameters, sources)]
    if not choices:
        raise UsageError(f"{index} needs maps, and none are loaded")
    return choices


def _eastward(index: str) -> str:
    """`fitg_x` for `fitg`, `fitg_x` or `fitg_y`."""
    stem = index.removesuffix("_x").removesuffix("_y")
    stems = [name[:-2] for name, each in INDICES.items() if name.endswith("_x") and each.signed]
    if stem not in stems:
        raise UsageError(f"only a gradient can be projected on an azimuth: {', '.join(stems)}")
    return f"{stem}_x"
