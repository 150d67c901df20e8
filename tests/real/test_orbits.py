"""Broadcast against precise orbits."""

import numpy as np
import pytest
from support.texts import lines_in

from ionodb.formats.rinex.navigation import read_navigation
from ionodb.formats.sp3 import read_sp3
from ionodb.formats.text import Remarks
from ionodb.gnss.broadcast import broadcast_position_m, ephemeris_tables
from ionodb.gnss.geometry import earth_fixed, geodetic, look_angles
from ionodb.gnss.precise import precise_position_m
from ionodb.gnss.timescale import gps_seconds


def tables_in(path):
    return ephemeris_tables(read_navigation(lines_in(path), Remarks()))[0]


@pytest.mark.parametrize("name", ["COD20863.EPH.Z", "WUM0MGXFIN_20200010000_01D_15M_ORB.SP3.gz"])
def test_gps_elevations_agree_all_day(data, name):
    """GPS is the one system that has both kinds of orbit for one day."""
    precise = read_sp3(lines_in(data / "network-2020-001" / name), Remarks())
    nodes = gps_seconds(precise.time, precise.time_system)
    time, receiver, differences = nodes[0] + np.arange(0, 86_400, 30.0), earth_fixed(50.8, 4.4), []
    for satellite, table in tables_in(data / "network-2020-001" / "brdc0010.20n").items():
        one = precise_position_m(np.column_stack([nodes, precise.position_m[satellite]]), time, extrapolate=True)
        other = broadcast_position_m(satellite, table, time)
        differences.append(look_angles(receiver, one)[0] - look_angles(receiver, other)[0])
    assert np.isfinite(differences).sum() > 29 * 2880
    assert np.nanmax(np.abs(differences)) < 0.01


@pytest.mark.parametrize("system", "GERCJ")
def test_each_record_leads_to_where_the_next_one_starts(data, system):
    """Records are fitted independently, so a wrong force or frame would part them. 0.01° is 3.5 km."""
    gaps = []
    for satellite, table in tables_in(data / "equatorial-2024-010" / "BRDC00IGS_R_20240100000_01D_MN.rnx.gz").items():
        for row in range(0, len(table) - 1, 5) if satellite[0] == system else ():
            if table[row + 1, 0] - table[row, 0] <= 7200:
                one, other = (broadcast_position_m(satellite, table[[k]], table[[row + 1], 0]) for k in (row, row + 1))
                gaps.append(np.linalg.norm(one - other))
    assert len(gaps) > 10
    assert np.percentile(gaps, 95) < 50


@pytest.mark.parametrize(
    ("satellite", "lon"), [("C02", 84), ("C03", 110.5), ("C04", 160), ("C05", 58.75), ("C59", 140), ("C60", 80)]
)
def test_beidou_geostationary_satellites_stay_in_their_slots(data, satellite, lon):
    table = tables_in(data / "equatorial-2024-010" / "BRDC00IGS_R_20240100000_01D_MN.rnx.gz")[satellite]
    lat_deg, lon_deg, _ = geodetic(broadcast_position_m(satellite, table, table[:, 0] + 1700))
    assert np.abs(lat_deg).max() < 3
    assert np.abs(lon_deg - lon).max() < 0.7
