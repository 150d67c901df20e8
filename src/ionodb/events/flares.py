"""Flares: all sunlit links rise at once, and by much the same."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ionodb.arrays import Floats, row_quantile, run_slices, run_starts
from ionodb.events.detection import Cells, Signs
from ionodb.events.kinds import Kind
from ionodb.events.phases import Phases, sun_height

EPOCH_S = 30
#: A link's usual rate is its median over this time before.
BASELINE_S = 600
#: The cosine of the Sun's zenith angle above which a pierce point is sunlit.
SUNLIT = 0.1
_LONGEST_STEP_S = 90
_LEAST_BASELINE_STEPS = 3
#: To begin, and to go on: the radio burst of a strong flare makes receivers lose lock.
_LEAST_LINKS, _LEAST_LINKS_LATER = 4, 3


class Level(NamedTuple):
    """What the 20th percentile of the links' excess rates must reach: in itself, and as a share of the 80th."""

    mtecu_s: float
    share: float


#: In a storm the few links of one station rise together by chance. Links in `MANY_CELLS` cells do not.
FEW_LINKS, MANY_LINKS, MANY_CELLS = Level(6, 0.5), Level(4, 0.3), 20


def find_flares(phases: Phases) -> Iterator[Signs]:
    """Each epoch that is above the level, as the one before it was. Values are mTECU/s of VTEC."""
    later = phases.steps(_LONGEST_STEP_S)
    later = later[sun_height(phases.time_s, phases.lat_deg, phases.lon_deg)[later] > SUNLIT]
    if not len(later):
        return
    links, step_s = phases[later], phases.time_s[later] - phases.time_s[later - 1]
    rate = 1000 * (phases.phase_tec[later] - phases.phase_tec[later - 1]) / (step_s * links.mapping)
    order = np.argsort(links.time_s // EPOCH_S, kind="stable")
    before_s = None
    for epoch in run_slices(run_starts(links.time_s[order] // EPOCH_S)):
        rows = order[epoch]
        if before_s is not None and links.time_s[rows[0]] - before_s > _LONGEST_STEP_S:
            before_s = None
        if len(rows) < _LEAST_LINKS_LATER:  # As between the epochs of stations that sample once a minute.
            continue
        # When a strong flare has died down, rates are above their median too, but TEC is not rising.
        if np.median(rate[rows]) < MANY_LINKS.mtecu_s / 2:
            before_s = None
            continue
        earlier = np.maximum(rows[:, None] - np.arange(1, BASELINE_S // EPOCH_S + 1), -1)
        known = (earlier >= 0) & (links.arc[earlier] == links.arc[rows, None])
        known &= links.time_s[earlier] >= links.time_s[rows, None] - BASELINE_S
        excess = rate[rows] - row_quantile(np.where(known, rate[earlier], np.nan), 0.5)
        judged = known.sum(axis=1) >= _LEAST_BASELINE_STEPS
        signs = _judged(links[rows[judged]], excess[judged], before_s)
        if signs and before_s is not None and signs.end_s - before_s <= _LONGEST_STEP_S:
            yield signs
        before_s = signs.end_s if signs else None


def _judged(links: Phases, excess: Floats, before_s: float | None) -> Signs | None:
    if len(links) < (_LEAST_LINKS if before_s is None else _LEAST_LINKS_LATER):
        return None
    low, middle, high = np.percentile(excess, [20, 50, 80]).tolist()
    cells = len(np.unique(Cells().numbers(links.lat_deg, links.lon_deg)))
    level = MANY_LINKS if cells >= MANY_CELLS else FEW_LINKS
    if low < max(level.mtecu_s, level.share * high):
        return None
    time_s, rising = float(links.time_s.max()), excess >= level.mtecu_s
    evidence = {"sunlit_links": len(links), "p20_mtecu_s": low, "p80_mtecu_s": high, "level_mtecu_s": level.mtecu_s}
    places = links.lat_deg[rising], links.lon_deg[rising], excess[rising], links.station[rising]
    return Signs(Kind.FLARE, time_s, before_s or time_s, time_s, *places, middle, evidence)
