"""A station's records and the orbits, turned into samples on levelled arcs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, Records, run_numbers, run_slices, run_starts, steps
from ionodb.gnss.geometry import look_angles, mapping_function, pierce_point, shell_offset_km
from ionodb.gnss.orbits import Orbits
from ionodb.gnss.signals import SPEED_OF_LIGHT_M_S, frequency_hz, satellite_label, tecu_per_metre, tecu_per_ns
from ionodb.gnss.timescale import DAY_S
from ionodb.parameters import TecParameters
from ionodb.tec.bridging import bridge_levels
from ionodb.tec.levelling import Levels, level_arcs, usable_levels
from ionodb.tec.records import CHANNEL_UNKNOWN, PHASE_UNIT, WIDE_LANE_UNIT, Signals, joined
from ionodb.tec.screening import (
    CHANNEL_CYCLES_PER_M,
    RecordStatus,
    Selection,
    observed_channel,
    put_on_channels,
    select,
)
from ionodb.tec.shared_steps import sunlit_tec, without_clock_steps
from ionodb.tec.sites import OVERHANG_S, Piece, instrument_changes_s
from ionodb.tec.slips import Cause, find_slips, repaired, without_clock_jumps

# Even from a mountain top, no satellite is seen lower.
_HORIZON_DEG = -5


@dataclass(frozen=True, order=True)
class Link:
    """A satellite as one station sees it on one pair of codes."""

    satellite: str
    codes: tuple[str, str]
    channel: int = 0

    @property
    def system(self) -> str:
        return self.satellite[0]

    @property
    def signals(self) -> str:
        return "-".join(self.codes)

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        f1, f2 = (frequency_hz(self.system, int(code[1]), self.channel) for code in self.codes)
        return f1, f2

    @cached_property
    def tecu_per_ns(self) -> float:
        return tecu_per_ns(*self.frequencies_hz)


@dataclass(frozen=True)
class Tracks:
    """Samples sorted by arc and time, and what is known of each arc.

    `samples` holds equally long columns. Phase TEC starts each arc at 0. A `step_` column is the change
    since the arc's previous sample, and 0 on its first. `status` covers the pieces' records, end to end.
    """

    samples: dict[str, Floats]
    time_s: Ints
    arc: Ints
    arc_link: list[Link]
    arc_cause: Ints
    levels: Levels
    status: Ints

    @cached_property
    def arc_ends(self) -> tuple[Ints, Ints]:
        """The first and the last row of each arc."""
        first = np.flatnonzero(run_starts(self.arc))
        return first, np.append(first[1:], len(self.arc))[: len(first)] - 1


def track(pieces: list[Piece], orbits: Orbits, parameters: TecParameters, use_lli: bool = True) -> Tracks:
    """Samples from pieces, which come best first."""
    offered = joined(piece.records for piece in pieces)
    put_on_channels(offered, lambda name: _stated_channel(name, pieces, orbits))
    chosen = select(offered, parameters.sample_interval_s)
    channels = _glonass_channels(chosen, pieces, orbits)
    geometry = _geometry(chosen, pieces, orbits, parameters) if pieces else {}
    records, time_s = chosen.records, chosen.records["time"].astype(np.int64)
    if not len(records):
        nothing = np.zeros(0, np.int64)
        return Tracks({}, nothing, nothing, [], nothing, level_arcs(nothing, nothing, np.zeros(0), 0), chosen.status)

    new_link = run_starts(records["satellite"], records["signals"])
    links = [_link(record, channels) for record in records[new_link]]
    link = run_numbers(new_link)
    after_gap = new_link | (steps(time_s, new_link) > max(parameters.max_gap_s, parameters.sample_interval_s))
    changes_s = instrument_changes_s(pieces)
    after_gap |= run_starts(np.searchsorted(changes_s, time_s, side="right"))
    code_tec, phase_tec, wide_lane, cycle_tecu = _combinations(records, links, link, after_gap)
    lost_lock = (records["lost_lock"] > 0) & use_lli
    shared_tec = sunlit_tec(time_s, phase_tec, wide_lane, geometry, after_gap)
    cause = find_slips(time_s, phase_tec, wide_lane, cycle_tecu, lost_lock, after_gap, shared_tec)
    if parameters.repair_slips:
        phase_tec, cause = repaired(phase_tec, after_gap, cause > 0), np.where(after_gap, cause, 0)
    cause[_overlong(time_s, cause > 0)] = Cause.LENGTH

    starts = cause > 0
    arc = run_numbers(starts)
    phase_tec = phase_tec - phase_tec[starts][arc]
    high = geometry["elevation_deg"] >= parameters.level_mask_deg
    levels = usable_levels(arc[high], time_s[high], (code_tec - phase_tec)[high], int(starts.sum()), parameters)

    samples = geometry | {"code_tec": code_tec, "phase_tec": phase_tec}
    bridge_levels(levels, time_s, samples, starts, after_gap, parameters)
    samples |= _steps(samples, time_s, starts, parameters.shell_height_km)
    return Tracks(samples, time_s, arc, [links[k] for k in link[starts]], cause[starts], levels, chosen.status)


def _glonass_channels(chosen: Selection, pieces: list[Piece], orbits: Orbits) -> dict[str, int]:
    """Channels by satellite. The data outranks the headers, whose tables may be stale."""
    channels, known = {}, chosen.records["signals"] & CHANNEL_UNKNOWN == 0
    for run in run_slices(run_starts(chosen.records["satellite"])):
        name = satellite_label(int(chosen.records["satellite"][run.start]))
        if name[0] == "R":
            observed = observed_channel(chosen.records[run]) if known[run].all() else None
            channel = _stated_channel(name, pieces, orbits) if observed is None else observed
            if channel is None:
                known[run] = False
            else:
                channels[name] = channel
    chosen.keep(known, RecordStatus.NO_CHANNEL)
    return channels


def _stated_channel(name: str, pieces: list[Piece], orbits: Orbits) -> int | None:
    stated = [orbits.channel(name), *(piece.glonass_channels.get(name) for piece in pieces)]
    return next((channel for channel in stated if channel is not None), None)


def _geometry(chosen: Selection, pieces: list[Piece], orbits: Orbits, parameters: TecParameters) -> dict[str, Floats]:
    """Drop what has no orbit or is too low, and place the rest."""
    records = chosen.records
    satellite_m = np.empty((len(records), 3))
    for run in run_slices(run_starts(records["satellite"])):
        name = satellite_label(int(records["satellite"][run.start]))
        satellite_m[run] = orbits.position_m(name, records["time"][run])
    positions, place = np.unique([piece.position_m for piece in pieces], axis=0, return_inverse=True)
    place = np.repeat(place.ravel(), [len(piece.records) for piece in pieces])[chosen.rows]
    elevation, azimuth, lat, lon = np.empty((4, len(records)))
    for index, receiver_m in enumerate(positions):
        rows = np.flatnonzero(place == index)
        elevation[rows], azimuth[rows] = look_angles(receiver_m, satellite_m.take(rows, axis=0))
        rows = rows[elevation[rows] >= parameters.store_mask_deg]
        lat[rows], lon[rows] = pierce_point(receiver_m, elevation[rows], azimuth[rows], parameters.shell_height_km)
    placed, high = np.isfinite(elevation), elevation >= parameters.store_mask_deg
    chosen.keep(placed, RecordStatus.NO_ORBIT)
    chosen.keep(
        high[placed], np.where(elevation[placed] < _HORIZON_DEG, RecordStatus.BELOW_HORIZON, RecordStatus.BELOW_MASK)
    )
    return {
        "lat": lat[high],
        "lon": lon[high],
        "elevation_deg": elevation[high],
        "azimuth_deg": azimuth[high],
        "mapping": mapping_function(elevation[high], parameters.shell_height_km),
    }


def _link(record: np.void, channels: dict[str, int]) -> Link:
    name = satellite_label(int(record["satellite"]))
    return Link(name, Signals.from_code(int(record["signals"])).codes, channels.get(name, 0))


def _combinations(
    records: Records, links: list[Link], link: Ints, after_gap: Bools
) -> tuple[Floats, Floats, Floats, Floats]:
    """Code TEC = K (P2 − P1), phase TEC = K (λ1 L1 − λ2 L2), the wide lane in cycles, and K λ of both carriers."""
    table = [(*each.frequencies_hz, tecu_per_metre(*each.frequencies_hz), each.channel) for each in links]
    f1, f2, k, channel = np.array(table).T.take(link, axis=1)
    wide_lane = records["wide_lane"] * WIDE_LANE_UNIT - channel * CHANNEL_CYCLES_PER_M * records["range"]
    cycle_tecu = k * SPEED_OF_LIGHT_M_S / np.stack([f1, f2])
    phase_tec = cycle_tecu[0] * PHASE_UNIT * records["phase"]
    wide_lane = without_clock_jumps(wide_lane, (f1 - f2) / 1000, run_starts(link))
    wide_lane = without_clock_steps(records["time"], wide_lane, SPEED_OF_LIGHT_M_S / (f1 - f2), phase_tec, after_gap)
    return k * records["code"] / 1000, phase_tec, wide_lane, cycle_tecu


def _overlong(time_s: Ints, starts: Bools) -> Bools:
    """The first sample after each noon, on arcs that have run since before that day began."""
    noons = (time_s - OVERHANG_S) // DAY_S
    return run_starts(noons) & ~starts & (time_s[starts][run_numbers(starts)] < noons * DAY_S)


def _steps(samples: dict[str, Floats], time_s: Ints, starts: Bools, height_km: float) -> dict[str, Floats]:
    lat, lon = samples["lat"], samples["lon"]
    # Looking back from the sample, so that east and north are those of its own place.
    west, south = shell_offset_km(lat, lon, np.roll(lat, 1), np.roll(lon, 1), height_km)
    return {
        "step_s": steps(time_s, starts),
        "step_tec": steps(samples["phase_tec"], starts),
        "step_mapping": steps(samples["mapping"], starts),
        "step_east_km": np.where(starts, 0, -west),
        "step_north_km": np.where(starts, 0, -south),
    }
