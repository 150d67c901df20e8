"""The task that brings one station-day up to date, from the stored records and products."""

from collections import Counter
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection, select, update

from ionodb.database.connection import Database
from ionodb.database.locks import lock
from ionodb.gnss.signals import SYSTEM_NAMES
from ionodb.gnss.timescale import DAY_S, as_datetime, day_start_s, utc
from ionodb.outdated.pruned import pruned_days
from ionodb.parameters import Parameters
from ionodb.store import models
from ionodb.store.arcs import write_arcs
from ionodb.store.biases import read_products
from ionodb.store.link_biases import write_link_biases
from ionodb.store.map_arrays import maps_for
from ionodb.store.models import Station, StationDay
from ionodb.store.orbit_tables import read_orbits
from ionodb.store.pieces import read_pieces, window_s
from ionodb.store.provisional import remove_provisional
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.calibration import Aids, LinkBias, Method, calibrate
from ionodb.tec.screening import Fate, Piece
from ionodb.tec.slips import Cause
from ionodb.tec.tracks import Link, Tracks, track

#: Slips per sample above which the user is told.
HIGH_SLIP_RATE = 0.02
_WHY_NO_BIAS = {
    Method.PUBLISHED: "no loaded bias product lists this receiver with its signals",
    Method.GIM: "no loaded map covers them; add an IONEX file for the day",
}


def calibrate_station_day(database: Database, station_id: int, day: date) -> None:
    """Work out the day's samples, arcs and biases, and store what differs. Safe to run twice, or at once."""
    with database.begin() as connection:
        pruned = pruned_days(connection)
        lock(connection, "station", station_id)
        this = (StationDay.station_id == station_id, StationDay.day == day)
        state = connection.execute(
            select(StationDay.wanted, StationDay.done, StationDay.choices, Station.name)
            .join_from(StationDay, Station)
            .where(*this)
        ).first()
        if state is None or state.done >= state.wanted:
            return
        parameters = stored_parameters(connection)
        stored = read_pieces(connection, station_id, day)
        own = [piece for piece_day, piece in stored.values() if piece_day == day]
        if day in pruned and not own:
            connection.execute(update(StationDay).where(*this).values(done=state.wanted))
            return
        pieces = [piece for _, piece in stored.values()]
        use_lli = state.name not in {name.upper() for name in parameters.ignore_lli}
        tracks = track(pieces, read_orbits(connection, *window_s(day)), parameters, use_lli)
        method = Method(state.choices.get("receiver_bias", Method.AUTO))
        biases: dict[Link, LinkBias] = {}
        if own:
            # A second site is not the one that products list under its marker.
            aids = _aids(connection, state.name, day, state.choices)
            biases = calibrate(state.name, own[0].position_m, tracks, day_start_s(day), aids, method, parameters)
        write_link_biases(connection, station_id, day, biases)
        if len(tracks.time_s):
            remove_provisional(connection, station_id, [piece.records["time"] for piece in own])
        write_arcs(connection, station_id, day, tracks)
        no_orbit = _record_fates(connection, day, stored, tracks)
        summary = _summary(tracks, day, biases, method, no_orbit, parameters)
        connection.execute(update(StationDay).where(*this).values(done=state.wanted, **summary))


def _aids(connection: Connection, station: str, day: date, choices: dict[str, Any]) -> Aids:
    start, end = (as_datetime(utc(day_start_s(day) + offset)) for offset in (60, DAY_S))
    product, source = (None if choices.get(key, "auto") == "auto" else choices[key] for key in ("bias_product", "map"))
    return Aids(read_products(connection, station, day), maps_for(connection, start, end, source), product)


def _record_fates(
    connection: Connection, day: date, stored: dict[int, tuple[date, Piece]], tracks: Tracks
) -> list[str]:
    """Count what became of the records of the day's pieces. Return the systems that mostly lack orbits."""
    wanted: Counter[str] = Counter()
    lacking: Counter[str] = Counter()
    start = 0
    for piece_id, (piece_day, piece) in stored.items():
        fate = tracks.fate[start : start + len(piece.records)]
        start += len(fate)
        if piece_day == day:
            fates = {Fate(code).label: int(count) for code, count in enumerate(np.bincount(fate)) if count}
            connection.execute(update(models.Piece).where(models.Piece.id == piece_id).values(fates=fates))
            for system in SYSTEM_NAMES:
                of_system = fate[piece.records["satellite"] // 100 == ord(system)]
                wanted[system] += int(np.isin(of_system, (Fate.KEPT, Fate.BELOW_MASK, Fate.NO_ORBIT)).sum())
                lacking[system] += int((of_system == Fate.NO_ORBIT).sum())
    return [SYSTEM_NAMES[system] for system in SYSTEM_NAMES if 2 * lacking[system] > wanted[system]]


def _summary(
    tracks: Tracks,
    day: date,
    biases: dict[Link, LinkBias],
    method: Method,
    no_orbit: list[str],
    parameters: Parameters,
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
