"""Dual-frequency records: all that TEC needs of an observation file, and nothing that needs an orbit."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, Records, run_numbers, run_starts, steps
from ionodb.formats.rinex.columns import ObservationBlock
from ionodb.gnss.signals import BAND_PAIRS, BANDS, SPEED_OF_LIGHT_M_S, doubtful_signals, standard_names
from ionodb.gnss.timescale import gps_seconds

#: Whole numbers, so that records pack well and come back exactly.
RECORD = np.dtype(
    [
        ("time", "<i8"),  # GPS seconds, rounded
        ("satellite", "<i2"),
        ("signals", "<i4"),  # Signals.code
        ("lost_lock", "<i1"),
        ("code", "<i4"),  # P2 − P1 in mm
        ("phase", "<i8"),  # L1 − L2 f1/f2 in PHASE_UNIT cycles of the first carrier
        ("wide_lane", "<i8"),  # Melbourne-Wübbena in WIDE_LANE_UNIT cycles; GLONASS as if on channel 0
        ("range", "<i4"),  # The narrow-lane code in m, to check the position and apply a GLONASS channel; 0 if unknown
    ]
)
#: A bit of `signals`: the GLONASS channel was not known, and the phases are ranges in cycles of channel 0.
CHANNEL_UNKNOWN = 1 << 28
PHASE_UNIT = 5e-4
WIDE_LANE_UNIT = 0.02
_MAX_CODE_DIFFERENCE_M = 3000
_PACE_ROWS = 500
# BeiDou's closest carriers, B1I and B1C, are 0.9 % apart.
_SAME_CARRIER = 0.004


@dataclass(frozen=True)
class Signals:
    """Two bands, with the attribute letters of the first and second code and the first and second phase."""

    first_band: int
    second_band: int
    attributes: str

    @classmethod
    def from_code(cls, code: int) -> "Signals":
        return cls(code >> 24 & 15, code >> 20 & 15, "".join(chr(64 + (code >> s & 31)) for s in (15, 10, 5, 0)))

    @property
    def codes(self) -> tuple[str, str]:
        """Such as ("C1W", "C2W")."""
        return f"C{self.first_band}{self.attributes[0]}", f"C{self.second_band}{self.attributes[1]}"


@dataclass(frozen=True)
class _Column:
    values: Floats
    lost_lock: Bools
    letter: Ints


def dual_frequency_records(
    block: ObservationBlock, negated: dict[str, bool] | None = None
) -> tuple[Records, dict[str, int]]:
    """A record for each row that has code and phase on two bands, and the other rows counted by reason.

    Each row takes the best signals that it holds itself, so a file gives the same records whole or in parts.
    `negated` keeps, from block to block of a file, which phases were found to have the wrong sign.
    """
    if block.system not in BANDS:
        return np.empty(0, RECORD), {"other system": len(block.time)}
    names = _names(block)
    exact_s = gps_seconds(block.time, block.header.time_system)
    pending, parts, offsets = np.arange(len(exact_s)), [], []
    for bands in BAND_PAIRS[block.system]:
        columns = _four_columns(block, names, bands, pending)
        if columns is None:
            continue
        whole = np.all([column.letter > 0 for column in columns], axis=0)
        whole &= np.abs(columns[1].values - columns[0].values) < _MAX_CODE_DIFFERENCE_M
        rows, pending = pending[whole], pending[~whole]
        if negated is not None:
            _mend_signs(block, bands, columns, rows, whole, negated)
        if block.system == "G" and "G" in block.header.corrected_systems:
            columns[0].letter[columns[0].letter == _letter("C")] = _letter("W")
        part = _combined(block.system, bands, columns, whole)
        part["time"] = np.floor(exact_s[rows] + 0.5)
        part["satellite"] = ord(block.system) * 100 + block.number[rows]
        part["lost_lock"] |= block.power_failure[rows]
        parts.append(part)
        offsets.append(np.abs(exact_s[rows] - part["time"]))
    records = joined(parts)
    offset = np.concatenate([[], *offsets])
    order = np.lexsort((offset, records["time"], records["satellite"]))
    kept = thin(records.take(order), records["time"][order], offset[order])[0]
    return kept, {"not dual-frequency": len(pending), "thinned": len(records) - len(kept)}


def signals_not_understood(block: ObservationBlock) -> list[str]:
    """The block's codes and phases that no pair of bands can use. RINEX 2 lists all systems' types as one."""
    if block.header.version < 3:
        return []
    known = {
        own
        for name, own in _names(block).items()
        for number, band in BANDS[block.system].items()
        if name[1:] in {f"{number}{letter}" for letter in band.codes}
    }
    return [name for name in block.types if name[0] in "CPL" and name not in known]


def _names(block: ObservationBlock) -> dict[str, str]:
    """As `standard_names`. Where a name is doubtful, the band is that whose wavelength the phase keeps pace with."""
    system, types, version = block.system, block.types, block.header.version
    if system == "C" and version < 3:  # B1I is band 1 to some writers and band 2 to others.
        types = [name for name in types if name[1:] not in ("1", "2") or np.isfinite(block.column(name)[0]).any()]
    bands = {}
    for signal in doubtful_signals(system, types, version):
        if f"C{signal}" in types and f"L{signal}" in types:
            code, phase = (block.column(kind + signal)[0] for kind in "CL")
            rows = np.flatnonzero(np.isfinite(code + phase))
            found_hz = SPEED_OF_LIGHT_M_S * abs(_cycles_per_metre(block.number[rows], code[rows], phase[rows]))
            for number, band in BANDS[system].items():
                if abs(found_hz / band.frequency_hz - 1) < _SAME_CARRIER:
                    bands[signal] = number
    return standard_names(system, types, version, bands)


def _cycles_per_metre(satellite: Ints, code_m: Floats, phase: Floats) -> float:
    """How fast a phase grows with its code, in rows that are in order of time. NaN if too little moves.

    The first rows are enough, unless they are all a geostationary satellite's.
    """
    if len(satellite) > _PACE_ROWS:
        pace = _cycles_per_metre(satellite[:_PACE_ROWS], code_m[:_PACE_ROWS], phase[:_PACE_ROWS])
        if np.isfinite(pace):
            return pace
    order = np.argsort(satellite, kind="stable")
    travelled_m, cycles = (steps(values[order], run_starts(satellite[order])) for values in (code_m, phase))
    moving = np.abs(travelled_m) > 100
    return float(np.median(cycles[moving] / travelled_m[moving])) if moving.sum() >= 3 else np.nan


def _four_columns(
    block: ObservationBlock, names: dict[str, str], bands: tuple[int, int], rows: Ints
) -> list[_Column] | None:
    """First code, second code, first phase and second phase; None if the header lacks one."""
    table = BANDS[block.system]
    wanted = [
        [f"{kind}{band}{letter}" for letter in (table[band].codes if kind == "C" else table[band].phases)]
        for kind in "CL"
        for band in bands
    ]
    declared = [[name for name in choices if name in names] for choices in wanted]
    if not (all(declared) and len(rows)):
        return None
    columns = []
    for choices in declared:
        column = _Column(np.full(len(rows), np.nan), np.zeros(len(rows), bool), np.zeros(len(rows), np.int64))
        for name in choices:
            if not len(missing := np.flatnonzero(column.letter == 0)):
                break
            column.values[missing], column.lost_lock[missing] = block.column(names[name], rows[missing])
            column.letter[missing] = np.isfinite(column.values[missing]) * _letter(name[2])
        columns.append(column)
    return columns


def _letter(attribute: str) -> int:
    return ord(attribute) - 64


def _mend_signs(
    block: ObservationBlock,
    bands: tuple[int, int],
    columns: list[_Column],
    rows: Ints,
    whole: Bools,
    negated: dict[str, bool],
) -> None:
    """Turn the sign of a phase that falls just as fast as its code grows, as some converters write it."""
    picked, satellite = np.flatnonzero(whole), block.number[rows]
    for band, code, phase in zip(bands, columns[:2], columns[2:], strict=True):
        name, wavelength_m = f"{block.system}{band}", SPEED_OF_LIGHT_M_S / BANDS[block.system][band].frequency_hz
        ratio = wavelength_m * _cycles_per_metre(satellite, code.values[picked], phase.values[picked])
        if np.isfinite(ratio):
            negated[name] = abs(ratio + 1) < 0.1
        if negated.get(name):
            np.negative(phase.values, out=phase.values)


def _combined(system: str, bands: tuple[int, int], columns: list[_Column], rows: Bools) -> Records:
    p1, p2, l1, l2 = (column.values[rows] for column in columns)
    f1, f2 = (BANDS[system][band].frequency_hz for band in bands)
    narrow_lane_m = (f1 * p1 + f2 * p2) / (f1 + f2)
    part = np.zeros(len(p1), RECORD)
    letters = sum(column.letter[rows] << s for column, s in zip(columns, (15, 10, 5, 0), strict=True))
    part["signals"] = letters + (bands[0] << 24 | bands[1] << 20)
    part["lost_lock"] = (columns[2].lost_lock | columns[3].lost_lock)[rows]
    part["code"] = np.rint((p2 - p1) * 1000)
    part["phase"] = np.rint((l1 - l2 * (f1 / f2)) / PHASE_UNIT)
    part["wide_lane"] = np.rint((l1 - l2 - narrow_lane_m * (f1 - f2) / SPEED_OF_LIGHT_M_S) / WIDE_LANE_UNIT)
    part["range"] = np.rint(np.clip(narrow_lane_m, -2e9, 2e9))
    return part


def joined(parts: Iterable[Records]) -> Records:
    """End to end. NumPy copies records field by field, which is slow, unless it sees them as plain bytes."""
    plain = np.dtype((np.void, RECORD.itemsize))
    return np.concatenate([np.empty(0, plain), *(part.view(plain) for part in parts)]).view(RECORD)


def thin(records: Records, slot: Ints, offset: Floats) -> tuple[Records, Bools]:
    """Of each satellite's records in one slot, keep the one with the least finite offset; also return which.

    Records are sorted by satellite and slot. A loss of lock on a dropped record passes to the next kept one.
    """
    starts = run_starts(records["satellite"], slot)
    if starts.all() and np.isfinite(offset).all():
        return records, starts
    group = run_numbers(starts)
    best = np.flatnonzero(offset == np.minimum.reduceat(offset, np.flatnonzero(starts))[group])
    keep = np.zeros(len(records), bool)
    keep[best[run_starts(group[best])]] = True
    keep &= np.isfinite(offset)
    kept = records.compress(keep)
    losses = np.cumsum(records["lost_lock"], dtype=np.int64)[keep]
    kept["lost_lock"] = np.diff(losses, prepend=0) > 0
    return kept, keep
