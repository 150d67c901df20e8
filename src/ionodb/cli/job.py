"""`run`, `ingest` and `compute`."""

from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ionodb.cli.events import print_found
from ionodb.cli.fetch_option import Fetch, load_lacking
from ionodb.cli.options import Date, End, Jobs, Notify, Scheduler, Start, grouped, numbers
from ionodb.cli.output import TerminalReporter, counted, print_frame
from ionodb.errors import UsageError
from ionodb.pipeline.workers import Workers

if TYPE_CHECKING:
    from ionodb.database.connection import Database
    from ionodb.pipeline.ingest import IngestReport
    from ionodb.settings import Settings
    from ionodb.tec.loaders import Hints

_MOST_REASONS = 5


class BiasMethod(StrEnum):
    AUTO = "auto"
    PUBLISHED = "published"
    GIM = "gim"
    MODEL = "model"
    MINSTD = "minstd"
    LOCAL = "local"


Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files and folders, in any order.")]
ReceiverBias = Annotated[
    BiasMethod | None,
    typer.Option(help="Use only this method for these files' days. [default: auto, the best available]"),
]
BiasProduct = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Take satellite biases from this source only, such as codg."),
]
MapSource = Annotated[str | None, typer.Option("--map", metavar="NAME", help="Calibrate with this map source only.")]
Source = Annotated[
    str | None, typer.Option(metavar="NAME", help="Store maps under this name. [default: from the file name]")
]
StationName = Annotated[
    str | None, typer.Option("--station", metavar="NAME", help="Of RTCM data. [default: from its name]")
]
Position = Annotated[
    str | None,
    typer.Option(metavar="X,Y,Z", help="For files that state no position: X,Y,Z in m, or LAT,LON,HEIGHT."),
]


OverrideHeader = Annotated[
    bool, typer.Option("--override-header", help="Let --position and --station replace what the files state.")
]


class FileOptions(NamedTuple):
    """What the user says of the files to load, under the names that `ingest_files` has for it."""

    hints: "Hints"
    receiver_bias: BiasMethod | None
    bias_product: str | None
    map_source: str | None


def open_for_work(settings: "Settings | None" = None, **flags: Any) -> tuple["Database", Workers]:
    """The database with the settings applied, and the workers to use."""
    from ionodb.pipeline.connect import apply_settings, connect
    from ionodb.settings import load_settings

    settings, reporter = settings or load_settings(**flags), TerminalReporter()
    database = connect(settings)
    apply_settings(database, settings, reporter)
    return database, Workers(settings.jobs, reporter, settings.scheduler)


def position_m(text: str | None) -> tuple[float, float, float] | None:
    """The value of --position, Earth-fixed."""
    from ionodb.gnss.geometry import earth_fixed, is_on_the_ground

    if not text:
        return None
    x, y, z = numbers(text, "--position", "X,Y,Z")
    if abs(x) <= 90 and abs(y) <= 360 and abs(z) < 1e5:
        x, y, z = earth_fixed(x, y, z).tolist()
    if not is_on_the_ground((x, y, z)):
        raise UsageError(f"--position {text} is not on the ground; give X,Y,Z in metres, or LAT,LON,HEIGHT")
    return x, y, z


def load(
    database: "Database", workers: Workers, paths: list[Path], options: FileOptions | None = None
) -> "IngestReport":
    """Ingest, and print what came of it."""
    from ionodb.paths import files_in
    from ionodb.pipeline.ingest import ingest_files

    report = ingest_files(database, files_in(paths), workers=workers, **(options._asdict() if options else {}))
    counts = Counter(str(file.status) if file.new else "already loaded" for file in report.files)
    parts = ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))
    print(f"{counted(len(report.files), 'file')}: {parts}. {counted(report.station_days, 'station-day')} processed.")
    return report


def compute_and_summarise(database: "Database", workers: Workers, report: "IngestReport", notify: bool = False) -> bool:
    """The second half of the main job. Returns whether all is well: no file was refused, and none waits."""
    from ionodb.pipeline.compute import compute
    from ionodb.queries.loaded_files import time_of_files
    from ionodb.queries.status import findings, waiting_files

    compute(database, workers=workers, notify=notify)
    with database.begin() as connection:
        file_ids = [file.file_id for file in report.files if file.file_id]
        found = findings(connection, file_ids)
        print_frame("Stations", found["stations"], 25, "see `ionodb status`")
        print_frame("Highest values", found["peaks"])
        waiting = waiting_files(connection, file_ids)
        if not (waiting and found["peaks"].empty):
            print_found(connection, *time_of_files(connection, file_ids))
    send_alerts(database)
    if waiting:
        print(
            f"\nNot done: {counted(sum(waiting.values()), 'file')} gave no TEC. Nothing is lost; load what is missing."
        )
        for reason, count in list(waiting.items())[:_MOST_REASONS]:
            print(f"  {counted(count, 'file')}: {reason}")
        print("`ionodb status` lists them. For orbits, `ionodb run --fetch` tries the public archives.")
    if report.refused:
        print(f"\nNot done: {counted(len(report.refused), 'file')} could not be loaded; `ionodb status` says why.")
    return not (waiting or report.refused)


def send_alerts(database: "Database") -> None:
    """Post the events that wait for a webhook."""
    from ionodb.alerts.webhooks import deliver
    from ionodb.settings import load_settings

    deliver(database, load_settings(), TerminalReporter())


def _file_options(
    receiver_bias: ReceiverBias = None,
    bias_product: BiasProduct = None,
    map_source: MapSource = None,
    source: Source = None,
    position: Position = None,
    date: Date = None,
    station: StationName = None,
    override_header: OverrideHeader = False,
) -> FileOptions:
    from ionodb.tec.loaders import Hints

    hints = Hints.checked(source, position_m(position), date, station, override_header)
    return FileOptions(hints, receiver_bias, bias_product, map_source)


@grouped("options", _file_options)
def run(
    paths: Paths,
    options: FileOptions,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    notify: Notify = False,
    fetch: Fetch = False,
) -> None:
    """The main job: ingest, compute, and a summary of what was found."""
    database, workers = open_for_work(jobs=jobs, scheduler=scheduler)
    if fetch:
        load_lacking(database, paths, options.hints, workers, options.bias_product, options.map_source)
    report = load(database, workers, paths, options)
    raise typer.Exit(0 if compute_and_summarise(database, workers, report, notify) else 1)


@grouped("options", _file_options)
def ingest(paths: Paths, options: FileOptions, jobs: Jobs = None, scheduler: Scheduler = None) -> None:
    """Load observations, orbits, biases and maps, and calibrate."""
    database, workers = open_for_work(jobs=jobs, scheduler=scheduler)
    raise typer.Exit(1 if load(database, workers, paths, options).refused else 0)


def compute(
    indices: Annotated[
        list[str] | None, typer.Argument(metavar="[INDEX]...", help="Such as roti or fitg, or events. [default: all]")
    ] = None,
    start: Start = None,
    end: End = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    notify: Notify = False,
) -> None:
    """Compute the indices and events that are missing or outdated, and send the alerts that are due."""
    from ionodb.pipeline.compute import compute

    database, workers = open_for_work(jobs=jobs, scheduler=scheduler)
    report = compute(database, indices or (), start, end, workers, notify)
    if report.blocks:
        print(f"Computed {counted(sum(report.rows.values()), 'row')} of results.")
    else:
        print("Nothing to compute: all is up to date.")
    send_alerts(database)
