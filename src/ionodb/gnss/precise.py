"""Satellite positions between the epochs of a precise orbit.

A satellite's table has a row for each epoch of its file: GPS seconds, then x, y and z (NaN in gaps).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ionodb.arrays import Floats, run_slices, run_starts

NODES = 9
#: Daily files stop one step before midnight. Beyond this the polynomial soon runs wild.
MAX_EXTRAPOLATION_S = 900


def precise_position_m(table: Floats, time_s: Floats, extrapolate: bool = False) -> Floats:
    """Lagrange interpolation over nine unbroken epochs. Gaps, and shorter stretches, give NaN.

    With `extrapolate`, the file's two ends reach one step further.
    """
    position = np.full((len(time_s), 3), np.nan)
    if len(table) < NODES:
        return position
    step = float(np.median(np.diff(table[:, 0])))
    reach = min(step, MAX_EXTRAPOLATION_S) * extrapolate
    breaks = run_starts(np.isnan(table[:, 1]))
    breaks[1:] |= np.diff(table[:, 0]) > 1.5 * step
    for run in run_slices(breaks):
        nodes = table[run]
        if len(nodes) >= NODES and not np.isnan(nodes[0, 1]):
            first = nodes[0, 0] - reach * (run.start == 0)
            last = nodes[-1, 0] + reach * (run.stop == len(table))
            if (inside := (time_s >= first) & (time_s <= last)).any():
                position[inside] = _lagrange(nodes, time_s[inside])
    return position


def _lagrange(nodes: Floats, time_s: Floats) -> Floats:
    first = np.clip(np.searchsorted(nodes[:, 0], time_s) - NODES // 2, 0, len(nodes) - NODES)
    times = sliding_window_view(nodes[:, 0], NODES).T[:, first.min() : first.max() + 1]
    # The divisors depend on the nodes alone.
    divisors = _products_of_others(times[:, None] - times)[np.diag_indices(NODES)]
    window = nodes.take(first + np.arange(NODES)[:, None], axis=0)
    weights = _products_of_others(window[:, :, 0] - time_s) / divisors.take(first - first.min(), axis=1)
    return np.asarray(np.einsum("jn,jnc->nc", weights, window[:, :, 1:]))


def _products_of_others(factors: Floats) -> Floats:
    """For each row, the product of all the other rows."""
    products = np.ones_like(factors)
    products[1:] = np.cumprod(factors[:-1], axis=0)
    products[:-1] *= np.cumprod(factors[:0:-1], axis=0)[::-1]
    return products
