"""Load any mix of files and folders, then calibrate what they bear on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from ionodb.catalog.registry import map_sources
from ionodb.database.connection import Database
from ionodb.outdated.adjustments import due_adjustments
from ionodb.outdated.station_days import outdated_station_days
from ionodb.paths import files_in
from ionodb.pipeline.adjust import adjust_days
from ionodb.pipeline.calibrate import calibrate_station_day
from ionodb.pipeline.load import load_file
from ionodb.pipeline.workers import Workers
from ionodb.queries.loaded_files import bias_products, what_files_lack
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
) -> IngestReport:
    """As `ingest`, for what `files_in` gives."""
    workers = workers or Workers()
    with database.begin() as connection:
        hints = replace(hints or Hints(), interval_s=stored_parameters(connection).sample_interval_s)
    given = {
        "receiver_bias": receiver_bias and Method(receiver_bias),
        "bias_product": bias_product,
        "map": map_source,
    }
    choices = {name: value.lower() for name, value in given.items() if value}
    tasks = [(database, path, named, hints, choices) for path, named in files.items()]
    outcomes = []
    for results in workers.run("Loading", load_file, tasks):
        outcomes += results
        for line in filter(None, map(warning_for, results)):
            workers.reporter.warn(line)
    for line in unused_flags(hints, outcomes):
        workers.reporter.warn(line)
    _check_names(database, choices, workers)
    count = calibrate_outdated(database, workers, [file.file_id for file in outcomes if file.file_id])
    return IngestReport(sorted(outcomes, key=lambda file: file.name), count)


def calibrate_outdated(database: Database, workers: Workers, file_ids: Iterable[int] = ()) -> int:
    """Finish every station-day whose inputs have changed, adjust the network, and warn of what these files lack."""
    with database.begin() as connection:
        outdated = outdated_station_days(connection)
    tasks = [(database, station_id, day) for station_id, _, day in outdated]
    for _ in workers.run("Calibrating", calibrate_station_day, tasks):
        pass
    with database.begin() as connection:
        if outdated:
            index_new_samples(connection, {day for _, _, day in outdated})
        lacking = what_files_lack(connection, list(file_ids), [(station_id, day) for station_id, _, day in outdated])
        due = due_adjustments(connection)
    adjust_days(database, due, workers)
    for line in lacking[:_MAX_WARNINGS]:
        workers.reporter.warn(line)
    if len(lacking) > _MAX_WARNINGS:
        workers.reporter.warn(f"and {len(lacking) - _MAX_WARNINGS:,} more; iono.source_file lists them all")
    return len(outdated)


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
