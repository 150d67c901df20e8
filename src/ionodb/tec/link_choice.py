"""Which links are wanted, by satellite, system and elevation."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ionodb.arrays import Bools
from ionodb.errors import UsageError
from ionodb.formats.text import satellite_name
from ionodb.gnss.signals import SYSTEM_NAMES

if TYPE_CHECKING:
    import pandas as pd

#: Below this, multipath and the mapping's error would hide what a figure is to show.
FIGURE_MASK_DEG = 20.0


@dataclass(frozen=True)
class LinkChoice:
    """The links of the named satellites and of the named systems; with neither, all."""

    satellites: tuple[str, ...] = ()
    systems: tuple[str, ...] = ()
    min_elevation_deg: float | None = None

    @classmethod
    def checked(cls, satellites: Iterable[str], systems: Iterable[str], min_elevation_deg: float | None) -> Self:
        """From a user's words. A system is a letter or a name."""
        if min_elevation_deg is not None and not 0 <= min_elevation_deg <= 90:
            raise UsageError("an elevation is from 0 to 90°")
        try:
            names = tuple(map(satellite_name, satellites))
        except ValueError as error:
            raise UsageError(f"{error}; give a letter and a number, such as G05") from None
        return cls(names, tuple(map(_system, systems)), min_elevation_deg)

    @property
    def mask_deg(self) -> float:
        """The lowest elevation in a figure."""
        return FIGURE_MASK_DEG if self.min_elevation_deg is None else self.min_elevation_deg

    def names(self, satellites: ArrayLike) -> Bools:
        """Whether each satellite is among the chosen ones."""
        if not (self.satellites or self.systems):
            return np.ones(np.shape(satellites), bool)
        names = np.asarray(satellites, str)
        return np.isin(names, self.satellites) | np.isin(names.astype("U1"), self.systems)

    def of(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """The rows for a figure, of a frame with `satellite` and `elevation_deg`."""
        return frame[(frame["elevation_deg"] >= self.mask_deg) & self.names(frame["satellite"])]

    def __str__(self) -> str:
        names = ", ".join([*(SYSTEM_NAMES[system] for system in self.systems), *self.satellites])
        return f"{names or 'links'} above {self.mask_deg:g}°"


def _system(word: str) -> str:
    for letter, name in SYSTEM_NAMES.items():
        if word.upper() in (letter, name.upper()):
            return letter
    known = ", ".join(f"{letter} ({name})" for letter, name in SYSTEM_NAMES.items())
    raise UsageError(f"there is no system {word[:100]!r}; there are {known}")
