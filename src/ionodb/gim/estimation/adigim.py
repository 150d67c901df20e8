"""A map as a sparse sum of past maps (Liu, RT-GIM paper, eq. 6)."""

import warnings
from collections.abc import Sequence

import numpy as np

from ionodb.arrays import Floats
from ionodb.extras import needs
from ionodb.gim.estimation.links import Background, Links
from ionodb.gim.maps import Grid

WINDOW_S = 1800
#: Each library day offers its map of the same time of day, and those this far off, turned with the Sun.
SHIFTS_S = (-7200, 0, 7200)
#: ρ of eq. 6, as a share of the least one that would leave no map at all.
SPARSITY = 1e-4
_MAX_OBSERVATIONS = 5000
_MIN_OBSERVATIONS = 30


def from_past_maps(links: Links, library: Sequence[Background], seconds: Floats, grid: Grid) -> Floats:
    """VTEC as (time, node); NaN where there are too few observations. Weights are never negative."""
    with needs("maps"):
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import Lasso

    lat, lon = grid.nodes
    maps = np.full((len(seconds), len(lat)), np.nan)
    atoms = [(day, shift) for day in library for shift in SHIFTS_S]
    for k, second in enumerate(seconds):
        rows = np.flatnonzero(np.abs(links.second - second) <= WINDOW_S)
        near = links.take(rows[:: len(rows) // _MAX_OBSERVATIONS + 1])
        if len(near) < _MIN_OBSERVATIONS:
            continue
        design = np.column_stack([_value(atom, near.second, near.lat_deg, near.lon_deg) for atom in atoms])
        whole = np.flatnonzero(np.isfinite(design).all(axis=0))
        if not len(whole):
            continue
        design, observed = design[:, whole] / near.noise_tecu[:, None], near.vtec / near.noise_tecu
        penalty = SPARSITY * max(float((design.T @ observed).max()) / len(near), 1e-9)
        lasso = Lasso(penalty, fit_intercept=False, positive=True, precompute=True, max_iter=20_000, tol=1e-6)
        with warnings.catch_warnings():  # Past maps are much alike, so the weights settle long after their sum has.
            warnings.simplefilter("ignore", ConvergenceWarning)
            weights = lasso.fit(design, observed).coef_
        now = np.full(len(lat), second)
        maps[k] = sum(weights[at] * _value(atoms[whole[at]], now, lat, lon) for at in np.flatnonzero(weights).tolist())
    return maps


def _value(atom: tuple[Background, int], second: Floats, lat_deg: Floats, lon_deg: Floats) -> Floats:
    day, shift_s = atom
    return day.at(second + shift_s, lat_deg, lon_deg - shift_s / 240)
