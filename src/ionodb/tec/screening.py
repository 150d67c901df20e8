"""From the overlapping files of a station to one record per satellite and sample time."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, Records, distinct, run_slices, run_starts, steps
from ionodb.gnss.signals import BANDS, GLONASS_CHANNEL_STEP, GLONASS_CHANNELS, SPEED_OF_LIGHT_M_S, satellite_label
from ionodb.tec.records import CHANNEL_UNKNOWN, WIDE_LANE_UNIT, thin

#: Signals are compared over this time before and after each record.
MAJORITY_REACH_S = 3600
#: Wide-lane cycles that one GLONASS channel adds per metre of range.
CHANNEL_CYCLES_PER_M = (
    GLONASS_CHANNEL_STEP * (BANDS["R"][1].frequency_hz - BANDS["R"][2].frequency_hz) / SPEED_OF_LIGHT_M_S
)


class RecordStatus(IntEnum):
    """What became of a record."""

    KEPT = 0
    DUPLICATE = 1
    OTHER_SIGNALS = 2
    THINNED = 3
    NO_ORBIT = 4
    BELOW_MASK = 5
    NO_CHANNEL = 6
    BELOW_HORIZON = 7
    WRONG_POSITION_OR_TIME = 8
    OTHER_RECEIVER = 9

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass
class Selection:
    """The records still in the running, each with its row among all that were offered."""

    records: Records
    rows: Ints
    status: Ints

    def keep(self, kept: Bools, otherwise: RecordStatus | Ints) -> None:
        if not kept.all():
            self.status[self.rows[~kept]] = np.broadcast_to(otherwise, kept.shape)[~kept]
            self.records, self.rows = self.records.compress(kept), self.rows[kept]


def select(records: Records, interval_s: int) -> Selection:
    """Sorted by satellite and time. Where records coincide, the first one offered wins."""
    key = (records["satellite"].astype(np.int64) << 32) + records["time"]
    rows = np.argsort(key, kind="stable")
    chosen = Selection(records.take(rows), rows, np.zeros(len(rows), np.int64))
    chosen.keep(run_starts(key[rows]), RecordStatus.DUPLICATE)
    chosen.keep(_usual_signals(chosen.records), RecordStatus.OTHER_SIGNALS)
    time = chosen.records["time"]
    slot = on_grid_s(time, interval_s)
    thinned, kept = thin(chosen.records, slot, _offsets_s(time, slot))
    chosen.keep(kept, RecordStatus.THINNED)
    chosen.records = thinned
    return chosen


def on_grid_s(time_s: Ints, interval_s: int) -> Ints:
    """The nearest multiple of the interval; the later one on a tie."""
    return (time_s + interval_s // 2) // interval_s * interval_s


def _offsets_s(time_s: Ints, slot_s: Ints) -> Floats:
    """How far each record is from its sample time; infinite if a receiver that fast should have come nearer.

    So a satellite that rises, or a file that ends, between two sample times adds no sample.
    """
    offset_s: Floats = np.abs(time_s - slot_s).astype(float)
    if offset_s.any():
        epochs, epoch = distinct(time_s)
        gaps_s = np.diff(epochs, prepend=-np.inf, append=np.inf)
        offset_s[2 * offset_s > np.minimum(gaps_s[:-1], gaps_s[1:])[epoch]] = np.inf
    return offset_s


def _usual_signals(records: Records) -> Bools:
    """Whether each record has the signals that its satellite has most often within an hour of it.

    A link thus keeps one pair through dropouts, and still follows a lasting change of receiver.
    """
    usual = np.ones(len(records), bool)
    for run in run_slices(run_starts(records["satellite"])):
        signals, time = records["signals"][run], records["time"][run]
        if (signals != signals[0]).any():
            first = np.searchsorted(time, time - MAJORITY_REACH_S)
            end = np.searchsorted(time, time + MAJORITY_REACH_S, side="right")
            most, seen = np.zeros(len(time), np.int64), np.zeros(len(time) + 1, np.int64)
            for choice in np.unique(signals[run_starts(signals)]):
                is_choice = signals == choice
                np.cumsum(is_choice, out=seen[1:])
                count = seen[end] - seen[first]
                np.copyto(usual[run], is_choice, where=count > most)
                most = np.maximum(most, count)
    return usual


def put_on_channels(records: Records, stated: Callable[[str], int | None]) -> None:
    """Give the records that lacked a GLONASS channel the phases that they would have had with it, if now known."""
    lacking = records["signals"] & CHANNEL_UNKNOWN != 0
    for code in np.unique(records["satellite"][lacking]).tolist():
        if (channel := stated(satellite_label(code))) is not None:
            rows, scale = lacking & (records["satellite"] == code), 1 + channel * GLONASS_CHANNEL_STEP
            gained = channel * CHANNEL_CYCLES_PER_M * records["range"][rows] / WIDE_LANE_UNIT
            records["phase"][rows] = np.rint(records["phase"][rows] * scale)
            records["wide_lane"][rows] = np.rint(records["wide_lane"][rows] * scale + gained)
            records["signals"][rows] &= ~CHANNEL_UNKNOWN


def observed_channel(records: Records) -> int | None:
    """One GLONASS satellite's channel, from how its phase keeps pace with its code; None if unclear."""
    records = records.compress(run_starts(records["time"] // 30))  # In a shorter step it moves too little.
    starts = run_starts(records["signals"])
    travelled_m = steps(records["range"].astype(float), starts)
    moving = (np.abs(travelled_m) > 2000) & (steps(records["time"], starts) <= 300)
    if moving.sum() < 10:
        return None
    drift = steps(records["wide_lane"], starts)[moving] * WIDE_LANE_UNIT / travelled_m[moving]
    channel = float(np.median(drift)) / CHANNEL_CYCLES_PER_M
    return round(channel) if abs(channel - round(channel)) < 0.2 and round(channel) in GLONASS_CHANNELS else None
