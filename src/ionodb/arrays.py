"""Array types, and helpers for runs of rows."""

from typing import Any, TypeAlias

import numpy as np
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
