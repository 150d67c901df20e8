import numpy as np
import pytest

from ionodb.gnss.broadcast import broadcast_position_m, ephemeris_tables
from ionodb.gnss.geometry import earth_fixed, geodetic, look_angles, mapping_function, pierce_point, shell_offset_km
from ionodb.gnss.precise import precise_position_m
from ionodb.gnss.signals import frequency_hz, standard_names, tecu_per_metre, tecu_per_ns
from ionodb.gnss.timescale import gps_seconds, utc
from ionodb.simulate.constellation import constellation

T0 = 2138 * 604_800


def test_constants_of_gps_l1_and_l2():
    assert tecu_per_metre(1575.42e6, 1227.6e6) == pytest.approx(9.52, abs=0.001)
    assert tecu_per_ns(1575.42e6, 1227.6e6) == pytest.approx(2.853, abs=0.001)


def test_glonass_channels():
    assert frequency_hz("R", 1, -7) == pytest.approx(1598.0625e6)
    assert frequency_hz("R", 2, 6) == pytest.approx(1248.625e6)


@pytest.mark.parametrize(
    ("version", "name", "standard"),
    [(3.02, "C1I", "C2I"), (3.02, "C1X", "C2X"), (3.04, "C1I", "C2I"), (3.04, "C1X", "C1X"), (3.02, "C2I", "C2I")],
)
def test_beidou_b1(version, name, standard):
    assert standard_names("C", [name], version) == {standard: name}


@pytest.mark.parametrize(
    ("system", "time", "in_utc"),
    [
        ("GPS", "2020-01-01T00:00:00", "2019-12-31T23:59:42"),
        ("GPS", "2017-01-01T00:00:00", "2016-12-31T23:59:43"),
        ("GPS", "2017-01-01T00:00:30", "2017-01-01T00:00:12"),
        ("GPS", "2011-10-09T12:00:00", "2011-10-09T11:59:45"),
        ("BDT", "2020-01-01T12:00:00", "2020-01-01T11:59:56"),
        ("GLO", "2020-01-01T12:00:00", "2020-01-01T12:00:00"),
    ],
)
def test_time_systems(system, time, in_utc):
    assert utc(gps_seconds(np.datetime64(time), system)) == np.datetime64(in_utc)


def test_geodetic_coordinates():
    # The example of EPSG Guidance Note 7-2 for geocentric conversions.
    position = np.array([3771793.968, 140253.342, 5124304.349])
    place = (53 + 48 / 60 + 33.82 / 3600, 2 + 7 / 60 + 46.38 / 3600, 73.0)
    np.testing.assert_allclose(earth_fixed(*place), position, atol=2e-3)
    np.testing.assert_allclose(geodetic(position), place, atol=1e-3, rtol=0)
    np.testing.assert_allclose(geodetic(np.array([0, 0, -6356752.314]))[::2], [-90, 0], atol=1e-3)


def test_look_angles():
    receiver = np.array([6378137.0, 0, 0])
    elevation, azimuth = look_angles(receiver, receiver + np.array([[1e6, 0, 1e6], [0, -1e6, 0]]))
    np.testing.assert_allclose([elevation, azimuth], [[45, 0], [0, 270]], atol=1e-9)


def test_mapping_function():
    np.testing.assert_allclose(mapping_function([90, 30, 0], 450), [1, 1.7008, 2.7995], atol=1e-4)


def test_pierce_points_cross_the_pole_and_the_antimeridian():
    lat, lon = pierce_point(earth_fixed(88, 20), np.array([20.0]), np.array([0.0]), 450)
    assert (lat[0], lon[0]) == pytest.approx((83.2, -160), abs=0.15)
    # On the equator the triangle of centre, receiver and pierce point gives the angle exactly.
    angle = 70 - np.degrees(np.arcsin(6378.137 / 6821 * np.cos(np.radians(20))))
    lat, lon = pierce_point(earth_fixed(0, 179), np.array([20.0]), np.array([90.0]), 450)
    assert (lat[0], lon[0]) == pytest.approx((0, 179 + angle - 360), abs=1e-9)


def test_offsets_are_measured_on_the_shell():
    east, north = shell_offset_km(0, 179.5, np.array([0.0, -1]), np.array([-179.5, 179.5]), 450)
    np.testing.assert_allclose([east, north], [[119.049, 0], [0, -119.049]], atol=1e-3)


@pytest.mark.parametrize("system", "GERCJ")
def test_broadcast_orbits_follow_a_circular_orbit(system):
    satellite = constellation(system)[1]
    tables, _ = ephemeris_tables([satellite.record(T0 + k * 1800, 0) for k in range(-1, 2)])
    time = T0 + np.array([-2500.0, -1, 700, 2600, 20_000])
    error = np.linalg.norm(
        broadcast_position_m(satellite.name, tables[satellite.name], time) - satellite.position_m(time), axis=1
    )
    # GLONASS is integrated with the Earth's flattening, which the circle lacks.
    assert error[:4].max() < (50 if system == "R" else 1)
    assert np.isnan(error[4])


def test_unhealthy_and_stray_records_are_left_out():
    one, other = constellation("G")[:2]
    records = [one.record(T0 + k * 7200, 0) for k in range(5)]
    records[0].values[24] = 1
    records[2].values[:] = other.record(T0 + 2 * 7200, 0).values
    tables, left_out = ephemeris_tables([*records, records[4]])
    assert (tables["G01"][:, 0] - T0).tolist() == [7200, 3 * 7200, 4 * 7200]
    assert left_out == {"unhealthy": 1, "impossible": 1}


def test_precise_orbits_keep_gaps_and_reach_midnight():
    satellite, nodes = constellation("G")[0], T0 + 900.0 * np.arange(96)
    table = np.column_stack([nodes, satellite.position_m(nodes)])
    table[40:43, 1:] = np.nan
    time = T0 + np.array([450.0, 38.5 * 900, 39.5 * 900, 41 * 900, 86_370, 86_430])
    error = np.linalg.norm(precise_position_m(table, time, extrapolate=True) - satellite.position_m(time), axis=1)
    assert np.isnan(error).tolist() == [False, False, True, True, False, True]
    assert error[:2].max() < 1
    assert error[4] < 30
