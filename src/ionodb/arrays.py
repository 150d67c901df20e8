"""Array types, and helpers for runs of rows."""

from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Times: TypeAlias = NDArray[np.datetime64]
Records: TypeAlias = NDArray[np.void]


def run_starts(*keys: NDArray[Any]) -> Bools:
    """True on the first row, and wherever a key differs from the row before."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def run_numbers(starts: Bools) -> Ints:
    """The number of the run that each row is in, from 0."""
    return np.cumsum(starts, dtype=np.int64) - 1


def run_slices(starts: Bools) -> list[slice]:
    """The rows of each run."""
    edges = [*np.flatnonzero(starts).tolist(), len(starts)]
    return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]


def steps(values: NDArray[Any], starts: Bools) -> Floats:
    """Each value minus the one before it; 0 on the first row of a run."""
    result = np.zeros(len(values))
    result[1:] = np.diff(values)
    result[starts] = 0
    return result


def nearest(nodes: NDArray[Any], values: NDArray[Any]) -> Ints:
    """Index of the sorted node nearest to each value; the earlier one on a tie."""
    return np.asarray(np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values), dtype=np.int64)


def distinct(values: Ints) -> tuple[Ints, Ints]:
    """The sorted distinct values, and each row's place among them. It is quick for values close together."""
    if not len(values) or np.ptp(values) > 100 * len(values):
        return np.unique(values, return_inverse=True)
    offset = values - values.min()
    found = np.flatnonzero(np.bincount(offset) > 0)
    place = np.empty(found[-1] + 1, np.int64)
    place[found] = np.arange(len(found))
    return found + values.min(), place[offset]


def group_medians(group: Ints, values: Floats, groups: int) -> tuple[Floats, Ints]:
    """The median of each group's finite values (NaN if it has none), and their count."""
    rows = np.flatnonzero(np.isfinite(values))
    count = np.bincount(group[rows], minlength=groups)
    rows = rows[np.argsort(values[rows])]
    narrow = group[rows].astype(np.min_scalar_type(groups))  # Short integers sort ten times as fast.
    ordered = np.append(values[rows[np.argsort(narrow, kind="stable")]], np.nan)
    first = np.where(count > 0, np.cumsum(count) - count, len(rows))
    return (ordered[first + np.maximum(count - 1, 0) // 2] + ordered[first + count // 2]) / 2, count


def robust_sigma(values: Floats) -> float:
    """The standard deviation that the median distance from the median implies."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def neighbours(values: Floats, starts: Bools, first: int, last: int, rows: Ints | None = None) -> Floats:
    """For each row, the values `first` to `last` rows away; NaN outside the row's run."""
    pad = max(-first, last, 0)
    places = np.arange(len(values)) + pad * (run_numbers(starts) + 1)
    padded = np.full(places[-1] + pad + 1, np.nan)
    padded[places] = values
    return sliding_window_view(padded, last - first + 1)[(places if rows is None else places[rows]) + first]


def row_quantile(window: Floats, share: float) -> Floats:
    """Of each row's finite values, interpolated; NaN if it has none."""
    ordered, first = np.sort(window, axis=1).ravel(), np.arange(len(window)) * window.shape[1]
    place = np.maximum(finite_counts(window) - 1, 0) * share
    below = np.floor(place)
    low, high = ordered[first + below.astype(int)], ordered[first + np.ceil(place).astype(int)]
    return np.asarray(low + (high - low) * (place - below))


def finite_counts(window: Floats) -> Ints:
    """How many values of each row are finite."""
    # Twice as quick as `sum` along short rows. A float32 product is quicker still, but OpenBLAS's kernel
    # for rows of five reads memory that it has not set, and then warns of invalid values at random.
    return np.asarray(np.einsum("ij->i", np.isfinite(window), dtype=np.int64))
