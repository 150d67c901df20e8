"""The best orbit on hand for each satellite and time."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ionodb.arrays import Floats, Ints, run_numbers, run_starts
from ionodb.gnss.broadcast import MAX_AGE_S, broadcast_position_m, glonass_channel, merged_table
from ionodb.gnss.precise import MAX_EXTRAPOLATION_S, precise_position_m

_GRID_S = 30
_PAGE_S = 2 * 3600


@dataclass
class Orbits:
    """Precise orbits where they reach (the first table that does), else broadcast ones."""

    precise: dict[str, list[Floats]] = field(default_factory=dict)
    broadcast: dict[str, Floats] = field(default_factory=dict)
    _pages: dict[tuple[str, int], Floats] = field(default_factory=dict)

    def position_m(self, satellite: str, time_s: Ints) -> Floats:
        """Earth-fixed (n, 3) positions at sorted GPS seconds; NaN where there is no orbit.

        Positions on the usual 30-second epochs are worked out once and serve every station.
        """
        if not len(time_s) or (time_s % _GRID_S).any():
            return self._evaluate(satellite, time_s.astype(float))
        page = time_s // _PAGE_S
        starts = run_starts(page)
        keys = [(satellite, number) for number in page[starts].tolist()]
        if lacking := [key for key in keys if key not in self._pages]:
            epochs = np.add.outer([number * _PAGE_S for _, number in lacking], np.arange(0.0, _PAGE_S, _GRID_S))
            pages = self._evaluate(satellite, epochs.ravel()).reshape(len(lacking), -1, 3)
            self._pages.update(zip(lacking, pages, strict=True))
        table = np.concatenate([self._pages[key] for key in keys])
        return table.take((time_s - (page - run_numbers(starts)) * _PAGE_S) // _GRID_S, axis=0)

    def add_broadcast(self, tables: dict[str, Floats]) -> None:
        """Take in more ephemerides."""
        for name, table in tables.items():
            self.broadcast[name] = merged_table([self.broadcast.get(name, table), table])
        self._pages = {key: page for key, page in self._pages.items() if key[0] not in tables}

    def channel(self, satellite: str) -> int | None:
        """The GLONASS channel that the navigation files state."""
        return glonass_channel(satellite, self.broadcast[satellite]) if satellite in self.broadcast else None

    def _evaluate(self, satellite: str, time_s: Floats) -> Floats:
        position = np.full((len(time_s), 3), np.nan)
        for extrapolate in (False, True):
            for table in self.precise.get(satellite, []):
                if (missing := np.isnan(position[:, 0])).any():
                    position[missing] = precise_position_m(table, time_s[missing], extrapolate)
        if satellite in self.broadcast and (missing := np.isnan(position[:, 0])).any():
            position[missing] = broadcast_position_m(satellite, self.broadcast[satellite], time_s[missing])
        return position


def served_s(table: Floats, precise: bool) -> tuple[int, int]:
    """The first and last GPS second for which one satellite's table gives a position."""
    reach = MAX_EXTRAPOLATION_S if precise else MAX_AGE_S
    return int(table[0, 0]) - reach, int(table[-1, 0]) + reach


def as_orbits(tables: Iterable[tuple[str, bool, Floats]]) -> Orbits:
    """From each satellite's tables, with whether they are precise. Of precise ones, the first that reaches holds."""
    kinds: dict[bool, dict[str, list[Floats]]] = {True: {}, False: {}}
    for satellite, precise, table in tables:
        kinds[precise].setdefault(satellite, []).append(table)
    return Orbits(kinds[True], {name: merged_table(parts) for name, parts in kinds[False].items()})
