"""TEC from a station's own data and orbits, against the TEC that published biases and maps give."""

import re

import numpy as np
import pandas as pd
import pytest
from support.scenes import rms

from ionodb import read_tec
from ionodb.pipeline.workers import Workers

REFERENCED = ("network-2020-001", "equatorial-2024-010", "sidereal-2011-282", "storm-2015-076")
OTHERS = ("flare-storm-2003", "dutch-2021-001", "europe-2018-308")
PRODUCT = re.compile(r"DCB|BIA|\.\d\di")
RINEX = re.compile(r"MO\.|\.\d\d[do]")
KEPT = ["time", "station", "satellite", "system", "elevation_deg", "vtec", "vtec_error", "rot", "bias_method"]
# Within 25 degrees of the dipole's equator.
TROPICAL = {"ABPO", "AIRA", "AREG", "AREQ", "ASCG", "BAKO", "BRAZ", "CCJ2", "BELE", "DGAR"}


def read(paths, **settings):
    frame = read_tec(paths, workers=Workers(2), **settings)[KEPT]
    return frame.assign(day=(frame.time + pd.Timedelta(seconds=20)).dt.date)


@pytest.fixture(scope="module")
def alone(data):
    return {
        name: read(p for p in (data / name).iterdir() if not PRODUCT.search(p.name)) for name in REFERENCED + OTHERS
    }


@pytest.fixture(scope="module")
def referenced(data):
    return pd.concat(read(data / name) for name in REFERENCED)


@pytest.fixture(scope="module")
def compared(alone, referenced):
    both = pd.concat(alone[name] for name in REFERENCED).merge(referenced, on=["time", "station", "satellite", "day"])
    both = both[both.elevation_deg_x > 30]
    return both.assign(difference=both.vtec_x - both.vtec_y).dropna(subset="difference")


def test_every_whole_day_is_calibrated_and_positive(alone):
    days = pd.concat(alone.values())
    assert set(days.bias_method.dropna()) == {"model"}
    whole = days.groupby(["station", "day"]).filter(lambda day: day.time.nunique() > 2000)
    calibrated = whole.vtec.notna().groupby([whole.station, whole.day]).mean()
    high = whole[whole.elevation_deg > 30].dropna(subset="vtec")
    negative = (high.vtec < -0.5).groupby([high.station, high.day]).mean()
    print(f"{len(calibrated)} days; least calibrated {calibrated.min():.3f}, most negative {negative.max():.4f}")
    assert len(calibrated) >= 70
    assert calibrated.min() >= 0.8
    assert negative.max() < 0.005


def test_mean_vtec_is_near_that_of_the_products(compared):
    off = compared.groupby(["station", "day"]).difference.mean()
    tropical = off.index.get_level_values("station").isin(TROPICAL)
    print(f"{len(off)} days; {rms(off[tropical]):.2f} and {rms(off[~tropical]):.2f} RMS, worst {off.abs().max():.2f}")
    assert (tropical.sum(), len(off)) == (10, 29)
    assert rms(off[tropical]) <= 3
    assert rms(off[~tropical]) <= 2
    assert off.abs().max() <= 6.5


def test_its_errors_are_honest(compared):
    ratio = compared.difference / compared.vtec_error_x
    by_day = ratio.groupby([compared.station, compared.day]).apply(rms)
    print(f"difference over error: {rms(ratio):.2f}; by day up to {by_day.max():.2f}")
    assert 0.5 < rms(ratio) < 2
    assert by_day.max() < 3


def areg_and_areq(frame):
    high = frame[frame.elevation_deg > 30]
    pair = high[high.station == "AREG"].merge(high[high.station == "AREQ"], on=["time", "satellite"])
    return pair.vtec_x - pair.vtec_y, np.hypot(pair.vtec_error_x, pair.vtec_error_y)


def test_errors_are_honest_between_receivers_20_m_apart(data):
    # The network adjustment makes the two agree far better than either is known, so it is off.
    files = [
        p for p in (data / "network-2020-001").iterdir() if p.name.upper().startswith("ARE") or not RINEX.search(p.name)
    ]
    difference, error = areg_and_areq(read(files, adjust_network=False))
    print(f"with products: {rms(difference):.2f} TECU, {rms(difference / error):.2f} of the error")
    assert 0.5 < rms(difference / error) < 2
    # By the model, both have the same error of their common level, which their difference cannot show.
    difference, error = areg_and_areq(read((p for p in files if not PRODUCT.search(p.name)), adjust_network=False))
    print(f"alone: {rms(difference):.2f} TECU, {rms(difference / error):.2f} of the error")
    assert rms(difference) < 0.6


def test_the_x17_flare_makes_no_jump_in_phase_tec(db, data):
    folder = data / "flare-storm-2003"
    assert db.cli("ingest", *folder.glob("[ak][so]*"), folder / "brdc3010.03n.gz").returncode == 0
    starts = db.rows("""
        SELECT station, satellite, cause FROM iono.arc
        WHERE first_time BETWEEN '2003-10-28 11:00' AND '2003-10-28 11:12' AND cause LIKE '%jump'""")
    assert all(cause == "wide-lane jump" for *_, cause in starts)
    # G10 and G17 were lost for minutes, and came back a million cycles away with codes that had yet to settle.
    # The wide lanes of G18 and G09 stepped by over two cycles in the flare's radio burst.
    assert {start[:2] for start in starts} == {("KOUR", "G10"), ("KOUR", "G17"), ("KOUR", "G18"), ("ASC1", "G09")}


def test_the_station_curve_has_no_step_in_a_storm(db, data):
    assert db.cli("run", data / "storm-2015-076").returncode == 0
    curve = db.frame(
        "SELECT time, value, error FROM iono.station_index WHERE index_name = 'vtec_station' ORDER BY time"
    )
    links = db.frame("""SELECT date_trunc('minute', time) AS time, satellite, avg(vtec) AS vtec FROM iono.tec
                        WHERE elevation_deg >= 20 GROUP BY 1, 2""").pivot(index="time", columns="satellite", values="vtec")  # fmt: skip
    step = curve.set_index("time").value.diff().abs()
    assert len(curve) >= 1440
    assert (step - links.diff().abs().max(axis="columns")).max() < 0.3  # It moves no faster than the links do.
    assert step["2015-03-17 17:25":"2015-03-17 17:35"].max() < 1
    assert curve.error.between(0.3, 2).all()
