"""Where phase TEC stops being continuous.

Rows are sorted by link and time. Every test looks a few samples to either side and no further, so the
outcome does not depend on where a file or a day begins.
"""

from enum import IntEnum

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, finite_counts, neighbours, row_quantile, run_slices, steps

#: One cycle slipped on both GPS carriers moves phase TEC by 0.51 TECU; no common slip moves it less.
JUMP_FLOOR_TECU = 0.35
JUMP_FACTOR = 6.0
#: The steepest storm fronts and bubbles change slant TEC by about half of this.
MAX_RATE_TECU_S = 1.0
# A flare's size differs from link to link by this share.
_FLARE_SPREAD = 0.4
_HISTORY = 10
_WIDE_LANE_SPAN = 5
_SLIP_BURST = 4


class Cause(IntEnum):
    """Why an arc starts. Everything from LOSS_OF_LOCK on is a slip."""

    NONE = 0
    GAP = 1
    LENGTH = 2
    LOSS_OF_LOCK = 3
    GEOMETRY_FREE = 4
    WIDE_LANE = 5


def find_slips(
    time_s: Ints,
    phase_tec: Floats,
    wide_lane: Floats,
    cycle_tecu: Floats,
    lost_lock: Bools,
    after_gap: Bools,
    sunlit_tec: Floats | None = None,
) -> Ints:
    """The `Cause` for each sample that starts an arc, and 0 for the others.

    `cycle_tecu` is (2, n): the phase TEC of one cycle on each carrier. A jump that `sunlit_tec` explains is a flare.
    """
    cause = np.where(after_gap, Cause.GAP, np.where(lost_lock, Cause.LOSS_OF_LOCK, Cause.NONE))
    impossible = np.abs(steps(phase_tec, after_gap)) > MAX_RATE_TECU_S * np.maximum(steps(time_s, after_gap), 10)
    departure = _unexplained_tecu(time_s, phase_tec, sunlit_tec, cause > 0, after_gap)
    cause[_coinciding_jumps(wide_lane, departure, cause > 0, after_gap)] = Cause.WIDE_LANE
    for cycle in cycle_tecu:
        cause[_quantised_jumps(phase_tec, cycle / 2, departure, after_gap) & (cause == 0)] = Cause.GEOMETRY_FREE
    cause[impossible & (cause == 0)] = Cause.GEOMETRY_FREE
    # Slips that are known by now say nothing about the ionosphere.
    departure = _unexplained_tecu(time_s, phase_tec, sunlit_tec, cause > 0, after_gap)
    limit = _jump_limit_tecu(time_s, departure, cause > 0, after_gap)
    cause[departure > limit] = Cause.GEOMETRY_FREE
    cause[_lasting_jumps(wide_lane, cause > 0, limit)] = Cause.WIDE_LANE
    return cause


def _count_nearby(marks: Bools) -> Ints:
    total = np.cumsum(np.pad(marks, (_HISTORY + 1, _HISTORY)))
    return total[2 * _HISTORY + 1 :] - total[: len(marks)]


def _departure_tecu(time_s: Ints, phase_tec: Floats, starts: Bools, after_gap: Bools) -> Floats:
    """How far each step of phase TEC is from the median rate of its four neighbours."""
    span_s = np.maximum(steps(time_s, starts), 1)
    rate = np.where(starts, np.nan, steps(phase_tec, starts) / span_s)
    padded = np.pad(rate, 2, constant_values=np.nan)
    lower, higher = np.minimum(padded[:-1], padded[1:]), np.maximum(padded[:-1], padded[1:])
    # The middle two of four are the greater of the pairs' lower values, and the lesser of their higher ones.
    usual = (np.maximum(lower[:-3], lower[3:]) + np.minimum(higher[:-3], higher[3:])) / 2
    fewer = np.flatnonzero(np.isnan(usual))
    around = neighbours(rate, after_gap, -2, 2, fewer)
    around[:, 2] = np.nan
    usual[fewer] = np.nan_to_num(row_quantile(around, 0.5))
    return np.asarray(np.abs(rate - usual) * span_s)


def _unexplained_tecu(
    time_s: Ints, phase_tec: Floats, sunlit_tec: Floats | None, starts: Bools, after_gap: Bools
) -> Floats:
    """The departure, or what is left of it when the step that the sunlit links share is taken out."""
    departure = _departure_tecu(time_s, phase_tec, starts, after_gap)
    rows = np.flatnonzero(departure > JUMP_FLOOR_TECU)
    if sunlit_tec is not None and len(rows):
        shared, rest = (
            _departure_tecu(time_s, tec, starts, after_gap)[rows] for tec in (sunlit_tec, phase_tec - sunlit_tec)
        )
        explained = (shared > departure[rows] / 3) & (rest < JUMP_FLOOR_TECU + _FLARE_SPREAD * shared)
        departure[rows[explained]] = JUMP_FLOOR_TECU
    return departure


def _jump_limit_tecu(time_s: Ints, departure: Floats, starts: Bools, after_gap: Bools) -> Floats:
    """The departure beyond which a step is a slip.

    It is six times the upper quartile of the ten departures before or after, whichever is greater. In
    irregularities it grows to many TECU, from their first sample on. Amid known slips it does not grow,
    for the variability there is more of the same.
    """
    limit = np.full(len(departure), JUMP_FLOOR_TECU)
    amid_slips = _count_nearby(starts & ~after_gap) >= _SLIP_BURST
    rows = np.flatnonzero((_count_nearby(departure > JUMP_FLOOR_TECU / JUMP_FACTOR) > 1) & ~amid_slips)
    for first, last in ((-_HISTORY, -1), (1, _HISTORY)):
        side = neighbours(departure, after_gap, first, last, rows)
        # Next to a gap a side is too short for a quartile that one or two slips cannot spoil.
        variability = np.where(finite_counts(side) >= 5, row_quantile(side, 0.75), 0)
        limit[rows] = np.maximum(limit[rows], JUMP_FACTOR * variability)
    # TEC drifts unseen between samples that are far apart.
    return np.asarray(limit * np.sqrt(np.maximum(steps(time_s, starts) / 30, 1)))


def _noise(change: Floats, starts: Bools, bounds: Bools, rows: Ints) -> Floats:
    """The median size of the other steps around each row."""
    nearby = neighbours(np.where(starts, np.nan, change), bounds, -_HISTORY, _HISTORY, rows)
    nearby[:, _HISTORY] = np.nan
    return np.nan_to_num(row_quantile(nearby, 0.5))


def _coinciding_jumps(wide_lane: Floats, departure: Floats, starts: Bools, after_gap: Bools) -> Bools:
    """Steps in phase TEC at which the Melbourne-Wübbena combination, which is blind to TEC, steps too.

    This finds slips that come in a burst, where they would hide each other from the other two tests.
    """
    change = np.abs(steps(wide_lane, starts))
    rows = np.flatnonzero((change > 1.5) & (departure > JUMP_FLOOR_TECU))
    jumps = np.zeros(len(wide_lane), bool)
    jumps[rows] = change[rows] > np.minimum(6 * _noise(change, starts, after_gap, rows), 4)
    return jumps


def _quantised_jumps(phase_tec: Floats, unit_tecu: Floats, departure: Floats, after_gap: Bools) -> Bools:
    """Steps of whole half-cycles, where nearly all steps around are such multiples too (mostly zero).

    A carrier under interference can slip at every other sample, by too little for the wide lane to show.
    That looks like variability, but the ionosphere's steps do not fall on a lattice.
    """
    units = np.where(after_gap, np.nan, steps(phase_tec, after_gap) / unit_tecu)
    rows = np.flatnonzero(_count_nearby(departure > JUMP_FLOOR_TECU) > 0)
    around = neighbours(units, after_gap, -_HISTORY, _HISTORY, rows)
    angle = (2 * np.pi * around).astype(np.float32)
    coherence = np.hypot(np.nansum(np.cos(angle), axis=1), np.nansum(np.sin(angle), axis=1))
    on_lattice = coherence > 0.8 * np.maximum(finite_counts(around), _HISTORY)
    size = np.abs(units[rows[on_lattice]] - row_quantile(around[on_lattice], 0.5))
    jumps = np.zeros(len(units), bool)
    jumps[rows[on_lattice]] = (size > 0.8) & (np.abs(size - np.rint(size)) < 0.2)
    return jumps


def _lasting_jumps(wide_lane: Floats, starts: Bools, jump_limit_tecu: Floats) -> Bools:
    """Lasting steps of the Melbourne-Wübbena combination (in cycles).

    Medians of five samples before and after are compared, so that an outlier in the code is no slip.
    Multipath reaches a cycle; a step that small counts only where phase TEC is too variable to show it.
    """
    change = np.abs(steps(wide_lane, starts))
    floor = np.where(jump_limit_tecu > 1.5, 0.75, 1.5)
    rows = np.flatnonzero(change > floor * 2 / 3)
    before = row_quantile(neighbours(wide_lane, starts, -_WIDE_LANE_SPAN, -1, rows), 0.5)
    after = row_quantile(neighbours(wide_lane, starts, 0, _WIDE_LANE_SPAN - 1, rows), 0.5)
    noise = _noise(change, starts, starts, rows)
    size = np.abs(after - before)
    # The slip is at the step that carries the value from the old level to the new one.
    middle = (before + after) / 2
    crosses = (np.sign(wide_lane[rows] - middle) == np.sign(after - before)) & (
        np.sign(wide_lane[rows - 1] - middle) != np.sign(after - before)
    )
    jumps = np.zeros(len(wide_lane), bool)
    jumps[rows] = crosses & (size > np.maximum(floor[rows], 5 * noise)) & (change[rows] > size / 2)
    return jumps


def without_clock_jumps(wide_lane: Floats, cycles_per_ms: Floats, starts: Bools) -> Floats:
    """Take out the whole milliseconds by which some receivers step their code but not their phase."""
    milliseconds = steps(wide_lane, starts) / cycles_per_ms
    whole = np.rint(milliseconds)
    jumps = np.where(np.abs(milliseconds - whole) * cycles_per_ms < 50, whole * cycles_per_ms, 0)
    return np.asarray(wide_lane - np.cumsum(jumps))


def repaired(phase_tec: Floats, starts: Bools, slips: Bools) -> Floats:
    """Seemala's eq. 4.13: a step beyond the σ of the last ten samples becomes the mean of the last five.

    Steps known to be `slips` are replaced too. The rule cannot tell a slip from an irregularity.
    """
    result = phase_tec.copy()
    for run in run_slices(starts):
        values = [float(phase_tec[run.start])]
        for step, slip in zip(np.diff(phase_tec[run]).tolist(), slips[run][1:].tolist(), strict=True):
            recent = values[-10:]
            mean = sum(recent) / len(recent)
            if slip or (len(recent) == 10 and step**2 > sum((v - mean) ** 2 for v in recent) / 9):
                step = (recent[-1] - recent[-6:][0]) / max(len(recent[-6:]) - 1, 1)
            values.append(values[-1] + step)
        result[run] = values
    return result
