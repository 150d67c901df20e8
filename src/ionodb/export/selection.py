"""What is to be exported, as rows from the database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, text

from ionodb.catalog.family import Scope
from ionodb.catalog.lookup import INDICES, unknown
from ionodb.queries.areas import GLOBAL, Area
from ionodb.queries.choice import ANY_SCOPE, Choice, choose
from ionodb.queries.samples import LinkFilter
from ionodb.times import ALL_TIME

OTHER_THAN_INDICES = ("tec", "maps", "stations", "biases")
_BATCH_ROWS = 20_000
#: The kind and unit of every column that an export can have; `value` and `error` take the index's unit.
COLUMNS: dict[str, tuple[type, str]] = (
    dict.fromkeys(("time", "valid_from", "valid_until"), (datetime, ""))
    | dict.fromkeys(("stec", "vtec", "rms"), (float, "TECU"))
    | dict.fromkeys(("elevation_deg", "azimuth_deg"), (float, "degree"))
    | dict.fromkeys(("value_ns", "sigma_ns"), (float, "ns"))
    | dict.fromkeys(("value", "error", "mapping"), (float, "1"))
    | {"lat": (float, "degrees_north"), "lon": (float, "degrees_east"), "rot": (float, "TECU/min")}
    | {"height_m": (float, "m"), "n": (int, "1"), "provisional": (bool, "")}
)


@dataclass(frozen=True)
class Selection:
    """`what` is an index or one of `OTHER_THAN_INDICES`. For maps, `variant` is the source."""

    what: str
    start: datetime = ALL_TIME[0]
    end: datetime = ALL_TIME[1]
    area: Area = field(default_factory=Area)
    station: str | None = None
    variant: str | None = None
    scope: Scope | None = None
    azimuth_deg: float | None = None

    def choice(self, connection: Connection, scopes: tuple[Scope, ...] = ANY_SCOPE) -> Choice:
        """The index that is meant; for maps, gim_vtec."""
        if self.what not in (*INDICES, *OTHER_THAN_INDICES) and self.azimuth_deg is None:
            raise unknown("index or table", self.what, (*INDICES, *OTHER_THAN_INDICES))
        scopes = (Scope.STATION,) if self.station else (self.scope,) if self.scope else scopes
        index = "gim_vtec" if self.what == "maps" else self.what
        return choose(connection, index, self.variant, scopes, (self.start, self.end), self.azimuth_deg)


@dataclass(frozen=True)
class Table:
    """Rows in batches. `unit` is that of the columns value and error."""

    title: str
    columns: list[str]
    batches: Iterator[Sequence[Sequence[Any]]]
    unit: str = ""

    def kind(self, column: str) -> type:
        return COLUMNS.get(column, (str, ""))[0]

    def unit_of(self, column: str) -> str:
        return self.unit if column in ("value", "error") else COLUMNS.get(column, (str, ""))[1]

    def rows(self) -> Iterator[Sequence[Any]]:
        return (row for batch in self.batches for row in batch)


def table(connection: Connection, wanted: Selection, scopes: tuple[Scope, ...] = ANY_SCOPE) -> Table:
    """The selection, in the order of time and place."""
    given = wanted.area.parameters | {"start": wanted.start, "end": wanted.end, "station": wanted.station}
    inside, title, unit = f"iono_private.covers({wanted.area.sql}, lat, lon)", wanted.what, ""
    if wanted.what == "tec":
        query, more = LinkFilter(wanted.area, wanted.station).query()
        query, given = f"{query} ORDER BY time, station, satellite", given | more
    elif wanted.what == "stations":
        query = f"""
            SELECT name AS station, lat, lon, height_m, receiver FROM iono.station
            WHERE {inside} AND coalesce(name = :station, true) ORDER BY 1"""
    elif wanted.what == "biases":
        query = """
            SELECT kind, name, system, signals, lower(valid) AS valid_from, upper(valid) AS valid_until, value_ns,
                   sigma_ns, method, source
            FROM iono.dcb WHERE valid && tstzrange(:start, :end)
              AND (CAST(:station AS text) IS NULL OR station = :station) ORDER BY 5, 1, 2, 3, 4, 10"""
    elif wanted.what == "maps":
        given["source"] = wanted.choice(connection).variant.name
        query = f"""
            SELECT source, time, lat, lon, vtec, rms FROM iono.gim_value
            WHERE source = :source AND time >= :start AND time < :end AND {inside} ORDER BY time, lat, lon"""
    else:
        choice = wanted.choice(connection, scopes)
        everywhere = choice.family.scope == Scope.REGION and not choice.has_rows
        query, more = choice.values(GLOBAL if everywhere else wanted.area, wanted.station)
        place = {Scope.CELL: "lat, lon", Scope.REGION: "place AS region", Scope.STATION: "place AS station, lat, lon"}
        query = f"""
            SELECT CAST(:name AS text) AS index_name, CAST(:variant_name AS text) AS variant, time,
                   {place[choice.family.scope]}, value, n, error, provisional
            FROM ({query}) AS v ORDER BY time, place, lat, lon"""
        given |= more | {"name": wanted.what, "variant_name": choice.variant.name}
        title, unit = INDICES[choice.index].description, choice.unit
    result = connection.execute(text(query), given, execution_options={"yield_per": _BATCH_ROWS})
    return Table(title, list(result.keys()), result.partitions(_BATCH_ROWS), unit)
