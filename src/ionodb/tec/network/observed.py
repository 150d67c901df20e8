"""What an adjustment reads: the arcs of stations that have neighbours, and their rays at common epochs."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ionodb.arrays import Bools, Floats, Ints

MASK_DEG = 15.0
#: A station with no other this near stands alone.
NEIGHBOUR_KM = 1000.0
POSITION = ["x_km", "y_km", "z_km"]
#: `level_tecu` is the level from code; NaN if there is none. Times are GPS seconds.
ARC_COLUMNS = [
    *("arc_id", "station", "satellite", "signals", "main_day", "first_s", "last_s", *POSITION),
    *("level_tecu", "level_error_tecu", "bias_tecu", "bias_error_tecu", "shared_error_tecu"),
]
RAY_VALUES = ["lat", "lon", "mapping", "phase_tec"]
_NEAREST = 16

Seconds = TypeVar("Seconds", bound=Any)


def step_for(stations: int) -> int:
    """Seconds between the epochs that are used. The more stations there are, the fewer epochs are needed."""
    return next(step_s for most, step_s in ((100, 300), (400, 600), (1500, 900), (np.inf, 1800)) if stations <= most)


def is_at_epoch(time_s: Seconds, step_s: int, interval_s: int) -> Seconds:
    """Whether a sample is the nearest to a multiple of the step. For arrays and for SQL expressions."""
    chosen: Seconds = (time_s + interval_s // 2) % step_s < interval_s
    return chosen


def nearest_stations(position_km: Floats) -> coo_array:
    """For each station a row, with a 1 for itself and for each of its nearest neighbours."""
    count = len(position_km)
    found = np.asarray(KDTree(position_km).query(position_km, _NEAREST, distance_upper_bound=NEIGHBOUR_KM)[1])
    row, place = np.nonzero(found < count)
    return coo_array((np.ones(len(row)), (row, found[row, place])), (count, count))


def clusters(position_km: Floats) -> Ints:
    """Numbers the groups of stations that are joined by steps from neighbour to neighbour."""
    # One station stands for each cube of 100 km, so that a dense network does not make very many pairs.
    _, first, cube = np.unique(position_km // 100, axis=0, return_index=True, return_inverse=True)
    pairs = KDTree(position_km[first]).query_pairs(NEIGHBOUR_KM, output_type="ndarray")
    joined = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (len(first), len(first)))
    return connected_components(joined, directed=False)[1].astype(np.int64)[cube.ravel()]


def with_neighbours(arcs: pd.DataFrame) -> pd.DataFrame:
    """The arcs that can take part, in an order that does not depend on how they were loaded."""
    arcs = arcs[arcs["bias_tecu"].notna()]
    stations = arcs[arcs["level_tecu"].notna()].groupby("station")[POSITION].first()
    if len(stations):
        cluster = clusters(stations.to_numpy())
        stations = stations[np.bincount(cluster)[cluster] > 1]
    kept = arcs.loc[arcs["station"].isin(stations.index), ARC_COLUMNS]
    return kept.sort_values(["station", "satellite", "signals", "first_s"], ignore_index=True)


@dataclass(frozen=True)
class Network:
    """`rays` has `arc`, the row in `arcs`, the number of its `epoch`, and the `RAY_VALUES`."""

    arcs: pd.DataFrame
    rays: pd.DataFrame
    step_s: int
    shell_km: float

    @classmethod
    def of(cls, arcs: pd.DataFrame, samples: pd.DataFrame, step_s: int, shell_km: float) -> "Network":
        """From `with_neighbours`, and samples at the epochs with their `arc_id` and `time_s`, in any order."""
        arc = pd.Index(arcs["arc_id"]).get_indexer(pd.Index(samples["arc_id"]))
        rays = samples[RAY_VALUES].assign(arc=arc, epoch=(samples["time_s"] + step_s // 2) // step_s)
        rays = rays.iloc[np.lexsort((samples["time_s"], arc))]
        return cls(arcs, rays[rays["arc"] >= 0].reset_index(drop=True), step_s, shell_km)

    def only(self, wanted: Bools) -> "Network":
        """With some of the arcs."""
        rays = self.rays[wanted[self.rays["arc"]]].reset_index(drop=True)
        rays["arc"] = (np.cumsum(wanted) - 1)[rays["arc"]]
        return Network(self.arcs[wanted].reset_index(drop=True), rays, self.step_s, self.shell_km)

    @property
    def ray_counts(self) -> Ints:
        return np.bincount(self.rays["arc"], minlength=len(self.arcs))
