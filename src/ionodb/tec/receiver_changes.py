"""The times at which a station's receiver bias changes within a day."""

from itertools import pairwise

import numpy as np

from ionodb.arrays import distinct, robust_sigma
from ionodb.tec.tracks import Tracks

_LONGEST_OUTAGE_S = 1200
_LEAST_STEP_TECU = 5.0
_MIN_LINKS = 4
# What all links may gain or lose together during an outage, as at a tropical sunrise.
_DRIFT_TECU_S = 0.01


def bias_steps_s(tracks: Tracks) -> list[int]:
    """When the links come back from an outage of the whole receiver, all at another level than they left."""
    levelled = np.flatnonzero(np.isfinite(tracks.levels.level_tecu))
    if len(levelled) < 2 * _MIN_LINKS:
        return []
    first, last = (rows[levelled] for rows in tracks.arc_ends)
    first_s, last_s = tracks.time_s[first], tracks.time_s[last]
    left, back = (tracks.samples["phase_tec"][rows] + tracks.levels.level_tecu[levelled] for rows in (last, first))
    same_link = np.array([tracks.arc_link[a] == tracks.arc_link[b] for a, b in pairwise(levelled)])
    away_s, change = first_s[1:] - last_s[:-1], back[1:] - left[:-1]
    found = []
    for time_s in _restarts_s(tracks):
        across = same_link & (last_s[:-1] < time_s) & (first_s[1:] >= time_s) & (away_s <= _LONGEST_OUTAGE_S)
        if across.sum() >= _MIN_LINKS:
            limit = _LEAST_STEP_TECU + _DRIFT_TECU_S * np.median(away_s[across]) + 2 * robust_sigma(change[across])
            if abs(np.median(change[across])) > limit:
                found.append(time_s)
    return found


def _restarts_s(tracks: Tracks) -> list[int]:
    """When arcs begin after at least one epoch with none."""
    first_s, last_s = (tracks.time_s[rows] for rows in tracks.arc_ends)
    order = np.argsort(first_s)
    begun_s, reach_s = first_s[order][1:], np.maximum.accumulate(last_s[order])[:-1]
    interval_s = np.median(np.diff(distinct(tracks.time_s)[0]))
    times_s: list[int] = begun_s[begun_s > reach_s + 1.5 * interval_s].tolist()
    return times_s
