"""A day's arcs and biases as rows: what the database stores, and what `read_tec` joins in memory."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date
from typing import Any

import numpy as np

from ionodb.gnss.timescale import DAY_S, day_start_s, gps_day, utc
from ionodb.tec.calibration import Calibration, LinkBias
from ionodb.tec.tracks import Link, Tracks

Row = dict[str, Any]
#: The columns of an arc that come from its link's bias, and their names there.
BIAS_COLUMNS = {
    "bias_tecu": "bias_tecu",
    "bias_error_tecu": "own_error_tecu",
    "shared_error_tecu": "shared_error_tecu",
    "bias_method": "method",
    "bias_source": "source",
}


def rounded(value: float | None) -> float | None:
    """To a precision at which the last bits of a sum cannot make a result look changed."""
    return round(float(value), 4) if value is not None and np.isfinite(value) else None


def arc_rows(tracks: Tracks, day: date) -> Iterator[tuple[slice, Row]]:
    """The samples and the columns of each arc that begins on the day."""
    first, last = tracks.arc_ends
    first_time, last_time = (utc(tracks.time_s[rows]).tolist() for rows in (first, last))
    for arc in np.flatnonzero(tracks.time_s[first] // DAY_S == day_start_s(day) // DAY_S).tolist():
        begin, end, link = int(first[arc]), int(last[arc]), tracks.arc_link[arc]
        yield (
            slice(begin, end + 1),
            {
                "day": day,
                "main_day": gps_day(int(tracks.time_s[begin] + tracks.time_s[end]) / 2),
                "first_time": first_time[arc].replace(tzinfo=UTC),
                "last_time": last_time[arc].replace(tzinfo=UTC),
                "samples": end + 1 - begin,
                "satellite": link.satellite,
                "signals": link.signals,
                "cause": int(tracks.arc_cause[arc]),
                "level_tecu": rounded(tracks.levels.level_tecu[arc]),
                "level_error_tecu": rounded(tracks.levels.error_tecu[arc]),
            },
        )


def bias_row(link: Link, bias: LinkBias) -> Row:
    """The columns of one link's bias."""
    in_ns = {"value_ns": bias.value_ns, "receiver_ns": bias.receiver_ns}
    in_ns |= {
        "sigma_ns": bias.error_tecu / link.tecu_per_ns,
        "receiver_sigma_ns": bias.shared_error_tecu / link.tecu_per_ns,
    }
    in_tecu = {"bias_tecu": bias.value_ns * link.tecu_per_ns}
    in_tecu |= {"own_error_tecu": bias.own_error_tecu, "shared_error_tecu": bias.shared_error_tecu}
    return (
        {"satellite": link.satellite, "signals": link.signals, "method": bias.method.value, "per_link": bias.per_link}
        | {name: rounded(value) for name, value in (in_ns | in_tecu).items()}
        | {"source": bias.source, "map_source": bias.map_source}
    )


def bias_rows(day: date, calibrations: Iterable[Calibration]) -> list[Row]:
    """A day's biases, each for the seconds of that day from `first_s` up to `end_s`."""
    rows = {}
    for calibration in calibrations:
        first_s, end_s = (time_s - day_start_s(day) for time_s in (calibration.first_s, calibration.end_s))
        for link, bias in calibration.biases.items():
            rows[link.satellite, link.signals, first_s] = bias_row(link, bias) | {
                "day": day,
                "first_s": first_s,
                "end_s": end_s,
            }
    return list(rows.values())


def arc_bias(bias: Row | None) -> Row:
    """The columns that an arc takes from a row of `bias_rows`."""
    return {mine: bias[theirs] if bias else None for mine, theirs in BIAS_COLUMNS.items()}


class LinkBiases:
    """A station's biases on some days."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows: dict[tuple[str, str], list[tuple[int, int, Row]]] = {}
        for row in rows:
            start_s = day_start_s(row["day"])
            span = start_s + row["first_s"], start_s + row["end_s"]
            self._rows.setdefault((row["satellite"], row["signals"]), []).append((*span, row))

    def for_arc(self, satellite: str, signals: str, first_s: float, last_s: float) -> Row:
        """The bias that holds for most of an arc, so that its TEC has no step at midnight."""
        overlaps = [
            (min(last_s, end_s) - max(first_s, start_s), start_s, row)
            for start_s, end_s, row in self._rows.get((satellite, signals), ())
            if start_s <= last_s and first_s < end_s
        ]
        return arc_bias(max(overlaps, key=lambda each: each[:2])[2] if overlaps else None)
