"""The samples that biases are estimated from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ionodb.arrays import Bools, Floats, Ints, run_numbers, run_starts
from ionodb.tec.estimators import SAMPLE_S
from ionodb.tec.tracks import Link, Tracks

_SHORT_ARC_S = 600


def leading_arcs(tracks: Tracks) -> Ints:
    """For each arc, the one under whose number it counts."""
    numbers: dict[Link, int] = {}
    link = np.array([numbers.setdefault(link, len(numbers)) for link in tracks.arc_link], int)
    first_s, last_s = (tracks.time_s[ends] for ends in tracks.arc_ends)
    # Slips can cut a link into thousands of arcs, whose levels all come from the code of the same hour.
    is_long = last_s - first_s >= _SHORT_ARC_S
    begins = run_starts(link, first_s // 3600, is_long) | is_long
    return np.asarray(np.flatnonzero(begins)[run_numbers(begins)])


@dataclass(frozen=True)
class BiasSamples:
    """One sample for each levelled arc and three minutes. `link` is a place in `links`.

    Short arcs that follow each other within an hour count as one, under the number of the first.
    """

    links: list[Link]
    link: Ints
    arc: Ints
    time_s: Ints
    levelled_tec: Floats
    level_error_tecu: Floats
    lat: Floats
    lon: Floats
    elevation_deg: Floats
    azimuth_deg: Floats
    mapping: Floats

    @classmethod
    def of(cls, tracks: Tracks, wanted: Bools, mask_deg: float) -> "BiasSamples":
        """From some of a station's samples. `links` has all of theirs, even those that are too low."""
        links = sorted({tracks.arc_link[arc] for arc in np.flatnonzero(np.bincount(tracks.arc[wanted]))})
        numbers = {link: number for number, link in enumerate(links)}
        levelled = np.isfinite(tracks.levels.level_tecu)[tracks.arc]
        rows = np.flatnonzero(wanted & levelled & (tracks.samples["elevation_deg"] >= mask_deg))
        link = np.array([numbers.get(link, -1) for link in tracks.arc_link])
        leader = leading_arcs(tracks)
        rows = rows[run_starts(leader[tracks.arc[rows]], tracks.time_s[rows] // SAMPLE_S)]
        arc = tracks.arc[rows]
        return cls(
            links,
            link[arc],
            leader[arc],
            tracks.time_s[rows],
            tracks.samples["phase_tec"][rows] + tracks.levels.level_tecu[arc],
            tracks.levels.error_tecu[arc],
            *(tracks.samples[name][rows] for name in ("lat", "lon", "elevation_deg", "azimuth_deg", "mapping")),
        )

    def __len__(self) -> int:
        return len(self.link)

    def take(self, rows: NDArray[Any]) -> "BiasSamples":
        return replace(self, **{name: column[rows] for name, column in vars(self).items() if name != "links"})

    def stec(self, biases_tecu: dict[Link, float]) -> Floats:
        """Levelled TEC plus these biases; NaN on the other links."""
        return np.asarray(
            self.levelled_tec + np.array([biases_tecu.get(link, np.nan) for link in self.links])[self.link]
        )
