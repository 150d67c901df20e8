"""Results go to stdout; progress and warnings go to stderr."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ionodb.cli.options import TableFormat
from ionodb.formats.tables import write_csv, write_json
from ionodb.pipeline.workers import Reporter
from ionodb.times import iso

if TYPE_CHECKING:
    import pandas as pd


class TerminalReporter(Reporter):
    """Warnings as lines, and progress bars where stderr is a terminal."""

    @contextlib.contextmanager
    def stage(self, title: str, total: int) -> Iterator[Callable[[], None]]:
        if not sys.stderr.isatty():
            yield lambda: None
            return
        from rich import console, progress

        columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
        with progress.Progress(title, *columns, console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda: bar.advance(task)

    def warn(self, text: str) -> None:
        print(text, file=sys.stderr)


def _cell(value: Any, digits: int) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, float | Decimal):
        return f"{value:.{digits}g}" if abs(value) < 10**digits - 0.5 else f"{value:.0f}"
    return "".join(character if character.isprintable() else " " for character in str(value))


def print_table(names: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 4) -> None:
    """Aligned columns. Nothing is cut or wrapped, and text stays plain text."""
    values = list(rows)
    cells = [[_cell(value, digits) for value in row] for row in (names, *values)]
    widths = [max(len(row[k]) for row in cells) for k in range(len(names))]
    numeric = [
        any(isinstance(row[k], int | float | Decimal) and row[k] == row[k] for row in values) for k in range(len(names))
    ]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        parts = (t.rjust(w) if right else t.ljust(w) for t, w, right in zip(row, widths, numeric, strict=True))
        print("  ".join(parts).rstrip())


def print_rows(names: Sequence[str], rows: Iterable[Sequence[Any]], form: TableFormat, digits: int = 4) -> None:
    """Rows as a table, CSV or JSON."""
    if form == TableFormat.TABLE:
        print_table(names, rows, digits)
    else:
        (write_csv if form == TableFormat.CSV else write_json)(sys.stdout, names, rows)


def print_frame(title: str, frame: "pd.DataFrame", limit: int | None = None, rest: str = "") -> None:
    """A titled table, if it has rows. `rest` says where those beyond the limit can be seen."""
    if len(frame):
        print(f"\n{title}")
        print_table([str(name) for name in frame.columns], frame.iloc[:limit].itertuples(index=False))
        if limit is not None and len(frame) > limit:
            print(f"… and {len(frame) - limit:,} more; {rest}")


def print_result(frame: "pd.DataFrame", form: TableFormat) -> None:
    """A command's one table, without the columns that are empty."""
    frame = frame.dropna(axis="columns", how="all") if form == TableFormat.TABLE else frame
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    print_rows([str(name) for name in frame.columns], rows, form)


def counted(count: int, noun: str) -> str:
    """Such as `1 file` or `1,200 files`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
