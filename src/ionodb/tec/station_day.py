"""One station's day, from its records and the products to calibrated arcs. It needs no database."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from ionodb.arrays import Bools, Floats, Ints
from ionodb.gnss.orbits import Orbits
from ionodb.gnss.timescale import DAY_S, as_datetime, day_start_s, utc
from ionodb.parameters import TecParameters
from ionodb.tec.bias_samples import leading_arcs
from ionodb.tec.calibration import Calibration, LinkBias, Method, Products, calibrate
from ionodb.tec.day_summary import DaySummary, summarise
from ionodb.tec.position_check import track_where_they_stand
from ionodb.tec.receiver_changes import bias_steps_s
from ionodb.tec.screening import RecordStatus, on_grid_s
from ionodb.tec.sites import CONTEXT_S, OVERHANG_S, Piece, instrument_changes_s, window_s
from ionodb.tec.tracks import Tracks

#: No ionosphere has been seen to hold more, or can hold less.
POSSIBLE_VTEC_TECU = (-10.0, 500.0)
#: With less of its own, a day borrows from its neighbours for the model.
_SHORT_DAY_S = OVERHANG_S


@dataclass(frozen=True)
class StationDayResult:
    """`tracks` cover the day's window, and `calibrations` the day, one for each receiver that stood there.

    The tracks' times are on the grid of the sample interval. `record_counts` say what became of each piece's records.
    """

    tracks: Tracks
    calibrations: list[Calibration]
    record_counts: list[dict[str, int]]
    summary: DaySummary


def process_station_day(
    station: str,
    day: date,
    pieces: Sequence[tuple[date, Piece]],
    orbits: Orbits,
    products: Products,
    method: Method,
    parameters: TecParameters,
) -> StationDayResult:
    """From the pieces that reach into the day's window, best first and each with its own day."""
    own = [piece for piece_day, piece in pieces if piece_day == day]
    ends = [int(limit(piece.records["time"])) for piece in own for limit in (np.min, np.max)]
    is_short, (first_s, end_s) = bool(own) and max(ends) - min(ends) < _SHORT_DAY_S, window_s(day)
    inside = [piece.within(first_s if is_short else day_start_s(day) - CONTEXT_S, end_s) for _, piece in pieces]
    tracks, statuses, doubts = track_where_they_stand(inside, orbits, parameters, parameters.uses_lli(station))
    of_day = [at for at, (piece_day, _) in enumerate(pieces) if piece_day == day]
    warnings = list(dict.fromkeys(doubts[at] for at in of_day if at in doubts))
    calibrations = []
    if position_m := [inside[at].position_m for at in of_day if at not in doubts][:1]:
        changes = _receiver_changes([piece for at, piece in enumerate(inside) if at not in doubts], tracks)
        if len(changes):
            products = replace(products, maps=list(products.maps))
        for since_s, until_s in pairwise([first_s, *sorted(changes), end_s]):
            span_s = max(since_s, day_start_s(day)), min(until_s, day_start_s(day) + DAY_S)
            if span_s[0] < span_s[1]:
                longer = (since_s, until_s) if is_short else None
                calibrations.append(
                    calibrate(station, position_m[0], tracks, span_s, products, method, parameters, longer)
                )
                if span_s[0] > day_start_s(day):
                    when = f"{as_datetime(utc(since_s)):%H:%M} UTC"
                    warnings.append(f"{changes[since_s]} at {when}, so the parts before and after are calibrated apart")
    biases = arc_biases(tracks, calibrations)
    impossible = _impossible_arcs(tracks, biases)
    if wild := [item for calibration in calibrations for item in calibration.wild_arcs.items()]:
        leader = np.where(np.isfinite(tracks.levels.level_tecu), leading_arcs(tracks), -1)
        for arc, off_tecu in wild:
            tracks.levels.error_tecu[leader == arc] = off_tecu
            impossible[leader == arc] |= off_tecu > parameters.max_level_error_tecu
    tracks.levels.level_tecu[impossible] = np.nan
    own_records = [(inside[at].records, statuses[at]) for at in of_day]
    # Only now: geometry, rates and biases are those of the true epochs. A lone epoch gives no index, and stays.
    is_lone = (tracks.time_s == tracks.time_s[:1]).all()
    sample_s = tracks.time_s if is_lone else on_grid_s(tracks.time_s, parameters.sample_interval_s)
    warnings += _off_grid(day, tracks.time_s, sample_s, parameters.sample_interval_s)
    summary = summarise(day, tracks, own_records, calibrations, biases, impossible, warnings, method, parameters)
    counts = [_counted(status) for status in statuses]
    return StationDayResult(replace(tracks, time_s=sample_s), calibrations, counts, summary)


def _off_grid(day: date, time_s: Ints, sample_s: Ints, interval_s: int) -> list[str]:
    offset_s = np.abs(time_s - sample_s)[time_s // DAY_S == day_start_s(day) // DAY_S]
    if not offset_s.any():
        return []
    return [
        f"{np.count_nonzero(offset_s):,} samples were taken up to {offset_s.max()} s off the {interval_s} s grid, "
        "and bear the grid's times so that they match other stations'"
    ]


def _receiver_changes(pieces: list[Piece], tracks: Tracks) -> dict[int, str]:
    named = dict.fromkeys(instrument_changes_s(pieces), "the header names another receiver")
    steps = (time_s for time_s in bias_steps_s(tracks) if all(abs(time_s - other) > 1200 for other in named))
    return named | dict.fromkeys(steps, "the receiver's bias steps")


def arc_biases(tracks: Tracks, calibrations: list[Calibration]) -> list[LinkBias | None]:
    """For each arc, the bias of the last receiver that it overlaps in time."""
    first_s, last_s = (tracks.time_s[rows] for rows in tracks.arc_ends)
    biases: list[LinkBias | None] = [None] * len(tracks.arc_link)
    for calibration in calibrations:
        for arc in np.flatnonzero((last_s >= calibration.first_s) & (first_s < calibration.end_s)).tolist():
            biases[arc] = calibration.biases.get(tracks.arc_link[arc])
    return biases


def _impossible_arcs(tracks: Tracks, biases: list[LinkBias | None]) -> Bools:
    """Those whose VTEC, with all its errors, goes beyond what an ionosphere can hold."""
    if not biases:
        return np.zeros(0, bool)
    table = [
        (b.value_ns * link.tecu_per_ns, b.error_tecu) if b else (np.nan, 0)
        for link, b in zip(tracks.arc_link, biases, strict=True)
    ]
    bias, bias_error = np.array(table).T
    vtec: Floats = (tracks.samples["phase_tec"] + (tracks.levels.level_tecu + bias)[tracks.arc]) / tracks.samples[
        "mapping"
    ]
    lowest, highest = (limit.reduceat(vtec, tracks.arc_ends[0]) for limit in (np.minimum, np.maximum))
    margin = 2 * np.hypot(bias_error, tracks.levels.error_tecu)
    return np.asarray((lowest + margin < POSSIBLE_VTEC_TECU[0]) | (highest - margin > POSSIBLE_VTEC_TECU[1]))


def _counted(status: Ints) -> dict[str, int]:
    return {RecordStatus(code).label: int(count) for code, count in enumerate(np.bincount(status)) if count}
