"""How well maps explain what receivers and altimeters measure (Liu, RT-GIM paper, eq. 7 and 8)."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, Times, run_numbers, run_starts

#: A source is weighed once it has this many observations.
MIN_OBSERVATIONS = 30


@dataclass(frozen=True)
class Rays:
    """One station's samples, sorted by arc and time."""

    station: str
    position_m: Floats
    time: Times
    arc: Ints
    elevation_deg: Floats
    azimuth_deg: Floats
    phase_tec: Floats


def dstec(rays: Rays, map_stec: Floats, real_time: bool, mask_deg: float) -> tuple[Floats, Floats]:
    """For each sample: the observed change of STEC from its arc's reference, and that minus the map's change.

    The reference is the arc's highest sample or, in `real_time`, its first, among those that the map covers.
    NaN for the reference itself, below the mask, and where the map has no value.
    """
    observed, error = np.full((2, len(map_stec)), np.nan)
    rows = np.flatnonzero(np.isfinite(map_stec))
    starts = run_starts(rays.arc[rows])
    order = rows if real_time else rows[np.lexsort((-rays.elevation_deg[rows], rays.arc[rows]))]
    reference = order[starts][run_numbers(starts)]
    used = (rows != reference) & (rays.elevation_deg[rows] >= mask_deg)
    rows, reference = rows[used], reference[used]
    observed[rows] = rays.phase_tec[rows] - rays.phase_tec[reference]
    error[rows] = observed[rows] - (map_stec[rows] - map_stec[reference])
    return observed, error


@dataclass
class Scoreboard:
    """Squared errors of several sources, summed by epoch and by which sources had a value."""

    epochs: Times
    _sums: dict[tuple[int, tuple[bool, ...]], Floats] = field(default_factory=lambda: defaultdict(lambda: np.zeros(1)))

    def add(self, time: Times, errors: Floats) -> None:
        """Errors as (source, observation). Each counts from the first epoch after it."""
        patterns, pattern = np.unique(np.isfinite(errors), axis=1, return_inverse=True)
        keys, group = np.unique(
            np.searchsorted(self.epochs, time, "right") * len(patterns.T) + pattern.ravel(), return_inverse=True
        )
        sums = np.array([np.bincount(group), *(np.bincount(group, np.nan_to_num(row) ** 2) for row in errors)])
        for key, column in zip(keys.tolist(), sums.T, strict=True):
            epoch, which = divmod(key, len(patterns.T))
            place = epoch, tuple(patterns[:, which].tolist())
            self._sums[place] = self._sums[place] + column

    def _so_far(self, epoch: int, among: Bools) -> Floats:
        """The count, then each source's sum, over the observations that all of some sources share."""
        shared = [sums for (when, has), sums in self._sums.items() if when <= epoch and np.array(has)[among].all()]
        return sum(shared, np.zeros(len(among) + 1))

    def weights(self, epoch: int, present: Bools) -> tuple[Floats, Floats]:
        """Weights ∝ 1/RMS² that sum to 1 over the sources present, and the RMS (NaN if it is not known).

        A source with too few observations waits its turn, unless all have too few: then they share alike.
        """
        alone = np.array([self._so_far(epoch, one) for one in np.eye(len(present), dtype=bool)])
        judged = present & (alone[:, 0] >= MIN_OBSERVATIONS)
        rms = np.full(len(present), np.nan)
        if not judged.any():
            return present / present.sum(), rms
        common = self._so_far(epoch, judged)
        own = np.diag(alone[:, 1:]) / np.maximum(alone[:, 0], 1)
        rms[judged] = np.sqrt(common[1:] / common[0] if common[0] >= MIN_OBSERVATIONS else own)[judged]
        inverse = np.where(judged, 1 / np.maximum(np.nan_to_num(rms), 1e-6) ** 2, 0)
        return inverse / inverse.sum(), rms


def weighted_map(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of (source, node) values, and their weighted spread. A node uses the sources that have it."""
    share = np.isfinite(values) * weights[:, None]
    total = np.where(share.any(axis=0), share.sum(axis=0), np.nan)
    mean = (share * np.nan_to_num(values)).sum(axis=0) / total
    return mean, np.sqrt((share * np.nan_to_num(values - mean) ** 2).sum(axis=0) / total)
