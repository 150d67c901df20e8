"""What loaded files cover, and what they lack."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime

from sqlalchemy import Connection, Date, Integer, any_, func, or_, select, tuple_

from ionodb.queries import views
from ionodb.queries.expressions import array_of
from ionodb.store.models import Bias, File, Station

#: More files of a station with the same message share a line, so that they hide no other station.
_NAMED_SINGLY = 3


def time_of_files(connection: Connection, file_ids: Sequence[int]) -> tuple[datetime | None, datetime | None]:
    """The start and the end of the observations and maps among some files."""
    query = select(func.min(func.lower(File.during)), func.max(func.upper(File.during)))
    query = query.where(File.id == any_(array_of(file_ids, Integer)), File.kind.in_(("observations", "maps")))
    start, end = connection.execute(query).one()
    return start, end


def what_files_lack(
    connection: Connection, file_ids: Sequence[int], station_days: Sequence[tuple[int, date]]
) -> list[str]:
    """A line for each thing that is missing or doubtful in these files, or in those of these station-days."""
    piece = views.piece_state.c
    stations, days = array_of((s for s, _ in station_days), Integer), array_of((d for _, d in station_days), Date)
    wanted = func.unnest(stations, days).table_valued("station_id", "day").render_derived()
    query = (
        select(File.name, piece.station_id, func.bool_and(piece.waiting), piece.message)
        .join_from(views.piece_state, File, File.id == piece.file_id)
        .where(piece.message != "")
        .where(
            or_(File.id == any_(array_of(file_ids, Integer)), tuple_(piece.station_id, piece.day).in_(select(wanted)))
        )
        .group_by(File.name, piece.station_id, piece.message)
        .order_by(File.name)
    )
    alike = defaultdict(list)
    for name, station_id, is_waiting, message in connection.execute(query):
        alike[station_id, f"waiting: {message}" if is_waiting else message].append(name)
    return sorted({f"{files}: {text}" for (_, text), names in alike.items() for files in _named(names)})


def _named(names: list[str]) -> list[str]:
    if len(names) <= _NAMED_SINGLY:
        return names
    return [f"{names[0]} and {len(names) - 1:,} more files of its station"]


def bias_products(connection: Connection) -> list[str]:
    """The names of those that are loaded."""
    return list(connection.scalars(select(Bias.source).distinct().order_by(Bias.source)))


def exclusions(connection: Connection) -> list[tuple[str, datetime | None, datetime | None]]:
    """Each station and time that is kept out of the indices."""
    stations = connection.execute(select(Station.name, Station.excluded).order_by(Station.name))
    return [(name, span.lower, span.upper) for name, spans in stations for span in spans]
