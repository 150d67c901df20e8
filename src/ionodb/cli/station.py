"""`station`: names, and times in which a station does not count."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli.job import open_for_work
from ionodb.cli.options import End, Jobs, Start
from ionodb.cli.output import print_table

if TYPE_CHECKING:
    from ionodb.queries import Connection

app = typer.Typer(help="Rename a station, or keep it out of the indices for a time.", no_args_is_help=True)

Names = Annotated[list[str], typer.Argument(metavar="NAME...", help="Stations.")]


@app.command()
def rename(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    new_name: Annotated[str, typer.Argument(metavar="NEW", help="Four letters or digits.")],
    jobs: Jobs = None,
) -> None:
    """Rename a station, also for files to come. Bias products are searched for the new name."""
    from ionodb.pipeline.compute import compute
    from ionodb.pipeline.station_changes import rename_station

    database, workers = open_for_work(jobs=jobs)
    with database.begin() as connection:
        lines = rename_station(connection, name, new_name)
    for line in lines:
        workers.reporter.warn(line)
    compute(database, workers=workers)
    print(f"{name.strip().upper()} is now {new_name.strip().upper()}.")


@app.command()
def exclude(names: Names, start: Start = None, end: End = None, jobs: Jobs = None) -> None:
    """Keep stations out of the indices and the work on maps, for a time or for good. Their TEC stays."""
    from ionodb.pipeline.station_changes import exclude_station

    _change_each(names, lambda connection, name: exclude_station(connection, name, start, end), jobs)


@app.command()
def include(names: Names, start: Start = None, end: End = None, jobs: Jobs = None) -> None:
    """Let excluded stations count again, for a time or always."""
    from ionodb.pipeline.station_changes import include_station

    _change_each(names, lambda connection, name: include_station(connection, name, start, end), jobs)


def _change_each(names: list[str], change: Callable[["Connection", str], Iterable[date]], jobs: int | None) -> None:
    """`change` gives the pruned days that it cannot reach."""
    from ionodb.pipeline.compute import compute
    from ionodb.queries.loaded_files import exclusions

    database, workers = open_for_work(jobs=jobs)
    with database.begin() as connection:
        pruned = {day for name in names for day in change(connection, name)}
    if pruned:
        workers.reporter.warn(f"the indices of pruned days ({min(pruned)} to {max(pruned)}) stay as they are")
    compute(database, workers=workers)
    with database.begin() as connection:
        rows = exclusions(connection)
    print("Kept out of the indices:" if rows else "No station is kept out of the indices.")
    if rows:
        print_table(("station", "from", "until"), rows)
