"""What every way of making maps starts from, and ends with."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from ionodb.arrays import Bools, Floats, Ints
from ionodb.gim.maps import Grid, Maps
from ionodb.gnss.geometry import EARTH_RADIUS_KM
from ionodb.gnss.timescale import DAY_S

#: Each arc gives one observation in this time.
STEP_S = 300
#: With no background, nodes further than this from the day's pierce points have no value.
REACH_KM = 2000
#: Over a background, the fit counts by half this far from them.
HALF_WEIGHT_KM = 4000
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Links:
    """A day's observations. `second` counts from its midnight, and may lie a little outside it.

    `stec` holds the biases as far as they are known. `receiver` numbers the groups of links that share what is
    left of a receiver's bias, and `bias_error` is how large that may be, in TECU. `arc` and `station` number
    those, and each arc has one observation in `step_s`.
    """

    second: Floats
    lat_deg: Floats
    lon_deg: Floats
    mapping: Floats
    stec: Floats
    receiver: Ints
    bias_error: Floats
    arc: Ints
    station: Ints
    step_s: int = STEP_S

    def __len__(self) -> int:
        return len(self.second)

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self) if f.name != "step_s"})

    def thinned(self, step_s: int) -> Self:
        """Fewer observations, which together weigh as much."""
        return replace(self.take(self.second % step_s < self.step_s), step_s=step_s)

    @property
    def vtec(self) -> Floats:
        return self.stec / self.mapping

    @property
    def noise_tecu(self) -> Floats:
        """Of one VTEC: the level, the thin shell, and what is finer than a map. The errors of an hour are alike."""
        return np.asarray(np.hypot(0.5, 0.04 * np.abs(self.vtec) * self.mapping) * np.sqrt(3600 / self.step_s))


@dataclass(frozen=True)
class Background:
    """One day of maps, moved by whole days to stand for another. With no maps, it is zero."""

    maps: Maps | None = None
    midnight: np.datetime64 | None = None

    def at(self, second: Floats, lat_deg: Floats, lon_deg: Floats) -> Floats:
        """Before its first map and after its last, those turn on with the Sun."""
        if self.maps is None or self.midnight is None:
            return np.zeros(len(second))
        first, last = (self.maps.time[[0, -1]] - self.midnight) / _SECOND
        held = np.clip(second, first, last)
        time = self.midnight + np.rint(held * 1e6).astype("timedelta64[us]")
        return self.maps.vtec_at(time, lat_deg, lon_deg + (second - held) * 360 / DAY_S * self.maps.grid.circles)

    def on_grid(self, seconds: Floats, grid: Grid) -> Floats:
        """As (time, node)."""
        lat, lon = grid.nodes
        return np.array([self.at(np.full(len(lat), second), lat, lon) for second in seconds])


def unit_vectors(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """As (point, 3)."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def search_tree(points: Floats) -> cKDTree:
    """SciPy's, for nearest neighbours."""
    return cKDTree(points)


def distance_km(links: Links, grid: Grid) -> Floats:
    """From each node to the nearest pierce point; infinite if there is none."""
    if not len(links):
        return np.full(grid.lat_count * grid.lon_count, np.inf)
    places = np.unique(np.rint(np.column_stack([links.lat_deg, links.lon_deg])) @ [1000, 1], return_index=True)[1]
    chord = search_tree(unit_vectors(links.lat_deg[places], links.lon_deg[places])).query(unit_vectors(*grid.nodes))[0]
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)))


@dataclass(frozen=True)
class Fit:
    """What is to be added to the background, as (time, node), with its error, and the error of the background."""

    change: Floats
    error: Floats | None
    prior_error: float = np.nan


def finished(fit: Fit, background: Floats | None, away_km: Floats) -> tuple[Floats, Floats | None]:
    """VTEC and its RMS, for nodes this far from the data. Never negative; with no background, NaN out of reach."""
    if background is None:
        known = np.where(away_km <= REACH_KM, 1, np.nan)
        return np.maximum(fit.change, 0) * known, None if fit.error is None else fit.error * known
    # A weight that stays at 1 and then falls would gather the whole change into a ring of gradient.
    weight = 1 / (1 + (away_km / HALF_WEIGHT_KM) ** 2)
    vtec = np.maximum(background + weight * fit.change, 0)
    if fit.error is None:
        return vtec, None
    return vtec, np.where(np.isnan(vtec), np.nan, weight * fit.error + (1 - weight) * fit.prior_error)
