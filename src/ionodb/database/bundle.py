"""The migrations and SQL files that come with this release."""

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple


class SqlText(NamedTuple):
    """One file of `sql/`."""

    text: str
    sha256: str


def bundled(name: str) -> Path:
    """The folder `sql` or `migrations`: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    checkout = package.parents[1]
    return (checkout if package.parent.name == "src" else package / "_bundled") / name


def formats() -> list[str]:
    """Format versions, oldest first. A migration's file name starts with its revision."""
    return sorted(path.name[:4] for path in (bundled("migrations") / "versions").glob("[0-9]*.py"))


def schema_revision() -> int:
    """It rises with every change to what a release keeps in a database, even one that needs no migration."""
    return _last_number(bundled("sql") / "revisions.txt")


def sql_files() -> dict[str, SqlText]:
    """The files by name, in the order in which they are applied."""
    return _read_folder(bundled("sql"))


@cache
def _last_number(path: Path) -> int:
    return int(path.read_text(encoding="utf-8").strip().splitlines()[-1].split()[0])


@cache
def _read_folder(folder: Path) -> dict[str, SqlText]:
    paths = [*sorted(folder.glob("*.sql")), *sorted(folder.glob("*/*.sql"))]
    texts = {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    return {name: SqlText(sql, hashlib.sha256(sql.encode()).hexdigest()) for name, sql in texts.items()}
