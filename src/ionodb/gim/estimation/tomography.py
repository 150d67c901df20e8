"""TEC from carrier phase alone: two layers of voxels in a Kalman filter (Liu, RT-GIM paper, eq. 2).

Phase is the sum of the voxels along its ray, plus an ambiguity for each arc. The ray's slope changes along an arc
and its ambiguity does not, which tells the two apart. Every σ here is a share of the day's usual VTEC, itself found
from phase, so that the same numbers serve all of the solar cycle.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from ionodb.arrays import Bools, Floats, Ints, run_numbers, run_slices, run_starts
from ionodb.gim.estimation.links import Links, unit_vectors
from ionodb.gim.estimation.voxels import BOTTOM, TOP, VOXELS, Design, Layer, slant_design

FILTER_STEP_S = 1200
#: An arc gets a level only if it is seen in this many steps, and the error is below this share of the usual VTEC.
MIN_STEPS, MAX_LEVEL_ERROR = 3, 0.25
#: The filter holds this many ambiguities at once, which bounds its cost. Other arcs are levelled on its voxels.
MAX_AMBIGUITIES = 600
#: What voxels cannot follow: its σ in one sample, and the σ by which it drifts along an arc in one step.
_NOISE, _DRIFT = 0.04, 0.01
_BOTTOM_MEMORY_S, _TOP_MEMORY_S = 12 * 3600, 48 * 3600
#: The voxels are read only once the filter has run this many steps.
_SETTLING_STEPS = 9
_LEAST_VTEC_TECU = 2.0


@dataclass(frozen=True)
class _Steps:
    """One sample of each arc in each step of the filter, sorted by arc. Arcs and steps count from 0.

    `rows` are their places among the links. `scale_tecu` is what the shares of noise and drift are taken of.
    """

    rows: Ints
    arc: Ints
    step: Ints
    scale_tecu: Floats

    def mean(self, values: Floats) -> Floats:
        """For each arc."""
        return np.bincount(self.arc, values) / np.bincount(self.arc)


def from_phase(phases: Links, receiver_m: Floats, shell_height_km: float) -> Links:
    """The samples of the arcs that can be levelled, with their whole STEC.

    `phases.stec` may be off by any amount on each arc. `receiver_m` is the position of each station.
    In the result, `bias_error` is the error of the arc's level.
    """
    phases = phases.take(np.lexsort((phases.second, phases.arc)))
    step = (phases.second // FILTER_STEP_S).astype(np.int64)
    phases = phases.take(np.bincount(phases.arc, run_starts(phases.arc, step))[phases.arc] >= MIN_STEPS)
    if not len(phases):
        return phases
    arc, step = run_numbers(run_starts(phases.arc)), (phases.second // FILTER_STEP_S).astype(np.int64)
    step -= step.min()
    rows = np.flatnonzero(run_starts(arc, step))
    steps = _Steps(rows, arc[rows], step[rows], np.zeros(len(rows)))
    phases = replace(phases, stec=phases.stec - steps.mean(phases.stec[rows])[arc])
    slope = phases.mapping[rows] - steps.mean(phases.mapping[rows])[steps.arc]
    usual_tecu = max(float(phases.stec[rows].std()) / max(float(slope.std()), 1e-6), _LEAST_VTEC_TECU)
    scale = np.hypot(usual_tecu * _crests(phases.lat_deg), _roughness_tecu(phases, arc)[arc] / _NOISE) * phases.mapping
    steps = replace(steps, scale_tecu=scale[rows])

    some = phases.take(rows)
    design = slant_design(some.second, receiver_m[some.station], some.lat_deg, some.lon_deg, shell_height_km)
    held = _held_in_filter(steps, some.station, receiver_m)
    states, level, error = _filter(steps, held[steps.arc], design, some.stec, usual_tecu)
    settled = np.minimum(np.maximum(steps.step, _SETTLING_STEPS), len(states) - 1)
    level = np.where(held, level, steps.mean(_summed(design, states, settled) - some.stec))
    error = np.where(held, error, np.nanmedian(error))

    known = error / steps.mean(some.mapping) < MAX_LEVEL_ERROR * usual_tecu
    return replace(phases, stec=phases.stec + level[arc], receiver=phases.station, bias_error=error[arc]).take(
        known[arc]
    )


def _crests(lat_deg: Floats) -> Floats:
    """VTEC over its usual value, roughly: three times as much at the equator as at the poles."""
    return np.asarray(0.4 + 0.8 * np.exp(-((lat_deg / 30) ** 2)))


def _roughness_tecu(phases: Links, arc: Ints) -> Floats:
    """For each arc, the RMS third difference of its vertical TEC: small unless it crosses bubbles or a front."""
    even = (arc[3:] == arc[:-3]) & (np.abs(phases.second[3:] - phases.second[:-3] - 3 * phases.step_s) < 60)
    squares, on = (np.diff(phases.stec, 3) / phases.mapping[1:-2])[even] ** 2, arc[3:][even]
    return np.sqrt(np.bincount(on, squares, arc[-1] + 1) / np.maximum(np.bincount(on, None, arc[-1] + 1), 1))


def _held_in_filter(steps: _Steps, station: Ints, receiver_m: Floats) -> Bools:
    """For each arc. Long ones come first, and the first station in each cube of 500 km before any second one."""
    cube = np.unique(receiver_m // 500_000, axis=0, return_inverse=True)[1].ravel()
    present = np.isin(np.arange(len(cube)), station)
    turn = np.array([np.sum(present[:at] & (cube[:at] == cube[at])) for at in range(len(cube))])
    runs, starts = run_slices(run_starts(steps.arc)), run_starts(steps.arc)
    held, count = np.zeros(len(runs), bool), np.zeros(steps.step.max() + 1, int)
    for at in np.lexsort((station[starts], -np.bincount(steps.arc), turn[station[starts]])).tolist():
        during = count[steps.step[runs[at].start] : steps.step[runs[at].stop - 1] + 1]
        if during.max() < MAX_AMBIGUITIES:
            during += 1
            held[at] = True
    return held


def _correlation(layer: Layer, north_deg: float, any_way_deg: float) -> Floats:
    """Between voxels: Matérn's of order 3/2, shorter from north to south than along the rows."""
    lat, lon = layer.centres_deg
    place = unit_vectors(lat, lon)
    chord_deg = np.degrees(np.sqrt(np.maximum(2 - 2 * place @ place.T, 0)))
    apart = np.sqrt(3) * np.hypot(chord_deg / any_way_deg, (lat[:, None] - lat) / north_deg)
    return np.asarray((1 + apart) * np.exp(-apart))


def _prior(usual_tecu: float) -> tuple[Floats, Floats, Floats]:
    """The voxels before any data, their covariance, and what is added to that in each step."""
    bottom = usual_tecu * _crests(BOTTOM.centres_deg[0])
    top = 0.2 * usual_tecu * (0.1 + np.cos(np.radians(TOP.centres_deg[0])) ** 2)
    low, high = np.s_[: len(BOTTOM), : len(BOTTOM)], np.s_[len(BOTTOM) :, len(BOTTOM) :]
    covariance, growth = np.zeros((2, VOXELS, VOXELS))
    covariance[low] = np.outer(bottom, bottom) * (
        0.5 * _correlation(BOTTOM, 24, 52) + 0.02 * _correlation(BOTTOM, 6, 18)
    )
    covariance[high] = np.outer(top, top) * _correlation(TOP, 40, 90)
    for block, memory_s in ((low, _BOTTOM_MEMORY_S), (high, _TOP_MEMORY_S)):
        growth[block] = covariance[block] * 2 * FILTER_STEP_S / memory_s
    covariance[low] += np.outer(bottom, bottom)
    return np.concatenate([0.7 * bottom, 0.5 * top]), covariance, growth


def _filter(
    steps: _Steps, used: Bools, design: Design, phase: Floats, usual_tecu: float
) -> tuple[Floats, Floats, Floats]:
    """The voxels as (step, voxel), and each arc's level with its error as they stand when the arc ends."""
    state, covariance, growth = _prior(usual_tecu)
    starts = run_starts(steps.arc)
    last_step = steps.step[np.roll(starts, -1)]
    level, error = np.full((2, len(last_step)), np.nan)
    held, place, states = np.zeros(0, np.int64), np.zeros(len(last_step), np.int64), []
    for step in range(steps.step.max() + 1):
        rows = np.flatnonzero(used & (steps.step == step))
        covariance[:VOXELS, :VOXELS] += growth
        if len(rows):
            new = rows[starts[rows]]
            held = np.concatenate([held, steps.arc[new]])
            state = np.concatenate([state, design[new] @ state[:VOXELS] - phase[new]])
            covariance = block_diag(covariance, np.eye(len(new)) * (100 * usual_tecu) ** 2)
            place[held] = VOXELS + np.arange(len(held))
            rays, own = design[rows], place[steps.arc[rows]]
            covariance[own, own] += (_DRIFT * steps.scale_tecu[rows]) ** 2
            # Each phase is its ray's voxels less its arc's level.
            shared = rays @ covariance[:VOXELS] - covariance[own]
            spread = rays @ shared.T[:VOXELS] - shared.T[own] + np.diag((_NOISE * steps.scale_tecu[rows]) ** 2)
            root = cholesky(spread, lower=True, check_finite=False)
            gain = solve_triangular(root, shared, lower=True, check_finite=False)
            state += gain.T @ solve_triangular(root, phase[rows] - rays @ state[:VOXELS] + state[own], lower=True)
            covariance -= gain.T @ gain
            level[held], error[held] = state[VOXELS:], np.sqrt(np.diag(covariance)[VOXELS:])
            kept = np.concatenate([np.ones(VOXELS, bool), last_step[held] > step])
            held, state, covariance = held[kept[VOXELS:]], state[kept], covariance[np.ix_(kept, kept)]
        states.append(state[:VOXELS].copy())
    return np.array(states), level, error


def _summed(design: Design, states: Floats, step: Ints) -> Floats:
    """Each row of the design, applied to the voxels of its own step."""
    cells = design.tocoo()
    return np.bincount(cells.row, cells.data * states[step[cells.row], cells.col], len(step)).astype(float)
