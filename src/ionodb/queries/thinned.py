"""Stored samples, thinned, for making maps."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import BigInteger, Connection, cast, func, select

from ionodb.queries import Row, functions
from ionodb.queries.expressions import day_of
from ionodb.store.bulk import read_columns
from ionodb.store.models import Arc, Station


@dataclass(frozen=True)
class ThinnedSamples:
    """`columns` has time, lat, lon, mapping, phase_tec, and `arc`: the place in `arcs` of each sample's arc."""

    columns: dict[str, NDArray[Any]]
    arcs: list[Row]


def read_thinned(
    connection: Connection, start: datetime, end: datetime, step_s: int, mask_deg: float, without: list[str]
) -> ThinnedSamples:
    """The first sample of each arc in each step of time, from all stations but some."""
    arc_id = functions.arc_id(Arc.station_id, Arc.number).label("id")
    arcs = connection.execute(
        select(arc_id, Station.name.label("station"), Station.position_m, Arc.satellite, Arc.signals)
        .add_columns(Arc.code_level_tecu.label("level_tecu"), Arc.bias_tecu, Arc.bias_method)
        .join_from(Arc, Station)
        .where(Arc.day.between(day_of(start) - 1, day_of(end)), Arc.last_time >= start, Arc.first_time < end)
        .where(Station.name.not_in(without))
        .order_by(arc_id)
    ).all()
    sample = functions.samples(start, end, None, mask_deg).c
    # A step that leads over a multiple of step_s ends at the first sample after it.
    is_first = cast(func.date_part("epoch", sample.time), BigInteger) % step_s < sample.step_s
    samples = select(*sample, functions.arc_id(sample.station_id, sample.arc_number).label("arc"))
    kinds = {"time": "M8", "arc": "i8"} | dict.fromkeys(("lat", "lon", "mapping", "phase_tec"), "f8")
    columns = read_columns(connection, samples.where(is_first), kinds)
    ids = np.array([arc.id for arc in arcs], np.int64)
    rows = np.flatnonzero(np.isin(columns["arc"], ids))
    columns = {name: column[rows] for name, column in columns.items()}
    return ThinnedSamples(columns | {"arc": np.searchsorted(ids, columns["arc"])}, list(arcs))
