"""Which format a file's name asks for, and where files of one day each go."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from ionodb.errors import UsageError
from ionodb.paths import replacing

#: A file's usual name, and a function that gives its content.
DailyFile = tuple[str, Callable[[], Iterator[bytes]]]
SUFFIXES = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".nc": "netcdf",
    ".geojson": "geojson",
    ".json": "geojson",
    ".inx": "ionex",
    ".rtcm3": "ssr",
    ".rtcm": "ssr",
    ".cmn": "cmn",
    ".std": "std",
}


def format_of(path: Path) -> str:
    """The format that a file's name asks for."""
    suffix = path.suffix.lower()
    if suffix in SUFFIXES or (suffix[1:3].isdigit() and suffix[3:] == "i"):
        return SUFFIXES.get(suffix, "ionex")
    raise UsageError(f"the name {path.name} does not tell the format; give --format")


def write_daily(files: list[DailyFile], path: Path | None) -> list[Path]:
    """To a folder or, if there is just one, to a file or stdout."""
    folder = path is not None and (path.is_dir() or not path.suffix)
    if len(files) > 1 and not folder:
        raise UsageError(f"that makes {len(files)} files; give a folder, or ask for one station and day")
    if path is None:
        sys.stdout.buffer.writelines(files[0][1]())
        return []
    targets = [path / name if folder else path for name, _ in files]
    for target, (_, content) in zip(targets, files, strict=True):
        with replacing(target) as partial, partial.open("wb") as file:
            file.writelines(content())
    return targets
