"""Which stored or computed values answer a request for an index."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, text

from ionodb.catalog.calls import as_real, function_call, is_provisional
from ionodb.catalog.family import RESULTS, Family, Scope, Variant
from ionodb.catalog.lookup import INDICES, families_of, unknown
from ionodb.catalog.registry import map_sources
from ionodb.errors import UsageError
from ionodb.outdated.changes import Topic
from ionodb.queries.areas import Area
from ionodb.spans import Span
from ionodb.store.stored_parameters import stored_parameters

ANY_SCOPE = (Scope.REGION, Scope.CELL, Scope.STATION)
_JOB = "(SELECT id FROM iono_private.job WHERE family = :family AND variant = :variant)"


@dataclass(frozen=True)
class Choice:
    """An index, with the family and variant that answer for it.

    With an azimuth, `index` is an eastward gradient, and the values are the gradient along that azimuth.
    """

    index: str
    family: Family
    variant: Variant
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

    def stored_rows(self, area: Area, station: str | None = None) -> tuple[str, dict[str, Any]]:
        """FROM and WHERE for this job's rows `r` in an area, with the `place` of a region or station."""
        scope = self.family.scope
        rows = f"FROM {RESULTS[scope].__table__.fullname} AS r "
        if scope == Scope.CELL:
            rows += f"WHERE iono_private.covers({area.sql}, r.lat, r.lon)"
        elif scope == Scope.REGION:
            rows += "JOIN iono_private.region AS place ON place.id = r.region_id WHERE "
            rows += (
                "r.region_id = (SELECT id FROM iono_private.region WHERE name = :region_name)" if area.name else "true"
            )
        else:
            rows += "JOIN iono_private.station AS place ON place.id = r.station_id WHERE "
            rows += f"iono_private.covers({area.sql}, ST_Y(place.geom), ST_X(place.geom))"
            rows += " AND r.station_id = (SELECT id FROM iono_private.station WHERE name = :station)" * bool(station)
        given = area.parameters | {"family": self.family.function, "variant": self.variant.name, "station": station}
        return f"{rows} AND r.job_id = {_JOB}", given

    @property
    def stored_place(self) -> str:
        """The columns place, lat and lon for `stored_rows`."""
        return {
            Scope.CELL: "CAST(NULL AS text) AS place, r.lat, r.lon",
            Scope.REGION: "place.name AS place, CAST(NULL AS float8) AS lat, CAST(NULL AS float8) AS lon",
            Scope.STATION: "place.name AS place, ST_Y(place.geom) AS lat, ST_X(place.geom) AS lon",
        }[self.family.scope]

    def values(self, area: Area, station: str | None = None) -> tuple[str, dict[str, Any]]:
        """A query and its parameters: time, place, lat, lon, value, n, error, provisional from `:start` to `:end`."""
        index, north = self.family.indices[self.slot - 1], f"{self.index[:-1]}y"
        if self.has_rows and not self.is_ad_hoc(area):
            rows, given = self.stored_rows(area, station)
            rows += " AND r.time >= :start AND r.time < :end"
            place, count, error = self.stored_place, f"r.n[{self.slot}]", f"r.error[{self.slot}]"
            provisional = "r.provisional"
            parts = [
                f"r.value[{self._slot(name)}]" for name in (self.index, north)[: 1 + (self.azimuth_deg is not None)]
            ]
        else:
            call, given = function_call(self.family, self.variant, area.sql)
            rows, given = f"FROM {call} AS r", given | area.parameters
            where = (
                "r.lat, r.lon"
                if self.family.scope == Scope.CELL
                else "CAST(NULL AS float8) AS lat, CAST(NULL AS float8) AS lon"
            )
            place, count, error = (
                f"CAST(:region_name AS text) AS place, {where}",
                f"r.{index.count}",
                "CAST(NULL AS real)",
            )
            provisional = is_provisional(self.family, self.variant)
            parts = [as_real(f"r.{name}") for name in (self.index, north)]
        value = parts[0]
        if self.azimuth_deg is not None:
            value, error = as_real(f"iono.project({parts[0]}, {parts[1]}, :azimuth)"), "CAST(NULL AS real)"
        query = f"SELECT r.time, {place}, {value} AS value, {count} AS n, {error} AS error, "
        query += f"{provisional} AS provisional {rows}"
        return f"SELECT * FROM ({query}) AS v WHERE value IS NOT NULL", given | {"azimuth": self.azimuth_deg}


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
    if variant is None and span and len(sources) > 1:
        query = "SELECT EXISTS (SELECT FROM iono_private.map WHERE source = :source AND time BETWEEN :start AND :end)"
        for choice in choices:
            if connection.scalar(text(query), {"source": choice.variant.source, "start": span[0], "end": span[1]}):
                return choice
    for choice in choices:
        if variant in (None, choice.variant.name, f"2.5x3.75/{choice.variant.name}"):
            return choice
    raise unknown(f"variant of {index} named", str(variant), [choice.variant.name for choice in choices])


def _eastward(index: str) -> str:
    """`fitg_x` for `fitg`, `fitg_x` or `fitg_y`."""
    stem = index.removesuffix("_x").removesuffix("_y")
    stems = [name[:-2] for name, each in INDICES.items() if name.endswith("_x") and each.signed]
    if stem not in stems:
        raise UsageError(f"only a gradient can be projected on an azimuth: {', '.join(stems)}")
    return f"{stem}_x"
