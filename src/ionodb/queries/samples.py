"""Reading TEC along links."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Row, select, text

from ionodb.catalog.lookup import unknown
from ionodb.errors import UsageError
from ionodb.formats.text import satellite_name
from ionodb.queries.areas import Area
from ionodb.store.models import Station
from ionodb.times import TICK

COLUMNS = (
    "time, station, satellite, CAST(arc_id AS text), elevation_deg, azimuth_deg, lat, lon, mapping, stec, vtec, rot, "
    "signals, bias_method, bias_source, provisional"
)


def known_station(connection: Connection, name: str) -> str:
    """The name as it is stored."""
    name = name.strip().upper()
    if not (name.isprintable() and connection.scalar(select(Station.id).where(Station.name == name))):
        raise unknown("station", name, connection.scalars(select(Station.name)))
    return name


@dataclass(frozen=True)
class LinkFilter:
    """Which samples are wanted. The area is that of the pierce points."""

    area: Area
    station: str | None = None
    satellite: str | None = None
    min_elevation_deg: float = 0

    def query(self) -> tuple[str, dict[str, Any]]:
        """A query on `iono.tec` from `:start` up to `:end`, and its other parameters."""
        try:
            satellite = satellite_name(self.satellite) if self.satellite else None
        except ValueError:
            raise UsageError("a satellite is a letter and a number, such as G05") from None
        conditions = [f"iono_private.covers({self.area.sql}, lat, lon)", "elevation_deg >= :elevation"]
        conditions += ["station = :station"] * bool(self.station) + ["satellite = :satellite"] * bool(satellite)
        given = {"station": self.station, "satellite": satellite, "elevation": self.min_elevation_deg}
        query = f"SELECT {COLUMNS} FROM iono.tec WHERE time >= :start AND time < :end AND {' AND '.join(conditions)}"
        return query, self.area.parameters | given


def sample_span(connection: Connection, station: str | None = None) -> tuple[datetime, datetime] | None:
    """From the first stored sample to just after the last."""
    mine = (
        "(CAST(:station AS text) IS NULL OR station_id = (SELECT id FROM iono_private.station WHERE name = :station))"
    )
    first, last = connection.execute(
        text(f"""
            SELECT (SELECT min(first_time) FROM iono_private.arc
                    WHERE {mine} AND day = (SELECT min(day) FROM iono_private.arc WHERE {mine})),
                   (SELECT max(last_time) FROM iono_private.arc
                    WHERE {mine} AND day >= (SELECT max(day) - 1 FROM iono_private.arc WHERE {mine}))"""),
        {"station": station},
    ).one()
    return (first, last + TICK) if first else None


def samples(
    connection: Connection,
    wanted: LinkFilter,
    start: datetime,
    end: datetime,
    after: tuple[datetime, str, str] | None,
    limit: int,
) -> list[Row[Any]]:
    """Samples in the order of time, station and satellite, from after a key."""
    query, given = wanted.query()
    after = after or (start, "", "")
    query += " AND (time, station, satellite) > (:time, :after_station, :after_satellite) ORDER BY 1, 2, 3 LIMIT :limit"
    given |= dict(zip(("time", "after_station", "after_satellite"), after, strict=True))
    first, last = sample_span(connection, wanted.station) or (end, end)
    start, end, length = max(start, after[0], first), min(end, last), timedelta(minutes=5)
    rows: list[Row[Any]] = []
    # The index cannot give rows in order, so growing slices keep a page from sorting the whole range.
    while start < end and len(rows) < limit:
        stop = start + min(length, end - start)
        rows += connection.execute(text(query), given | {"start": start, "end": stop, "limit": limit - len(rows)})
        start, length = stop, length * 3
    return rows
