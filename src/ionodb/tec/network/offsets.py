"""The offset of each arc that makes neighbouring rays agree best, by robust sparse least squares."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ionodb.arrays import Floats, Ints, run_starts
from ionodb.tec.network import contrasts
from ionodb.tec.network.observed import POSITION, Network, clusters, nearest_stations

#: What a thin shell gets wrong about any one arc, satellite or system, TECU.
SHELL_ERROR_TECU = 0.3
#: Of that, what the arcs around do not share.
_LEAST_RELATIVE_ERROR_TECU = 0.1
#: Roughness is the scatter of VTEC over 100 km, TECU. Each station has its own for each hour.
_FIRST_ROUGHNESS, _LEAST_ROUGHNESS = 0.2, 0.03
#: The ionosphere's structure lasts, so an arc's rays within this time count as one.
MEMORY_S = 3600
_STUDENT_FREEDOM = 4
_PASSES = 3
_DRAWS = 6
#: How closely a cluster of stations keeps its mean level, TECU.
_MEAN_HELD_TECU = 0.01
#: How closely an arc is held back from negative TEC.
_FLOOR_HELD_TECU = 0.1


@dataclass(frozen=True)
class Offsets:
    """For each arc, in TECU; `relative_error` leaves out what the arcs around share. `roughness` is for each ray."""

    offset: Floats
    relative_error: Floats
    error: Floats
    roughness: Floats


def solve_offsets(network: Network) -> Offsets:
    """Every arc must have a level and a ray.

    The unknowns are the arcs' offsets, and the terms that they share: see `_priors`.
    """
    arcs, arc = _with_errors(network.arcs), network.rays["arc"].to_numpy()
    station = _groups(arcs["station"])
    position_km = arcs.groupby("station")[POSITION].first().to_numpy()
    priors, prior_variance = _priors(arcs)
    unknowns = priors.shape[1]
    held = _cluster_means(clusters(position_km)[station], network.ray_counts / arcs["shared_error_tecu"] ** 2, unknowns)

    slant = network.rays["phase_tec"].to_numpy(float) + constants(arcs)[arc]
    rays, design, differences = _contrasts(network, slant, unknowns)
    design = sparse.vstack([design, priors, held, sparse.eye_array(len(arcs), unknowns, format="csr")], format="csr")
    data, prior, floor = slice(len(rays)), slice(len(rays), len(rays) + unknowns), slice(-len(arcs), None)
    misfit = np.zeros(design.shape[0])
    misfit[data] = differences
    misfit[floor] = np.maximum(np.minimum.reduceat(slant, np.flatnonzero(run_starts(arc))), 0)

    repeats = np.minimum(max(MEMORY_S / network.step_s, 1), network.ray_counts)[arc[rays]]
    hour = _groups(station[arc], network.rays["epoch"] * network.step_s // 3600)
    variance = np.concatenate(
        [repeats * _FIRST_ROUGHNESS**2, prior_variance, np.full(held.shape[0], _MEAN_HELD_TECU**2)]
    )
    variance = np.append(variance, np.full(len(arcs), np.inf))
    solution, roughness = np.zeros(unknowns), np.zeros(len(arc))
    for _ in range(_PASSES):
        equations = _NormalEquations(design, variance)
        solution = equations.solve(-misfit / equations.sigma, 1e-6, solution)
        squares = (misfit + design @ solution) ** 2
        # A first value of the usual size keeps an hour with few rays from looking smooth.
        count, total = (np.bincount(hour[rays], each, hour.max() + 1) for each in (None, squares[data]))
        roughness = np.sqrt((total + _FIRST_ROUGHNESS**2) / (count + 1) + _LEAST_ROUGHNESS**2)[hour]
        # What makes an hour far rougher than most, such as a front, also lasts longer.
        lasting = np.clip((roughness / (2 * np.median(roughness))) ** 2, 1, 10)[rays]
        variance[data] = repeats * lasting * _student(roughness[rays] ** 2, squares[data])
        variance[prior] = _student(prior_variance, squares[prior])
        variance[floor] = np.where(misfit[floor] + solution[: len(arcs)] < 0, _FLOOR_HELD_TECU**2, np.inf)
    offset, variance[floor] = solution[: len(arcs)], np.inf
    relative, whole = _variances(_NormalEquations(design, variance), station, position_km)
    # Where a station's offsets are larger than its code and biases allow, they hold errors of the thin shell.
    expected = np.sum(arcs[["level_error_tecu", "bias_error_tecu", "shared_error_tecu"]].to_numpy() ** 2, axis=1)
    usual = pd.Series(offset**2).groupby(station).quantile(0.9).to_numpy()[station]
    absorbed = np.maximum(_means(station, np.minimum(offset**2, usual) - expected), 0)[station] + SHELL_ERROR_TECU**2
    error = np.sqrt(np.maximum(whole, relative) + absorbed + arcs["shared_error_tecu"].to_numpy() ** 2)
    return Offsets(offset, np.sqrt(relative + _LEAST_RELATIVE_ERROR_TECU**2), error, roughness)


def constants(arcs: pd.DataFrame) -> Floats:
    """What makes phase TEC into slant TEC, before the adjustment."""
    return (arcs["level_tecu"] + arcs["bias_tecu"]).to_numpy(float)


def _contrasts(network: Network, slant: Floats, unknowns: int) -> tuple[Ints, sparse.csr_array, Floats]:
    """The rays that have neighbours, and their VTEC less its prediction: in terms of the offsets, and as it is."""
    predicted, mapping = contrasts.among(network), network.rays["mapping"].to_numpy(float)
    rows = sparse.eye_array(len(slant), format="csr")[predicted.rays] - predicted.weights
    rows.data *= np.repeat(predicted.variance**-0.5, np.diff(rows.indptr))
    rows.data /= mapping[rows.indices]
    return predicted.rays, rows @ _indicator(network.rays["arc"].to_numpy(), unknowns), rows @ slant


def _with_errors(arcs: pd.DataFrame) -> pd.DataFrame:
    """Arcs of an earlier release may have no errors."""
    names = ["level_error_tecu", "bias_error_tecu", "shared_error_tecu"]
    return arcs.assign(**{name: arcs[name].fillna(1.0).clip(lower=0.05) for name in names})


def _priors(arcs: pd.DataFrame) -> tuple[sparse.csr_array, Floats]:
    """Rows that should be zero, and their variances: offset − receiver − system − satellite, then those terms."""
    receiver = _groups(arcs["station"], arcs["main_day"], arcs["shared_error_tecu"])
    system = _groups(arcs["station"], arcs["main_day"], arcs["satellite"].str[0], arcs["signals"])
    satellite = _groups(arcs["satellite"])
    terms = sparse.hstack([_indicator(group, group.max() + 1) for group in (receiver, system, satellite)])
    size = len(arcs) + terms.shape[1]
    rows = sparse.eye_array(size, format="csr") - sparse.eye_array(size, len(arcs)) @ terms @ sparse.eye_array(
        terms.shape[1], size, k=len(arcs)
    )
    variances = (
        arcs["level_error_tecu"] ** 2 + arcs["bias_error_tecu"] ** 2 + SHELL_ERROR_TECU**2,
        _means(receiver, arcs["shared_error_tecu"].to_numpy()) ** 2,
        np.full(system.max() + 1, SHELL_ERROR_TECU**2),
        _means(satellite, arcs["bias_error_tecu"].to_numpy()) ** 2 + SHELL_ERROR_TECU**2,
    )
    return sparse.csr_array(rows), np.concatenate(variances)


def _cluster_means(cluster: Ints, weights: "pd.Series[float]", unknowns: int) -> sparse.csr_array:
    """Rows that give each cluster's mean offset. Holding it keeps the absolute level of the biases."""
    share = weights.to_numpy() / np.bincount(cluster, weights)[cluster]
    return sparse.csr_array((share, (cluster, np.arange(len(cluster)))), (cluster.max() + 1, unknowns))


class _NormalEquations:
    """They are never formed, so time and memory grow only as the rays do."""

    def __init__(self, design: sparse.csr_array, variance: Floats) -> None:
        self.sigma = np.sqrt(variance)
        self._rows, self._columns, self._weights = design, design.T, 1 / variance
        squares = sparse.csr_array((design.data**2, design.indices, design.indptr), design.shape)
        self.diagonal = np.asarray(squares.T @ self._weights)

    def solve(self, values: Floats, tolerance: float, start: Floats | None = None) -> Floats:
        """For the rows' values, each divided by its `sigma`."""
        size = len(self.diagonal)
        normal = LinearOperator((size, size), lambda x: self._columns @ (self._rows @ x * self._weights), dtype=float)
        right = self._columns @ (values / self.sigma)
        scale = sparse.diags_array(1 / self.diagonal)
        return np.asarray(cg(normal, right, start, rtol=tolerance, maxiter=3000, M=scale)[0])


def _variances(equations: _NormalEquations, station: Ints, position_km: Floats) -> tuple[Floats, Floats]:
    """Of the offsets, against those of the stations around and whole, from solutions for pure noise.

    An arc's variance with all others known is exact. The rest is averaged over its station's arcs.
    """
    noise, near = np.random.default_rng(0), nearest_stations(position_km).tocsr()
    alone = 1 / equations.diagonal[: len(station)]
    sums = np.zeros((2, len(station)))
    for _ in range(_DRAWS):
        draw = equations.solve(noise.standard_normal(len(equations.sigma)), 1e-3)[: len(station)]
        around = (near @ np.bincount(station, draw / alone)) / (near @ np.bincount(station, 1 / alone))
        sums += np.array([draw - around[station], draw]) ** 2
    weight = 1 / (alone + _LEAST_RELATIVE_ERROR_TECU**2)
    rest = [_means(station, weight * (each / _DRAWS - alone)) / _means(station, weight) for each in sums]
    return alone + np.maximum(rest[0], 0)[station], alone + np.maximum(rest[1], 0)[station]


def _student(variance: Floats, square: Floats) -> Floats:
    """The variance that weighs a residual as Student's distribution does, so that a wild one counts for little."""
    return (_STUDENT_FREEDOM * variance + square) / (_STUDENT_FREEDOM + 1)


def _groups(*keys: "pd.Series[str] | pd.Series[int] | Ints") -> Ints:
    frame = pd.DataFrame({at: np.asarray(key) for at, key in enumerate(keys)})
    return np.asarray(frame.groupby(list(frame.columns)).ngroup(), np.int64)


def _means(group: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(group, values) / np.bincount(group))


def _indicator(group: Ints, columns: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(group)), group, np.arange(len(group) + 1)), (len(group), columns))
