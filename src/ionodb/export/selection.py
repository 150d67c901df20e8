"""What is to be exported, as rows from the database."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain

from ionodb.catalog.family import Scope
from ionodb.catalog.lookup import INDICES, unknown
from ionodb.catalog.registry import cell_size_deg
from ionodb.export.event_table import event_table
from ionodb.export.table import Table
from ionodb.queries import Connection, extracts, found_events
from ionodb.queries.areas import Area
from ionodb.queries.choice import ANY_SCOPE, Choice, choose, every_choice
from ionodb.queries.stored_maps import has_maps
from ionodb.times import ALL_TIME

OTHER_THAN_INDICES = ("tec", "maps", "stations", "biases", "events")
#: As a variant: every one.
ALL = "all"


@dataclass(frozen=True)
class Selection:
    """`what` is an index or one of `OTHER_THAN_INDICES`. For maps, `variant` is the source.

    With `outlines`, a cell in GeoJSON is a polygon and not its centre.
    """

    what: str
    start: datetime = ALL_TIME[0]
    end: datetime = ALL_TIME[1]
    area: Area = field(default_factory=Area)
    station: str | None = None
    variant: str | None = None
    scope: Scope | None = None
    azimuth_deg: float | None = None
    outlines: bool = False

    @property
    def has_variants(self) -> bool:
        return self.what == "maps" or self.what not in OTHER_THAN_INDICES

    def idle_flags(self) -> list[str]:
        """The options that were given, and have no effect on what is exported."""
        is_idle = {
            "--region and --box": self.what == "biases" and self.area.ewkb is not None,
            "--start and --end": self.what == "stations" and (self.start, self.end) != ALL_TIME,
            "--variant and --source": not self.has_variants and self.variant is not None,
            "--scope": not self.has_variants and self.scope is not None,
            "--azimuth": not self.has_variants and self.azimuth_deg is not None,
        }
        return [flags for flags, idle in is_idle.items() if idle]

    def choice(self, connection: Connection, scopes: tuple[Scope, ...] = ANY_SCOPE) -> Choice:
        """The index that is meant; for maps, gim_vtec."""
        if self.what not in (*INDICES, *OTHER_THAN_INDICES) and self.azimuth_deg is None:
            raise unknown("index or table", self.what, (*INDICES, *OTHER_THAN_INDICES))
        scopes = (Scope.STATION,) if self.station else (self.scope,) if self.scope else scopes
        index = "gim_vtec" if self.what == "maps" else self.what
        variant = None if self.variant == ALL else self.variant
        return choose(connection, index, variant, scopes, (self.start, self.end), self.azimuth_deg)

    def choices(
        self, connection: Connection, warn: Callable[[str], None], scopes: tuple[Scope, ...] = ANY_SCOPE
    ) -> list[Choice]:
        """The variants that are asked for. If none was named and there are several, it says which are left out."""
        first = self.choice(connection, scopes)
        others = [
            choice
            for choice in every_choice(connection, first.index, (first.family.scope,), self.azimuth_deg)
            if choice.variant.name != first.variant.name
            if not choice.variant.source or has_maps(connection, choice.variant.source, self.start, self.end)
        ]
        if others and self.variant is None:
            flag, names = "source" if first.variant.source else "variant", [each.variant.name for each in others]
            warn(
                f"This is the {flag} {first.variant.name} alone. Left out: {', '.join(names)}. "
                f"Name one with --{flag}, or give --{flag} {ALL}."
            )
        return [first, *others] if self.variant == ALL else [first]


def table(connection: Connection, wanted: Selection, choices: list[Choice]) -> Table:
    """The selection, in the order of variant, time and place. `choices` are its own, if it has variants."""
    area, start, end, station = wanted.area, wanted.start, wanted.end, wanted.station
    match wanted.what:
        case "tec":
            found = extracts.tec(connection, area, start, end, station)
        case "stations":
            found = extracts.stations(connection, area, station)
        case "biases":
            found = extracts.biases(connection, start, end, station)
        case "events":
            events = found_events.events(connection, None, area, (start, end))
            return event_table([event for event in events if station in (None, *event.station_names)])
        case "maps":
            found = _joined(choices, lambda choice: extracts.maps(connection, choice, area, start, end))
        case _:
            found = _joined(
                choices, lambda choice: extracts.index(connection, wanted.what, choice, area, start, end, station)
            )
            sizes = {each.variant.name: cell_size_deg(connection, each.variant) for each in choices if wanted.outlines}
            index = INDICES[choices[0].index]
            return Table(index.description, found.columns, found.batches, extracts.COLUMNS, index.unit, cell_deg=sizes)
    return Table(wanted.what, found.columns, found.batches, extracts.COLUMNS)


def _joined(choices: list[Choice], read: Callable[[Choice], extracts.Extract]) -> extracts.Extract:
    """Each is read only when the one before is done."""
    first = read(choices[0])
    later = (batch for choice in choices[1:] for batch in read(choice).batches)
    return extracts.Extract(first.columns, chain(first.batches, later))
