"""Raise each arc of precise phase TEC to the level of its noisy code TEC (Seemala eq. 4.14, 4.15)."""

from dataclasses import dataclass

import numpy as np

from ionodb.arrays import Floats, Ints, run_numbers, run_starts, steps
from ionodb.parameters import TecParameters

_HALF_WINDOW_S = 1800
MIN_SAMPLES = 3
_MULTIPATH_S = 400
_LASTING_SHARE = 0.15


@dataclass(frozen=True)
class Levels:
    """Per arc: the mean of code − phase (NaN if unknown), its error (1σ), and what it rests on."""

    level_tecu: Floats
    error_tecu: Floats
    samples: Ints
    span_s: Floats


def level_error_tecu(variance: Floats, span_s: Floats, count: Floats) -> Floats:
    """σ √(1/k + 0.15²), for k = 1 + span / 400 s independent values: multipath changes slowly, and a part never."""
    return np.asarray(np.sqrt(variance * (1 / np.minimum(1 + span_s / _MULTIPATH_S, count) + _LASTING_SHARE**2)))


def level_arcs(arc: Ints, time_s: Ints, offset_tecu: Floats, arc_count: int) -> Levels:
    """The mean offset of each arc, without the points that lie 2σ from the mean of the hour around them.

    Rows are the samples above the levelling mask, sorted by arc and time.
    """
    starts = run_starts(arc)
    # Small numbers keep the running sums exact enough.
    base = offset_tecu[starts][run_numbers(starts)]
    offset = offset_tecu - base
    key = (arc << 32) + time_s
    first = np.searchsorted(key, key - _HALF_WINDOW_S)
    end = np.searchsorted(key, key + _HALF_WINDOW_S, side="right")
    sums, squares = (np.concatenate(([0.0], np.cumsum(offset**power))) for power in (1, 2))
    mean = (sums[end] - sums[first]) / (end - first)
    variance = (squares[end] - squares[first]) / (end - first) - mean**2
    keep = (offset - mean) ** 2 < 4 * np.maximum(variance, 1e-4)

    count = np.bincount(arc[keep], minlength=arc_count)
    divisor = np.where(count >= MIN_SAMPLES, count, np.nan)
    level = np.bincount(arc[keep], offset_tecu[keep], arc_count) / divisor
    scatter = np.bincount(arc[keep], (offset_tecu - level[arc])[keep] ** 2, arc_count)
    span = np.bincount(arc, steps(time_s, starts), arc_count).astype(np.float64)
    return Levels(level, level_error_tecu(scatter / (divisor - 1), span, divisor), count, span)


def usable_levels(arc: Ints, time_s: Ints, offset_tecu: Floats, arc_count: int, parameters: TecParameters) -> Levels:
    """As `level_arcs`, with no level for an arc that is too short or too noisy."""
    levels = level_arcs(arc, time_s, offset_tecu, arc_count)
    # n samples stand for n intervals.
    long_enough = levels.span_s + parameters.sample_interval_s >= parameters.min_level_s
    levels.level_tecu[~(long_enough & (levels.error_tecu <= parameters.max_level_error_tecu))] = np.nan
    return levels
