"""Fitting one moving front to the changes of phase TEC along links.

Slant TEC is M · (background + size · arctan(u / width) / π), plus a constant for each arc that differences remove.
u is the distance ahead of the front's line: ahead + curvature · across² / 2 − offset − speed · time.
A ray meets the front at several heights, since a real layer is thick; the thin shell alone would put a slow front
30 km off. All distances are on the shell, from a centre; time counts from the newest sample.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ionodb.arrays import Floats, Ints
from ionodb.events.phases import Phases, sun_height
from ionodb.gnss.geometry import local_axes

_SEARCH_STEPS = 400
_SEARCH_WIDTH_KM = 170.0
_SEARCH_AZIMUTHS = np.radians(np.arange(0, 180, 15))
#: The distances that the fronts of the search move in the model's time, towards their azimuth or away from it.
_SEARCH_TRAVELS_KM = np.array([-3200, -2300, -1600, -1050, -500, 0, 500, 1050, 1600, 2300, 3200])
#: The lengths of the waves that a front is compared with, in its widths.
_WAVE_LENGTHS = np.geomspace(3, 14, 12)
_SEARCH_OFFSETS_KM = np.arange(-1200, 1201, 200)
#: The background may bend where the Sun has these heights, as cosines of its zenith angle.
_SUNRISE_KNOTS = (-0.15, 0.05)
_ITERATIONS = 15
#: Residuals within a square of this size are not independent.
_PATCH_KM = 500.0


class Shape(NamedTuple):
    """What the model is not linear in. The layer's middle is `lift_km` above the shell; its thickness is a sigma."""

    azimuth_rad: float
    offset_km: float
    speed_km_s: float
    curvature_per_km: float
    log_width_km: float
    lift_km: float = 0
    thickness_km: float = 100


class Layers(NamedTuple):
    """Thin layers that stand for a thick one: their heights in sigmas from its middle, and their shares of its TEC."""

    heights: tuple[float, ...]
    shares: tuple[float, ...]


_THIN, _CHAPMAN = Layers((0,), (1,)), Layers((-1.06, -0.51, 0.09, 0.92, 2.52), (0.2, 0.3, 0.25, 0.18, 0.07))
_LOWEST = Shape(-np.inf, -5000, -3, -1 / 2000, np.log(5), -200, 10)
_HIGHEST = Shape(np.inf, 5000, 3, 1 / 2000, np.log(2000), 400, 250)
_LONGEST_STEP = Shape(0.3, 500, 0.3, 1 / 2000, 0.7, 100, 80)


@dataclass(frozen=True)
class Fit:
    """`covariance` is that of the shape's fields and then the size. A positive size puts the high side ahead.

    `explained` is the front's share of the variance that the background alone leaves.
    `ahead_km` is u for each sample, and `across_km` its place along the line.
    """

    shape: Shape
    size_tecu: float
    covariance: Floats
    explained: float
    ahead_km: Floats
    across_km: Floats

    @property
    def errors(self) -> Shape:
        return Shape(*np.sqrt(self.covariance.diagonal()[:-1]).tolist())

    @property
    def width_km(self) -> float:
        """From the line to where the gradient has fallen to half."""
        return float(np.exp(self.shape.log_width_km))

    @property
    def gradient_mtecu_km(self) -> float:
        """On the line."""
        return 1000 * abs(self.size_tecu) / (np.pi * self.width_km)

    @property
    def gradient_error_mtecu_km(self) -> float:
        by_field = np.array([*Shape(0, 0, 0, 0, -1, 0, 0), 1 / (self.size_tecu or 1)])
        return self.gradient_mtecu_km * float(np.sqrt(by_field @ self.covariance @ by_field))

    @property
    def is_inside_limits(self) -> bool:
        """A fit that needs a layer at an impossible height has found something other than a front."""
        return _LOWEST.lift_km < self.shape.lift_km < _HIGHEST.lift_km


class FrontModel:
    """The steps of some links around a centre.

    `later` holds the row at which each step ends, and `sites` a unit vector to each row's station.
    """

    def __init__(
        self, phases: Phases, later: Ints, sites: Floats, centre_deg: tuple[float, float], radius_km: float
    ) -> None:
        east, north, _ = local_axes(*centre_deg)
        up = phases.unit_vectors()
        self.phases, self.later, self.radius_km = phases, later, radius_km
        self.east_km, self.north_km = radius_km * up @ east, radius_km * up @ north
        leaning = (up - sites) @ np.column_stack([east, north])
        self.ray_east, self.ray_north = leaning.T / np.maximum(np.linalg.norm(leaning, axis=1), 1e-9)
        self.sin_zenith = np.sqrt(np.maximum(1 - phases.mapping**-2, 0))
        self.time_s = phases.time_s - phases.time_s.max()
        self.weight = 1 / phases.mapping[later] ** 2
        self.observed = self.weight * (phases.phase_tec[later] - phases.phase_tec[later - 1])

    @cached_property
    def background(self) -> Floats:
        """Its terms, as columns like `observed`."""
        return self._background_of(np.arange(len(self.later)))

    def _stepped(self, vertical: Floats) -> Floats:
        """From columns of VTEC at the samples to weighted changes of slant TEC."""
        slant = self.phases.mapping[:, None] * vertical
        return np.asarray(self.weight[:, None] * (slant[self.later] - slant[self.later - 1]))

    def _background_of(self, steps: Ints) -> Floats:
        """Any change in time that all links share, such as a flare; a bent slope; sunrise; and whatever depends
        on a ray's direction alone, as the plasmasphere and the errors of M do.
        """
        phases = self.phases
        rows, ends = np.unique([self.later[steps], self.later[steps] - 1], return_inverse=True)
        x, y, hours = self.east_km[rows] / 1000, self.north_km[rows] / 1000, self.time_s[rows] / 3600
        step_s = np.median(self.time_s[self.later] - self.time_s[self.later - 1])
        knots = np.arange(0, self.time_s.min() - step_s, -step_s)
        shared = np.maximum(1 - np.abs(self.time_s[rows] - knots[:, None]) / step_s, 0)
        sun = sun_height(phases.time_s, phases.lat_deg, phases.lon_deg)
        sunrise = [np.hypot(sun[rows] - knot, 0.05) for knot in _SUNRISE_KNOTS if sun.min() < knot < sun.max()]
        slope = [*_powers(x, y, 2), x * hours, y * hours]
        if self.time_s.min() < -1.2 * 3600:
            slope += [term * hours for term in slope[2:]]
        direction = _powers((self.sin_zenith * self.ray_east)[rows], (self.sin_zenith * self.ray_north)[rows], 4)
        slant = (phases.mapping[rows] * np.array([*shared, *slope, *sunrise, *direction])).T
        last, first = ends.reshape(2, -1)
        return np.asarray(self.weight[steps, None] * (slant[last] - slant[first]))

    def search(self) -> tuple[Shape, float]:
        """The best straight front of a coarse grid, and the share that it explains, from some of the steps."""
        steps = np.unique(np.linspace(0, len(self.later) - 1, _SEARCH_STEPS).astype(int))
        basis = _basis(self._background_of(steps))
        left = _without(basis, self.observed[steps])
        limit = 2 * np.percentile(np.abs(left), 95)
        left = _without(basis, np.clip(left, -limit, limit))
        middle_s = self.time_s.min() / 2
        columns = np.column_stack([left, basis]).astype(np.float32)
        # One azimuth at a time stays in the processor's cache.
        share = np.array([self._shares(azimuth, steps, middle_s, columns) for azimuth in _SEARCH_AZIMUTHS])
        grid = _SEARCH_AZIMUTHS, _SEARCH_TRAVELS_KM / (-2 * middle_s), _SEARCH_OFFSETS_KM
        best = np.unravel_index(share.argmax(), [len(axis) for axis in grid])
        azimuth, speed, offset = (float(axis[at]) for axis, at in zip(grid, best, strict=True))
        return Shape(azimuth, offset - speed * middle_s, speed, 0, np.log(_SEARCH_WIDTH_KM)), float(share.max())

    def _shares(self, azimuth: float, steps: Ints, middle_s: float, columns: NDArray[np.float32]) -> Floats:
        """What each front of one azimuth explains of the first column. The others span the background."""
        fronts = self._templates(azimuth, steps, self.later[steps], middle_s)
        # The far side of a line that runs outside the links would fit any smooth leftover.
        is_crossing = np.abs(2 * (fronts > 0).sum(axis=1, dtype=np.int16) / len(steps) - 1) < 0.8
        fronts -= self._templates(azimuth, steps, self.later[steps] - 1, middle_s)
        size, along = np.einsum("ij,ij->i", fronts, fronts), np.square(fronts @ columns)
        unshared = np.maximum(size - along[:, 1:].sum(axis=1), 1e-4 * size)
        return np.asarray(is_crossing * along[:, 0] / (unshared * (columns[:, 0] @ columns[:, 0]) + 1e-20))

    def _templates(self, azimuth: float, steps: Ints, samples: Ints, middle_s: float) -> NDArray[np.float32]:
        """For each front, its slant TEC at one end of the steps. u / (1 + |u|) is a quick arc tangent."""
        ahead_km = self.east_km[samples] * np.sin(azimuth) + self.north_km[samples] * np.cos(azimuth)
        moved = (ahead_km - _SEARCH_TRAVELS_KM[:, None] * (1 - self.time_s[samples] / middle_s) / 2).astype(np.float32)
        u = moved[:, None] - _SEARCH_OFFSETS_KM[:, None].astype(np.float32)
        size = np.abs(u)
        size += np.float32(_SEARCH_WIDTH_KM)
        u /= size
        u *= (self.weight[steps] * self.phases.mapping[samples]).astype(np.float32)
        return np.asarray(u.reshape(-1, len(steps)))

    def _places_km(self, shape: Shape) -> tuple[Floats, Floats, Floats]:
        """For each sample: u, and the straight distances ahead of the centre and to its right."""
        sin, cos = np.sin(shape.azimuth_rad), np.cos(shape.azimuth_rad)
        forward, across = self.east_km * sin + self.north_km * cos, self.east_km * cos - self.north_km * sin
        ahead = self.radius_km * np.arcsin(forward / self.radius_km) + shape.curvature_per_km * across**2 / 2
        return ahead - shape.offset_km - shape.speed_km_s * self.time_s, forward, across

    def _columns(self, shape: Shape, layers: Layers) -> Floats:
        """For a size of 1: the derivatives by the shape's fields, and then the front itself."""
        on_shell, forward, across = self._places_km(shape)
        mapping, width = self.phases.mapping, np.exp(shape.log_width_km)
        leaning = self.ray_east * np.sin(shape.azimuth_rad) + self.ray_north * np.cos(shape.azimuth_rad)
        heights, shares = (np.array(part)[:, None] for part in layers)
        radius_km = self.radius_km + shape.lift_km + shape.thickness_km * heights
        sin_zenith = np.minimum(self.sin_zenith * self.radius_km / radius_km, 0.99)
        secant = 1 / np.sqrt(1 - sin_zenith**2)
        u = on_shell + self.radius_km * leaning * (np.arcsin(self.sin_zenith) - np.arcsin(sin_zenith))
        slant = shares * secant / (np.pi * mapping)
        front, slope = slant * np.arctan(u / width), slant * width / (width**2 + u**2)
        tangent = sin_zenith * secant
        by_height = tangent * (slope * self.radius_km * leaning - front * tangent) / radius_km
        by_place = [across * (1 - shape.curvature_per_km * forward), -np.ones(len(across)), -self.time_s, across**2 / 2]
        rest = (part.sum(axis=0) for part in (-slope * u, by_height, by_height * heights, front))
        return self._stepped(np.column_stack([*(by_place * slope.sum(axis=0)), *rest]))

    def refine(self, shape: Shape, least_share: float) -> Fit | None:
        """Least squares from a first guess, on a thin shell. If that explains a share, again in a thick layer, with
        little weight on the steps that are far off.
        """
        weight = np.ones(len(self.later))
        for layers in (_THIN, _CHAPMAN):
            basis = _basis(weight[:, None] * self.background)
            observed = _without(basis, weight * self.observed)
            shape, size, columns = self._descend(shape, layers, weight, basis, observed)
            left = observed - size * columns[:, -1]
            explained = float(1 - left @ left / (observed @ observed + 1e-20))
            if explained < least_share:
                return None
            miss = np.abs(left) / weight
            weight = 1 / np.maximum(miss / (6 * np.median(miss) + 1e-9), 1)
        if shape.speed_km_s < 0:
            azimuth, offset, speed, curvature, *rest = shape
            shape, size = Shape(azimuth + np.pi, -offset, -speed, -curvature, *rest), -size
            columns = columns * [-1, 1, 1, 1, -1, -1, -1, -1]
        u, _, across = self._places_km(shape)
        covariance = self._covariance(columns * [*[size] * len(shape), 1], left)
        return Fit(shape, size, covariance, explained, u, across)

    def wave_share(self, fit: Fit) -> float:
        """What the best sine with the front's direction and speed explains, as `Fit.explained`."""
        basis = _basis(self.background)
        observed = _without(basis, self.observed)
        angles = 2 * np.pi * fit.ahead_km[:, None] / (fit.width_km * _WAVE_LENGTHS)
        sines, cosines = (_without(basis, self._stepped(part(angles))).T for part in (np.sin, np.cos))
        best = max(
            np.square(observed @ _basis(np.column_stack(pair))).sum() for pair in zip(sines, cosines, strict=True)
        )
        return float(best / (observed @ observed))

    def _descend(
        self, shape: Shape, layers: Layers, weight: Floats, basis: Floats, observed: Floats
    ) -> tuple[Shape, float, Floats]:
        """Gauss-Newton steps, with the background and the size solved for at each. Returns `_columns` too."""

        def tried(shape: Shape) -> tuple[Floats, float, Floats]:
            columns = _without(basis, weight[:, None] * self._columns(shape, layers))
            size = float(observed @ columns[:, -1] / (columns[:, -1] @ columns[:, -1] + 1e-20))
            return columns, size, observed - size * columns[:, -1]

        columns, size, left = tried(shape)
        damping = 1e-3
        for _ in range(_ITERATIONS):
            jacobian = columns * [*[size] * len(shape), 1]
            normal, pull = jacobian.T @ jacobian, jacobian.T @ left
            step = np.linalg.solve(normal + np.diag(damping * normal.diagonal() + 1e-20), pull)[:-1]
            step /= max(1, *np.abs(step) / _LONGEST_STEP)
            trial = Shape(*np.clip(shape + step, _LOWEST, _HIGHEST).tolist())
            found = tried(trial)
            gain = 1 - found[2] @ found[2] / (left @ left + 1e-20)
            if gain > 0:
                shape, (columns, size, left) = trial, found
            damping *= 0.1 if gain > 0 else 30
            if abs(gain) < 1e-3:
                break
        return shape, size, columns

    def _covariance(self, jacobian: Floats, left: Floats) -> Floats:
        """From the scatter between patches of sky, since neighbouring links share their errors."""
        scale = np.linalg.norm(jacobian, axis=0) + 1e-20
        jacobian = jacobian / scale
        inverse = np.linalg.inv(jacobian.T @ jacobian + 1e-10 * np.eye(len(scale)))
        squares = np.floor(self.east_km[self.later] / _PATCH_KM) * 100 + np.floor(self.north_km[self.later] / _PATCH_KM)
        patch = np.unique(squares, return_inverse=True)[1]
        pulls = np.column_stack([np.bincount(patch, column * left) for column in jacobian.T])
        return np.asarray((inverse @ pulls.T @ pulls @ inverse + inverse * np.mean(left**2)) / np.outer(scale, scale))


def _powers(x: Floats, y: Floats, degree: int) -> list[Floats]:
    """x, y, x², xy, y² and so on."""
    terms, last = [], [np.ones(len(x))]
    for _ in range(degree):
        last = [last[0] * x, *(term * y for term in last)]
        terms += last
    return terms


def _basis(columns: Floats) -> Floats:
    """Orthonormal columns that span the same space."""
    values, vectors = np.linalg.eigh(columns.T @ columns)
    kept = values > 1e-11 * values[-1]
    return np.asarray(columns @ (vectors[:, kept] / np.sqrt(values[kept])))


def _without(basis: Floats, values: Floats) -> Floats:
    return np.asarray(values - basis @ (basis.T @ values))
