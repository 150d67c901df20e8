"""Spherical harmonics in sun-fixed longitude (Liu, RT-GIM paper, eq. 4)."""

import numpy as np

from ionodb.arrays import Floats
from ionodb.formats.rtcm.frames import VtecFrame
from ionodb.gim.maps import IGS_GRID, Grid, Maps
from ionodb.gnss.timescale import utc


def legendre(degree: int, lat_deg: Floats) -> Floats:
    """Fully normalised associated Legendre functions of sin(lat), as (degree, order, point).

    The geodetic convention: each harmonic has a mean square of 1 over the sphere, and there is no (−1)^m.
    """
    sine, cosine = np.sin(np.radians(lat_deg)), np.cos(np.radians(lat_deg))
    p = np.zeros((degree + 1, degree + 1, len(lat_deg)))
    p[0, 0] = 1
    for m in range(degree + 1):
        if m:
            p[m, m] = np.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) * cosine * p[m - 1, m - 1]
        for n in range(m + 1, degree + 1):
            p[n, m] = np.sqrt((4 * n * n - 1) / (n * n - m * m)) * sine * p[n - 1, m]
            if n > m + 1:
                p[n, m] -= np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m))) * p[n - 2, m]
    return p


def sun_fixed_deg(lon_deg: Floats, second_of_day: Floats | float) -> Floats:
    """Longitude from the meridian where it is 14:00: λ + (t − 50400 s) · 180° / 43200 s."""
    return np.asarray(lon_deg + (second_of_day - 50_400) / 240)


def broadcast_maps(frames: dict[float, VtecFrame]) -> Maps:
    """SSR frames, by GPS time, as maps on the IGS grid at the height of their first layer."""
    times = sorted(frames)
    vtec = np.stack([_broadcast_map(frames[time], IGS_GRID) for time in times])
    return Maps(utc(times), IGS_GRID, frames[times[0]].layers[0].height_km, vtec)


def _broadcast_map(frame: VtecFrame, grid: Grid) -> Floats:
    """The sum of the layers, none of which counts below zero."""
    total = np.zeros((grid.lat_count, grid.lon_count))
    for layer in frame.layers:
        p = legendre(len(layer.cosines) - 1, grid.lat_deg)
        angle = np.arange(len(p))[:, None] * np.radians(sun_fixed_deg(grid.lon_deg, frame.second_of_week % 86_400))
        waves = ((layer.cosines, np.cos(angle)), (layer.sines, np.sin(angle)))
        total += np.maximum(sum(np.einsum("nm,nmy->ym", c, p) @ wave for c, wave in waves), 0)
    return total
