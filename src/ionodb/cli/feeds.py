"""`watch` and `stream`."""

import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from ionodb.cli import job
from ionodb.cli.options import Date, Jobs, Notify
from ionodb.cli.output import print_table
from ionodb.errors import UsageError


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
    from ionodb.settings import load_settings
    from ionodb.tec.loaders import Hints

    for name in sources:
        if not is_address(name) and not Path(name).is_file():
            shown = "an argument" if "@" in name else name
            raise UsageError(f"{shown} is neither a file nor an address such as ntrip://host:port/MOUNT")
    hints = Hints.checked(source, job.position_m(position), date, station)
    settings = load_settings(jobs=jobs)
    database, workers = job.open_for_work(settings)
    stop = _stop_on_signal()
    states = stream(database, sources, settings, workers, stop, hints, notify)
    rows = [(name, newest, counts.get("kept", 0), message) for name, (newest, message, counts) in states.items()]
    print_table(["stream", "newest", "samples", "message"], rows)
    raise typer.Exit(0 if stop.is_set() or all(samples or not message for *_, samples, message in rows) else 1)
