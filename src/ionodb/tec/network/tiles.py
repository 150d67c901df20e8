"""Adjust in overlapping tiles, and blend what they find, so that there is no seam."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ionodb.arrays import Floats
from ionodb.gnss.geometry import EARTH_RADIUS_KM
from ionodb.pipeline.workers import Workers
from ionodb.tec.network.handover import FOUND, Shares, day_shares
from ionodb.tec.network.observed import POSITION, Network
from ionodb.tec.network.offsets import constants, solve_offsets
from ionodb.tec.network.short_arcs import level_from_neighbours

_TILES = 48
#: A tile's weight falls to zero at the first distance from its centre. It reads stations up to the second.
_WEIGHT_KM, _MEMBER_KM = 2700.0, 3200.0


@dataclass(frozen=True)
class Tile:
    """`weights` is the tile's share in each arc of its network."""

    number: int
    network: Network
    weights: Floats


def adjust_networks(networks: Mapping[date, Network], workers: Workers) -> dict[date, Shares]:
    """Each tile of each day is a task. The largest go first, so that the workers finish together."""
    tasks = [(day, tile) for day, network in networks.items() for tile in tiles_of(network)]
    found = defaultdict(list)
    for day, part in workers.run("Adjusting", adjust_tile, sorted(tasks, key=lambda task: -len(task[1].network.rays))):
        found[day].append(part)
    return {day: day_shares(day, networks[day].arcs, blend_tiles(parts)) for day, parts in found.items()}


def tiles_of(network: Network) -> list[Tile]:
    """Their centres are spread evenly over the sphere. Tiles with the same stations are solved as one."""
    height = 1 - (2 * np.arange(_TILES) + 1) / _TILES
    turn, across = np.pi * (3 - np.sqrt(5)) * np.arange(_TILES), np.sqrt(1 - height**2)
    position_km, tiles = network.arcs[POSITION].to_numpy(), dict[bytes, Tile]()
    for centre in EARTH_RADIUS_KM * np.column_stack([across * np.cos(turn), across * np.sin(turn), height]):
        distance = np.linalg.norm(position_km - centre, axis=1)
        members = distance < _MEMBER_KM
        weights = np.maximum(1 - (distance[members] / _WEIGHT_KM) ** 2, 0) ** 2
        if same := tiles.get(members.tobytes()):
            same.weights[:] += weights
        elif weights.any():
            tiles[members.tobytes()] = Tile(len(tiles), network.only(members), weights)
    return list(tiles.values())


def adjust_tile(day: date, tile: Tile) -> tuple[date, pd.DataFrame]:
    """By `arc_id`, the columns `FOUND`, with the `tile` and its `weight`."""
    network = tile.network
    has_level, has_rays = network.arcs["level_tecu"].notna().to_numpy(), network.ray_counts > 0
    found = pd.DataFrame(columns=FOUND, dtype=float)
    if (has_level & has_rays).any():
        levelled = network.only(has_level & has_rays)
        offsets = solve_offsets(levelled)
        columns = constants(levelled.arcs) + offsets.offset, offsets.relative_error, offsets.error
        found = pd.DataFrame(dict(zip(FOUND, columns, strict=True)), levelled.arcs["arc_id"].to_numpy())
        found = pd.concat([found, level_from_neighbours(network.only(~has_level), levelled, offsets)])
    found["weight"] = pd.Series(tile.weights, network.arcs["arc_id"].to_numpy())
    return day, found[found["weight"] > 0].assign(tile=tile.number)


def blend_tiles(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The weighted mean of what `adjust_tile` has found, in whatever order it came."""
    frames = [part for part in parts if len(part)]
    if not frames:
        return pd.DataFrame(columns=FOUND, dtype=float)
    found = pd.concat(frames).sort_values("tile", kind="stable")
    sums = found[FOUND].mul(found["weight"], axis=0).groupby(level=0).sum()
    return sums.div(found["weight"].groupby(level=0).sum(), axis=0)
