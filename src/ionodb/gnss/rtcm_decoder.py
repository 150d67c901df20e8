"""One station's RTCM 3 messages, given their dates, carriers and losses of lock."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ionodb.arrays import Bools, Floats, Ints
from ionodb.formats.rinex.columns import ObservationBlock
from ionodb.formats.rinex.header import ObservationHeader
from ionodb.formats.rinex.navigation import GLONASS_FIELDS, KEPLER_FIELDS, NavigationRecord
from ionodb.formats.rtcm.ephemerides import EPHEMERIS_MESSAGES, ephemeris, gps_week
from ionodb.formats.rtcm.frames import Framer, VtecFrame, message_type, vtec_frame
from ionodb.formats.rtcm.msm import (
    MsmHeader,
    Signal,
    msm_header,
    msm_signals,
    receiver_type,
    station_position_m,
)
from ionodb.gnss.geometry import is_on_the_ground
from ionodb.gnss.signals import BANDS, SPEED_OF_LIGHT_M_S, frequency_hz
from ionodb.gnss.timescale import (
    BEIDOU_BEHIND_GPS_S,
    DAY_S,
    WEEK_S,
    gps_calendar,
    gps_seconds,
    in_nearest_week,
    utc,
)

_MOSCOW_S = 3 * 3600
# Receivers count lock time on a clock of their own.
_LOCK_TOLERANCE_S = 1.0
_REMEMBERED_EPHEMERIDES = 2000


@dataclass(frozen=True)
class DatedVtec:
    time_s: float
    frame: VtecFrame


Decoded = ObservationBlock | NavigationRecord | DatedVtec


class Decoder:
    """Messages tell only the time of the week or day, so `near_s` is a GPS time within three days of the first.

    Of faster data only the first epoch in each `interval_s` is read: lock times vouch for those in between.
    `left_out` counts messages by reason.
    """

    def __init__(self, near_s: float, interval_s: int = 0) -> None:
        self.near_s, self.interval_s = near_s, interval_s
        self.framer = Framer()
        self.position_m: tuple[float, float, float] | None = None
        self.receiver = ""
        self.channels: dict[str, int] = {}
        self.left_out: Counter[str] = Counter()
        self._previous: MsmHeader | None = None
        self._has_day = False
        self._undated: list[bytes] = []
        self._taken: dict[str, float] = {}
        self._locks: dict[tuple[str, int, str], tuple[float, Signal]] = {}
        self._ephemerides: set[bytes] = set()

    def feed(self, data: bytes) -> Iterator[Decoded]:
        """What these bytes complete. A block of observations holds one message."""
        for frame in self.framer.feed(data):
            # GLONASS tells only the time of day, so it waits a little for a system that tells the day.
            if not self._has_day and message_type(frame) in (1020, 1084, 1085, 1086, 1087) and len(self._undated) < 40:
                self._undated.append(frame)
                continue
            yield from self._decode(frame)
            if self._has_day or len(self._undated) >= 40:
                yield from self.finish()

    @property
    def has_ephemerides(self) -> bool:
        return bool(self._ephemerides)

    def finish(self) -> Iterator[Decoded]:
        """What has been held back."""
        self._has_day = True
        while self._undated:
            yield from self._decode(self._undated.pop(0))

    def _decode(self, frame: bytes) -> Iterator[Decoded]:
        kind = message_type(frame)
        if header := msm_header(frame):
            if found := self._observations(frame, header):
                yield found
        elif kind in EPHEMERIS_MESSAGES:
            yield from self._ephemeris(frame)
        elif kind in (1005, 1006):
            position = station_position_m(frame)
            self.position_m = position if position and is_on_the_ground(position) else self.position_m
        elif kind == 1033:
            self.receiver = receiver_type(frame) or self.receiver
        elif vtec := vtec_frame(frame):
            self.near_s = in_nearest_week(vtec.second_of_week, self.near_s)
            yield DatedVtec(self.near_s, vtec)
        else:
            self.left_out["other messages"] += 1

    def _gps_time_s(self, system: str, seconds: float) -> float:
        if system != "R":
            return in_nearest_week((seconds + BEIDOU_BEHIND_GPS_S * (system == "C")) % WEEK_S, self.near_s)
        as_if_gps = seconds - _MOSCOW_S + DAY_S * round((self.near_s - seconds + _MOSCOW_S) / DAY_S)
        return float(gps_seconds(gps_calendar(as_if_gps), "UTC"))

    def _observations(self, frame: bytes, header: MsmHeader) -> ObservationBlock | None:
        before, self._previous = self._previous, header
        # Some receivers stamp BeiDou with the GPS time of the messages that it belongs with.
        mislabelled = before and before.more and before.system in "GEJ" and before.seconds == header.seconds
        if mislabelled and header.system == "C":
            self._previous = header = MsmHeader("G", header.seconds, header.more)
            system = "C"
        else:
            system = header.system
        self.near_s = time_s = self._gps_time_s(header.system, header.seconds)
        self._has_day |= system != "R"
        taken = self._taken.get(system, -1.0)
        if (
            self.interval_s
            and time_s != taken
            and (time_s + 0.05) // self.interval_s == (taken + 0.05) // self.interval_s
        ):
            self.left_out["thinned messages"] += 1
            return None
        self._taken[system] = time_s
        if (read := msm_signals(frame)) is None:
            self.left_out["malformed messages"] += 1
            return None
        self.channels |= {f"R{number:02d}": channel for number, channel in read[1].items()}
        return self._block(system, time_s, [signal for signal in read[0] if int(signal.name[0]) in BANDS[system]])

    def _block(self, system: str, time_s: float, signals: list[Signal]) -> ObservationBlock | None:
        numbers, names = sorted({s.number for s in signals}), sorted({s.name for s in signals})
        values, lost = np.full((2 * len(names), len(numbers)), np.nan), np.zeros((2 * len(names), len(numbers)), bool)
        for signal in signals:
            column, row = 2 * names.index(signal.name), numbers.index(signal.number)
            values[column, row] = signal.code_ms * SPEED_OF_LIGHT_M_S
            channel = self.channels.get(f"R{signal.number:02d}") if system == "R" else 0
            if channel is not None and math.isfinite(signal.phase_ms):
                values[column + 1, row] = signal.phase_ms * frequency_hz(system, int(signal.name[0]), channel)
                lost[column + 1, row] = self._lost_lock(system, time_s, signal)

        def thousandths(index: int, rows: Ints | None) -> tuple[Floats, Bools]:
            return (values[index], lost[index]) if rows is None else (values[index, rows], lost[index, rows])

        header = ObservationHeader(3.05, types={system: [kind + name for name in names for kind in "CL"]})
        times, failure = np.repeat(gps_calendar([time_s]), len(numbers)), np.zeros(len(numbers), bool)
        return ObservationBlock(header, system, times, np.array(numbers), failure, thousandths) if numbers else None

    def _lost_lock(self, system: str, time_s: float, signal: Signal) -> bool:
        """Unbroken lock would be at least what it was, plus the time since."""
        key = system, signal.number, signal.name
        then_s, then = self._locks.get(key, (time_s, signal))
        self._locks[key] = time_s, signal
        too_short = signal.lock_s[1] + _LOCK_TOLERANCE_S <= then.lock_s[0] + time_s - then_s
        return too_short or signal.lock_s[0] < then.lock_s[0] or signal.half_cycle != then.half_cycle

    def _ephemeris(self, frame: bytes) -> Iterator[NavigationRecord]:
        if frame in self._ephemerides:
            return
        if len(self._ephemerides) > _REMEMBERED_EPHEMERIDES:
            self._ephemerides.clear()
        self._ephemerides.add(frame)
        if (found := ephemeris(frame)) is None:
            self.left_out["malformed messages"] += 1
            return
        system = found.satellite[0]
        time_s = self._gps_time_s(system, found.seconds)
        if system == "R":
            self.channels[found.satellite] = int(found.values["channel"])
        own_time = utc([time_s]) if system == "R" else gps_calendar([time_s - BEIDOU_BEHIND_GPS_S * (system == "C")])
        values = [found.values.get(name, 0.0) for name in (GLONASS_FIELDS if system == "R" else KEPLER_FIELDS)]
        yield NavigationRecord(found.satellite, own_time[0], np.array(values))


def stated_time_s(data: bytes, latest_s: float) -> float | None:
    """The GPS time of the first ephemeris that tells its week, in the last cycle of weeks up to a time."""
    for frame in Framer().feed(data):
        # An orbit for the first hours of a week may be sent under the number of the week before.
        if (week := gps_week(frame)) and (found := ephemeris(frame)) and found.seconds > 3 * 3600:
            time_s, cycle_s = week[0] * WEEK_S + found.seconds, week[1] * WEEK_S
            return time_s + max((latest_s + DAY_S - time_s) // cycle_s, 0) * cycle_s
    return None
