"""`fetch`, `watch` and `stream`."""

import signal
import sys
import threading
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from ionodb.cli import job
from ionodb.cli.options import Box, Date, End, Jobs, Notify, RegionName, area_of, words
from ionodb.cli.output import TerminalReporter, counted, print_table
from ionodb.errors import UsageError
from ionodb.times import TICK, parse_time

_MAX_FILES = 1_000_000


def fetch(
    start: Annotated[str, typer.Option(metavar="TIME", help="The first day: a date, or 2015-076.")],
    end: End = None,
    stations: Annotated[
        list[str] | None, typer.Option("--stations", "--station", metavar="A,B", help="Such as BRUX,BELE00BRA.")
    ] = None,
    region: RegionName = None,
    box: Box = None,
    products: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Of observations, orbits, biases, maps, kp and dst. [default: all]"),
    ] = None,
    maps: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Sources of maps. [default: codg]")] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FOLDER", file_okay=False, help="[default: downloads under IONODB_HOME]")
    ] = None,
    run: Annotated[bool, typer.Option("--run", help="Run the main job on the files.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print the addresses, in order.")] = False,
    notify: Notify = False,
    jobs: Jobs = None,
) -> None:
    """Get observations, orbits, biases, maps, Kp and Dst from the public archives. Without --end, for one day."""
    from ionodb.fetch.archives import Product, wanted_files
    from ionodb.fetch.cache import fetch
    from ionodb.settings import load_settings

    settings, reporter, first = load_settings(jobs=jobs), TerminalReporter(), parse_time(start)
    if (end and end < first) or first.year < 1992:
        raise UsageError("--end must not be before --start, and the archives begin in 1992")
    count = (max((end or first) - TICK, first).date() - first.date()).days + 1
    named = {word.lower() for word in words(products)}
    if strange := named - set(Product):
        raise UsageError(f"--products takes {', '.join(Product)}, not {min(strange)!r}")
    folder, names = to or settings.home / "downloads", words(stations)
    if region or box:
        from ionodb.fetch.station_list import listed_stations
        from ionodb.pipeline.connect import connect
        from ionodb.queries.stations import names_in

        with connect(settings).begin() as connection:
            area = area_of(connection, region, box)
            names += names_in(connection, area, listed_stations(folder, settings, reporter, dry_run))
    if not names and (Product.OBSERVATIONS in named or ((region or box) and not dry_run)):
        raise UsageError("no station is known there" if region or box else "observations need --stations or --region")
    if count * (len(names) + 3) > _MAX_FILES:
        raise UsageError(f"that is more than {_MAX_FILES:,} files; fetch a shorter time")
    days = [first.date() + timedelta(days=k) for k in range(count)]
    wanted = list(wanted_files(settings, days, set(map(Product, named or Product)), names, words(maps) or ["codg"]))
    if dry_run:
        for each in {one.title: one for main in wanted for one in (main, *main.otherwise)}.values():
            print(f"# {each.title}", *(address for place in each.places for address in place.addresses()), sep="\n")
        return

    report = fetch(wanted, folder, settings, reporter)
    print(
        f"{counted(len(set(report.fetched)), 'file')} fetched, {len(report.cached):,} on hand and "
        f"{len(report.missing):,} missing, in {folder}."
    )
    refused = False
    if run and report.paths:
        database, workers = job.open_for_work(settings)
        loaded = job.load(database, workers, report.paths)
        job.compute_and_summarise(database, workers, loaded, notify)
        refused = bool(loaded.refused)
    sys.stdout.flush()
    for title, cause in sorted(report.missing.items()):
        reporter.warn(f"missing: {title}: {cause}")
    raise typer.Exit(1 if report.missing or refused else 0)


def _stop_on_signal() -> threading.Event:
    """The first SIGTERM or Ctrl-C lets the work at hand finish, and the second ends it."""
    stop = threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
    return stop


def watch(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", exists=True, file_okay=False)],
    receiver_bias: job.ReceiverBias = None,
    bias_product: job.BiasProduct = None,
    map_source: job.MapSource = None,
    notify: Notify = False,
    jobs: Jobs = None,
) -> None:
    """Load each file in a folder once it is complete, and compute what it touches. Runs until it is stopped."""
    from ionodb.live.watch import watch
    from ionodb.settings import load_settings

    settings = load_settings(jobs=jobs)
    database, workers = job.open_for_work(settings)
    stop = _stop_on_signal()
    workers.reporter.warn(f"Watching {folder}")
    choices = {"receiver_bias": receiver_bias, "bias_product": bias_product, "map_source": map_source}
    watch(database, folder, settings, workers, stop, notify, **choices)


def stream(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="ntrip://host:port/MOUNT,MOUNT or recorded files.")
    ],
    station: job.StationName = None,
    position: job.Position = None,
    source: job.Source = None,
    date: Date = None,
    notify: Notify = False,
    jobs: Jobs = None,
) -> None:
    """Follow RTCM 3 from NTRIP casters until stopped, or play recordings. Files replace what it stores."""
    from ionodb.live.ntrip import is_address
    from ionodb.live.stream import stream
    from ionodb.naming import checked_name
    from ionodb.settings import load_settings
    from ionodb.tec.loaders import Hints

    for name in sources:
        if not is_address(name) and not Path(name).is_file():
            shown = "an argument" if "@" in name else name
            raise UsageError(f"{shown} is neither a file nor an address such as ntrip://host:port/MOUNT")
    hints = Hints(source and checked_name(source, "source"), job.position_m(position), date, station)
    settings = load_settings(jobs=jobs)
    database, workers = job.open_for_work(settings)
    stop = _stop_on_signal()
    states = stream(database, sources, settings, workers, stop, hints, notify)
    rows = [(name, newest, counts.get("kept", 0), message) for name, (newest, message, counts) in states.items()]
    print_table(["stream", "newest", "samples", "message"], rows)
    raise typer.Exit(0 if stop.is_set() or all(samples or not message for *_, samples, message in rows) else 1)
