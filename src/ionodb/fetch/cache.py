"""Get wanted files into the cache."""

import re
import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import urlsplit

from ionodb.errors import InputError, NotData
from ionodb.fetch.archives import Place, Wanted
from ionodb.fetch.download import Downloader, NotFound, Unavailable
from ionodb.formats.detect import Format, detect
from ionodb.formats.unpack import unpack
from ionodb.naming import printable
from ionodb.paths import replacing
from ionodb.pipeline.workers import Reporter
from ionodb.settings import Settings

_THREADS = 8
# A product that has not appeared this long after its stand-in was fetched is sought again.
_STAND_IN_AGE = timedelta(days=7)
_LISTED = re.compile(r"(?<![\w.])\w[\w.-]{5,80}\.(?:gz|Z)\b")


@dataclass
class FetchReport:
    """The files that were fetched and those that were on hand, and why each of the others is missing."""

    fetched: list[Path] = field(default_factory=list)
    cached: list[Path] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)

    @property
    def paths(self) -> list[Path]:
        return sorted({*self.fetched, *self.cached})


def fetch(wanted: Sequence[Wanted], folder: Path, settings: Settings, reporter: Reporter | None = None) -> FetchReport:
    """Get each file from the first place that has it, unless it is in the folder already."""
    fetcher = _Fetcher(folder, Downloader(settings))
    with ThreadPoolExecutor(_THREADS) as threads, (reporter or Reporter()).stage("Fetching", len(wanted)) as advance:
        try:
            for done in as_completed([threads.submit(fetcher.get, each) for each in wanted]):
                done.result()
                advance()
        finally:
            fetcher.downloader.stopping.set()
            threads.shutdown(cancel_futures=True)
            fetcher.downloader.close()
    fetcher.report.cached = sorted(set(fetcher.report.cached) - set(fetcher.report.fetched))
    return fetcher.report


def cached(wanted: Wanted, folder: Path) -> Path | None:
    """The best copy on hand, however old."""
    present = [path.name for path in (folder / wanted.folder).glob("[!.]*") if path.is_file()]
    found = _matching((name for place in wanted.places for name in place.names), present)
    return folder / wanted.folder / found[0] if found else None


def _matching(patterns: Iterable[str], names: Iterable[str]) -> list[str]:
    """In the order of the patterns, whatever the letter case."""
    known = {name.lower(): name for name in sorted(names)}
    found = []
    for pattern in dict.fromkeys(pattern.lower() for pattern in patterns):
        found += [name for name in known if fnmatchcase(name, pattern)] if "*" in pattern else [pattern]
    return [known[name] for name in found if name in known]


def _made(path: Path) -> datetime:
    return datetime.fromtimestamp(path.stat().st_mtime, UTC)


class _Fetcher:
    def __init__(self, folder: Path, downloader: Downloader) -> None:
        self.folder, self.downloader, self.report = folder, downloader, FetchReport()
        self.listings: dict[str, set[str]] = {}
        self.turns: dict[str, threading.Lock] = defaultdict(threading.Lock)

    def get(self, wanted: Wanted) -> None:
        with self.turns[wanted.title]:  # Many days share one month's files.
            if wanted.title in self.report.missing or self._on_hand(wanted):
                return
            causes = {}
            for place in wanted.places:
                try:
                    self.report.fetched.append(self._from_place(place, wanted))
                    return
                except NotFound:
                    pass
                except Unavailable as error:
                    causes[urlsplit(place.address).netloc] = printable(str(error))
        why = "; ".join(f"{host}: {cause}" for host, cause in causes.items())
        if old := cached(wanted, self.folder):
            self.report.cached.append(old)
            self.report.missing[wanted.title] = f"only a copy of {_made(old):%Y-%m-%d} is on hand. {why}".strip()
        elif not wanted.otherwise:
            self.report.missing[wanted.title] = why or "no archive has it"
        for other in wanted.otherwise:
            self.get(other)

    def _on_hand(self, wanted: Wanted) -> bool:
        path = cached(wanted, self.folder)
        if path and (path in self.report.fetched or wanted.settled is None or _made(path) >= wanted.settled):
            self.report.cached.append(path)
            return True
        stand_ins = [found for other in wanted.otherwise if (found := cached(other, self.folder))]
        if stand_ins and all(datetime.now(UTC) - _made(found) < _STAND_IN_AGE for found in stand_ins):
            self.report.cached += stand_ins
            return len(stand_ins) == len(wanted.otherwise)
        return False

    def _from_place(self, place: Place, wanted: Wanted) -> Path:
        names = [name for name in place.names if "*" not in name]
        if len(names) < len(place.names) and (listed := self._listing(place.address)):
            names = _matching(place.names, listed)
        failure: Unavailable = NotFound()
        for name in names:
            path = self.folder / wanted.folder / name
            try:
                with self.turns[str(path)]:
                    if path not in self.report.fetched:
                        self._save(place.address + name * (not place.exact), path, wanted.kind)
                return path
            except NotFound:
                pass
            except Unavailable as error:
                failure = error
        raise failure

    def _save(self, address: str, path: Path, kind: Format | None) -> None:
        with replacing(path) as partial:
            with partial.open("wb") as file:
                self.downloader.save(address, file)
            _check(partial, path.name, kind)

    def _listing(self, address: str) -> set[str]:
        """The packed files in a folder; none if the server does not list them."""
        with self.turns[address]:
            if address not in self.listings:
                try:
                    self.listings[address] = set(_LISTED.findall(self.downloader.page(address)))
                except Unavailable:
                    self.listings[address] = set()
            return self.listings[address]


def _check(path: Path, name: str, kind: Format | None) -> None:
    """Refuse what is not a whole file of the right format. With no format, any plain text will do."""
    try:
        for stream in unpack(path):
            if (found := detect(stream)) != kind:
                raise InputError(f"it holds {found}")
            for _ in stream.chunks:
                pass
            if stream.cut:
                raise InputError("the file is cut short")
    except InputError as error:
        if kind or not isinstance(error, NotData):
            raise Unavailable(f"{name}: {error}") from None
