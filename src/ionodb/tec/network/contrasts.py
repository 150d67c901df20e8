"""Compare each ray's VTEC with what its neighbours at the same epoch predict by kriging.

No map is made. With each ray predicted from rays that come before it in a haphazard order, the differences
are nearly independent (Vecchia 1988), and their number grows only as the rays do.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ionodb.arrays import Floats, Ints
from ionodb.tec.network.observed import Network

_NEIGHBOURS = 10
_REACH_KM = 1500.0
#: The variance of a difference in VTEC grows as this power of the distance, and is 1 at 100 km.
_POWER = 1.4
#: What two rays through one point differ by, on that scale.
_NUGGET = 0.15
#: So few rays that their arrays stay in the processor's cache.
_AT_ONCE = 2000


@dataclass(frozen=True)
class Prediction:
    """A row for each of the `rays` that has neighbours: their `weights`, and the variance up to a common factor."""

    rays: Ints
    weights: csr_array
    variance: Floats


def among(network: Network) -> Prediction:
    """Each ray from earlier ones. The first in the order lie far apart, and so tie distant stations together."""
    points, order = _points(network), _order(network)
    neighbours = np.full((len(points), _NEIGHBOURS), -1)
    for low, high in ((0, 1 / 16), (1 / 16, 1 / 4), (1 / 4, 1)):
        pool = np.flatnonzero(order < high)
        tree, rays = KDTree(points[pool]), np.append(pool, -1)
        own = pool[tree.indices]  # In the tree's own order, one search follows nearly the path of the last.
        own = own[order[own] >= low]
        for part in np.array_split(own, len(own) // _AT_ONCE + 1):
            found = rays[tree.query(points[part], 3 * _NEIGHBOURS, distance_upper_bound=_REACH_KM)[1]]
            found[order[found] >= order[part, None]] = -1
            first = np.argsort(found < 0, axis=1, kind="stable")[:, :_NEIGHBOURS]
            neighbours[part] = np.take_along_axis(found, first, axis=1)
    return _kriged(points, points, neighbours)


def from_others(network: Network, others: Network) -> Prediction:
    """Each ray from the nearest rays of another network."""
    points, known = _points(network), _points(others)
    found = np.asarray(KDTree(known).query(points, _NEIGHBOURS, distance_upper_bound=_REACH_KM)[1])
    return _kriged(points, known, np.where(found < len(known), found, -1))


def _points(network: Network) -> Floats:
    """Pierce points in km, with a fourth coordinate that keeps epochs apart."""
    lat, lon = (np.radians(network.rays[name].to_numpy(float)) for name in ("lat", "lon"))
    on_shell = network.shell_km * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.column_stack([*on_shell, network.rays["epoch"].to_numpy() * 2 * _REACH_KM])


def _order(network: Network) -> Floats:
    """A number from 0 to 1 that depends only on a ray's station, satellite and epoch."""
    links = network.arcs["station"] + network.arcs["satellite"]
    link = np.array([zlib.crc32(name.encode()) for name in links], np.uint64)
    mixed = (link[network.rays["arc"]] << np.uint64(32)) + network.rays["epoch"].to_numpy(np.uint64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 1):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    return np.asarray((mixed >> np.uint64(11)) / 2.0**53)


def _kriged(points: Floats, known: Floats, neighbours: Ints) -> Prediction:
    rays = np.flatnonzero(neighbours[:, 0] >= 0)
    neighbours, weights = neighbours[rays], np.zeros((len(rays), _NEIGHBOURS))
    one, other = np.triu_indices(_NEIGHBOURS)
    pair = np.empty((_NEIGHBOURS, _NEIGHBOURS), int)
    pair[one, other] = pair[other, one] = np.arange(len(one))
    same, axes = (one == other)[:, None], known[:, :3].T.copy()
    for start in range(0, len(rays), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        present = neighbours[part].T >= 0
        apart = (axes.take(neighbours[part].T, axis=1) - points[rays[part], :3].T[:, None]) / 100
        to_ray = np.sum(apart**2, axis=0) ** (_POWER / 2)
        between = sum((axis[one] - axis[other]) ** 2 for axis in apart) ** (_POWER / 2)
        # Of the differences between the ray and each neighbour: a row for each pair of them.
        covariance = (to_ray[one] + to_ray[other] - between) / 2 + _NUGGET**2 * (1 + same)
        covariance = np.where(present[one] & present[other], covariance, same)
        weights[part] = np.linalg.solve(covariance[pair].T, present.T[..., None].astype(float))[..., 0]
    variance = 1 / weights.sum(axis=1)
    entries = (weights * variance[:, None]).ravel(), np.maximum(neighbours, 0).ravel()
    starts = np.arange(len(rays) + 1) * _NEIGHBOURS
    return Prediction(rays, csr_array((*entries, starts), (len(rays), len(known))), variance)
