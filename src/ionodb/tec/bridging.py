"""Levels for arcs that slips have cut too short, from the code of the arcs beside them.

Where TEC changes smoothly, its step across a slip is known from the steps around it. That joins the arcs
for levelling alone: the slip still ends the arc, and no rate is taken across it.
"""

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, neighbours, row_quantile, run_numbers, steps
from ionodb.parameters import TecParameters
from ionodb.tec.levelling import Levels, level_error_tecu

_REACH_S = 3600
_NEIGHBOURS = 10
_MIN_RATES = 3
_LEAST_RATE_ERROR_TECU_S = 0.001
#: A less certain step joins nothing, and a less certain level is not worth having.
_MAX_STEP_ERROR_TECU, _MAX_LEVEL_ERROR_TECU = 1.0, 3.0


def bridge_levels(
    levels: Levels, time_s: Ints, samples: dict[str, Floats], starts: Bools, after_gap: Bools, parameters: TecParameters
) -> None:
    """Fill in the levels that can be had. Rows are sorted by link and time; `starts` marks each arc's first."""
    first = np.flatnonzero(starts)
    slips = np.flatnonzero(starts & ~after_gap)
    lacking = np.flatnonzero(np.isnan(levels.level_tecu))
    if not (len(slips) and len(lacking)):
        return
    step, step_error = _steps_across(slips, time_s, samples["phase_tec"], starts, after_gap)
    bridged = step_error <= _MAX_STEP_ERROR_TECU
    breaks, change, variance = starts.copy(), steps(samples["phase_tec"], starts), np.zeros(len(time_s))
    breaks[slips[bridged]], change[slips[bridged]], variance[slips[bridged]] = (
        False,
        step[bridged],
        step_error[bridged] ** 2,
    )
    chain = run_numbers(breaks)
    joined, drift = (total - total[breaks][chain] for total in (np.cumsum(change), np.cumsum(variance)))

    high = np.flatnonzero(samples["elevation_deg"] >= parameters.level_mask_deg)
    base = samples["code_tec"][breaks][chain]
    offset, key = (samples["code_tec"] - joined - base)[high], (chain << 32) + time_s
    rows = first[lacking]
    begin, here, end = (np.searchsorted(key[high], key[rows] + shift) for shift in (-_REACH_S, 0, _REACH_S))
    enough = (end - begin) * parameters.sample_interval_s >= max(
        parameters.min_level_s, 3 * parameters.sample_interval_s
    )
    lacking, rows, begin, here, end = (column[enough] for column in (lacking, rows, begin, here, end))
    sums, squares, drifts = (np.append(0, np.cumsum(column)) for column in (offset, offset**2, drift[high]))
    count = (end - begin).astype(float)
    mean = (sums[end] - sums[begin]) / count
    scatter = np.maximum((squares[end] - squares[begin]) / count - mean**2, 0)
    # The variance of the steps between the arc and each sample of the code, on average.
    between = (drift[rows] * (2 * here - begin - end) + drifts[end] + drifts[begin] - 2 * drifts[here]) / count
    error = np.sqrt(level_error_tecu(scatter, count * parameters.sample_interval_s, count) ** 2 + np.abs(between))
    sound = error <= min(_MAX_LEVEL_ERROR_TECU, parameters.max_level_error_tecu)
    levels.level_tecu[lacking[sound]] = (mean + base[rows] + joined[rows])[sound]
    levels.error_tecu[lacking[sound]] = error[sound]


def _steps_across(
    slips: Ints, time_s: Ints, phase_tec: Floats, starts: Bools, after_gap: Bools
) -> tuple[Floats, Floats]:
    """The step of TEC at each slip that the rates around it give, and its error; NaN where they are too few."""
    span_s = steps(time_s, after_gap)
    rate = np.where(starts, np.nan, steps(phase_tec, starts) / np.maximum(span_s, 1))
    around = neighbours(rate, after_gap, -_NEIGHBOURS, _NEIGHBOURS, slips)
    usual = row_quantile(around, 0.5)
    spread = row_quantile(np.abs(around - usual[:, None]), 0.9) + _LEAST_RATE_ERROR_TECU_S
    return usual * span_s[slips], np.where(
        np.isfinite(around).sum(axis=1) >= _MIN_RATES, spread * span_s[slips], np.nan
    )
