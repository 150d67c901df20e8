"""Finding the files under some paths, and writing one so that nobody sees half of it."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ionodb.errors import UsageError
from ionodb.naming import printable


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden name to write to. It takes the path's place if the block ends well, and goes if not."""
    if path.exists() and not path.is_file():  # Such as /dev/stdout, which must not be replaced.
        yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.getpid()}-{threading.get_native_id()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def files_in(paths: Iterable[Path | str]) -> dict[Path, bool]:
    """Each file once, with whether the user named it. Hidden files and folders are passed over."""
    found: dict[Path, bool] = {}
    visited: set[Path] = set()
    for path in (Path(path).absolute() for path in paths):
        if not path.exists():
            raise UsageError(f"{printable(str(path))}: no such file or folder")
        if not path.is_dir():
            found[path] = True
            continue
        unreadable: list[OSError] = []
        for folder, names in folders_in(path, visited, unreadable.append):
            for file in (Path(folder, name) for name in names):
                if file.is_file() or not file.exists():
                    found.setdefault(file, False)
        found |= {Path(error.filename): False for error in unreadable}
    if not found:
        raise UsageError("there are no files to load")
    return found


def folders_in(
    top: Path, visited: set[Path] | None = None, on_error: Callable[[OSError], None] | None = None
) -> Iterator[tuple[str, list[str]]]:
    """Each folder that is not `visited` yet, with the names in it that are not those of folders. None is hidden."""
    visited = set() if visited is None else visited
    for folder, folders, names in os.walk(top, onerror=on_error, followlinks=True):
        real = Path(folder).resolve()
        # A link may lead in a circle, and the folder may hold a database.
        if real in visited or "PG_VERSION" in names:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield folder, sorted(name for name in names if not name.startswith("."))
