"""Ordinary kriging of what the background lacks (Liu, RT-GIM paper, section 2.2.3)."""

from dataclasses import dataclass

import numpy as np

from ionodb.arrays import Floats, Ints
from ionodb.gim.estimation.links import Fit, Links, search_tree, unit_vectors
from ionodb.gim.maps import Grid
from ionodb.gnss.geometry import EARTH_RADIUS_KM

#: A map rests on the observations within this time of it.
WINDOW_S = 1800
NEIGHBOURS = 40
_RANGES_KM = np.geomspace(500, 8000, 13)
_USUAL_RANGE_KM = 3000.0
#: This far from the nearest box, kriging has a share of 1/e.
_HANDOVER_KM = 1500
_NODES_AT_ONCE = 2000
_VARIOGRAM_POINTS = 400


@dataclass(frozen=True)
class _Points:
    """Means of the residuals in small boxes, with the relative variance of their error."""

    place: Floats
    value: Floats
    variance: Floats


@dataclass(frozen=True)
class Covariance:
    """Of two residuals: sill · exp(−distance / range). `nugget` is the points' own noise."""

    sill: float
    range_km: float
    nugget: float = 1.0

    def __call__(self, distance_km: Floats) -> Floats:
        return np.asarray(self.sill * np.exp(-distance_km / self.range_km))


def _around(links: Links, residual: Floats, second: float, box_deg: float) -> _Points:
    rows = np.flatnonzero(np.abs(links.second - second) <= WINDOW_S)
    # Each observation is turned with the Sun to where it would be at the map's time.
    place = unit_vectors(links.lat_deg[rows], links.lon_deg[rows] + (links.second[rows] - second) / 240)
    box = np.unique(np.floor(place / np.radians(box_deg)) @ [1e8, 1e4, 1], return_inverse=True)[1]
    weight = links.noise_tecu[rows] ** -2.0
    total = np.bincount(box, weight)
    centre = np.column_stack([np.bincount(box, weight * axis) for axis in place.T])
    # However many links share a box, they cannot average away what is finer than it.
    floor = 0.1 * np.bincount(box) / total * links.step_s / 3600
    value = np.bincount(box, weight * residual[rows]) / total
    return _Points(centre / np.linalg.norm(centre, axis=1, keepdims=True), value, 1 / total + floor)


def _distance_km(a: Floats, b: Floats) -> Floats:
    """Chords between the rows of (..., n, 3) and (..., m, 3). Unlike arcs, they keep a covariance positive."""
    return np.asarray(EARTH_RADIUS_KM * np.sqrt(np.maximum(2 - 2 * a @ np.swapaxes(b, -1, -2), 0)))


def _fitted_covariance(epochs: list[_Points]) -> Covariance:
    """The one whose variogram best fits that of the day's residuals."""
    edges = np.geomspace(150, 6000, 12)
    sums, counts, distances = np.zeros((3, len(edges) + 1))
    for points in epochs:
        pick = slice(None, None, len(points.value) // _VARIOGRAM_POINTS + 1)
        first, second = np.triu_indices(len(points.value[pick]), 1)
        distance = _distance_km(points.place[pick], points.place[pick])[first, second]
        ring = np.searchsorted(edges, distance)
        half_square = (points.value[pick][first] - points.value[pick][second]) ** 2 / 2
        for total, values in ((sums, half_square), (counts, None), (distances, distance)):
            total += np.bincount(ring, values, len(total))
    used = np.flatnonzero(counts[:-1] >= 30)
    if len(used) < 4:
        return Covariance(max(float(np.concatenate([p.value for p in epochs]).var()), 1.0), _USUAL_RANGE_KM)
    variogram, distance = sums[used] / counts[used] + 1e-6, distances[used] / counts[used]
    fits = []
    for range_km in _RANGES_KM:
        design = np.column_stack([np.ones(len(used)), 1 - Covariance(1, range_km)(distance)]) / variogram[:, None]
        solution = np.maximum(np.linalg.lstsq(design, np.ones(len(used)))[0], [0.05, 0.25])
        misfit = float(np.sum((design @ solution - 1) ** 2))
        fits.append((misfit, float(solution[1]), float(range_km), float(solution[0])))
    return Covariance(*min(fits)[1:])


def krige(links: Links, residual: Floats, seconds: Floats, grid: Grid, smooth: Fit) -> Fit:
    """Each node from its nearest boxes of observations. Away from them, it goes over into a smooth fit.

    Out there kriging would give the mean of the nearest cluster of boxes, with a step where another becomes nearer.
    """
    assert smooth.error is not None
    box_deg = max(min(grid.lat_step_deg, grid.lon_step_deg), 1.0)
    epochs = [_around(links, residual, second, box_deg) for second in seconds]
    change, error, nodes = smooth.change.copy(), smooth.error.copy(), unit_vectors(*grid.nodes)
    if not any(len(points.value) for points in epochs):
        return smooth
    covariance = _fitted_covariance(epochs)
    for k, points in enumerate(epochs):
        if count := min(NEIGHBOURS, len(points.value)):
            tree = search_tree(points.place)
            share = np.exp(-((EARTH_RADIUS_KM * tree.query(nodes)[0] / _HANDOVER_KM) ** 2))
            reached = np.flatnonzero(share > 0.01)
            for part in np.split(reached, range(_NODES_AT_ONCE, len(reached), _NODES_AT_ONCE)):
                near = np.asarray(tree.query(nodes[part], list(range(1, count + 1)))[1])
                value, sigma = _kriged(points, near, nodes[part], covariance)
                change[k, part] += share[part] * (value - change[k, part])
                error[k, part] += share[part] * (sigma - error[k, part])
    return Fit(change, error, max(float(np.sqrt(covariance.sill)), smooth.prior_error))


def _kriged(points: _Points, near: Ints, nodes: Floats, covariance: Covariance) -> tuple[Floats, Floats]:
    """The value and its error at each node, from the points in its row of `near`."""
    count = near.shape[1]
    system = np.ones((len(near), count + 1, count + 1))
    system[:, :count, :count] = covariance(_distance_km(points.place[near], points.place[near]))
    system[:, np.arange(count), np.arange(count)] += points.variance[near] * covariance.nugget / points.variance.mean()
    system[:, count, count] = 0  # The last row makes the weights add up to 1.
    wanted = np.ones((len(near), count + 1, 1))
    wanted[:, :count] = covariance(_distance_km(points.place[near], nodes[:, None]))
    weights = np.linalg.solve(system, wanted)[:, :, 0]
    variance = covariance.sill - (weights * wanted[:, :, 0]).sum(axis=1)
    return (weights[:, :count] * points.value[near]).sum(axis=1), np.sqrt(np.maximum(variance, 0))
