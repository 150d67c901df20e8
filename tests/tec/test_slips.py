import numpy as np
import pytest

from ionodb.tec.levelling import level_arcs
from ionodb.tec.slips import find_slips, repaired, without_clock_jumps

N = 240
TIME = 30 * np.arange(N)
L1_TECU, L2_TECU = 1.8115, 2.3248
FIRST = np.arange(N) == 0


def link(seed=0, irregular=0.0):
    random = np.random.default_rng(seed)
    variability = np.cumsum(random.normal(0, irregular, N) * (np.abs(np.arange(N) - 120) < 60))
    return 30 + 20 * np.cos(TIME / 3000) + random.normal(0, 0.015, N) + variability, random.normal(0, 0.12, N)


def slip(tec, wide_lane, at, l1, l2):
    tec[at:] += l1 * L1_TECU - l2 * L2_TECU
    wide_lane[at:] += l1 - l2


def slips(tec, wide_lane, lost=None):
    cycles = np.tile([[L1_TECU], [L2_TECU]], N)
    cause = find_slips(TIME, tec, wide_lane, cycles, np.zeros(N, bool) if lost is None else lost, FIRST)
    return (np.flatnonzero(cause[1:]) + 1).tolist()


@pytest.mark.parametrize("cycles", [(1, 0), (0, -1), (1, 1), (9, 7), (77, 60), (1000, 0)])
@pytest.mark.parametrize("at", [1, 100, N - 1])
def test_a_slip_splits_the_arc_where_it_happens(cycles, at):
    tec, wide_lane = link()
    slip(tec, wide_lane, at, *cycles)
    assert slips(tec, wide_lane) == [at]


def test_a_flag_splits_even_with_no_jump():
    assert slips(*link(), lost=np.arange(N) == 50) == [50]


def test_irregularities_of_several_tecu_survive():
    assert sum(len(slips(*link(seed, irregular=2.5))) for seed in range(20)) <= 3


@pytest.mark.parametrize("cycles", [(2, 0), (0, 3), (1, 0)])
def test_a_slip_is_found_inside_irregularities(cycles):
    tec, wide_lane = link(irregular=2.5)
    slip(tec, wide_lane, 120, *cycles)
    assert slips(tec, wide_lane) == [120]


def test_a_burst_of_slips_is_not_taken_for_irregularities():
    tec, wide_lane = link()
    for at, cycles in zip(range(100, 106), (7, 5, -9, 12, -6, 8), strict=True):
        slip(tec, wide_lane, at, 0, cycles)
    assert set(range(100, 106)) <= set(slips(tec, wide_lane))


def test_half_cycle_slips_under_interference_are_not_taken_for_irregularities():
    tec, wide_lane = link()
    halves = np.random.default_rng(1).choice([-0.5, 0, 0, 0.5], 100)
    for at, cycles in enumerate(halves, 70):
        slip(tec, wide_lane, at, 0, cycles)
    assert set(np.flatnonzero(halves) + 70) <= set(slips(tec, wide_lane))


def test_an_outlier_in_the_code_is_no_slip():
    tec, wide_lane = link()
    wide_lane[100] += 25
    assert slips(tec, wide_lane) == []


def test_clock_jumps_leave_the_wide_lane():
    wide_lane = np.array([3.0, 3.1, 3.0 - 347_820, 10.0 - 347_820])
    assert without_clock_jumps(wide_lane, np.full(4, 347_820.0), FIRST[:4]) == pytest.approx([3, 3.1, 3, 10])


def test_seemalas_repair_bridges_a_step_with_the_recent_slope():
    tec = 0.1 * np.arange(N) + 5.0 * (np.arange(N) >= 50)
    np.testing.assert_allclose(repaired(tec, FIRST, np.zeros(N, bool)), 0.1 * np.arange(N), atol=1e-9)


def test_levelling_drops_outliers_and_allows_for_slow_multipath():
    offset = np.concatenate([12 + np.tile([1.0, -1.0], 50), [60.0], [5.0, 5.0]])
    arc = np.array([0] * 101 + [2] * 2)
    levels = level_arcs(arc, 30 * np.arange(103), offset, 3)
    np.testing.assert_allclose(levels.level_tecu, [12, np.nan, np.nan])
    assert levels.error_tecu[0] == pytest.approx(np.sqrt(100 / 99 * (1 / (1 + 3000 / 400) + 0.15**2)))
