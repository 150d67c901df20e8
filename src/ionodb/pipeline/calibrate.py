"""The task that brings one station-day up to date, from the stored records and products."""

from dataclasses import asdict
from datetime import date

from sqlalchemy import Connection

from ionodb.database.connection import Database
from ionodb.gnss.timescale import as_datetime, gps_seconds_at
from ionodb.outdated.adjustments import note_due_adjustments
from ionodb.outdated.pruned import note_samples_back
from ionodb.outdated.station_days import OutdatedDay, claim_station_day, finish_station_day
from ionodb.spans import merged
from ionodb.store.arcs import write_arcs
from ionodb.store.biases import read_products
from ionodb.store.link_biases import write_link_biases
from ionodb.store.map_arrays import maps_for
from ionodb.store.orbit_tables import read_orbits
from ionodb.store.partitions import pruned_days
from ionodb.store.pieces import has_emptied_pieces, read_pieces, write_record_counts
from ionodb.store.provisional import remove_provisional
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.arc_rows import bias_rows
from ionodb.tec.calibration import Method, Products, map_span
from ionodb.tec.network.handover import days_that_read
from ionodb.tec.sites import window_s
from ionodb.tec.station_day import process_station_day


def calibrate_station_day(database: Database, station_id: int, day: date) -> None:
    """Work out the day's samples, arcs and biases, and store what differs. Safe to run twice, or at once."""
    with database.begin() as connection:
        pruned = pruned_days(connection)
        state = claim_station_day(connection, station_id, day)
        if state is None:
            return
        stored = read_pieces(connection, station_id, day)
        own = {piece_id: piece for piece_id, (piece_day, piece) in stored.items() if piece_day == day}
        if has_emptied_pieces(connection, station_id, day):
            if day in pruned or not own:
                finish_station_day(connection, station_id, day, state.version)
                return
        elif day not in pruned:
            note_samples_back(connection, station_id, day)
        result = process_station_day(
            state.station,
            day,
            list(stored.values()),
            read_orbits(connection, *window_s(day)),
            _products(connection, state, day),
            Method(state.choices.get("receiver_bias", Method.AUTO)),
            stored_parameters(connection),
        )
        write_link_biases(connection, station_id, day, bias_rows(day, result.calibrations))
        if result.summary.samples:
            remove_provisional(connection, station_id, [piece.records["time"] for piece in own.values()])
        changed = merged(write_arcs(connection, station_id, day, result.tracks, pruned))
        reading = (days_that_read(gps_seconds_at(first), gps_seconds_at(last)) for first, last in changed)
        note_due_adjustments(connection, {each for days in reading for each in days})
        counts = dict(zip(stored, result.record_counts, strict=True))
        write_record_counts(connection, {piece_id: counts[piece_id] for piece_id in own})
        finish_station_day(connection, station_id, day, state.version, **asdict(result.summary))


def _products(connection: Connection, state: OutdatedDay, day: date) -> Products:
    """By the station's name, for a second site is not the one that products list under its marker."""
    start, end = map(as_datetime, map_span(day))
    named = {key: name for key, name in state.choices.items() if name != "auto"}
    maps = maps_for(connection, start, end, named.get("map"))
    return Products(read_products(connection, state.station, day), maps, named.get("bias_product"))
