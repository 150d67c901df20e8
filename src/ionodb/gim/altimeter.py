"""Vertical TEC under an altimeter."""

import numpy as np

from ionodb.arrays import Floats, Times

KU_BAND_HZ = 13.575e9
SMOOTHING_S = 16
#: Corrections outside this range (−46 to 275 TECU) are failed measurements.
SOUND_CORRECTION_M = (-0.6, 0.1)


def altimeter_vtec(time: Times, correction_m: Floats) -> Floats:
    """VTEC = −correction · f² / 40.3e16, as the mean over 16 s. Times are sorted."""
    half = np.timedelta64(SMOOTHING_S // 2, "s")
    first, end = np.searchsorted(time, time - half), np.searchsorted(time, time + half, side="right")
    sums = np.concatenate(([0.0], np.cumsum(correction_m)))
    return np.asarray(-(sums[end] - sums[first]) / (end - first) * KU_BAND_HZ**2 / 40.3e16)
