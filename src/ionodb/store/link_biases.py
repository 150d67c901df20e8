"""The bias that each link has on each day."""

from datetime import date, timedelta
from typing import Any

import numpy as np
from sqlalchemy import Connection, delete, select

from ionodb.store.bulk import copy_rows
from ionodb.store.models import LinkBias
from ionodb.tec import calibration
from ionodb.tec.tracks import Link

#: The columns of `Arc` that hold its bias, by (day, satellite, signals).
ArcBiases = dict[tuple[date, str, str], dict[str, Any]]


def rounded(value: float | None) -> float | None:
    """To a precision at which the last bits of a sum cannot make a result look changed."""
    return round(float(value), 4) if value is not None and np.isfinite(value) else None


def write_link_biases(
    connection: Connection,
    station_id: int,
    day: date,
    biases: dict[Link, calibration.LinkBias],
    provisional: bool = False,
) -> None:
    """Store a day's biases."""
    connection.execute(delete(LinkBias).where(LinkBias.station_id == station_id, LinkBias.day == day))
    rows = {
        (link.satellite, link.signals): {"station_id": station_id, "day": day}
        | {"satellite": link.satellite, "signals": link.signals, "method": bias.method.value}
        | {"bias_tecu": rounded(bias.value_ns * link.tecu_per_ns), "value_ns": rounded(bias.value_ns)}
        | {"receiver_ns": rounded(bias.receiver_ns), "sigma_ns": rounded(bias.sigma_ns)}
        | {"source": bias.source, "map_source": bias.map_source, "provisional": provisional}
        for link, bias in biases.items()
    }
    copy_rows(connection, LinkBias, list(rows.values()))


def read_arc_biases(connection: Connection, station_id: int, day: date) -> ArcBiases:
    """Those of a day and its two neighbours."""
    near = LinkBias.day.between(day - timedelta(days=1), day + timedelta(days=1))
    return {
        (row.day, row.satellite, row.signals): {
            "bias_tecu": row.bias_tecu,
            "bias_method": row.method,
            "bias_source": row.source,
        }
        for row in connection.execute(
            select(LinkBias).where(LinkBias.station_id == station_id, near, ~LinkBias.provisional)
        )
    }
