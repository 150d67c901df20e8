"""A medium's delay, put on every code and phase of a real observation file."""

from collections.abc import Iterator

import numpy as np

from ionodb.arrays import Floats, run_slices, run_starts
from ionodb.errors import InputError
from ionodb.formats.rinex.columns import ObservationBlock
from ionodb.formats.rinex.header import ObservationHeader
from ionodb.formats.rinex.rinex_editor import ObservationText
from ionodb.formats.text import Remarks
from ionodb.gnss.geometry import is_on_the_ground
from ionodb.gnss.orbits import Orbits
from ionodb.gnss.signals import BANDS, GLONASS_CHANNEL_STEP, SPEED_OF_LIGHT_M_S, frequency_hz, standard_names
from ionodb.gnss.timescale import gps_seconds, utc
from ionodb.simulate.medium import DELAY_M_HZ2, Medium
from ionodb.tec.records import RECORD, dual_frequency_records
from ionodb.tec.screening import observed_channel

# Carriers that TEC is not taken from. None of them depends on a GLONASS channel.
_OTHER_CARRIERS_HZ = {"R3": 1202.025e6, "R4": 1600.995e6, "R6": 1248.06e6, "C8": 1191.795e6, "J6": 1278.75e6}
_RINEX_2_BANDS = str.maketrans("ABCD", "1122")


def add_delays(text: ObservationText, medium: Medium, orbits: Orbits, remarks: Remarks) -> None:
    """Delay the codes and advance the phases. Records with no orbit or GLONASS channel stay as they are."""
    blocks = [block for block in text.blocks if block.system in BANDS]
    if not blocks:
        raise InputError("no whole epoch of GPS, Galileo, GLONASS, BeiDou or QZSS")
    channels = _glonass_channels([block for block in blocks if block.system == "R"], orbits)
    missed: set[str] = set()
    missed_count = total = 0
    for block in blocks:
        channel = channels[block.number] if block.system == "R" else np.zeros(len(block.number))
        stec = np.where(np.isnan(channel), np.nan, _stec(block, medium, orbits))
        for name, carrier_hz in _carriers_hz(block, channel):
            delay_m = DELAY_M_HZ2 * stec / carrier_hz**2
            text.add(block, name, -delay_m * carrier_hz / SPEED_OF_LIGHT_M_S if name[0] == "L" else delay_m)
        missed |= {f"{block.system}{number:02d}" for number in np.unique(block.number[np.isnan(stec)])}
        missed_count, total = missed_count + int(np.isnan(stec).sum()), total + len(stec)
    if missed_count == total:
        raise InputError("the orbits cover none of its records; give the navigation or SP3 files of its day")
    if missed:
        which = ", ".join(sorted(missed)[:6]) + ("…" if len(missed) > 6 else "")
        remarks.add(f"{missed_count:,} of {total:,} records have no orbit or channel and stay as they are ({which})")


def receiver_position_m(header: ObservationHeader) -> Floats:
    """The header's position, which must be on the ground."""
    if not (header.position_m and is_on_the_ground(header.position_m)):
        raise InputError("the header gives no position on the ground; write it into APPROX POSITION XYZ")
    return np.array(header.position_m)


def _stec(block: ObservationBlock, medium: Medium, orbits: Orbits) -> Floats:
    """NaN where there is no orbit."""
    receiver_m = receiver_position_m(block.header)
    exact_s = gps_seconds(block.time, block.header.time_system)
    order = np.lexsort((exact_s, block.number))
    stec = np.full(len(order), np.nan)
    for rows in (order[run] for run in run_slices(run_starts(block.number[order]))):
        satellite = f"{block.system}{block.number[rows[0]]:02d}"
        satellite_m = orbits.position_m(satellite, np.floor(exact_s[rows] + 0.5).astype(np.int64))
        if (placed := np.isfinite(satellite_m[:, 0])).any():
            stec[rows[placed]] = medium.stec(utc(exact_s[rows[placed]]), receiver_m, satellite_m[placed])
    return stec


def _glonass_channels(blocks: list[ObservationBlock], orbits: Orbits) -> Floats:
    """By satellite number, NaN where unknown. As in loading, the data outranks the orbits, and they the header."""
    records = np.concatenate([np.empty(0, RECORD), *(dual_frequency_records(block)[0] for block in blocks)])
    channels = np.full(100, np.nan)
    for number in {int(number) for block in blocks for number in np.unique(block.number)}:
        name = f"R{number:02d}"
        stated = [orbits.channel(name), *(block.header.glonass_channels.get(name) for block in blocks)]
        observed = observed_channel(records[records["satellite"] % 100 == number])
        channels[number] = next((channel for channel in (observed, *stated) if channel is not None), np.nan)
    return channels


def _carriers_hz(block: ObservationBlock, channel: Floats) -> Iterator[tuple[str, Floats]]:
    """The types that are codes or phases, each with its frequency on every row."""
    system, version = block.system, block.header.version
    current = {own: name for name, own in standard_names(system, block.types, version).items()}
    for name in dict.fromkeys(block.types):
        band = current.get(name, name)[1:2].translate(_RINEX_2_BANDS)
        if name[0] not in "CPL" or not band.isdecimal():
            continue
        if int(band) in BANDS[system]:
            yield name, frequency_hz(system, int(band)) * (1 + channel * GLONASS_CHANNEL_STEP)
        elif system + band in _OTHER_CARRIERS_HZ:
            yield name, np.full(len(channel), _OTHER_CARRIERS_HZ[system + band])
