"""`gim`: work on global maps."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from ionodb.cli.job import open_for_work
from ionodb.cli.options import End, Format, Jobs, Start, TableFormat
from ionodb.cli.output import print_result, print_table

app = typer.Typer(help="Work on global maps.", no_args_is_help=True)


class Method(StrEnum):
    DSTEC = "dstec"
    RT_DSTEC = "rt-dstec"
    ALTIMETER = "altimeter"


class StudyMethod(StrEnum):
    MAPS = "maps"
    DSTEC = "dstec"
    ALTIMETER = "altimeter"


class Grouping(StrEnum):
    ALL = "all"
    DAY = "day"
    STATION = "station"
    BAND = "band"


Sources = Annotated[list[str] | None, typer.Option("--source", metavar="NAME", help="May be repeated. [default: all]")]
Source = Annotated[str | None, typer.Option(metavar="NAME", help="Needed if several are loaded.")]
Systems = Annotated[str, typer.Option(metavar="GERCJ", help="Constellations for dSTEC, by letter.")]


@app.command()
def assess(
    sources: Sources = None,
    start: Start = None,
    end: End = None,
    method: Annotated[list[Method] | None, typer.Option(help="May be repeated. [default: all that have data]")] = None,
    by: Annotated[Grouping, typer.Option(help="Rank within each day, station or 20-degree band.")] = Grouping.ALL,
    systems: Systems = "G",
    output: Format = TableFormat.TABLE,
    jobs: Jobs = None,
) -> None:
    """Rank sources of maps against receivers and altimeters, and store the outcome."""
    from ionodb.pipeline.maps.assess import Judge, assess

    database, workers = open_for_work(jobs=jobs)
    ranking = assess(database, sources or (), start, end, map(Judge, method or Method), systems, by, workers)
    print_result(ranking, output)
    counts = ranking.groupby(["method", "part"], dropna=False)["n"]
    if (counts.min() < 0.9 * counts.max()).any():
        print(
            "The sources cover different times or places (see n), so their ranks are not on equal terms.",
            file=sys.stderr,
        )


@app.command()
def combine(
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="Source name of the result.")] = "comb",
    sources: Sources = None,
    start: Start = None,
    end: End = None,
    systems: Systems = "G",
    output: Format = TableFormat.TABLE,
    jobs: Jobs = None,
) -> None:
    """Combine sources every 20 minutes, weighted by their RT-dSTEC so far that day."""
    from ionodb.pipeline.compute import compute
    from ionodb.pipeline.maps.combine import combine

    database, workers = open_for_work(jobs=jobs)
    wins = combine(database, name, sources or (), start, end, systems, workers)
    compute(database, ["rvgu"], workers=workers)
    print_result(wins, output)


@app.command()
def resolution(
    source: Source = None,
    start: Start = None,
    end: End = None,
    method: Annotated[StudyMethod, typer.Option(help="maps: against those that were left out.")] = StudyMethod.MAPS,
    systems: Systems = "G",
    output: Format = TableFormat.TABLE,
    jobs: Jobs = None,
) -> None:
    """Show the error (TECU) when maps are thinned in time and interpolated back."""
    from ionodb.pipeline.maps.assess import Judge
    from ionodb.pipeline.maps.resolution import resolution_study

    database, workers = open_for_work(jobs=jobs)
    judge = None if method == StudyMethod.MAPS else Judge(method)
    print_result(resolution_study(database, source, start, end, judge, systems, workers), output)


@app.command()
def baseline(source: Source = None, start: Start = None, end: End = None, jobs: Jobs = None) -> None:
    """Build the climatology of the storm scale from a period (default: all that is loaded)."""
    from ionodb.gim.storm_scale import MIN_BASELINE_SAMPLES
    from ionodb.pipeline.compute import compute
    from ionodb.pipeline.maps.baseline import build_baseline
    from ionodb.pipeline.maps.days import one_source

    database, workers = open_for_work(jobs=jobs)
    with database.begin() as connection:
        name = one_source(connection, source)
    compute(database, ["ptec"], workers=workers)
    days = build_baseline(database, name, *(time.isoformat() if time else None for time in (start, end)))
    compute(database, ["isug_i0"], workers=workers)
    print(f"Baseline of {name}")
    states = {
        n: "ready" if n >= MIN_BASELINE_SAMPLES else f"{MIN_BASELINE_SAMPLES - n} days are missing"
        for n in days.values()
    }
    print_table(["season", "days", "storm scale"], [(season, n, states[n]) for season, n in days.items()])
