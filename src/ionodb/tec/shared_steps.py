"""Steps that all of a station's links take together: those of its clock, and those of a flare. Neither is a slip.

Rows are sorted by link and time, and `after_gap` marks those that have no step.
"""

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, distinct, group_medians, steps
from ionodb.gnss.sun import cos_zenith, subsolar_point

_MIN_LINKS = 3
#: A smaller common step of the wide lane could be multipath, or the same slip on every link.
_LEAST_CLOCK_STEP_M = 5.0
_CALM_TECU_S = 0.1
# The radio burst of a flare makes codes noisy. But a lone step in which the wide lanes move too is a common slip.
_NOISY_CYCLES, _COMMON_SLIP_CYCLES = 4, 0.7


def without_clock_steps(
    time_s: Ints, wide_lane: Floats, wavelength_m: Floats, phase_tec: Floats, after_gap: Bools
) -> Floats:
    """The wide lane in cycles, less the steps of any size by which a receiver moves its code but not its phase."""
    step_m = np.where(after_gap, np.nan, steps(wide_lane, after_gap) * wavelength_m)
    large = np.abs(step_m) > _LEAST_CLOCK_STEP_M
    if large.sum() < _MIN_LINKS:
        return wide_lane
    epochs, epoch = distinct(time_s)
    calm = np.abs(steps(phase_tec, after_gap)) < _CALM_TECU_S * steps(time_s, after_gap)
    step_m[~calm | (steps(epoch, after_gap) != 1)] = np.nan
    common_m, links = group_medians(epoch, step_m, len(epochs))
    agreeing = np.bincount(epoch, np.abs(step_m - common_m[epoch]) < _LEAST_CLOCK_STEP_M / 2, len(epochs))
    stepped = (np.abs(common_m) > _LEAST_CLOCK_STEP_M) & (agreeing >= _MIN_LINKS) & (2 * agreeing > links)
    return np.asarray(wide_lane - np.cumsum(np.where(stepped, common_m, 0))[epoch] / wavelength_m)


def sunlit_tec(
    time_s: Ints, phase_tec: Floats, wide_lane: Floats, geometry: dict[str, Floats], after_gap: Bools
) -> Floats:
    """The slant TEC that a link has gained in step with the other sunlit ones, from an arbitrary start."""
    epochs, epoch = distinct(time_s)
    sun_lat, sun_lon = subsolar_point(epochs)
    lit = cos_zenith(sun_lat[epoch], sun_lon[epoch], geometry["lat"], geometry["lon"]) > -0.1
    wide_step = steps(wide_lane, after_gap)
    witness = lit & (steps(epoch, after_gap) == 1) & (np.abs(wide_step) < _NOISY_CYCLES)
    vertical = np.where(witness, steps(phase_tec, after_gap) / geometry["mapping"], np.nan)
    common, links = group_medians(epoch, vertical, len(epochs))
    slipped = np.abs(group_medians(epoch, np.where(witness, wide_step, np.nan), len(epochs))[0]) > _COMMON_SLIP_CYCLES
    common = np.where(links >= _MIN_LINKS, common, 0)
    around = np.abs(np.pad(common, 1))
    alone = np.abs(common) > 2 * np.maximum(around[:-2], around[2:])
    gained = np.cumsum(np.where(slipped & alone, 0, common))[epoch]
    return np.cumsum(steps(gained, after_gap) * geometry["mapping"] * lit)
