"""The record that all bias formats are read into."""

from dataclasses import dataclass

import numpy as np

#: The signals that the names P1, P2, C1 and C2 of older products stand for.
LEGACY_SIGNALS = {
    "G": {"P1": "C1W", "P2": "C2W", "C1": "C1C", "C2": "C2L"},
    "R": {"P1": "C1P", "P2": "C2P", "C1": "C1C", "C2": "C2C"},
}


@dataclass(frozen=True)
class CodeBias:
    """The bias of signal `first` minus that of `second`, or of `first` alone if `second` is empty.

    It belongs to a satellite, to a station (for one system), or to the link between both.
    `nominal` marks a station's value filed as P1-P2 by a product that does not say which signals the
    receiver tracked. `end` is exclusive.
    """

    system: str
    satellite: str
    station: str
    first: str
    second: str
    start: np.datetime64
    end: np.datetime64
    value_ns: float
    sigma_ns: float | None = None
    nominal: bool = False
