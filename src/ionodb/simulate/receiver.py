"""What a receiver records: ranges, the ionosphere's delay, biases, noise, multipath and slips."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ionodb.arrays import Bools, Floats, Ints
from ionodb.gnss.geometry import earth_fixed, look_angles
from ionodb.gnss.signals import SPEED_OF_LIGHT_M_S, frequency_hz, satellite_code
from ionodb.gnss.timescale import DAY_S, utc
from ionodb.simulate.constellation import SIGNALS, Satellite
from ionodb.simulate.medium import DELAY_M_HZ2, Medium
from ionodb.simulate.multipath import CODE_NOISE_M, multipath_m
from ionodb.simulate.network import Site

HORIZON_DEG = 7.0
# At the zenith; they grow with 1 / sin(elevation).
_CODE_NOISE_M, _MULTIPATH_M, _PHASE_NOISE_M = 0.08, 0.06, 0.0006


@dataclass(frozen=True)
class Errors:
    """`noise` scales noise and multipath (1: a good geodetic site). Half of the slips are flagged."""

    noise: float = 1.0
    slips_per_day: float = 20.0
    seed: int = 0

    def random(self, *keys: str) -> np.random.Generator:
        """A generator that is the same for the same seed and keys."""
        return np.random.default_rng([self.seed, *(zlib.crc32(key.encode()) for key in keys)])

    def satellite_bias_ns(self, satellite: str) -> float:
        """The true differential code bias of a satellite."""
        return round(float(self.random("satellite", satellite).normal(0, 4)), 3)

    def receiver_bias_ns(self, station: str, system: str, channel: int = 0) -> float:
        """The true differential code bias of a receiver; it slopes across the GLONASS channels."""
        common, slope = self.random("receiver", station, system).normal(0, [8, 0.3])
        return round(float(common + slope * channel), 3)


@dataclass(frozen=True)
class Recording:
    """Rows sorted by time and satellite. The columns of `values` are both codes, then both phases."""

    time_s: Ints
    satellite: Ints
    values: Floats
    lost_lock: Bools


def record(
    site: Site,
    satellites: Sequence[Satellite],
    time_s: Ints,
    medium: Medium,
    errors: Errors,
    slow_multipath: bool = False,
) -> Recording:
    """The site's observations of the satellites above its horizon."""
    receiver_m = earth_fixed(site.lat_deg, site.lon_deg)
    parts = []
    for satellite in satellites:
        satellite_m = satellite.position_m(time_s.astype(float))
        elevation, _ = look_angles(receiver_m, satellite_m)
        seen = elevation >= HORIZON_DEG
        if seen.any():
            stec = medium.stec(utc(time_s[seen]), receiver_m, satellite_m[seen])
            range_m = np.linalg.norm(satellite_m[seen] - receiver_m, axis=1)
            parts.append(_link(site, satellite, time_s[seen], elevation[seen], range_m, stec, errors, slow_multipath))
    if not parts:
        return Recording(time_s[:0], time_s[:0], np.zeros((0, 4)), np.zeros((0, 4), bool))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    return Recording(*(column[order] for column in columns))


def _link(
    site: Site,
    satellite: Satellite,
    time_s: Ints,
    elevation: Floats,
    range_m: Floats,
    stec: Floats,
    errors: Errors,
    slow_multipath: bool,
) -> tuple[Ints, Ints, Floats, Bools]:
    system, count = satellite.name[0], len(time_s)
    frequency = np.array([frequency_hz(system, int(code[1]), satellite.channel) for code in SIGNALS[system]])
    delay_m = DELAY_M_HZ2 * stec[:, None] / frequency**2
    bias_ns = errors.satellite_bias_ns(satellite.name) + errors.receiver_bias_ns(site.name, system, satellite.channel)
    # Ambiguities and multipath belong to the link, so that runs for adjoining times fit together.
    lasting = errors.random("link", site.name, satellite.name)
    passing = errors.random("noise", site.name, satellite.name, str(time_s[0]))
    size = errors.noise / np.sin(np.radians(elevation))[:, None]
    periods, phases = lasting.uniform(150, 900, (2, 2)), lasting.uniform(0, 2 * np.pi, (2, 2))
    if slow_multipath:
        multipath = multipath_m(partial(errors.random, "multipath", site.name, satellite.name), time_s, elevation)
        error_m = errors.noise * multipath + size * passing.normal(0, CODE_NOISE_M, (count, 2))
    else:
        multipath = np.sin(2 * np.pi * time_s[:, None, None] / periods + phases).sum(axis=1)
        error_m = size * (_MULTIPATH_M * multipath + passing.normal(0, _CODE_NOISE_M, (count, 2)))
    code_m = range_m[:, None] + delay_m + error_m
    code_m[:, 0] += bias_ns * 1e-9 * SPEED_OF_LIGHT_M_S
    phase_m = range_m[:, None] - delay_m + size * passing.normal(0, _PHASE_NOISE_M, (count, 2))
    cycles = phase_m * frequency / SPEED_OF_LIGHT_M_S + lasting.integers(-(10**5), 10**5, 2)

    lost_lock = np.zeros((count, 4), bool)
    interval_s = float(np.diff(time_s).min()) if count > 1 else 0.0
    # About ten satellites of a system are in view.
    for row in np.flatnonzero(passing.random(count) < errors.slips_per_day / 10 * interval_s / DAY_S):
        carrier = int(passing.integers(2))
        cycles[row:, carrier] += passing.choice([-1, 1]) * passing.integers(1, 20)
        lost_lock[row, 2 + carrier] = passing.random() < 0.5
    return time_s, np.full(count, satellite_code(satellite.name)), np.hstack([code_m, cycles]), lost_lock
