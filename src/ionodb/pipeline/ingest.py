"""Load any mix of files and folders, then calibrate what they bear on."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date as Date
from datetime import datetime
from pathlib import Path
from typing import Any

from ionodb.catalog.registry import map_sources
from ionodb.database.connection import Database
from ionodb.errors import InputError
from ionodb.outdated.adjustments import dismiss_if_alone, due_adjustments
from ionodb.outdated.station_days import outdated_station_days
from ionodb.paths import files_in
from ionodb.pipeline.calibrate import calibrate_station_day
from ionodb.pipeline.load import Offer, load_file, read_again, refuse
from ionodb.pipeline.station_changes import has_vacated_stations, settle_stations
from ionodb.pipeline.workers import Reporter, Workers
from ionodb.queries.loaded_files import bias_products, what_files_lack
from ionodb.store.files import outranking_files, thinned_otherwise
from ionodb.store.partitions import index_new_samples
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.calibration import Method
from ionodb.tec.loaders import Hints, Position
from ionodb.tec.loaders.reading import Outcome, Status, unused_flags, warning_for

__all__ = ["IngestReport", "ingest"]

_MAX_WARNINGS = 20


@dataclass(frozen=True)
class IngestReport:
    """What became of each file, and how many station-days were worked on."""

    files: list[Outcome]
    station_days: int

    @property
    def refused(self) -> list[Outcome]:
        return [file for file in self.files if file.status == Status.REFUSED]


def ingest(
    database: Database,
    paths: Iterable[Path | str],
    *,
    receiver_bias: Method | str | None = None,
    bias_product: str | None = None,
    map_source: str | None = None,
    source: str | None = None,
    position_m: Position | None = None,
    date: datetime | None = None,
    station: str | None = None,
    workers: Workers | None = None,
    override_header: bool = False,
) -> IngestReport:
    """Load files and calibrate. A bad file is reported and the others go on.

    `receiver_bias`, `bias_product` and `map_source` stay with the station-days that these files are for,
    until `auto` is given for them. `source` names the maps among the files. `position_m` is Earth-fixed,
    for observation files that state none. `date` and `station` are those of RTCM recordings.
    With `override_header`, `position_m` and `station` hold for every observation file, whatever it states.
    """
    hints = Hints.checked(source, position_m, date, station, override_header)
    return ingest_files(database, files_in(paths), hints, receiver_bias, bias_product, map_source, workers)


def ingest_files(
    database: Database,
    files: dict[Path, bool],
    hints: Hints | None = None,
    receiver_bias: Method | str | None = None,
    bias_product: str | None = None,
    map_source: str | None = None,
    workers: Workers | None = None,
    by_hand: bool = True,
    calibrate: bool = True,
) -> IngestReport:
    """As `ingest`, for what `files_in` gives.

    Only files given `by_hand` bring back what was removed or replaced. Unless told to `calibrate`, it leaves
    that to `compute`.
    """
    workers = workers or Workers()
    with database.begin() as connection:
        hints = replace(hints or Hints(), interval_s=stored_parameters(connection).sample_interval_s)
    given = {
        "receiver_bias": receiver_bias and Method(receiver_bias),
        "bias_product": bias_product,
        "map": map_source,
    }
    choices = {name: value.lower() for name, value in given.items() if value}
    offer = Offer(hints, choices, by_hand)
    found = _load(database, [(path, named, offer, ()) for path, named in files.items()], workers)
    if by_hand:
        revived = [(path, files[path], offer, names) for path, names in _to_revive(database, found).items()]
        for path, again in _load(database, revived, workers).items():
            found[path] = list({outcome.name: outcome for outcome in found[path] + again}.values())
    outcomes = [outcome for results in found.values() for outcome in results]
    for line in unused_flags(hints, outcomes):
        workers.reporter.warn(line)
    _check_names(database, choices, workers)
    count = (
        calibrate_outdated(database, workers, [file.file_id for file in outcomes if file.file_id]) if calibrate else 0
    )
    return IngestReport(sorted(outcomes, key=lambda file: file.name), count)


def _load(database: Database, tasks: list[tuple[Any, ...]], workers: Workers) -> dict[Path, list[Outcome]]:
    found = {}
    for path, outcomes in workers.run("Loading", _load_one, [(database, *task) for task in tasks], if_fatal=_refuse):
        found[path] = outcomes
        for line in filter(None, map(warning_for, outcomes)):
            workers.reporter.warn(line)
    return found


def _load_one(database: Database, path: Path, *how: Any) -> tuple[Path, list[Outcome]]:
    return path, load_file(database, path, *how)


def _refuse(database: Database, path: Path, *_: Any) -> tuple[Path, list[Outcome]]:
    cause = InputError("the worker that read it died twice, most likely for lack of memory; split the file")
    return path, [refuse(database, path, cause)]


def _to_revive(database: Database, found: dict[Path, list[Outcome]]) -> dict[Path, set[str]]:
    """The files that had given way, and are now offered without those that they gave way to."""
    offered = {outcome.file_id for outcomes in found.values() for outcome in outcomes}
    revived = defaultdict(set)
    with database.begin() as connection:
        outranked = outranking_files(connection, [file_id for file_id in offered if file_id])
    for path, outcomes in found.items():
        for outcome in outcomes:
            if not outcome.new and outcome.file_id in outranked and outranked.pop(outcome.file_id).isdisjoint(offered):
                revived[path].add(outcome.name)
    return revived


def rethin_recordings(database: Database, reporter: Reporter) -> None:
    """Decode again the recordings that were thinned to another sample interval than the database has now."""
    with database.begin() as connection:
        interval_s = stored_parameters(connection).sample_interval_s
        recordings = thinned_otherwise(connection, interval_s)
    for known in recordings:
        if outcome := read_again(database, known):
            line = outcome.status == Status.REFUSED and warning_for(outcome)
        else:
            line = known.thinned_to_s > interval_s and (
                f"{known.name}: it stays thinned to {known.thinned_to_s} s, "
                "for it is no longer where it lay; load it again"
            )
        if line:
            reporter.warn(line)


def calibrate_outdated(database: Database, workers: Workers, file_ids: Iterable[int] = ()) -> int:
    """Finish every station-day whose inputs have changed, adjust the network, and warn of what these files lack."""
    with database.begin() as connection:
        for line in settle_stations(connection) if has_vacated_stations(connection) else ():
            workers.reporter.warn(line)
    with database.begin() as connection:
        outdated = outdated_station_days(connection)
    tasks = [(database, *station_day) for station_day in outdated]
    for line in filter(None, workers.run("Calibrating", _calibrate, tasks, if_fatal=_too_large)):
        workers.reporter.warn(line)
    with database.begin() as connection:
        if outdated:
            index_new_samples(connection, {day for _, _, day in outdated})
        lacking = what_files_lack(connection, list(file_ids), [(station_id, day) for station_id, _, day in outdated])
    _adjust(database, workers)
    for line in lacking[:_MAX_WARNINGS]:
        workers.reporter.warn(line)
    if len(lacking) > _MAX_WARNINGS:
        workers.reporter.warn(f"and {len(lacking) - _MAX_WARNINGS:,} more; iono.source_file lists them all")
    return len(outdated)


def _adjust(database: Database, workers: Workers) -> None:
    with database.begin() as connection:
        if not (due := due_adjustments(connection)) or dismiss_if_alone(connection, due):
            return
    from ionodb.pipeline.adjust import adjust_days  # Its pandas and SciPy take longer to import than a file to load.

    adjust_days(database, due, workers)


def _calibrate(database: Database, station_id: int, station: str, day: Date) -> str | None:
    try:
        calibrate_station_day(database, station_id, day)
    except MemoryError:  # One file must not end a batch.
        return _too_large(database, station_id, station, day)
    return None


def _too_large(_database: Database, _station_id: int, station: str, day: Date) -> str | None:
    return f"{station} {day}: there is too little memory to calibrate it, so it stays outdated"


def _check_names(database: Database, choices: dict[str, str], workers: Workers) -> None:
    """A named product may still be on its way, so a name that is not loaded is only a warning."""
    for key, names in (("bias_product", bias_products), ("map", map_sources)):
        if choices.get(key, "auto") != "auto":
            with database.begin() as connection:
                loaded = sorted(names(connection))
            if choices[key] not in loaded:
                what = key.replace("_", " ")
                workers.reporter.warn(
                    f"the {what} {choices[key]} is not loaded; these are: {', '.join(loaded) or 'none'}"
                )
