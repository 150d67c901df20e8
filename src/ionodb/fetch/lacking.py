"""The orbits, biases and maps that some observation files lack."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ionodb.arrays import Records
from ionodb.errors import InputError
from ionodb.fetch import archives
from ionodb.fetch.wanted import Wanted
from ionodb.gnss.orbits import served_s
from ionodb.gnss.signals import satellite_label
from ionodb.gnss.timescale import as_datetime, gps_calendar
from ionodb.mirrors import Mirrors
from ionodb.paths import files_in
from ionodb.pipeline.workers import Workers
from ionodb.spans import Span, merged, without
from ionodb.tec.loaders import Hints
from ionodb.tec.loaders.reading import members, read_member
from ionodb.tec.products import BROADCAST
from ionodb.tec.sites import by_day
from ionodb.times import midnight

#: A few satellites are unhealthy or new on any day, and no archive would have more for them.
_SHARE_WITHOUT_ORBIT = 0.2
#: Many daily files end with the first epochs of the next day. Those belong to arcs of the day before.
_OVERHANG = timedelta(minutes=15)
_MONTHLY = "code"
#: An earlier run may have made do with these, so they do not end the search.
_STAND_INS = {_MONTHLY, archives.RAPID_MAPS[archives.DEFAULT_MAP]}


class Cover(NamedTuple):
    """What is on hand for a time: `orbits` with a satellite's name, or `biases` or `maps` with their source's."""

    kind: str
    name: str
    during: Span


@dataclass
class Survey:
    """When each satellite is `observed` on each GPS day, and what is on hand."""

    observed: dict[date, dict[str, list[Span]]] = field(default_factory=dict)
    covers: list[Cover] = field(default_factory=list)

    def observe(self, day: date, satellite: str, spans: Iterable[Span]) -> None:
        satellites = self.observed.setdefault(day, {})
        satellites[satellite] = merged([*satellites.get(satellite, ()), *spans])


def orbit_cover(satellite: str, first_s: int, last_s: int) -> Cover:
    return Cover("orbits", satellite, _span(first_s, last_s))


def survey_files(paths: Iterable[Path], hints: Hints, workers: Workers) -> Survey:
    """What files and folders hold. One that cannot be read is passed over, for loading it will tell why."""
    whole = Survey()
    for survey in workers.run("Looking", _survey_file, [(path, hints) for path in files_in(paths)]):
        whole.covers += survey.covers
        for day, satellites in survey.observed.items():
            for satellite, spans in satellites.items():
                whole.observe(day, satellite, spans)
    return whole


def _survey_file(path: Path, hints: Hints) -> Survey:
    survey = Survey()
    try:
        contents = (read_member(member).content for member in members(path, False, hints))
        for content in filter(None, contents):
            for records in content.sites.values():
                _observe(survey, records)
            if orbits := content.orbits:
                tables = orbits.tables.items()
                survey.covers += [orbit_cover(name, *served_s(table, orbits.precise)) for name, table in tables]
            elif content.maps or content.biases:
                survey.covers.append(Cover("maps" if content.maps else "biases", content.subject, content.during))
    except (InputError, OSError):
        pass
    return survey


def _observe(survey: Survey, records: Records) -> None:
    for day, part in by_day(records):
        for code in np.unique(part["satellite"]).tolist():
            times_s = part["time"][part["satellite"] == code]
            survey.observe(day, satellite_label(code), [_span(times_s[0], times_s[-1] + 1)])


def _span(first_s: int, last_s: int) -> Span:
    return as_datetime(gps_calendar(first_s)), as_datetime(gps_calendar(last_s))


def lacking_files(
    mirrors: Mirrors, survey: Survey, bias_product: str | None = None, map_source: str | None = None
) -> Iterator[Wanted]:
    """The files that would make up what is lacking. With a named bias product or map, no other will do."""
    product, source = (name.lower() if name and name.lower() != "auto" else None for name in (bias_product, map_source))
    on_hand: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for cover in survey.covers:
        on_hand[cover.kind][cover.name].append(cover.during)

    def sources(kind: str, at: datetime) -> set[str]:
        return {name for name, spans in on_hand[kind].items() if any(start <= at < end for start, end in spans)}

    for day, satellites in sorted(survey.observed.items()):
        spans = merged(span for each in satellites.values() for span in each)
        start, end = spans[0][0], spans[-1][1]
        if end <= midnight(day) + _OVERHANG and day - timedelta(days=1) in survey.observed:
            continue
        if _lacks_orbits(satellites, on_hand["orbits"]):
            yield archives.orbits(mirrors, day)
        maps, biases = (
            sources("maps", start + (end - start) / 2),
            sources("biases", midnight(day) + timedelta(hours=12)),
        )
        if product is None and not biases - _STAND_INS:
            yield archives.biases(mirrors, day)
        elif product not in (None, BROADCAST, *biases, *maps):
            yield from _named_biases(mirrors, day, str(product))
        if source is None and not maps - _STAND_INS:
            yield archives.maps(mirrors, day, archives.DEFAULT_MAP)
        elif source and source not in maps and _is_map_name(source):
            yield archives.maps(mirrors, day, source, or_rapid=False)


def _lacks_orbits(observed: dict[str, list[Span]], orbits: dict[str, list[Span]]) -> bool:
    by_system = defaultdict(list)
    for satellite, spans in observed.items():
        by_system[satellite[0]].append(any(without(span, orbits.get(satellite, ())) for span in spans))
    return any(np.mean(lacks) > _SHARE_WITHOUT_ORBIT for lacks in by_system.values())


def _named_biases(mirrors: Mirrors, day: date, product: str) -> list[Wanted]:
    """Nothing for a product that the archives do not hold; calibration says that it is not loaded."""
    if product in ("cas", "cod"):
        return [archives.biases(mirrors, day, product)]
    if product == _MONTHLY:
        return archives.monthly_biases(mirrors, day)
    return [archives.maps(mirrors, day, product, or_rapid=False)] if _is_map_name(product) else []


def _is_map_name(name: str) -> bool:
    return bool(re.fullmatch(r"[a-z0-9]{3}g", name))
