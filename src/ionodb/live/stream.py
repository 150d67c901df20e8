"""Follow RTCM 3 streams: store each epoch, and compute the warning indices at once."""

import contextlib
import queue
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import groupby
from pathlib import Path

from ionodb.alerts.webhooks import WebhookSender
from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, IonodbError, UsageError
from ionodb.extras import needs
from ionodb.formats.rinex.navigation import NavigationRecord
from ionodb.gnss.timescale import as_datetime, gps_seconds_at, utc
from ionodb.live import ntrip
from ionodb.live.feed_state import FeedState, report_feeds
from ionodb.live.outages import OutageGuard
from ionodb.live.receivers import Live
from ionodb.live.sources import Item, Observed, Source, follow_caster, recorded_source, replayed
from ionodb.pipeline.adjust import adjust_streams
from ionodb.pipeline.compute import compute, compute_warnings
from ionodb.pipeline.workers import Reporter, Workers
from ionodb.settings import Settings
from ionodb.spans import Span
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.loaders import Hints
from ionodb.times import floor_time

#: An epoch waits this long for stations that are late.
EPOCH_WAIT_S = 3.0
#: The other indices are computed this often.
FULL_COMPUTE_S = 120
_QUIET_S = 0.2
#: The network is adjusted once in each such time of the data.
ADJUST_S = 300
_REPORT_S = 10
_SLOWEST_STREAM_S = 60


def stream(
    database: Database,
    addresses: Sequence[str],
    settings: Settings,
    workers: Workers,
    stop: threading.Event,
    hints: Hints | None = None,
    notify: bool = False,
) -> dict[str, FeedState]:
    """Follow casters until `stop` is set, or play recordings to their end. Returns how each has fared."""
    with needs("live"):
        import pyrtcm  # noqa: F401 (better now than at the first message)

    hints, reporter = hints or Hints(), workers.reporter
    mounts = [mount for address in addresses if ntrip.is_address(address) for mount in ntrip.mounts(address)]
    paths = [Path(address) for address in addresses if not ntrip.is_address(address)]
    if mounts and paths:
        raise UsageError("give casters or recordings, not both")
    if (hints.station or hints.position_m) and len(mounts) + len(paths) > 1:
        raise UsageError("--station and --position are for a single stream")
    with database.begin() as connection:
        interval_s = stored_parameters(connection).sample_interval_s
    if mounts:
        near_s = gps_seconds_at(hints.date) if hints.date else None
        sources = [Source(mount.name, near_s, interval_s, hints, reporter) for mount in mounts]
        batches = _live_batches(
            list(zip(sources, mounts, strict=True)), settings.network_timeout_s + _SLOWEST_STREAM_S, stop
        )
    else:
        sources = [recorded_source(path, interval_s, hints, reporter) for path in paths]
        items = replayed(list(zip(sources, paths, strict=True)))
        batches = (list(group) for _, group in groupby(items, lambda item: _window(item[1])))

    loop, outages = _Loop(database, sources, workers, notify), OutageGuard(settings, reporter)
    with WebhookSender(database, settings, reporter):
        with _computing_the_rest(database, notify, reporter) if mounts else contextlib.nullcontext():
            for batch in batches:
                loop.take(batch)
                if loop.is_due and outages.may_try():
                    with outages.trying() if mounts else contextlib.nullcontext():
                        loop.work()
                if stop.is_set():
                    break
            loop.work()
        if not stop.is_set():
            compute(database, workers=workers, notify=notify)
    return loop.states()


@lru_cache(64)
def _window(time_s: float) -> datetime:
    """Recordings are played five minutes at a time, which for GIX is the same as live."""
    return floor_time(as_datetime(utc(time_s)), timedelta(minutes=5))


def _live_batches(
    casters: list[tuple[Source, ntrip.Mount]], timeout_s: float, stop: threading.Event
) -> Iterator[list[Item]]:
    """What has come, once the stations that are sending have all sent the epoch; else nothing, twice a second."""
    inbox: queue.Queue[Item] = queue.Queue(200 * len(casters))
    for source, mount in casters:
        threading.Thread(target=follow_caster, args=(source, mount, timeout_s, inbox.put, stop), daemon=True).start()
    sending: set[Source] = set()
    while not stop.is_set():
        if all(source.refused for source, _ in casters):
            raise IonodbError("no caster gives any of these streams")
        batch: list[Item] = []
        heard: set[Source] = set()
        deadline = time.monotonic() + 0.5
        while time.monotonic() < deadline:
            try:
                batch.append(inbox.get(timeout=_QUIET_S))
            except queue.Empty:
                if heard and heard >= sending:
                    break
                continue
            if isinstance(batch[-1][2], Observed):
                deadline = deadline if heard else time.monotonic() + EPOCH_WAIT_S
                heard.add(batch[-1][0])
        sending = {source for source in (sending | heard) if not source.problem}
        yield batch


@contextlib.contextmanager
def _computing_the_rest(database: Database, notify: bool, reporter: Reporter) -> Iterator[None]:
    done = threading.Event()

    def run() -> None:
        has_failed = False
        while not done.wait(FULL_COMPUTE_S):
            try:
                compute(database, notify=notify)
                has_failed = False
            except DatabaseError as error:
                if not has_failed:
                    reporter.warn(f"computing the other indices has failed, and is tried again: {error}")
                has_failed = True

    threading.Thread(target=run, daemon=True).start()
    try:
        yield
    finally:
        done.set()


class _Loop:
    def __init__(self, database: Database, sources: list[Source], workers: Workers, notify: bool) -> None:
        self.database, self.sources, self.workers, self.notify = database, sources, workers, notify
        self.live = Live(database)
        self._has_new_data = False
        self._uncomputed: Span | None = None
        self._next_report = self._adjusted_step = 0.0
        self._lacks: dict[Source, str] = {}

    @property
    def is_due(self) -> bool:
        return self._has_new_data or time.monotonic() >= self._next_report

    def take(self, batch: list[Item]) -> None:
        for source, _, item in batch:
            if isinstance(item, NavigationRecord):
                self.live.add_ephemeris(item)
                continue
            if isinstance(item, Observed):
                self.live.add_records(source, item.site, item.records)
            else:
                self.live.add_map(source.map_source, item)
            self._has_new_data = True

    def work(self) -> None:
        if span := self.live.store():
            before = self._uncomputed or span
            self._uncomputed = min(before[0], span[0]), max(before[1], span[1])
        if self._uncomputed:
            first, last = self._uncomputed
            # Only the newest results, so that a backlog of history does not hold up a warning.
            quiet = Workers(self.workers.jobs)
            compute_warnings(self.database, first - timedelta(hours=1), last + timedelta(minutes=1), quiet, self.notify)
            self._uncomputed = None
            self.live.estimate_biases(2)
            if (step := last.timestamp() // ADJUST_S) != self._adjusted_step:
                adjust_streams(self.database, last)
                self._adjusted_step = step
        self._has_new_data = False
        with self.database.begin() as connection:
            report_feeds(connection, "stream", self.states())
        self._next_report = time.monotonic() + _REPORT_S

    def states(self) -> dict[str, FeedState]:
        states: dict[str, FeedState] = {}
        for source in self.sources:
            counts = Counter(dict(source.decoder.left_out)) + Counter({"bytes skipped": source.decoder.framer.skipped})
            if receiver := self.live.receivers.get(source):
                record_counts = receiver.biases.station.record_counts if receiver.biases else Counter[str]()
                counts += record_counts + Counter({"waited too long": receiver.lost})
                if (lack := receiver.lack()) != self._lacks.get(source, "") and lack:
                    self.workers.reporter.warn(f"{source.name}: {lack}")
                self._lacks[source] = lack
            newest = as_datetime(utc(source.newest_s)) if source.newest_s else None
            states[source.name] = newest, source.problem or self._lacks.get(source, ""), counts
        return states
