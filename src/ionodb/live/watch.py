"""Follow a folder: load each file once it is complete, give the present at once, and revise the rest."""

import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any

from ionodb.alerts.webhooks import WebhookSender
from ionodb.database.connection import Database
from ionodb.live.feed_state import report_feeds
from ionodb.live.new_files import NewFiles, Stamp, changes_in
from ionodb.live.outages import OutageGuard
from ionodb.live.reviser import Reviser
from ionodb.live.rounds import Rounds
from ionodb.naming import printable
from ionodb.pipeline.workers import Workers
from ionodb.queries.loaded_files import time_of_files
from ionodb.settings import Settings
from ionodb.tec.loaders.reading import Outcome

#: Notifications do not cross network file systems, so the whole folder is looked through this often.
RESCAN_S = 30


def watch(
    database: Database,
    folder: Path,
    settings: Settings,
    workers: Workers,
    stop: threading.Event,
    notify: bool = False,
    **options: Any,
) -> None:
    """Run until `stop` is set. The options are those of `ingest`; `notify` is that of `compute`."""
    folder, reporter = folder.resolve(), workers.reporter
    new_files, outages = NewFiles(folder, settings.watch_settle_s), OutageGuard(settings, reporter)
    counts: Counter[str] = Counter()
    next_scan = 0.0
    with Reviser(database, workers, notify) as reviser, WebhookSender(database, settings, reporter):
        rounds = Rounds(database, workers, notify, settings.watch_settle_s, afterwards=reviser.wake)
        for changed in changes_in(folder, stop):
            new_files.look_at(changed)
            if scanning := time.monotonic() >= next_scan:
                new_files.look_at_all()
                next_scan = time.monotonic() + RESCAN_S
            ready = new_files.complete()
            if not ((ready or scanning or rounds.due()) and outages.may_try()):
                continue
            reviser.keep_running()
            with outages.trying(), reviser.giving_way():
                files = rounds.take_in(ready, **options) if ready else []
                loaded = Counter(str(file.status) for file in files if file.new)
                _report(database, folder, files, counts + loaded)
                _mark(new_files, ready, files)
                counts += loaded
                if loaded:
                    reporter.warn("Files: " + ", ".join(f"{n:,} {status}" for status, n in sorted(loaded.items())))
                if step := rounds.due():  # Only one, and then new files come first again.
                    step.run()


def _mark(new_files: NewFiles, offered: dict[Path, Stamp], files: list[Outcome]) -> None:
    names = {file.name for file in files if file.is_read_error}
    unread = {path: stamp for path, stamp in offered.items() if printable(path.name) in names}
    new_files.mark_unread(unread)
    new_files.mark_loaded({path: stamp for path, stamp in offered.items() if path not in unread})


def _report(database: Database, folder: Path, files: list[Outcome], counts: Counter[str]) -> None:
    with database.begin() as connection:
        newest = time_of_files(connection, [file.file_id for file in files if file.file_id])[1]
        message = "" if folder.is_dir() else "the folder is gone"
        report_feeds(connection, "folder", {printable(str(folder)): (newest, message, counts)})
