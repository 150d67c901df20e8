"""The adjustment of calibrated station-days that are in no database."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from ionodb.gnss.geometry import EARTH_RADIUS_KM
from ionodb.parameters import TecParameters
from ionodb.pipeline.workers import Workers
from ionodb.tec.loaders import Position
from ionodb.tec.network.handover import adjusted_columns, window_of
from ionodb.tec.network.observed import MASK_DEG, POSITION, RAY_VALUES, Network, is_at_epoch, step_for, with_neighbours
from ionodb.tec.network.tiles import adjust_networks
from ionodb.tec.tec_table import CalibratedDay


def adjust_table(
    days: list[CalibratedDay],
    arcs: pd.DataFrame,
    positions_m: Mapping[str, Position],
    parameters: TecParameters,
    workers: Workers,
) -> pd.DataFrame:
    """The days' `arc_table` with adjusted levels, and with `adjusted_error_tecu` where they are."""
    placed = arcs.copy()
    placed[POSITION] = np.array([positions_m[name] for name in arcs["station"]]) / 1000
    if with_neighbours(placed).empty:
        return arcs
    time_s, arc_id = np.concatenate([day.time_s for day in days]), np.repeat(arcs["arc_id"].to_numpy(), arcs["samples"])
    values = {name: np.concatenate([day.samples[name] for day in days]) for name in ("elevation_deg", *RAY_VALUES)}
    samples = pd.DataFrame(values | {"time_s": time_s, "arc_id": arc_id}, copy=False)
    networks = {day: _network(day, placed, samples, parameters) for day in sorted(set(arcs["main_day"]))}
    shares = defaultdict[int, dict[str, list[float]]](dict)
    for day, found in adjust_networks(networks, workers).items():
        for one_id, share in found.items():
            shares[one_id][str(day)] = share
    rows = zip(arcs["arc_id"], arcs["level_tecu"], arcs["bias_tecu"], strict=True)
    columns = pd.DataFrame([adjusted_columns(shares.get(one_id), *code) for one_id, *code in rows], dtype=float)
    return arcs.assign(**{str(name): column for name, column in columns.items()})


def _network(day: date, arcs: pd.DataFrame, samples: pd.DataFrame, parameters: TecParameters) -> Network:
    first_s, end_s = window_of(day)
    arcs = with_neighbours(arcs[(arcs["last_s"] >= first_s) & (arcs["first_s"] < end_s)])
    step_s = step_for(arcs["station"].nunique())
    samples = samples[samples["time_s"].between(first_s, end_s, "left") & (samples["elevation_deg"] >= MASK_DEG)]
    samples = samples[is_at_epoch(samples["time_s"], step_s, parameters.sample_interval_s)]
    return Network.of(arcs, samples, step_s, EARTH_RADIUS_KM + parameters.shell_height_km)
