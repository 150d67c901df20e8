"""An index in the one cell that holds a place."""

from datetime import datetime

from sqlalchemy import Connection

from ionodb.catalog.registry import cell_size_deg
from ionodb.queries import Row, areas
from ionodb.queries.areas import checked_place
from ionodb.queries.choice import Choice

#: A place on an edge belongs to the cell to its north or east.
_NUDGE_DEG = 1e-6


def cell_series(
    connection: Connection, choice: Choice, lat_deg: float, lon_deg: float, start: datetime, end: datetime, limit: int
) -> list[Row]:
    """The rows of `Choice.values` for the cell that holds a place, or the nearest node, by time."""
    checked_place(lat_deg, lon_deg)
    lat_step, lon_step = cell_size_deg(connection, choice.variant)
    lat_deg = min(lat_deg + _NUDGE_DEG, 90 - _NUDGE_DEG)
    west, east = ((lon_deg + _NUDGE_DEG + side * lon_step / 2 + 180) % 360 - 180 for side in (-1, 1))
    around = areas.box(connection, max(lat_deg - lat_step / 2, -90), min(lat_deg + lat_step / 2, 90), west, east)
    values = choice.values(around, start, end)
    return list(connection.execute(values.order_by(values.selected_columns.time).limit(limit)))
