"""A thick layer, as a stack of thin ones."""

import numpy as np

from ionodb.arrays import Floats
from ionodb.simulate.coordinates import SHELL_HEIGHT_KM

SCALE_HEIGHT_KM = 75.0
#: The centroid of a Chapman layer lies γ + ln 2 scale heights above its peak. This puts it on the shell.
PEAK_HEIGHT_KM = SHELL_HEIGHT_KM - (np.euler_gamma + np.log(2)) * SCALE_HEIGHT_KM


def chapman_layers() -> tuple[Floats, Floats]:
    """Heights in km from 170 to 1,600, and the share of the vertical TEC at each.

    The density is exp((1 − z − exp(−z)) / 2), z scale heights above the peak. The heights are closest, 34 km
    apart, at the peak.
    """
    even = np.linspace(-2.1, 5.6, 18)
    z = 2 * np.sinh(even / 2)
    content = np.exp((1 - z - np.exp(-z)) / 2) * np.cosh(even / 2)
    return PEAK_HEIGHT_KM + SCALE_HEIGHT_KM * z, content / content.sum()
