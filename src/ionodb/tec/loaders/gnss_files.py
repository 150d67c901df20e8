"""Observations, orbits and biases."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from ionodb import naming
from ionodb.arrays import Floats, Records, run_starts
from ionodb.errors import InputError
from ionodb.formats.biases.bias_sinex import read_bias_sinex
from ionodb.formats.biases.code_bias import CodeBias
from ionodb.formats.biases.code_dcb import read_code_dcb
from ionodb.formats.detect import Format
from ionodb.formats.joined import read_joined_lines
from ionodb.formats.rinex.header import ObservationHeader
from ionodb.formats.rinex.navigation import read_navigation
from ionodb.formats.rinex.observations import read_observations
from ionodb.formats.sp3 import read_sp3
from ionodb.formats.text import Remarks
from ionodb.formats.unpack import Stream
from ionodb.gnss.broadcast import ephemeris_tables, group_delay_biases_ns
from ionodb.gnss.geometry import is_on_the_ground
from ionodb.gnss.precise import NODES
from ionodb.gnss.signals import SYSTEM_NAMES
from ionodb.gnss.timescale import DAY_S, as_datetime, gps_calendar, gps_seconds, utc
from ionodb.spans import Span
from ionodb.tec.loaders.content import Content, FileBiases, Hints, OrbitTables
from ionodb.tec.products import BROADCAST, MAX_BIAS_NS, Rank, differential
from ionodb.tec.records import dual_frequency_records, joined, signals_not_understood
from ionodb.tec.sites import Site

_MOVING = {
    "SPACEBORNE",
    "AIRBORNE",
    "WATER_CRAFT",
    "GROUND_CRAFT",
    "FLOATING_BUOY",
    "BALLISTIC",
    "ANIMAL",
    "HUMAN",
}


def _span(first_s: float, last_s: float) -> Span:
    return as_datetime(utc(first_s)), as_datetime(utc(last_s))


def observations(stream: Stream, hints: Hints, remarks: Remarks) -> Content:
    parts: dict[Site, list[Records]] = defaultdict(list)
    left_out: Counter[str] = Counter()
    negated: dict[str, bool] = {}
    notes: dict[str, None] = {}
    strange: dict[str, list[str]] = {}
    for block in read_observations(stream, remarks):
        records, reasons = dual_frequency_records(block, negated)
        if any(negated.values()):
            notes["its phases fall as the ranges grow, so their sign is turned"] = None
        if "G" in block.header.corrected_systems:
            notes["its codes are corrected already (SYS / DCBS APPLIED), so C1C counts as C1W"] = None
        left_out.update(reasons)
        if len(records):
            parts[_site(block.header, stream.name, hints)].append(records)
            strange[block.system] = []
        elif block.system in SYSTEM_NAMES and block.system not in strange:
            strange[block.system] = signals_not_understood(block)
    unread = [f"{SYSTEM_NAMES[system]}'s {' '.join(names)}" for system, names in strange.items() if names]
    if unread and not parts:
        raise InputError(
            f"no two frequencies are left without the signals that are not understood: {', '.join(unread)}"
        )
    if unread:
        remarks.add(f"a system gives no TEC without the signals that are not understood: {', '.join(unread)}")
    for note in notes:
        remarks.add(note)
    if not parts:
        raise InputError(_why_empty(left_out) + (f" ({remarks})" if str(remarks) else ""))
    return replace(pieces({site: joined(parts.pop(site)) for site in list(parts)}), left_out=dict(+left_out))


def pieces(sites: dict[Site, Records]) -> Content:
    """Dual-frequency records, from any format."""
    times = [int(limit(records["time"])) for records in sites.values() for limit in (np.min, np.max)]
    return Content(
        next(iter(sites)).marker,
        _span(min(times), max(times)),
        sites=sites,
        kind="observations",
    )


def _why_empty(left_out: Counter[str]) -> str:
    if left_out["not dual-frequency"]:
        return (
            "no satellite has code and phase on two frequencies, which TEC needs; "
            "export both frequencies if the receiver records them"
        )
    if left_out["other system"]:
        return f"no observations of {', '.join(SYSTEM_NAMES.values())}"
    return "the file holds no whole epoch"


def _site(header: ObservationHeader, file_name: str, hints: Hints) -> Site:
    position = header.position_m if header.position_m and is_on_the_ground(header.position_m) else None
    if header.marker_type in _MOVING:
        if not hints.position_m:
            raise InputError(
                f"the receiver moves (MARKER TYPE {header.marker_type}), and only fixed ones are handled; "
                "if it stayed within a few km of one place, give that with --position"
            )
        position = None
    given = hints.station if hints.override_header else None
    return Site(
        given or naming.marker(header.marker, file_name),
        hints.position_for(position),
        "".join(filter(str.isprintable, header.receiver)),
        header.version,
        tuple(sorted(header.glonass_channels.items())),
        "".join(filter(str.isprintable, header.receiver_details)),
        "" if given else naming.full_marker(header.marker),
    )


def navigation(stream: Stream, hints: Hints, remarks: Remarks) -> Content:
    files = read_joined_lines(stream, Format.NAVIGATION, remarks, read_navigation)
    tables, left_out = ephemeris_tables([record for file in files for record in file])
    if not tables:
        raise InputError("every ephemeris is marked unhealthy or holds an impossible orbit")
    if left_out["impossible"]:
        remarks.add("an ephemeris with an impossible orbit is left out", count=left_out["impossible"])
    return replace(orbits(tables), left_out={reason: count for reason, count in left_out.items() if count})


def orbits(tables: dict[str, Floats]) -> Content:
    """Broadcast ephemerides, from any format."""
    # A stray record from another day does not make this a file for that day.
    times = np.concatenate([table[:, 0] for table in tables.values()])
    first_s, last_s = np.percentile(times, [5, 95], method="nearest")
    delays = FileBiases(BROADCAST, Rank.BROADCAST, _group_delays(tables))
    return Content("", _span(first_s, last_s), kind="navigation", orbits=OrbitTables(tables, False), biases=delays)


def _group_delays(tables: dict[str, Floats]) -> list[CodeBias]:
    """A bias for each satellite and day. Where a system's delays are all zero, they were not filled in."""
    biases = []
    for satellite, table in tables.items():
        days = table[:, 0] // DAY_S
        for day in np.unique(days):
            start, end = gps_calendar([day * DAY_S, (day + 1) * DAY_S])
            for pair, value in group_delay_biases_ns(satellite, table[days == day]).items():
                biases.append(CodeBias(satellite[0], satellite, "", *pair, start, end, value))
    stated = {(bias.system, bias.first, bias.second) for bias in biases if bias.value_ns}
    return [bias for bias in biases if (bias.system, bias.first, bias.second) in stated]


def sp3(stream: Stream, hints: Hints, remarks: Remarks) -> Content:
    parts: dict[str, list[Floats]] = defaultdict(list)
    for orbits in read_joined_lines(stream, Format.SP3, remarks, read_sp3):
        time_s = gps_seconds(orbits.time, orbits.time_system)
        for satellite, position_m in orbits.position_m.items():
            parts[satellite].append(np.column_stack([time_s, position_m]))
    tables = {satellite: _by_time(rows) for satellite, rows in parts.items() if satellite[0] in SYSTEM_NAMES}
    if not tables:
        raise InputError(f"no orbits of {', '.join(SYSTEM_NAMES.values())}")
    time_s = np.unique(np.concatenate([table[:, 0] for table in tables.values()]))
    if len(time_s) < NODES:
        raise InputError(f"{len(time_s)} epochs are too few to interpolate; {NODES} are needed")
    return Content(
        "",
        _span(time_s[0], time_s[-1]),
        orbits=OrbitTables(tables, precise=True),
    )


def _by_time(tables: list[Floats]) -> Floats:
    """One row for each time: the first that has a position."""
    rows = np.concatenate(tables)
    rows = rows[np.lexsort((np.isnan(rows[:, 1]), rows[:, 0]))]
    return rows[run_starts(rows[:, 0])]


def possible_biases(biases: list[CodeBias], remarks: Remarks) -> list[CodeBias]:
    """Without those that no receiver or satellite could have."""
    impossible = [bias for bias in biases if not abs(bias.value_ns) <= MAX_BIAS_NS]
    if impossible:
        first = impossible[0]
        example = f"{first.station or first.satellite}: {first.value_ns:g} ns"
        remarks.add(f"a bias beyond {MAX_BIAS_NS:g} ns ({example}) is left out", count=len(impossible))
    return [bias for bias in biases if abs(bias.value_ns) <= MAX_BIAS_NS]


def _product(source: str, rank: Rank, biases: list[CodeBias], remarks: Remarks) -> Content:
    if not (biases := possible_biases(biases, remarks)):
        raise InputError(f"it holds no possible bias: {remarks}")
    return Content(
        source,
        (as_datetime(min({bias.start for bias in biases})), as_datetime(max({bias.end for bias in biases}))),
        biases=FileBiases(source, rank, biases),
    )


def code_dcb(stream: Stream, hints: Hints, remarks: Remarks) -> Content:
    files = read_joined_lines(stream, Format.CODE_DCB, remarks, read_code_dcb)
    return _product("code", Rank.MONTHLY, [bias for file in files for bias in file], remarks)


def bias_sinex(stream: Stream, hints: Hints, remarks: Remarks) -> Content:
    files = read_joined_lines(stream, Format.BIAS_SINEX, remarks, read_bias_sinex)
    agency = files[0][0]
    for other in sorted({name for name, _ in files} - {agency}):  # Each agency has a datum of its own.
        remarks.add(f"the joined biases of {other} are left out, as these are {agency}'s; load them by themselves")
    biases, zeroed = differential([bias for name, listed in files if name == agency for bias in listed])
    if zeroed:
        systems = ", ".join(SYSTEM_NAMES.get(system, system) for system in zeroed)
        remarks.add(f"biases that are zero by convention ({systems}) say nothing of TEC and are not used")
    if not biases:
        raise InputError(f"no satellite or station has biases for two codes. {remarks}".strip())
    return _product("".join(filter(str.isalnum, agency.lower())) or "sinex", Rank.BIAS_SINEX, biases, remarks)
