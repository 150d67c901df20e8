"""One station's day, from its records and the products to calibrated arcs. It needs no database."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from ionodb.gnss.orbits import Orbits
from ionodb.gnss.signals import SYSTEM_NAMES
from ionodb.gnss.timescale import DAY_S, day_start_s
from ionodb.parameters import TecParameters
from ionodb.tec.calibration import LinkBias, Method, Products, calibrate
from ionodb.tec.screening import RecordStatus
from ionodb.tec.sites import Piece
from ionodb.tec.slips import Cause
from ionodb.tec.tracks import Link, Tracks, track

#: Slips per sample above which the user is told.
HIGH_SLIP_RATE = 0.02
_WHY_NO_BIAS = {
    Method.PUBLISHED: "no loaded bias product lists this receiver with its signals",
    Method.GIM: "no loaded map covers them; add an IONEX file for the day",
}


@dataclass(frozen=True)
class StationDayResult:
    """`tracks` cover the day's whole window. `record_counts` say what became of each piece's records."""

    tracks: Tracks
    biases: dict[Link, LinkBias]
    record_counts: list[dict[str, int]]
    summary: dict[str, Any]


def process_station_day(
    station: str,
    day: date,
    pieces: Sequence[tuple[date, Piece]],
    orbits: Orbits,
    products: Products,
    method: Method,
    parameters: TecParameters,
) -> StationDayResult:
    """From the pieces in the day's window, best first and each with its own day."""
    tracks = track([piece for _, piece in pieces], orbits, parameters, parameters.uses_lli(station))
    own = [piece for piece_day, piece in pieces if piece_day == day]
    biases = (
        calibrate(station, own[0].position_m, tracks, day_start_s(day), products, method, parameters) if own else {}
    )
    record_counts, no_orbit = _count_records(day, pieces, tracks)
    return StationDayResult(tracks, biases, record_counts, _summary(tracks, day, biases, method, no_orbit, parameters))


def _count_records(
    day: date, pieces: Sequence[tuple[date, Piece]], tracks: Tracks
) -> tuple[list[dict[str, int]], list[str]]:
    """What became of each piece's records, and the systems that mostly lack orbits on the day."""
    wanted: Counter[str] = Counter()
    lacking: Counter[str] = Counter()
    counts, start = [], 0
    placed = (RecordStatus.KEPT, RecordStatus.BELOW_MASK, RecordStatus.NO_ORBIT)
    for piece_day, piece in pieces:
        status = tracks.status[start : start + len(piece.records)]
        start += len(status)
        counts.append({RecordStatus(code).label: int(n) for code, n in enumerate(np.bincount(status)) if n})
        for system in SYSTEM_NAMES if piece_day == day else ():
            of_system = status[piece.records["satellite"] // 100 == ord(system)]
            wanted[system] += int(np.isin(of_system, placed).sum())
            lacking[system] += int((of_system == RecordStatus.NO_ORBIT).sum())
    return counts, [SYSTEM_NAMES[system] for system in SYSTEM_NAMES if 2 * lacking[system] > wanted[system]]


def _summary(
    tracks: Tracks,
    day: date,
    biases: dict[Link, LinkBias],
    method: Method,
    no_orbit: list[str],
    parameters: TecParameters,
) -> dict[str, Any]:
    in_day = tracks.time_s // DAY_S == day_start_s(day) // DAY_S
    counts = np.bincount(tracks.arc[in_day], minlength=len(tracks.arc_link))
    levelled = np.isfinite(tracks.levels.level_tecu) & (counts > 0)
    known = np.array([link in biases for link in tracks.arc_link], dtype=bool)
    samples, calibrated = int(counts.sum()), int(counts[levelled & known].sum())
    slips = int(((tracks.arc_cause >= Cause.LOSS_OF_LOCK) & (counts > 0)).sum())

    messages = []
    if no_orbit:
        messages.append(f"no orbit for {', '.join(no_orbit)}; add a navigation or SP3 file for the day")
    if samples and not levelled.any():
        messages.append(
            f"no arc has {parameters.min_level_s / 60:g} min above {parameters.level_mask_deg:g}° with sound "
            "code, so there are rates but no absolute TEC"
        )
    elif (unbiased := int(counts[levelled & ~known].sum())) > 0.02 * samples:
        why = _WHY_NO_BIAS.get(method, "too little data to estimate their bias; add more hours, a map or biases")
        messages.append(f"{unbiased:,} samples are not calibrated: {why}")
    if slips > max(HIGH_SLIP_RATE * samples, 10):
        flagged = int(((tracks.arc_cause == Cause.LOSS_OF_LOCK) & (counts > 0)).sum())
        cure = "; if the receiver's loss-of-lock flags are false, list it in the setting ignore_lli"
        messages.append(f"high slip rate: {slips:,} slips in {samples:,} samples" + cure * (2 * flagged > slips))
    errors = tracks.levels.error_tecu[levelled]
    return {
        "waiting": bool(no_orbit) and not samples,
        "message": ". ".join(messages),
        "samples": samples,
        "calibrated": calibrated,
        "slips": slips,
        "level_error_tecu": round(float(np.median(errors)), 4) if errors.size else None,
    }
