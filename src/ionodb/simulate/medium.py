"""All the electrons between receiver and satellite, summed straight up and along rays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ionodb.arrays import Floats, Times
from ionodb.gnss.geometry import EARTH_RADIUS_KM, look_angles, mapping_function, pierce_point
from ionodb.simulate.chapman import chapman_layers
from ionodb.simulate.coordinates import SHELL_HEIGHT_KM
from ionodb.simulate.ionospheres import Ionosphere
from ionodb.simulate.outer_plasma import PLASMA_HEIGHTS_KM, plasma_tecu

#: A signal of f Hz is delayed by this over f² metres for each TECU, and its phase is advanced by as much.
DELAY_M_HZ2 = 40.3e16


@dataclass(frozen=True)
class Medium:
    """The parts of an ionosphere, on the thin shell or spread over a thick layer, and perhaps a plasmasphere."""

    ionosphere: Sequence[Ionosphere]
    thick_layer: bool = False
    plasmasphere: bool = False

    def vtec(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        """TECU from the ground to the satellites, at UTC times and geocentric places."""
        time, lat_deg, lon_deg = np.broadcast_arrays(time, lat_deg, lon_deg)
        vtec = self._layer_vtec(time, lat_deg, lon_deg)
        if self.plasmasphere:
            vtec = vtec + plasma_tecu(time[..., None], lat_deg[..., None], lon_deg[..., None]).sum(axis=-1)
        return vtec

    def stec(self, time: Times, receiver_m: Floats, satellite_m: Floats) -> Floats:
        """TECU along the straight rays from one receiver to (n, 3) positions."""
        if self.thick_layer:
            heights_km, shares = chapman_layers()
            lat, lon, slant = _crossings(receiver_m, satellite_m, heights_km)
            vtec = self._layer_vtec(np.repeat(time, len(shares)), lat.ravel(), lon.ravel())
            stec = (vtec.reshape(slant.shape) * slant) @ shares
        else:
            elevation, azimuth = look_angles(receiver_m, satellite_m)
            place = pierce_point(receiver_m, elevation, azimuth, SHELL_HEIGHT_KM)
            stec = self._layer_vtec(time, *place) * mapping_function(elevation, SHELL_HEIGHT_KM)
        if self.plasmasphere:
            lat, lon, slant = _crossings(receiver_m, satellite_m, PLASMA_HEIGHTS_KM)
            stec += (plasma_tecu(time[:, None], lat, lon) * slant).sum(axis=1)
        return np.asarray(stec)

    def _layer_vtec(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        return np.asarray(sum((part(time, lat_deg, lon_deg) for part in self.ionosphere), np.zeros(lat_deg.shape)))


def _crossings(receiver_m: Floats, satellite_m: Floats, heights_km: Floats) -> tuple[Floats, Floats, Floats]:
    """For each ray and height: latitude, longitude, and the ray's length for each unit of height."""
    ray = satellite_m - receiver_m
    ray /= np.linalg.norm(ray, axis=1, keepdims=True)
    along, radius_m = (ray @ receiver_m)[:, None], (EARTH_RADIUS_KM + heights_km) * 1000
    from_lowest_m = np.sqrt(along**2 + radius_m**2 - receiver_m @ receiver_m)
    x, y, z = receiver_m[:, None, None] + ray.T[:, :, None] * (from_lowest_m - along)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), radius_m / from_lowest_m
