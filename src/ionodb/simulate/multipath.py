"""Code multipath that does not average out over a pass, as at real sites."""

from collections.abc import Callable

import numpy as np

from ionodb.arrays import Floats, Ints

#: White noise that goes with it, at the zenith.
CODE_NOISE_M = 0.06
# Seconds from one independent value to the next, the size of each code's error at the zenith in metres, and
# whether it grows with 1 / sin(elevation). Together they give a GPS arc 0.6 TECU of levelling error.
_SCALES = ((120, 0.05, True), (900, 0.03, True), (7200, 0.042, False))
_PAGE_KNOTS = 512


def multipath_m(random: Callable[..., np.random.Generator], time_s: Ints, elevation_deg: Floats) -> Floats:
    """Errors of both codes of a link, as (n, 2). `random` gives the link's generator for some keys.

    A value depends on its time and on no other sample, so runs for adjoining times fit together. Values more than
    four hours apart, and so those of two passes, are independent.
    """
    growth = 1 / np.sin(np.radians(elevation_deg))[:, None]
    total = np.zeros((len(time_s), 2))
    for (step_s, size_m, grows), shift in zip(_SCALES, random("shift").random(len(_SCALES)), strict=True):
        total += size_m * (growth if grows else 1) * _wander(random, str(step_s), time_s / step_s + shift)
    return total


def _wander(random: Callable[..., np.random.Generator], key: str, place: Floats) -> Floats:
    """Two smooth series of unit variance, through independent normal values at the whole numbers."""
    knot = np.floor(place).astype(np.int64)
    pages = range(int(knot.min()) // _PAGE_KNOTS, (int(knot.max()) + 1) // _PAGE_KNOTS + 1)
    values = np.concatenate([random(key, str(page)).normal(size=(_PAGE_KNOTS, 2)) for page in pages])
    row = knot - pages[0] * _PAGE_KNOTS
    turn = (np.pi / 2 * np.sin(np.pi / 2 * (place - knot)) ** 2)[:, None]
    return np.asarray(values[row] * np.cos(turn) + values[row + 1] * np.sin(turn))
