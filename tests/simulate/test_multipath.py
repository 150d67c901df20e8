"""Code errors, measured from what receivers record under no ionosphere."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from support.scenes import START, rms

from ionodb.gnss.geometry import earth_fixed, look_angles
from ionodb.simulate import Errors, Simulation, Site, scattered_sites
from ionodb.simulate.constellation import constellation

EMPTY = Simulation([], START, 24, [], errors=Errors(slips_per_day=0), slow_multipath=True)
TECU_PER_M = 9.5196


def code_errors(simulation, site):
    """Code minus phase TEC above 20 degrees, less what a receiver with no noise has: biases and ambiguities."""
    seen = simulation.recording(site)
    clean = replace(simulation, errors=replace(simulation.errors, noise=0)).recording(site)
    p1, p2, l1, l2 = (seen.values - clean.values).T
    error = TECU_PER_M * (p2 - p1 - (0.190294 * l1 - 0.244210 * l2))
    parts = []
    for number, satellite in enumerate(constellation("G"), 1):
        rows = np.flatnonzero(seen.satellite % 100 == number)
        elevation, _ = look_angles(
            earth_fixed(site.lat_deg, site.lon_deg), satellite.position_m(1.0 * seen.time_s[rows])
        )
        rows = rows[elevation > 20]
        visit = np.cumsum(np.diff(seen.time_s[rows], prepend=0) > 30)
        parts.append(
            pd.DataFrame({"satellite": number, "visit": visit, "time_s": seen.time_s[rows], "error": error[rows]})
        )
    return pd.concat(parts).assign(station=site.name)


@pytest.fixture(scope="module")
def arcs():
    samples = pd.concat(code_errors(EMPTY, site) for site in scattered_sites(30, 48, 10, 100))
    found = samples.groupby(["station", "satellite", "visit"])["error"].agg(["mean", "var", "size"])
    return found[found["size"] >= 40]


def test_an_arc_has_the_levelling_error_and_scatter_of_a_real_one(arcs):
    assert len(arcs) > 1000
    assert rms(arcs["mean"]) == pytest.approx(0.6, abs=0.04)
    assert abs(arcs["mean"].mean()) < 0.06
    assert np.average(arcs["var"], weights=arcs["size"]) ** 0.5 == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("along", ["station", "satellite", "visit"])
def test_levelling_errors_are_independent(arcs, along):
    following = arcs["mean"].groupby([name for name in arcs.index.names if name != along]).shift()
    assert following.count() > 300
    assert abs(arcs["mean"].corr(following)) < 3 / following.count() ** 0.5


def test_multipath_goes_on_from_one_run_to_the_next():
    def series(start, hours):
        runs = (code_errors(replace(EMPTY, start=start, hours=hours), site) for site in scattered_sites(5, 48, 10, 100))
        return pd.concat(runs).set_index(["station", "satellite", "time_s"])["error"]

    whole, late = series(START, 24), series(START + timedelta(hours=13), 11)
    # Only the white noise is drawn anew, so means of 100 samples differ by 1.4 √2 / 10, and not by 0.8 √2.
    difference = (whole - late).dropna().to_numpy()
    assert len(difference) == len(late)
    assert rms(difference[: len(difference) // 100 * 100].reshape(-1, 100).mean(axis=1)) == pytest.approx(0.2, abs=0.04)


def test_the_seed_decides():
    hour, site = replace(EMPTY, hours=4), Site("AAAA", 48, 10)
    first, again, other = (code_errors(replace(hour, errors=Errors(1, 0, seed)), site) for seed in (0, 0, 1))
    assert first.equals(again)
    assert rms(first["error"].to_numpy() - other["error"].to_numpy()) == pytest.approx(2 * 2**0.5, abs=0.4)
