"""Satellite and receiver biases as unknowns beside a map."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Row

from ionodb.arrays import Floats, Ints
from ionodb.formats.biases.code_bias import CodeBias
from ionodb.gim.estimation.harmonic_model import Offsets
from ionodb.tec.tracks import Link

#: Far more than any bias. It only settles what the data leave open.
_LARGEST_NS = 1000.0
_DATUM_NS = 1e-3
#: A pair of signals is estimated once it is seen on this many satellites.
MIN_SATELLITES = 4


@dataclass(frozen=True)
class JointBiases:
    """For each system and pair of signals: a bias for each satellite, with a mean of zero, and for each receiver.

    GLONASS, whose receiver bias differs from channel to channel, and rare signals are not among them.
    """

    #: (station, satellite, system, signals), with a station or a satellite.
    owners: list[tuple[str, str, str, str]]
    arcs: Sequence[Row[Any]]

    @classmethod
    def among(cls, arcs: Sequence[Row[Any]], seen: Ints) -> "JointBiases":
        """For those of the arcs whose places are in `seen`."""
        used = [arcs[at] for at in np.unique(seen).tolist() if arcs[at].satellite[0] != "R"]
        satellites = {("", arc.satellite, arc.satellite[0], arc.signals) for arc in used}
        counts = Counter(owner[2:] for owner in satellites)
        owners = satellites | {(arc.station, "", arc.satellite[0], arc.signals) for arc in used}
        return cls(sorted(owner for owner in owners if counts[owner[2:]] >= MIN_SATELLITES), arcs)

    def columns(self) -> tuple[Ints, Ints]:
        """For each arc, the places of its satellite and its receiver among the owners; −1 if it has none."""
        places = {owner: at for at, owner in enumerate(self.owners)}
        satellite = [places.get(("", a.satellite, a.satellite[0], a.signals), -1) for a in self.arcs]
        receiver = [places.get((a.station, "", a.satellite[0], a.signals), -1) for a in self.arcs]
        return np.array(satellite), np.array(receiver)

    def offsets(self, arc: Ints) -> Offsets:
        """In nanoseconds, for samples on these arcs."""
        gain = np.array([Link(a.satellite, _codes(a.signals)).tecu_per_ns for a in self.arcs])[arc]
        precision = np.eye(len(self.owners)) / _LARGEST_NS**2
        for group in {owner[2:] for owner in self.owners}:
            members = np.array([bool(owner[1]) and owner[2:] == group for owner in self.owners], float)
            precision += np.outer(members, members) / _DATUM_NS**2
        return Offsets(tuple((column[arc], gain) for column in self.columns()), precision)

    def biases(self, day: date, values_ns: Floats, errors_ns: Floats) -> list[CodeBias]:
        """The outcome, valid for the day."""
        start = np.datetime64(day, "us")
        return [
            CodeBias(system, satellite, station, *_codes(signals), start, start + np.timedelta64(1, "D"), value, error)
            for (station, satellite, system, signals), value, error in zip(
                self.owners, values_ns.tolist(), errors_ns.tolist(), strict=True
            )
        ]


def _codes(signals: str) -> tuple[str, str]:
    first, second = signals.split("-")
    return first, second
