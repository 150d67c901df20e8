"""Satellite positions and group delays from broadcast ephemerides.

A satellite's table has one row per record: its reference time in GPS seconds, then the record's numbers.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from statistics import median

import numpy as np

from ionodb.arrays import Bools, Floats, nearest
from ionodb.formats.rinex.navigation import GLONASS_FIELDS, KEPLER_FIELDS, NavigationRecord
from ionodb.gnss.signals import GLONASS_CHANNELS, frequency_hz
from ionodb.gnss.timescale import BEIDOU_BEHIND_GPS_S, WEEK_S, gps_seconds

#: How far from its reference time a record is used. The error stays near 1 km, or 0.003° of elevation.
MAX_AGE_S = 4 * 3600
EARTH_RATE_RAD_S = dict.fromkeys("GEJ", 7.292_115_146_7e-5) | dict.fromkeys("CR", 7.292_115e-5)
GM_M3_S2 = {"G": 3.986_005e14, "J": 3.986_005e14} | dict.fromkeys("ECR", 3.986_004_418e14)
_GLONASS_MAX_AGE_S = 2 * 3600
_GLONASS_J2_M2 = 1.082_625_75e-3 * 6_378_136.0**2
_GLONASS_STEP_S = 150
# The part of a state's rate that is linear in it: the velocity, and the centrifugal and Coriolis accelerations.
_GLONASS_FRAME = np.eye(6, k=3)
_GLONASS_FRAME[[3, 4], [0, 1]] = EARTH_RATE_RAD_S["R"] ** 2
_GLONASS_FRAME[[3, 4], [4, 3]] = 2 * EARTH_RATE_RAD_S["R"], -2 * EARTH_RATE_RAD_S["R"]
_TIME_SYSTEM = {"R": "UTC", "C": "BDT"}
# QZSS marks the one L1 signal that a satellite does not send as unhealthy; the top bit is the satellite's.
_HEALTH_MASK = {"J": 0b100000}
_DISAGREEMENT_M = 20_000


def _columns(satellite: str, table: Floats) -> dict[str, Floats]:
    names = GLONASS_FIELDS if satellite[0] == "R" else KEPLER_FIELDS
    return dict(zip(("time", *names), table.T, strict=True))


def ephemeris_tables(records: list[NavigationRecord]) -> tuple[dict[str, Floats], dict[str, int]]:
    """A table per satellite, sorted by time, and how many records were left out for each reason."""
    grouped = defaultdict(list)
    for record in records:
        grouped[record.satellite].append(record)
    tables, left_out = {}, {"unhealthy": 0, "impossible": 0}
    for satellite, group in grouped.items():
        time = gps_seconds(np.array([r.time for r in group], "datetime64[us]"), _TIME_SYSTEM.get(satellite[0], "GPS"))
        table = np.column_stack([time, [record.values for record in group]])
        column = _columns(satellite, table)
        if satellite[0] != "R":  # The record is dated by its clock; the orbit has a time of its own.
            own_time = time - BEIDOU_BEHIND_GPS_S * (satellite[0] == "C")
            table[:, 0] += (column["toe"] - own_time + WEEK_S / 2) % WEEK_S - WEEK_S / 2
        health = np.clip(column["health"], -1, 1 << 16).astype(int)
        healthy = health & _HEALTH_MASK.get(satellite[0], -1) == 0
        usable = healthy & _possible(satellite, column)
        tables[satellite] = merged_table([table[usable]])
        left_out["unhealthy"] += int((~healthy).sum())
        left_out["impossible"] += int((healthy & ~usable).sum())
    for _, alike in groupby(sorted(tables), lambda name: (name[0], _may_be_geostationary(name))):
        for satellite, stray in _contradicted({name: tables[name] for name in alike}):
            tables[satellite] = tables[satellite][~stray]
            left_out["impossible"] += int(stray.sum())
    return {satellite: table for satellite, table in tables.items() if len(table)}, left_out


def merged_table(tables: list[Floats]) -> Floats:
    """One satellite's tables as one, with the first record for each time."""
    table = np.concatenate(tables)
    return table[np.unique(table[:, 0], return_index=True)[1]]


def _possible(satellite: str, column: dict[str, Floats]) -> Bools:
    bounded = np.all(np.abs(list(column.values())) < 1e10, axis=0)
    if satellite[0] == "R":
        radius_km = np.hypot(np.hypot(column["x"], column["y"]), column["z"])
        speed_km_s = np.hypot(np.hypot(column["vx"], column["vy"]), column["vz"])
        return np.asarray(bounded & (np.abs(radius_km - 25_500) < 1000) & (np.abs(speed_km_s - 3.6) < 1))
    return np.asarray(bounded & (np.abs(column["sqrt_a"] - 5800) < 900) & (np.abs(column["e"] - 0.15) <= 0.15))


def _contradicted(tables: dict[str, Floats]) -> Iterator[tuple[str, Bools]]:
    """Records far from both of their neighbours, where those two agree: merged files have a few.

    The satellites must all have one kind of orbit.
    """
    table, sizes = np.concatenate(list(tables.values())), [len(each) for each in tables.values()]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.flatnonzero(owner[:-2] == owner[2:]) + 1
    before, own, after = (_propagate(next(iter(tables)), table[rows + step], table[rows, 0]) for step in (-1, 0, 1))
    stray = np.zeros(len(table), dtype=bool)
    stray[rows] = (np.linalg.norm(before - after, axis=1) < _DISAGREEMENT_M / 4) & (
        np.linalg.norm(own - before, axis=1) > _DISAGREEMENT_M
    )
    return zip(tables, np.split(stray, np.cumsum(sizes)[:-1]), strict=True)


def _may_be_geostationary(satellite: str) -> bool:
    return satellite[0] == "C" and not 5 < int(satellite[1:]) < 59


def broadcast_position_m(satellite: str, table: Floats, time_s: Floats) -> Floats:
    """Earth-fixed (n, 3) positions from the nearest record; NaN where none is recent enough."""
    return _propagate(satellite, table[nearest(table[:, 0], time_s)], time_s)


def _propagate(satellite: str, rows: Floats, time_s: Floats) -> Floats:
    age = time_s - rows[:, 0]
    valid = np.abs(age) <= (_GLONASS_MAX_AGE_S if satellite[0] == "R" else MAX_AGE_S)
    position = np.full((len(age), 3), np.nan)
    if valid.any():
        column = _columns(satellite, rows[valid])
        is_glonass = satellite[0] == "R"
        position[valid] = _glonass(column, age[valid]) if is_glonass else _kepler(satellite, column, age[valid])
    return position


def _kepler(satellite: str, k: dict[str, Floats], age_s: Floats) -> Floats:
    """IS-GPS-200 table 20-IV, which Galileo, BeiDou and QZSS share."""
    axis, e = k["sqrt_a"] ** 2, k["e"]
    mean = k["m0"] + (np.sqrt(GM_M3_S2[satellite[0]] / axis**3) + k["delta_n"]) * age_s
    anomaly = mean
    for _ in range(4):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    cosine = np.cos(anomaly)
    argument = np.arctan2(np.sqrt(1 - e**2) * np.sin(anomaly), cosine - e) + k["omega"]
    sin2, cos2 = np.sin(2 * argument), np.cos(2 * argument)
    argument = argument + k["cus"] * sin2 + k["cuc"] * cos2
    radius = axis * (1 - e * cosine) + k["crs"] * sin2 + k["crc"] * cos2
    inclination = k["i0"] + k["idot"] * age_s + k["cis"] * sin2 + k["cic"] * cos2
    rate = EARTH_RATE_RAD_S[satellite[0]]
    x, y, z = radius * np.cos(argument), radius * np.sin(argument), np.zeros_like(radius)
    y, z = _turned(y, z, inclination)
    x, y = _turned(x, y, k["omega0"] + k["omega_dot"] * age_s - rate * k["toe"])
    if _may_be_geostationary(satellite):
        # Geostationary orbits are given in a frame tilted by 5°. A number that has passed to an
        # inclined or medium orbit shows in the inclination.
        y, z = _turned(y, z, np.where(np.abs(k["i0"]) < 0.5, np.radians(5.0), 0.0))
    x, y = _turned(x, y, -rate * age_s)
    return np.column_stack([x, y, z])


def _turned(a: Floats, b: Floats, angle: Floats) -> tuple[Floats, Floats]:
    sine, cosine = np.sin(angle), np.cos(angle)
    return a * cosine - b * sine, a * sine + b * cosine


def _glonass(k: dict[str, Floats], age_s: Floats) -> Floats:
    """Runge-Kutta integration of the state vector in the Earth-fixed frame (GLONASS ICD, A.3.1.2)."""
    state = np.stack([k[name] for name in ("x", "y", "z", "vx", "vy", "vz")]) * 1000
    lunisolar = np.stack([k["ax"], k["ay"], k["az"]]) * 1000
    counts = np.maximum(1, np.ceil(np.abs(age_s) / _GLONASS_STEP_S))
    for done in range(int(counts.max())):
        going = np.flatnonzero(counts > done)
        now, push, step = state.take(going, 1), lunisolar.take(going, 1), age_s[going] / counts[going]
        k1 = _glonass_rates(now, push)
        k2 = _glonass_rates(now + k1 * (step / 2), push)
        k3 = _glonass_rates(now + k2 * (step / 2), push)
        k4 = _glonass_rates(now + k3 * step, push)
        state[:, going] = now + (k1 + 2 * (k2 + k3) + k4) * (step / 6)
    return np.asarray(state[:3].T)


def _glonass_rates(state: Floats, lunisolar: Floats) -> Floats:
    position, z = state[:3], state[2]
    r2 = np.einsum("ij,ij->j", position, position)
    central = -GM_M3_S2["R"] / (r2 * np.sqrt(r2))
    oblate = 1.5 * _GLONASS_J2_M2 * central / r2
    rates = _GLONASS_FRAME @ state
    rates[3:] += (central + oblate * (1 - 5 * z * z / r2)) * position + lunisolar
    rates[5] += 2 * oblate * z
    return rates


def glonass_channel(satellite: str, table: Floats) -> int | None:
    """The frequency channel that most records state."""
    values, counts = np.unique(_columns(satellite, table)["channel"], return_counts=True)
    channel = (int(values[np.argmax(counts)]) + 128) % 256 - 128  # Some writers print it unsigned.
    return channel if channel in GLONASS_CHANNELS else None


def group_delay_biases_ns(satellite: str, table: Floats) -> dict[tuple[str, str], float]:
    """The differential code biases that the broadcast group delays imply, by signal pair.

    GPS, QZSS and Galileo send TGD = DCB / (1 − f1²/f2²). BeiDou sends the biases against B3I themselves.
    """
    system = satellite[0]
    if system == "R":
        return {}
    column = _columns(satellite, table)
    first, second = (_typical_ns(column[name]) for name in ("group_delay_1", "group_delay_2"))
    if system == "C":
        against_b3i = {("C2I", "C6I"): first}
        return against_b3i | ({("C7I", "C6I"): second} if second and second != first else {})
    delays = {
        "G": {("C1W", "C2W"): first},
        "J": {("C1C", "C2L"): first, ("C1C", "C2X"): first},
        "E": {("C1C", "C5Q"): first, ("C1X", "C5X"): first, ("C1C", "C7Q"): second, ("C1X", "C7X"): second},
    }[system]
    return {
        pair: delay * (1 - (frequency_hz(system, 1) / frequency_hz(system, int(pair[1][1]))) ** 2)
        for pair, delay in delays.items()
    }


def _typical_ns(delays_s: Floats) -> float:
    """The median of the stated values. Galileo's F/NAV records leave the second delay at zero."""
    stated = [delay for delay in delays_s.tolist() if 0 < abs(delay) < 1e-6]
    return median(stated) * 1e9 if stated else 0.0
