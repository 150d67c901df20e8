"""Spherical harmonics fitted to a map, for broadcasting."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ionodb.arrays import Floats
from ionodb.formats.rtcm.frames import VtecFrame, VtecLayer
from ionodb.formats.rtcm.ssr_writer import MAX_DEGREE
from ionodb.gim.harmonics import legendre, sun_fixed_deg
from ionodb.gim.maps import Grid

_DEGREES, _ORDERS = np.tril_indices(MAX_DEGREE + 1)
#: A map that covers less of the sphere leaves harmonics undecided.
WHOLE_SHARE = 0.98
_SMOOTHING = 1e-7


class Fit(NamedTuple):
    """`misfit_tecu` is the RMS by area of map minus harmonics, over the `covered` share of the sphere."""

    frame: VtecFrame
    misfit_tecu: float
    covered: float


def fit_frame(vtec: Floats, grid: Grid, height_km: float, second_of_week: int) -> Fit:
    """Least squares, weighted by area, to a map with at least one value. Where it has none the fit is kept smooth."""
    known = np.isfinite(vtec.ravel())
    design, area, normal = _equations(grid, known.tobytes())
    values = vtec.ravel()[known]
    found = np.linalg.solve(normal, (area * values) @ design)
    misfit = np.sqrt(np.average((values - design @ found) ** 2, weights=area))
    # From Earth-fixed to sun-fixed longitude, each order turns by its multiple of the angle between them.
    cosines, sines = np.split(found, 2)
    turned = np.zeros((MAX_DEGREE + 1, MAX_DEGREE + 1), complex)
    angle = np.radians(sun_fixed_deg(np.zeros(1), second_of_week % 86_400))
    turned[_DEGREES, _ORDERS] = (cosines + 1j * sines) * np.exp(1j * _ORDERS * angle)
    return Fit(
        VtecFrame(second_of_week, [VtecLayer(height_km, turned.real, turned.imag)]), float(misfit), float(area.sum())
    )


@lru_cache(maxsize=1)
def _equations(grid: Grid, known: bytes) -> tuple[Floats, Floats, Floats]:
    lat, lon = (axis[np.frombuffer(known, bool)] for axis in grid.nodes)
    along, angle = legendre(MAX_DEGREE, lat)[_DEGREES, _ORDERS].T, np.radians(lon)[:, None] * _ORDERS
    design = np.hstack([along * np.cos(angle), along * np.sin(angle)])
    area = np.cos(np.radians(lat)) * np.radians(grid.lat_step_deg) * np.radians(grid.lon_step_deg) / (4 * np.pi) + 1e-12
    roughness = _DEGREES * (_DEGREES + 1.0)
    penalty = area.sum() * _SMOOTHING * roughness**2 * (area.sum() < WHOLE_SHARE)
    # Order zero has no sine.
    return (
        design,
        area,
        design.T @ (design * area[:, None]) + np.diag(np.concatenate([penalty, penalty + (_ORDERS == 0)])),
    )
