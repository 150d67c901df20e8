"""What counts as one more sign of an event."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.scenes import after

from ionodb.events.flares import find_flares
from ionodb.events.kinds import Kind
from ionodb.events.phases import Phases
from ionodb.events.summary import summary


@pytest.mark.parametrize("faster_links", [0, 2])
def test_a_few_faster_links_do_not_hide_a_flare(faster_links):
    links = []
    for number, step_s in enumerate([60] * 8 + [30] * faster_links):
        age_s = np.arange(0.0, 3000, step_s)
        same = np.ones(len(age_s), int)
        tec = 0.02 * np.clip(age_s - 1500, 0, 240)
        links.append((after(hours=3.5).timestamp() + age_s, same, number * same, 3.0 * number * same, 0.0 * same, 1.0 * same, tec))  # fmt: skip
    # Of the four minutes in which TEC rises, the first is only the sign before.
    found = find_flares(Phases(*map(np.concatenate, zip(*links, strict=True))))
    assert [signs.peak for signs in found] == pytest.approx([20] * 3)


@pytest.mark.parametrize(("later_s", "is_confirmed"), [(180, False), (300, True)])
def test_two_groups_of_stations_in_one_window_do_not_confirm_a_front(later_s, is_confirmed):
    evidence = {"lat": 48, "lon": 10, "peak_error": 1, "speed_m_s": 100, "speed_error_m_s": 3}
    shared = {"peak": 17, "lat": 48, "lon": 10, "station_ids": [1], "provisional": False, "evidence": evidence}
    times = after(seconds=12), after(seconds=12 + later_s)
    fits = [SimpleNamespace(time=time, start_time=time, end_time=time, **shared) for time in times]
    assert summary(Kind.FRONT, fits)["confirmed"] == is_confirmed
