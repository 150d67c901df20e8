"""Adjust the stored arcs' levels over the network: those of files day by day, and those of streams as they come."""

from datetime import date, datetime

from ionodb.database.connection import Database
from ionodb.database.locks import Lock, lock
from ionodb.gnss.timescale import gps_day, gps_seconds_at
from ionodb.outdated.adjustments import claim_adjustment
from ionodb.outdated.changes import Topic, touch
from ionodb.pipeline.workers import Workers
from ionodb.store.adjusted_levels import read_network, streaming_stations, write_shares
from ionodb.store.partitions import pruned_days
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.network.handover import Shares, window_of
from ionodb.tec.network.observed import Network
from ionodb.tec.network.tiles import adjust_networks, adjust_tile, blend_tiles, tiles_of

#: Days are read until they have this many rays, and are then adjusted side by side.
_RAYS_AT_ONCE = 2_000_000
_STREAM_WINDOW_S = 3 * 3600


def adjust_days(database: Database, notes: dict[date, list[int]], workers: Workers) -> None:
    """Those of `due_adjustments`."""
    networks: dict[date, Network | None] = {}
    for day in notes:
        networks[day] = _read_day(database, day)
        if day == max(notes) or sum(len(each.rays) for each in networks.values() if each) >= _RAYS_AT_ONCE:
            shares = adjust_networks({one: network for one, network in networks.items() if network}, workers)
            for one in networks:
                _write_day(database, one, notes[one], shares.get(one, {}))
            networks = {}


def _read_day(database: Database, day: date) -> Network | None:
    with database.begin() as connection:
        is_pruned, parameters = day in pruned_days(connection), stored_parameters(connection)
        if is_pruned or not parameters.adjust_network:
            return None
        return read_network(connection, window_of(day), parameters, day)


def _write_day(database: Database, day: date, notes: list[int], shares: Shares) -> None:
    with database.begin() as connection:
        # A pruned day can find nothing new, so it keeps its shares unless the adjustment is off.
        is_kept = day in pruned_days(connection) and stored_parameters(connection).adjust_network
        if claim_adjustment(connection, notes) and not is_kept:
            touch(connection, Topic.BIASES, write_shares(connection, window_of(day), day, shares))


def adjust_streams(database: Database, now: datetime) -> None:
    """From the hours up to now alone. No result is outdated: those that were made stay as they were."""
    end_s = round(gps_seconds_at(now)) + 1
    window_s = end_s - _STREAM_WINDOW_S, end_s
    with database.begin() as connection:
        parameters = stored_parameters(connection)
        network = read_network(connection, window_s, parameters, day=None) if parameters.adjust_network else None
    found = blend_tiles(adjust_tile(gps_day(end_s), tile)[1] for tile in (tiles_of(network) if network else ()))
    shares = {arc_id: [1.0, *row] for arc_id, row in zip(found.index, found.round(4).to_numpy().tolist(), strict=True)}
    with database.begin() as connection:
        pruned_days(connection)  # Its lock keeps `prune` off the arcs.
        for station_id in streaming_stations(connection, window_s):
            lock(connection, Lock.STATION, station_id)
        write_shares(connection, window_s, None, shares)
