"""Which files of a folder are new, and complete."""

# A `Path` for each of a large folder's files would cost several times as much as the look at it.
# ruff: noqa: PTH112, PTH116, PTH118

import contextlib
import os
import re
import stat
import threading
import time
import zlib
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ionodb.backoff import backoff_s
from ionodb.extras import needs
from ionodb.paths import folders_in

_UNFINISHED = re.compile(r"(\.(part|partial|filepart|tmp|temp|crdownload|download|lock|swp)|~)$", re.IGNORECASE)
#: Changes are told at least this often.
_TURN_MS = 100
#: A day of 5-minute files from 200 stations is 57,600 of them, and new ones must not wait for a look at them all.
_FILES_A_TURN = 5000
#: Larger files are not unpacked just to spare them the wait.
_CHECKED_BYTES = 4 << 20
_LONGEST_RETRY_S = 3600


class Stamp(NamedTuple):
    """It changes when its file does."""

    size: int
    modified_ns: int
    changed_ns: int


class NewFiles:
    """Tells which files are new, and have not changed for a while or show by their checksum that they are whole."""

    def __init__(self, folder: Path, settle_s: float) -> None:
        self.folder, self.settle_s = folder, settle_s
        self._loaded: dict[str, Stamp] = {}
        self._waiting: dict[str, tuple[Stamp, float]] = {}  # With the time from which it counts as complete.
        self._searches: deque[Iterator[str]] = deque()
        self._read_errors: Counter[str] = Counter()

    def look_at(self, paths: Iterable[Path]) -> None:
        """The system has told of a change to these files or folders."""
        for path in paths:
            if not path.is_relative_to(self.folder) or any(p[0] == "." for p in path.relative_to(self.folder).parts):
                continue
            if os.path.isdir(path):
                self._searches.appendleft(_files_under(path))
            elif (stamp := self._note(str(path))) and stamp.size <= _CHECKED_BYTES and _is_whole_gzip(path):
                self._waiting[str(path)] = stamp, time.monotonic()

    def look_at_all(self) -> None:
        """Begin to look through the whole folder. `complete` goes on with that."""
        if not self._searches:
            self._searches.append(self._all_files())
            self._search()

    def complete(self) -> dict[Path, Stamp]:
        """The files that are ready to be loaded."""
        self._search()
        now = time.monotonic()
        due = [name for name, (_, ready_at) in self._waiting.items() if ready_at <= now]
        return {
            Path(name): stamp for name in sorted(due) if (stamp := self._note(name)) and self._waiting[name][1] <= now
        }

    def mark_loaded(self, files: dict[Path, Stamp]) -> None:
        """They come again only if they change."""
        self._loaded |= {str(path): stamp for path, stamp in files.items()}

    def mark_unread(self, files: dict[Path, Stamp]) -> None:
        """They come again after a pause, which doubles each time."""
        for path, stamp in files.items():
            pause_s = backoff_s(self._read_errors[str(path)], max(self.settle_s, 1), _LONGEST_RETRY_S)
            self._waiting[str(path)] = stamp, time.monotonic() + pause_s
            self._read_errors[str(path)] += 1

    def _all_files(self) -> Iterator[str]:
        """With those that have gone, unless all have: the folder may be away for a while."""
        loaded, found = set(self._loaded), set()
        for name in _files_under(self.folder):
            found.add(name)
            yield name
        yield from loaded - found if found else ()

    def _search(self) -> None:
        """It pauses only after files that are loaded, so that those that lie waiting at the start come together."""
        while self._searches:
            is_new = [self._note(name) is not None for name in islice(self._searches[0], _FILES_A_TURN)]
            if len(is_new) < _FILES_A_TURN:
                self._searches.popleft()
            elif not all(is_new):
                return

    def _note(self, name: str) -> Stamp | None:
        """A file's present state, if it waits to be loaded."""
        stamp = None if _UNFINISHED.search(name) else _stamp(name)
        if stamp is None:
            self._loaded.pop(name, None)
        if stamp is None or stamp == self._loaded.get(name):
            self._waiting.pop(name, None)
            self._read_errors.pop(name, None)
            return None
        if name not in self._waiting or self._waiting[name][0] != stamp:
            self._waiting[name] = stamp, time.monotonic() + self.settle_s
        return stamp


def _files_under(top: Path) -> Iterator[str]:
    return (os.path.join(folder, name) for folder, names in folders_in(top) for name in names)


def _stamp(name: str) -> Stamp | None:
    """An empty file has yet to be written."""
    try:
        found = os.stat(name)
    except OSError:
        return None
    is_file = found.st_size and stat.S_ISREG(found.st_mode)
    return Stamp(found.st_size, found.st_mtime_ns, found.st_ctime_ns) if is_file else None


def _is_whole_gzip(path: Path) -> bool:
    """Whether it ends with the right checksum and length of all before. A file made of several parts may get more."""
    inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
    with contextlib.suppress(OSError, zlib.error), path.open("rb") as file:
        inflater.decompress(file.read(_CHECKED_BYTES + 1), 10 * _CHECKED_BYTES)
    return inflater.eof and not inflater.unused_data


def changes_in(folder: Path, stop: threading.Event) -> Iterator[set[Path]]:
    """The paths that have changed, several times a second; nothing but the pauses where the system cannot tell."""
    with needs("live"):
        import watchfiles

    with contextlib.suppress(OSError, RuntimeError):
        for changes in watchfiles.watch(
            folder,
            watch_filter=None,
            debounce=500,
            stop_event=stop,
            rust_timeout=_TURN_MS,
            yield_on_timeout=True,
            ignore_permission_denied=True,
        ):
            yield {Path(name) for _, name in changes}
    while not stop.wait(_TURN_MS / 1000):
        yield set()
