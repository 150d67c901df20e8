"""Spherical harmonics in the sun-fixed frame, as a whole day's fit or as a Kalman filter (Liu, eq. 4).

The harmonics describe what the background lacks. Beforehand their coefficients are taken to be near zero, the
more so the higher the degree, and to lose their memory within hours. That is how the background is weighed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ionodb.arrays import Floats, Ints, run_slices, run_starts
from ionodb.gim.estimation.links import Fit, Links, distance_km
from ionodb.gim.harmonics import legendre, sun_fixed_deg
from ionodb.gim.maps import Grid

DEGREE = 15
_FILTER_STEP_S = 900
_ROWS_AT_ONCE = 20_000
_TERMS = [(n, m, wave) for n in range(DEGREE + 1) for m in range(n + 1) for wave in (0, 1) if m or not wave]
_N, _M, _WAVE = np.array(_TERMS).T
# The change from one day to the next in IGS and JPL maps, quiet and disturbed, has about these by degree:
# a power of (1 + (n/2)²) to minus this exponent, and the time in which it is forgotten to 1/e.
_DAILY_EXPONENT = 1.15
_MEMORY_S = 3600 * (2 + 14 / (1 + (_N / 2) ** 2))
#: For the whole ionosphere, that exponent: with wide gaps between the stations, and with none.
#: High degrees swing freely in gaps, and are needed where there is data to hold them.
_WHOLE_EXPONENTS = 2.2, 1.5
_GLOBE, _COVERED_KM = Grid(-85, -180, 10, 10, 18, 36), 1000
#: Its RMS about its mean, over the RMS of VTEC, as in global maps from solar minimum to maximum.
_WHOLE_SPREAD = 0.55
_LEAST_SIZE_TECU = 1.5
#: One day differs from the next by about this share of the mean VTEC.
_DAY_TO_DAY = 0.2


@dataclass(frozen=True)
class Prior:
    """`size_tecu` is the RMS of what is to be fitted."""

    size_tecu: float
    has_background: bool
    exponent: float = _DAILY_EXPONENT

    @classmethod
    def over(cls, background_vtec: Floats) -> "Prior":
        """For what a background lacks."""
        return cls(max(_DAY_TO_DAY * float(np.nanmean(background_vtec)), _LEAST_SIZE_TECU), True)

    @classmethod
    def like(cls, links: Links) -> "Prior":
        """For the whole ionosphere, which is ten times larger in some years than in others."""
        size = float(np.sqrt(np.mean(links.vtec**2))) if len(links) else 0
        covered = np.average(distance_km(links, _GLOBE) < _COVERED_KM, weights=np.cos(np.radians(_GLOBE.nodes[0])))
        sparse, dense = _WHOLE_EXPONENTS
        return cls(max(size, _LEAST_SIZE_TECU), False, float(sparse + (dense - sparse) * covered**4))

    @property
    def variances(self) -> Floats:
        power = (1 + (_N / 2) ** 2) ** -self.exponent
        if self.has_background:
            return np.asarray(self.size_tecu**2 * power / power.sum())
        return self.size_tecu**2 * np.where(_N, _WHOLE_SPREAD**2 * power / power[1:].sum(), 1)

    def memory(self, seconds: float) -> Floats:
        """How much of each coefficient is left after a time. The whole ionosphere lasts longer than its changes."""
        return np.asarray(np.exp(-seconds / _MEMORY_S / (1 if self.has_background else 3)))


@dataclass(frozen=True)
class Offsets:
    """Unknown biases. Each row's STEC is too low by the sum, over (columns, gains), of gain × unknown[column].

    `precision` is what is known of them beforehand, as the inverse of a covariance.
    """

    terms: tuple[tuple[Ints, Floats], ...]
    precision: Floats

    @classmethod
    def of_receivers(cls, links: Links) -> "Offsets":
        """What is left of each receiver's bias, in TECU."""
        _, first, column = np.unique(links.receiver, return_index=True, return_inverse=True)
        return cls(((column, np.ones(len(links))),), np.diag(links.bias_error[first] ** -2.0))

    def design(self, rows: Ints, scale: Floats) -> "csr_array[np.float64, tuple[int, int]]":
        """The sparse matrix of some rows, each multiplied by its scale."""
        shape = len(rows), len(self.precision)
        first, *others = (
            csr_array((-gain[rows] * scale, (np.arange(len(rows)), column[rows])), shape) for column, gain in self.terms
        )
        return sum(others, first)


def basis(second: Floats | float, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Each harmonic at each point, as (point, harmonic)."""
    angle = np.arange(DEGREE + 1)[:, None] * np.radians(sun_fixed_deg(lon_deg, second))
    return np.asarray((legendre(DEGREE, lat_deg)[_N, _M] * np.array([np.cos(angle), np.sin(angle)])[_WAVE, _M]).T)


def _groups(links: Links, slot: Ints) -> Iterator[tuple[int, Ints, Floats]]:
    """A slot, some of its rows, and their harmonics over their noise."""
    order, noise = np.argsort(slot, kind="stable"), links.noise_tecu
    for run in run_slices(run_starts(slot[order])):
        for at in range(run.start, run.stop, _ROWS_AT_ONCE):
            rows = order[at : min(at + _ROWS_AT_ONCE, run.stop)]
            terms = basis(links.second[rows], links.lat_deg[rows], links.lon_deg[rows])
            yield int(slot[rows[0]]), rows, terms / noise[rows, None]


def _on_grid(seconds: Floats, grid: Grid, prior: Prior, states: list[tuple[Floats, Floats]]) -> Fit:
    change, error = np.empty((2, len(seconds), grid.lat_count * grid.lon_count))
    lat, lon = grid.nodes
    for k, (coefficients, covariance) in enumerate(states):
        for at in range(0, len(lat), _ROWS_AT_ONCE):
            part = slice(at, at + _ROWS_AT_ONCE)
            terms = basis(seconds[k], lat[part], lon[part])
            change[k, part] = terms @ coefficients
            error[k, part] = np.sqrt(np.maximum(((terms @ covariance) * terms).sum(axis=1), 0))
    return Fit(change, error, prior.size_tecu)


def fit_day(
    links: Links, residual: Floats, offsets: Offsets, prior: Prior, seconds: Floats, grid: Grid
) -> tuple[Fit, Floats, Floats]:
    """Least squares for coefficients at each whole hour, linear in between. Also the offsets, with their errors."""
    size, hours, noise = len(_TERMS), 25, links.noise_tecu
    rho, inverse = prior.memory(3600), np.diag(1 / prior.variances)
    own = np.array([inverse * (1 + rho**2 * (0 < k < hours - 1)) / (1 - rho**2) for k in range(hours)])
    next_to = np.array([-inverse * rho / (1 - rho**2)] * (hours - 1))
    # The last column holds the observations, and the others the offsets.
    border = np.zeros((hours, size, len(offsets.precision) + 1))
    corner, wanted = offsets.precision.copy(), np.zeros(len(offsets.precision))
    hour = np.clip(links.second / 3600, 0, hours - 1)
    for k, rows, terms in _groups(links, np.minimum(hour.astype(np.int64), hours - 2)):
        late = (hour[rows] - k)[:, None]
        before, after = terms * (1 - late), terms * late
        design, observed = offsets.design(rows, 1 / (links.mapping * noise)[rows]), (residual / noise)[rows]
        next_to[k] += before.T @ after
        for node, part in ((k, before), (k + 1, after)):
            own[node] += part.T @ part
            border[node] += np.column_stack([np.asarray(design.T @ part).T, part.T @ observed])
        corner += (design.T @ design).toarray()
        wanted += np.asarray(design.T @ observed)

    solved, covariances, across = _solve_chain(own, next_to, border)
    flat, columns = solved.reshape(hours * size, -1), border.reshape(hours * size, -1)[:, :-1]
    spread = np.linalg.inv(corner - columns.T @ flat[:, :-1])
    found = spread @ (wanted - columns.T @ flat[:, -1])
    coefficients, sway = solved[:, :, -1] - solved[:, :, :-1] @ found, solved[:, :, :-1]
    states = []
    for second in seconds:
        k = min(int(second // 3600), hours - 2)
        b = second / 3600 - k
        a, mixed = 1 - b, (1 - b) * sway[k] + b * sway[k + 1]
        covariance = a * a * covariances[k] + b * b * covariances[k + 1] + a * b * (across[k] + across[k].T)
        states.append((a * coefficients[k] + b * coefficients[k + 1], covariance + mixed @ spread @ mixed.T))
    return _on_grid(seconds, grid, prior, states), found, np.sqrt(np.diag(spread))


def _solve_chain(own: Floats, next_to: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
    """Solve a symmetric block-tridiagonal system. Also the blocks of its inverse, on and above the diagonal."""
    inverse, gain, solved = np.empty_like(own), np.empty_like(next_to), right.copy()
    for k in range(len(own)):
        inverse[k] = np.linalg.inv(own[k] - next_to[k - 1].T @ gain[k - 1] if k else own[k])
        if k < len(next_to):
            gain[k] = inverse[k] @ next_to[k]
            solved[k + 1] -= gain[k].T @ solved[k]
    solved[-1], across = inverse[-1] @ solved[-1], np.empty_like(next_to)
    for k in reversed(range(len(next_to))):
        solved[k] = inverse[k] @ solved[k] - gain[k] @ solved[k + 1]
        across[k] = -gain[k] @ inverse[k + 1]
        inverse[k] -= across[k] @ gain[k].T
    return solved, inverse, across


def filter_day(links: Links, residual: Floats, offsets: Offsets, prior: Prior, seconds: Floats, grid: Grid) -> Fit:
    """The same model, stepped through the day. Each map rests only on the observations up to its time.

    So does the size of a prior that has no background.
    """
    size, noise = len(_TERMS), links.noise_tecu
    ends = np.union1d(np.arange(0, seconds[-1], _FILTER_STEP_S), seconds)
    state = np.zeros(size + len(offsets.precision))
    covariance: Floats = np.zeros((len(state), len(state)))
    covariance[size:, size:], variances = np.linalg.inv(offsets.precision), np.zeros(size)
    groups = _groups(links, np.searchsorted(ends, links.second).astype(np.int64))
    group, states = next(groups, None), []
    for step, end in enumerate(ends):
        rho = prior.memory(end - ends[max(step - 1, 0)])
        state[:size] *= rho
        covariance[:size] *= rho[:, None]
        covariance[:, :size] *= rho
        so_far = prior if prior.has_background else Prior.like(links.take(links.second <= end))
        before, variances = variances, so_far.variances
        covariance[:size, :size] += np.diag(variances - rho**2 * np.minimum(before, variances))
        information = np.linalg.inv(covariance)
        wanted = information @ state
        while group and group[0] == step:
            _, rows, terms = group
            design, observed = offsets.design(rows, 1 / (links.mapping * noise)[rows]), (residual / noise)[rows]
            mixed = design.T @ terms
            information += np.block([[terms.T @ terms, mixed.T], [mixed, (design.T @ design).toarray()]])
            wanted += np.concatenate([terms.T @ observed, design.T @ observed])
            group = next(groups, None)
        covariance = np.asarray(np.linalg.inv((information + information.T) / 2), float)
        state = covariance @ wanted
        if end in seconds:
            states.append((state[:size].copy(), covariance[:size, :size].copy()))
    return _on_grid(seconds, grid, prior, states)
