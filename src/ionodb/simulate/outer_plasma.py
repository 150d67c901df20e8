"""The simulated plasmasphere.

It is meant to differ from the model that calibration takes off, in law, strength and shape, as the real one does.
"""

import numpy as np

from ionodb.arrays import Floats, Times
from ionodb.gnss.geometry import EARTH_RADIUS_KM
from ionodb.simulate.coordinates import daily_swing, local_hour, sin_magnetic_latitude

# In Earth radii: from a height of 1,000 km to the lowest orbits, those of GLONASS.
_EDGES = np.geomspace(1 + 1000 / EARTH_RADIUS_KM, 4.0, 25)
_RADII = np.sqrt(_EDGES[1:] * _EDGES[:-1])
#: The middles of the layers that stand for the plasmasphere.
PLASMA_HEIGHTS_KM: Floats = (_RADII - 1) * EARTH_RADIUS_KM
_TECU_PER_UNIT_DENSITY = np.diff(_EDGES) * EARTH_RADIUS_KM * 1e5 / 1e12


def plasma_tecu(time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """The vertical TEC of each layer. The last axis of the places runs over `PLASMA_HEIGHTS_KM`, or has length 1.

    At r Earth radii on the field line L there are 2,000 (2 / L)³ L / r electrons per cm³, a fifth more at 15:00
    local time and a fifth less at 03:00. They end at L = 4.2, which bulges by 0.7 towards 19:00.
    """
    hour = local_hour(time, lon_deg)
    line = _RADII / np.maximum(1 - sin_magnetic_latitude(lat_deg, lon_deg) ** 2, 1e-6)
    inside = (1 - np.tanh((line - 4.2 - 0.7 * daily_swing(hour, 19)) / 0.4)) / 2
    per_cm3 = 2000 * 8 / (line**2 * _RADII) * (1 + 0.2 * daily_swing(hour, 15)) * inside
    return np.asarray(per_cm3 * _TECU_PER_UNIT_DENSITY)
