"""Nominal constellations on circular orbits, and the broadcast records that describe them."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ionodb.arrays import Floats
from ionodb.formats.rinex.navigation import GLONASS_FIELDS, KEPLER_FIELDS, NavigationRecord
from ionodb.gnss.broadcast import EARTH_RATE_RAD_S, GM_M3_S2
from ionodb.gnss.timescale import BEIDOU_BEHIND_GPS_S, WEEK_S, gps_calendar, utc

#: For each system: first number, planes, satellites in each, inclination in degrees, and period in seconds.
_WALKER = {
    "G": (1, 6, 5, 55.0, 86_164.09 / 2),
    "E": (1, 3, 8, 56.0, 50_680.0),
    "R": (1, 3, 8, 64.8, 40_544.0),
    "C": (19, 3, 8, 55.0, 46_393.0),
    "J": (1, 3, 1, 41.0, 86_164.09),
}
SIGNALS = {
    "G": ("C1W", "C2W"),
    "E": ("C1C", "C5Q"),
    "R": ("C1P", "C2P"),
    "C": ("C2I", "C6I"),
    "J": ("C1C", "C2L"),
}


@dataclass(frozen=True)
class Satellite:
    """Angles are those at the origin of GPS time; the node is a longitude."""

    name: str
    inclination_rad: float
    node_rad: float
    phase_rad: float
    period_s: float
    channel: int

    @property
    def radius_m(self) -> float:
        return float(np.cbrt(GM_M3_S2[self.name[0]] * (self.period_s / 2 / np.pi) ** 2))

    def _angles(self, time_s: Floats) -> tuple[Floats, Floats]:
        return self.node_rad - EARTH_RATE_RAD_S[
            self.name[0]
        ] * time_s, self.phase_rad + 2 * np.pi * time_s / self.period_s

    def position_m(self, time_s: Floats) -> Floats:
        """Earth-fixed (n, 3) positions at GPS seconds."""
        node, phase = self._angles(time_s)
        along, across = np.cos(phase), np.sin(phase) * np.cos(self.inclination_rad)
        x, y = along * np.cos(node) - across * np.sin(node), along * np.sin(node) + across * np.cos(node)
        return np.asarray(self.radius_m * np.column_stack([x, y, np.sin(phase) * np.sin(self.inclination_rad)]))

    def record(self, time_s: int, group_delay_s: float) -> NavigationRecord:
        """The ephemeris for a time."""
        if self.name[0] == "R":
            before, now, after = self.position_m(time_s + np.array([-1.0, 0, 1])) / 1000
            state = dict(zip(("x", "y", "z", "vx", "vy", "vz"), (*now, *(after - before) / 2), strict=True))
            values = [(state | {"channel": self.channel}).get(name, 0.0) for name in GLONASS_FIELDS]
            return NavigationRecord(self.name, utc([time_s])[0], np.array(values))
        own_s = time_s - BEIDOU_BEHIND_GPS_S * (self.name[0] == "C")
        node, phase = (float(angle[0]) for angle in self._angles(np.array([float(time_s)])))
        elements = {
            "sqrt_a": self.radius_m**0.5,
            "m0": (phase + np.pi) % (2 * np.pi) - np.pi,
            "omega0": (node + EARTH_RATE_RAD_S[self.name[0]] * (own_s % WEEK_S) + np.pi) % (2 * np.pi) - np.pi,
            "i0": self.inclination_rad,
            "toe": own_s % WEEK_S,
            "week": own_s // WEEK_S - 1356 * (self.name[0] == "C"),
            "data_sources": 258 * (self.name[0] == "E"),
            "accuracy": 2.0,
            "group_delay_1": group_delay_s,
        }
        values = [elements.get(name, 0.0) for name in KEPLER_FIELDS]
        return NavigationRecord(self.name, gps_calendar([own_s])[0], np.array(values))


@cache
def constellation(systems: str) -> tuple[Satellite, ...]:
    """The satellites of some systems, such as `GE`."""
    satellites = []
    for system in systems:
        first, planes, slots, inclination_deg, period_s = _WALKER[system]
        for number in range(planes * slots):
            plane, slot = divmod(number, slots)
            node = 2 * np.pi * plane / planes + (np.radians(135) if system == "J" else ord(system))
            # QZSS shares one ground track over Japan; the others shift from plane to plane.
            shift = -plane / planes if system == "J" else plane / (planes * slots)
            phase = 2 * np.pi * (slot / slots + shift)
            channel = (plane * 4 + slot % 4 - 7) * (system == "R")
            name = f"{system}{first + number:02d}"
            satellites.append(Satellite(name, np.radians(inclination_deg), node, phase, period_s, channel))
    return tuple(satellites)
