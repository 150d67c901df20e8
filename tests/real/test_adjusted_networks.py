"""What the network adjustment does to real gradients."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from support.scenes import rms

from ionodb import read_tec
from ionodb.gnss.geometry import shell_offset_km
from ionodb.pipeline.workers import Workers
from ionodb.simulate import StraightFront, add_to_files
from ionodb.tec.network import in_memory

KEY = ["time", "station", "satellite"]
NOON = datetime(2021, 1, 1, 12, tzinfo=UTC)


def high(frame):
    return frame[frame.elevation_deg >= 20].dropna(subset="vtec")


@pytest.fixture(scope="module")
def dutch(data):
    return high(read_tec(data / "dutch-2021-001"))


@pytest.mark.parametrize(
    ("gradient", "width_km", "speed_m_s", "azimuth"),
    [(17, 110, 0, 0), (17, 110, 100, 200), (100, 60, 0, 60), (100, 60, 100, 120)],
)
def test_a_front_added_to_the_dutch_files_comes_back_whole(
    data, dutch, tmp_path, gradient, width_km, speed_m_s, azimuth
):
    front = StraightFront(NOON, 52, 5.5, azimuth, gradient, width_km, speed_m_s)
    add_to_files([data / "dutch-2021-001"], [front], tmp_path, workers=Workers(2))
    both = high(read_tec(tmp_path, workers=Workers(2))).merge(dutch[[*KEY, "vtec"]], on=KEY)
    both["added"] = front(both.time.dt.tz_localize(None).to_numpy(), both.lat.to_numpy(), both.lon.to_numpy())
    both["found"] = both.vtec_x - both.vtec_y
    added, found = (both[name] - both.groupby("time")[name].transform("mean") for name in ("added", "found"))
    print(f"share {100 * (added @ found) / (added @ added):.1f} %, scatter {rms(found - added):.2f} TECU")
    assert len(both) > 0.99 * len(dutch)
    assert 0.95 < (added @ found) / (added @ added) < 1.05
    assert rms(found - added) < 0.06 * front.size_tecu


def planes(frame):
    """The gradient east and north over 400 km around the network, for each half hour, in mTECU/km."""
    east, north = shell_offset_km(52, 5.5, frame.lat.to_numpy(), frame.lon.to_numpy(), 450)
    hours = (frame.time - NOON).dt.total_seconds() / 3600
    near = frame.assign(east=east, north=north, hours=hours, one=1)[np.hypot(east, north) < 400]
    fits = {
        slot: 1000 * np.linalg.lstsq(part[["east", "north", "hours", "one"]], part.vtec)[0][:2]
        for slot, part in near.groupby(near.hours // 0.5)
        if part.satellite.nunique() >= 3
    }
    return pd.DataFrame(fits).T


def test_gps_and_glonass_adjusted_apart_see_the_same_gradients(data, monkeypatch):
    adjust = in_memory.adjust_table

    def apart(days, arcs, *rest):
        is_gps = arcs.satellite.str[0] == "G"
        gps, glonass = (
            adjust(days, arcs.assign(bias_tecu=arcs.bias_tecu.where(own)), *rest) for own in (is_gps, ~is_gps)
        )
        return pd.concat([gps[is_gps], glonass[~is_gps]]).sort_index()

    monkeypatch.setattr(in_memory, "adjust_table", apart)
    frame = high(read_tec(data / "dutch-2021-001"))
    difference = (planes(frame[frame.system == "G"]) - planes(frame[frame.system == "R"])).dropna()
    print(
        f"{len(difference)} half hours: east {rms(difference[0]):.2f}, north {rms(difference[1]):.2f}; worst {difference.abs().max().max():.1f}"
    )
    assert len(difference) >= 30
    assert max(rms(difference[0]), rms(difference[1])) <= 2
    assert difference.abs().max().max() < 6


def test_stations_alone_keep_their_depletions_and_rates(data):
    files = data / "equatorial-2024-010"
    pd.testing.assert_frame_equal(
        read_tec(files, workers=Workers(2)), read_tec(files, workers=Workers(2), adjust_network=False)
    )
