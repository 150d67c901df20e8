"""The counts of a station-day, and what its user should know."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ionodb.arrays import Bools, Ints, Records
from ionodb.gnss.signals import SYSTEM_NAMES
from ionodb.gnss.timescale import DAY_S, day_start_s
from ionodb.parameters import TecParameters
from ionodb.tec.calibration import Calibration, LinkBias, Method
from ionodb.tec.screening import RecordStatus
from ionodb.tec.slips import Cause
from ionodb.tec.tracks import Tracks

#: Slips per sample above which the user is told.
HIGH_SLIP_RATE = 0.02
# Smaller shares of the samples, without a bias or without a level, are usual.
_FEW_UNBIASED, _FEW_UNLEVELLED = 0.02, 0.5
# On any day, a few satellites are unhealthy or new.
_FEW_WITHOUT_ORBIT = 0.2
_TOO_LITTLE = "there is too little data to estimate their bias"
_WHY_NO_BIAS = {
    Method.PUBLISHED: "--receiver-bias is published, and no loaded bias product lists this receiver with its signals",
    Method.GIM: "--receiver-bias is gim, and no loaded map covers them; add an IONEX file for the day",
    Method.MINSTD: f"{_TOO_LITTLE} by minstd; try --receiver-bias auto",
    Method.LOCAL: f"{_TOO_LITTLE} by local; try --receiver-bias auto",
}


@dataclass(frozen=True)
class DaySummary:
    """The columns of `iono.station_day`. A day is `waiting` if all that it lacks is orbits."""

    waiting: bool
    message: str
    samples: int
    calibrated: int
    slips: int
    level_error_tecu: float | None


def summarise(
    day: date,
    tracks: Tracks,
    records: list[tuple[Records, Ints]],
    calibrations: list[Calibration],
    biases: list[LinkBias | None],
    impossible: Bools,
    warnings: list[str],
    method: Method,
    parameters: TecParameters,
) -> DaySummary:
    """`records` are the day's own, each with its status. `biases` and `impossible` are by arc."""
    in_day = tracks.time_s // DAY_S == day_start_s(day) // DAY_S
    counts = np.bincount(tracks.arc[in_day], minlength=len(tracks.arc_link))
    levelled = np.isfinite(tracks.levels.level_tecu) & (counts > 0)
    known = np.array([bias is not None for bias in biases], dtype=bool)
    samples, calibrated = int(counts.sum()), int(counts[levelled & known].sum())
    slips = int(((tracks.arc_cause >= Cause.LOSS_OF_LOCK) & (counts > 0)).sum())
    messages = [*warnings, *(warning for calibration in calibrations for warning in calibration.warnings)]
    shares = _shares_without_orbits(records)
    if no_orbit := [name for name, share in shares.items() if share > 0.5]:
        messages.append(f"no orbit for {', '.join(no_orbit)}; add a navigation or SP3 file for the day")
    if partly := [f"{share:.0%} of {name}" for name, share in shares.items() if _FEW_WITHOUT_ORBIT < share <= 0.5]:
        messages.append(f"no orbit for {', '.join(partly)}; add a navigation or SP3 file with all hours and satellites")
    if counts[~levelled & ~impossible].sum() > _FEW_UNLEVELLED * samples:
        messages.append(_why_no_level(tracks, counts * (~levelled & ~impossible), bool(levelled.any()), parameters))
    if (unbiased := int(counts[levelled & ~known].sum())) > _FEW_UNBIASED * samples:
        messages.append(f"{unbiased:,} samples are not calibrated: {_why_no_bias(calibrations, method, parameters)}")
    if spoiled := int(counts[impossible].sum()):
        messages.append(f"{spoiled:,} samples are not calibrated: their code or bias gives a TEC that cannot be right")
    if (share := _negative_share(tracks, in_day, biases)) > 0.05:
        messages.append(f"{share:.0%} of the VTEC is below -1 TECU, so a bias is too low; see --receiver-bias")
    if slips > max(HIGH_SLIP_RATE * samples, 10):
        messages.append(f"high slip rate: {slips:,} slips in {samples:,} samples")
        if 2 * ((tracks.arc_cause == Cause.LOSS_OF_LOCK) & (counts > 0)).sum() > slips:
            messages[-1] += "; if the receiver's loss-of-lock flags are false, list it in the setting ignore_lli"
    errors = tracks.levels.error_tecu[levelled]
    level_error = round(float(np.median(errors)), 4) if errors.size else None
    message = ". ".join(dict.fromkeys(messages))
    return DaySummary(bool(no_orbit) and not samples, message, samples, calibrated, slips, level_error)


def _shares_without_orbits(records: list[tuple[Records, Ints]]) -> dict[str, float]:
    """Of each system's records."""
    if not records:
        return {}
    placed = (RecordStatus.KEPT, RecordStatus.BELOW_MASK, RecordStatus.NO_ORBIT)
    systems = np.concatenate([part["satellite"] for part, _ in records]) // 100
    status = np.concatenate([status for _, status in records])
    wanted, lacking = (
        np.bincount(systems[rows], minlength=128) for rows in (np.isin(status, placed), status == RecordStatus.NO_ORBIT)
    )
    return {name: lacking[ord(system)] / max(wanted[ord(system)], 1) for system, name in SYSTEM_NAMES.items()}


def _why_no_level(tracks: Tracks, lacking: Ints, some_have: bool, parameters: TecParameters) -> str:
    """`lacking` counts the samples of the arcs that have no level."""
    noisy = tracks.levels.error_tecu > parameters.max_level_error_tecu
    if 2 * lacking[noisy].sum() > lacking.sum():
        cause = (
            f"the codes are too noisy to level an arc within {parameters.max_level_error_tecu:g} TECU "
            "(the setting max_level_error_tecu)"
        )
    else:
        cause = (
            f"{'few arcs have' if some_have else 'no arc has'} {parameters.min_level_s / 60:g} min above "
            f"{parameters.level_mask_deg:g}° (the settings min_level_s and level_mask_deg)"
        )
    return f"{cause}, so {f'{lacking.sum():,} samples have' if some_have else 'there are'} rates but no absolute TEC"


def _why_no_bias(calibrations: list[Calibration], method: Method, parameters: TecParameters) -> str:
    if errors := [error for calibration in calibrations for error in calibration.too_uncertain.values()]:
        return (
            f"their bias is uncertain by about {np.median(errors):.3g} TECU, and the setting max_bias_error_tecu "
            f"allows {parameters.max_bias_error_tecu:g}; a longer recording, a map or a bias file would narrow it"
        )
    if method == Method.PUBLISHED and any(calibration.warnings for calibration in calibrations):
        return "--receiver-bias is published, and no published bias fits"
    return _WHY_NO_BIAS.get(method, f"{_TOO_LITTLE}, which takes three satellites at once; add a map or biases")


def _negative_share(tracks: Tracks, in_day: Bools, biases: list[LinkBias | None]) -> float:
    """Of the calibrated VTEC above 30°."""
    if not any(biases):
        return 0
    bias = [
        each.value_ns * link.tecu_per_ns if each else np.nan for link, each in zip(tracks.arc_link, biases, strict=True)
    ]
    rows = np.flatnonzero(in_day & (tracks.samples["elevation_deg"] >= 30))
    stec = tracks.samples["phase_tec"][rows] + (tracks.levels.level_tecu + bias)[tracks.arc[rows]]
    return float(np.sum(stec < -tracks.samples["mapping"][rows]) / max(np.isfinite(stec).sum(), 1))
