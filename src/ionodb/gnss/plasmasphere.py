"""The electrons above the ionosphere, in a centred dipole field."""

import numpy as np

from ionodb.arrays import Floats
from ionodb.gnss.geometry import EARTH_RADIUS_KM, local_axes, ray_directions

#: Towards the north geomagnetic pole of 2020. It moves by a degree in twenty years, which does not matter here.
MAGNETIC_AXIS: Floats = local_axes(80.65, -72.7)[2]
# In Earth radii: from a height of 1,000 km to the orbit of GPS.
_RADII = np.geomspace(1 + 1000 / EARTH_RADIUS_KM, 4.17, 20)
_EDGE_L, _EDGE_WIDTH_L = 4.5, 0.2


def magnetic_latitude_deg(position_m: Floats) -> float:
    """Of a point, in the dipole."""
    return float(np.degrees(np.arcsin(position_m @ MAGNETIC_AXIS / np.linalg.norm(position_m))))


def plasmasphere_tec(receiver_m: Floats, elevation_deg: Floats, azimuth_deg: Floats) -> Floats:
    """TECU along rays: about 2 straight up at the magnetic equator, and none near the poles.

    The density is Carpenter and Anderson's (1992) for a full plasmasphere, log10 n = 3.9043 − 0.3145 L
    per cm³. It fades out at L = 4.5.
    """
    ray, start = ray_directions(receiver_m, elevation_deg, azimuth_deg), receiver_m / (1000 * EARTH_RADIUS_KM)
    along = (ray @ start)[:, None]
    distance = np.sqrt(along**2 + _RADII**2 - start @ start) - along
    sin_lat = (start @ MAGNETIC_AXIS + distance * (ray @ MAGNETIC_AXIS)[:, None]) / _RADII
    shell = np.minimum(_RADII / np.maximum(1 - sin_lat**2, 1e-3), 10)
    per_cm3 = 10 ** (3.9043 - 0.3145 * shell) / (1 + np.exp((shell - _EDGE_L) / _EDGE_WIDTH_L))
    return np.asarray(np.trapezoid(per_cm3, distance, axis=1) * EARTH_RADIUS_KM * 1e5 / 1e12)
