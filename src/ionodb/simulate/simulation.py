"""A simulation as the files that a user would have."""

import gzip
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ionodb.arrays import Floats, Times, run_slices, run_starts
from ionodb.errors import UsageError
from ionodb.formats.biases.bias_sinex import bias_sinex_file
from ionodb.formats.biases.code_bias import CodeBias
from ionodb.formats.rinex.header import ObservationHeader
from ionodb.formats.rinex.rinex_writer import navigation_file, observation_file
from ionodb.gnss.geometry import earth_fixed
from ionodb.gnss.signals import frequency_hz
from ionodb.gnss.timescale import DAY_S, as_datetime, as_datetime64, gps_calendar, gps_seconds
from ionodb.paths import replacing
from ionodb.pipeline.workers import Workers
from ionodb.simulate.constellation import SIGNALS, constellation
from ionodb.simulate.ionospheres import Crests, FromMaps, Ionosphere
from ionodb.simulate.medium import Medium
from ionodb.simulate.network import Site
from ionodb.simulate.receiver import Errors, Recording, record

_COMMENT = "SIMULATED DATA"


@dataclass(frozen=True)
class Simulation:
    """What to simulate. `start` is read as GPS time, as the epochs of RINEX files are.

    The parts of `ionosphere` add up. Observation files end at multiples of `file_minutes`.
    `receiver_biases` says whether the bias file lists the receivers besides the satellites.

    `realistic` turns on the four switches after it, but for those that are set themselves: `slow_multipath` that
    leaves each arc a levelling error, a `thick_layer` in place of the shell, a `plasmasphere`, and `crests`. It adds
    no crests to an ionosphere that has its own or comes from maps.
    """

    sites: Sequence[Site]
    start: datetime
    hours: float
    ionosphere: Sequence[Ionosphere]
    systems: str = "G"
    interval_s: int = 30
    file_minutes: int = 1440
    receiver_biases: bool = True
    errors: Errors = field(default_factory=Errors)
    realistic: bool = False
    slow_multipath: bool | None = None
    thick_layer: bool | None = None
    plasmasphere: bool | None = None
    crests: bool | None = None

    @property
    def span_s(self) -> tuple[int, int]:
        first = int(gps_seconds(as_datetime64(self.start), "GPS"))
        return first, first + round(self.hours * 3600)

    def true_vtec(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        """TECU straight up through ionosphere, crests and plasmasphere, at UTC times and places on the shell."""
        return self._medium().vtec(time, lat_deg, lon_deg)

    def recording(self, site: Site) -> Recording:
        """What a receiver at the site records."""
        satellites = constellation("".join(dict.fromkeys(self.systems)))
        time_s = np.arange(*self.span_s, self.interval_s)
        return record(site, satellites, time_s, self._medium(), self.errors, self._is_on(self.slow_multipath))

    def _is_on(self, switch: bool | None) -> bool:
        return self.realistic if switch is None else switch

    def _medium(self) -> Medium:
        has_crests = any(isinstance(part, Crests | FromMaps) for part in self.ionosphere)
        crests = [Crests()] if self.crests or (self._is_on(self.crests) and not has_crests) else []
        return Medium([*self.ionosphere, *crests], self._is_on(self.thick_layer), self._is_on(self.plasmasphere))


def simulate(simulation: Simulation, folder: Path, workers: Workers | None = None) -> list[Path]:
    """Write observation files for each site, and a navigation and a bias file for each day."""
    if not simulation.systems or set(simulation.systems) - set(SIGNALS):
        raise UsageError(f"systems are letters from {''.join(SIGNALS)}, not {simulation.systems!r}")
    first_s, end_s = simulation.span_s
    if end_s - first_s < simulation.interval_s or first_s < 0:
        raise UsageError("a simulation starts in 1980 or later, and lasts at least one interval")
    folder.mkdir(parents=True, exist_ok=True)
    tasks = [(replace(simulation, sites=()), site, folder) for site in simulation.sites]
    paths = [path for written in (workers or Workers()).run("Simulating", _observations, tasks) for path in written]
    for day_s in range(first_s // DAY_S * DAY_S, end_s, DAY_S):
        paths += [_navigation(simulation, day_s, folder), _biases(simulation, day_s, folder)]
    return sorted(paths)


def _stamp(time_s: int) -> str:
    return f"{as_datetime(gps_calendar(time_s)):%Y%j%H%M}"


def _write(path: Path, content: bytes) -> Path:
    with replacing(path) as partial:
        partial.write_bytes(gzip.compress(content, 1, mtime=0) if path.suffix == ".gz" else content)
    return path


def _observations(simulation: Simulation, site: Site, folder: Path) -> list[Path]:
    satellites, seen = constellation(simulation.systems), simulation.recording(site)
    x, y, z = earth_fixed(site.lat_deg, site.lon_deg).tolist()
    header = ObservationHeader(
        marker=site.name,
        receiver="SIMULATOR",
        position_m=(x, y, z),
        types={s: [*SIGNALS[s], *(f"L{code[1:]}" for code in SIGNALS[s])] for s in simulation.systems},
        glonass_channels={s.name: s.channel for s in satellites if s.name[0] == "R"},
    )
    minutes, paths = simulation.file_minutes, []
    period = next(f"{minutes // n:02d}{unit}" for n, unit in ((1440, "D"), (60, "H"), (1, "M")) if minutes % n == 0)
    for run in run_slices(run_starts(seen.time_s // (minutes * 60))):
        stamp = _stamp(max(int(seen.time_s[run.start]) // (minutes * 60) * minutes * 60, simulation.span_s[0]))
        rows = gps_calendar(seen.time_s[run]), seen.satellite[run], seen.values[run], seen.lost_lock[run]
        name = f"{site.name}00SIM_U_{stamp}_{period}_{simulation.interval_s:02d}S_MO.rnx.gz"
        paths.append(_write(folder / name, observation_file(header, _COMMENT, *rows)))
    return paths


def _navigation(simulation: Simulation, day_s: int, folder: Path) -> Path:
    records = []
    for satellite in constellation(simulation.systems):
        system = satellite.name[0]
        f1, f2 = (frequency_hz(system, int(code[1])) for code in SIGNALS[system])
        delay_s = (
            simulation.errors.satellite_bias_ns(satellite.name) * 1e-9 / (1 if system == "C" else 1 - (f1 / f2) ** 2)
        )
        times = range(day_s, day_s + DAY_S, 1800 if system == "R" else 7200)
        records += [satellite.record(time_s, delay_s) for time_s in times]
    return _write(folder / f"BRDC00SIM_U_{_stamp(day_s)}_01D_MN.rnx.gz", navigation_file(records, _COMMENT))


def _biases(simulation: Simulation, day_s: int, folder: Path) -> Path:
    valid, errors = gps_calendar([day_s, day_s + DAY_S]), simulation.errors
    biases = [
        CodeBias(s.name[0], s.name, "", *SIGNALS[s.name[0]], valid[0], valid[1], errors.satellite_bias_ns(s.name))
        for s in constellation(simulation.systems)
    ]
    biases += [
        CodeBias(
            system,
            "",
            site.name,
            *SIGNALS[system],
            valid[0],
            valid[1],
            errors.receiver_bias_ns(site.name, system),
        )
        for site in simulation.sites
        for system in simulation.systems
        if simulation.receiver_biases
    ]
    return _write(folder / f"SIM0OPSFIN_{_stamp(day_s)}_01D_01D_DCB.BIA", bias_sinex_file("SIM", biases))
