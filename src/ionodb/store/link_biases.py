"""The bias that each link has on each day."""

from datetime import date, timedelta

from sqlalchemy import Connection, delete, select

from ionodb.store.bulk import copy_rows
from ionodb.store.models import LinkBias
from ionodb.tec.arc_rows import LinkBiases, Row


def write_link_biases(
    connection: Connection, station_id: int, day: date, rows: list[Row], provisional: bool = False
) -> None:
    """Store the `bias_rows` of a day."""
    connection.execute(delete(LinkBias).where(LinkBias.station_id == station_id, LinkBias.day == day))
    copy_rows(connection, LinkBias, [row | {"station_id": station_id, "provisional": provisional} for row in rows])


def read_link_biases(connection: Connection, station_id: int, day: date) -> LinkBiases:
    """Those from files, of a day and its two neighbours."""
    near = LinkBias.day.between(day - timedelta(days=1), day + timedelta(days=1))
    rows = connection.execute(select(LinkBias).where(LinkBias.station_id == station_id, near, ~LinkBias.provisional))
    return LinkBiases(row._asdict() for row in rows)
