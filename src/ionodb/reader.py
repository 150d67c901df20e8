"""From files to calibrated TEC with no database: the code and the values of `ingest`, held in memory."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date as Date
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ionodb.errors import InputError, UsageError
from ionodb.gnss.geometry import geodetic
from ionodb.gnss.orbits import Orbits
from ionodb.parameters import TecParameters
from ionodb.paths import files_in
from ionodb.pipeline.workers import Reporter, Workers
from ionodb.settings import load_settings
from ionodb.tec.calibration import Method, Products
from ionodb.tec.collection import Collection
from ionodb.tec.loaders import Hints, Position
from ionodb.tec.loaders.reading import Reading, Status, members, read_member, unreadable, unused_flags, warning_for
from ionodb.tec.sites import Piece
from ionodb.tec.station_day import process_station_day
from ionodb.tec.tec_table import COLUMNS, CalibratedDay, TecTable, arc_table, tec_table

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["read_tec"]

_CAUSES_SHOWN = 5


class _Log(Reporter):
    def warn(self, text: str) -> None:
        logging.getLogger("ionodb").warning("%s", text)


def read_tec(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    receiver_bias: Method | str | None = None,
    bias_product: str | None = None,
    map_source: str | None = None,
    source: str | None = None,
    position_m: Position | None = None,
    date: datetime | None = None,
    station: str | None = None,
    override_header: bool = False,
    workers: Workers | None = None,
    **parameters: Any,
) -> "pd.DataFrame":
    """Calibrated TEC from observation files and their orbits, with any bias files and maps among the paths.

    The frame has the columns of `iono.tec` but for the geometry, and a row for each sample. The arguments are
    those of `ingest`; `parameters` are settings such as `sample_interval_s=1`.

    What is doubtful or left out is logged as a warning. The frame's `attrs` hold those `messages`, the names of
    the files that were `refused`, the `units`, and the latitude, longitude and height of the `stations`.
    `InputError` is raised only if there is no sample at all.
    """
    if strange := parameters.keys() - TecParameters.model_fields.keys():
        raise UsageError(
            f"{min(strange)} is none of the settings of calibration: {', '.join(TecParameters.model_fields)}"
        )
    settings, method = load_settings(**parameters), Method.named(receiver_bias)
    hints = Hints.checked(source, position_m, date, station, override_header)
    listed = map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths)
    workers = workers or Workers(reporter=_Log())
    return read_table(listed, hints, method, bias_product, map_source, settings, workers).frame()


def read_table(
    paths: Iterable[Path],
    hints: Hints,
    method: Method,
    bias_product: str | None,
    map_source: str | None,
    settings: TecParameters,
    workers: Workers,
) -> TecTable:
    """What `read_tec` makes its frame of."""
    chosen = TecParameters(**settings.model_dump(include=set(TecParameters.model_fields)))
    hints = replace(hints, interval_s=chosen.sample_interval_s)
    tasks = [(path, named, hints) for path, named in files_in(paths).items()]
    readings = sorted(
        (each for found in workers.run("Reading", _read, tasks) for each in found), key=lambda each: each.outcome.name
    )
    outcomes = [reading.outcome for reading in readings]
    collection = Collection([(each.outcome.name, each.content) for each in readings if each.content])
    only = [None if name is None or name.lower() == "auto" else name.lower() for name in (bias_product, map_source)]
    work = [
        (
            site.name,
            day,
            site.pieces(day),
            collection.orbits(day),
            collection.products(site.name, day, *only),
            method,
            chosen,
        )
        for day, site in sorted(
            ((day, site) for site in collection.stations for day in site.days), key=lambda each: each[0]
        )
    ]
    days = sorted(workers.run("Calibrating", _calibrate, work), key=lambda day: (day.station, day.day))
    messages = [*filter(None, map(warning_for, outcomes)), *unused_flags(hints, outcomes)]
    messages += dict.fromkeys(_what_is_lacking(collection, only, days))
    if not any(day.arcs for day in days):
        causes = messages if collection.stations or collection.unplaced else [*messages, "no file holds observations"]
        raise InputError("there is no TEC: " + "\n".join(causes[:_CAUSES_SHOWN] or ["no satellite is above the mask"]))
    for line in messages:
        workers.reporter.warn(line)
    arcs = arc_table(days)
    if chosen.adjust_network and len(collection.stations) > 1:
        import pandas as pd  # One station need not wait for this and for SciPy to load.

        from ionodb.tec.network.in_memory import adjust_table

        positions_m = {site.name: site.position_m for site in collection.stations}
        adjusted = adjust_table(days, pd.DataFrame(arcs), positions_m, chosen, workers)
        arcs |= {name: adjusted[name].to_numpy() for name in adjusted.columns if name.endswith("_tecu")}
    attrs = {
        "messages": messages,
        "refused": [outcome.name for outcome in outcomes if outcome.status == Status.REFUSED],
        "units": {name: unit for name, (_, unit) in COLUMNS.items() if unit},
        "stations": {site.name: tuple(map(float, geodetic(np.array(site.position_m)))) for site in collection.stations},
    }
    return replace(tec_table(days, arcs), attrs=attrs)


def _read(path: Path, named: bool, hints: Hints) -> list[Reading]:
    readings = []
    try:
        for member in members(path, named, hints):
            readings.append(read_member(member))
    except (InputError, OSError) as error:
        readings.append(Reading(unreadable(path, error)))
    return readings


def _calibrate(
    station: str,
    day: Date,
    pieces: list[tuple[Date, Piece]],
    orbits: Orbits,
    products: Products,
    method: Method,
    parameters: TecParameters,
) -> CalibratedDay:
    return CalibratedDay.of(
        station, day, process_station_day(station, day, pieces, orbits, products, method, parameters)
    )


def _what_is_lacking(collection: Collection, only: list[str | None], days: list[CalibratedDay]) -> Iterator[str]:
    for what, name, present in zip(("bias product", "map"), only, collection.sources(), strict=True):
        if name and name not in present:
            yield f"the {what} {name} is not among the files; these are: {', '.join(sorted(present)) or 'none'}"
    for name, marker in collection.unplaced:
        yield f"{name}: it gives no position on the ground; give --position, or add a file of {marker} that has one"
    stations = {station.name: station for station in collection.stations}
    for day in days:
        for name in stations[day.station].files_of(day.day) if day.message else ():
            yield f"{name}: {day.message}"
