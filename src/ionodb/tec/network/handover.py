"""Adjust day by day, and blend what two days find for the arcs near midnight, so that there is no seam."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from ionodb.gnss.timescale import DAY_S, day_start_s, gps_day

if TYPE_CHECKING:  # Calibration needs the rest of this module, and should not wait for that import.
    import pandas as pd

#: A day's adjustment reads this far into the days before and after.
_MARGIN_S = 8 * 3600
#: Over this time on each side of midnight, one day's levels give way to the next's.
_HANDOVER_S = 6 * 3600
#: What is found for an arc: STEC = phase TEC + `constant`.
FOUND = ["constant", "relative_error", "error"]
#: By `arc_id`: a day's weight in the arc, and the values `FOUND`.
Shares = dict[int, list[float]]


def window_of(day: date) -> tuple[int, int]:
    """The GPS seconds that a day's adjustment reads."""
    return day_start_s(day) - _MARGIN_S, day_start_s(day) + DAY_S + _MARGIN_S


def days_that_read(first_s: float, last_s: float) -> set[date]:
    """The days whose windows reach into a time."""
    first, last = gps_day(first_s - _MARGIN_S), gps_day(last_s + _MARGIN_S)
    return {first + timedelta(days=later) for later in range((last - first).days + 1)}


def day_shares(day: date, arcs: "pd.DataFrame", found: "pd.DataFrame") -> Shares:
    """For each arc in which a day has a share."""
    middle_s = arcs.set_index("arc_id").loc[found.index, ["first_s", "last_s"]].sum(axis=1) / 2
    inside_s = DAY_S / 2 - (middle_s - day_start_s(day) - DAY_S / 2).abs()
    weight = (0.5 + inside_s / (2 * _HANDOVER_S)).clip(upper=1)
    table = found.assign(weight=weight)[["weight", *FOUND]].round(4)[weight > 1e-3]
    return dict(zip(table.index.tolist(), table.to_numpy().tolist(), strict=True))


def adjusted_columns(
    shares: Mapping[str, list[float]] | None, code_level_tecu: float | None, bias_tecu: float | None
) -> dict[str, Any]:
    """An arc's level and errors, from the shares of the days in it."""
    if not shares or bias_tecu is None:
        return {"level_tecu": code_level_tecu, "relative_error_tecu": None, "adjusted_error_tecu": None}
    rows = [shares[day] for day in sorted(shares)]
    constant, relative, error = (
        sum(row[0] * row[at] for row in rows) / sum(row[0] for row in rows) for at in (1, 2, 3)
    )
    return {
        "level_tecu": round(constant - bias_tecu, 4),
        "relative_error_tecu": round(relative, 3),
        "adjusted_error_tecu": round(error, 3),
    }
