"""`gim`: work on global maps."""

import sys
from datetime import datetime
from enum import StrEnum
from typing import Annotated

import typer

from ionodb.cli.job import open_for_work
from ionodb.cli.options import Box, End, Format, Jobs, RegionName, Start, TableFormat, area_of, words
from ionodb.cli.output import TerminalReporter, counted, print_result, print_table
from ionodb.errors import UsageError
from ionodb.times import parse_time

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
    from ionodb.mapping.assess import Judge, assess

    database, workers = open_for_work(jobs=jobs)
    ranking = assess(database, sources or (), start, end, map(Judge, method or Method), systems, by, workers)
    print_result(ranking, output)
    counts = ranking.groupby(["method", "part"], dropna=False)["n"]
    if (counts.min() < 0.9 * counts.max()).any():
        print(
            "The sources cover different times or places (see n), so their ranks are not on equal terms.",
            file=sys.stderr,
        )
    if flattered := sorted(set(ranking.source[ranking.n_fitted > 0])):
        print(
            f"The ranks flatter {', '.join(flattered)}, judged here on stations that the maps were fitted to (see "
            "n_fitted). For a fair rank, keep some out with `gim estimate --exclude`, and read theirs in --by station.",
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
    from ionodb.mapping.combine import combine
    from ionodb.pipeline.compute import compute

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
    from ionodb.mapping.assess import Judge
    from ionodb.mapping.resolution import resolution_study

    database, workers = open_for_work(jobs=jobs)
    judge = None if method == StudyMethod.MAPS else Judge(method)
    print_result(resolution_study(database, source, start, end, judge, systems, workers), output)


@app.command()
def baseline(source: Source = None, start: Start = None, end: End = None, jobs: Jobs = None) -> None:
    """Build the climatology of the storm scale from a period (default: all that is loaded)."""
    from ionodb.gim.storm_scale import MIN_BASELINE_SAMPLES
    from ionodb.mapping.baseline import build_baseline
    from ionodb.mapping.days import one_source
    from ionodb.pipeline.compute import compute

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


class Estimator(StrEnum):
    SH = "sh"
    KALMAN = "kalman"
    KRIGING = "kriging"
    ADIGIM = "adigim"
    TOMOGRAPHY = "tomography"


@app.command()
def estimate(
    day: Annotated[datetime, typer.Option("--day", parser=parse_time, metavar="DATE", help="In UTC.")],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="Source name of the result.")],
    method: Annotated[Estimator, typer.Option(help="See docs/maps.md.")] = Estimator.SH,
    background: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="Start from this source's latest day before DATE.")
    ] = None,
    region: RegionName = None,
    box: Box = None,
    step: Annotated[
        str | None, typer.Option(metavar="LATxLON", help="Of the grid, in degrees. [default: 2.5x5]")
    ] = None,
    interval_s: Annotated[int, typer.Option(metavar="S", help="Time between maps.")] = 3600,
    exclude: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Stations to leave out.")] = None,
    biases: Annotated[
        bool, typer.Option("--biases", help="With sh: estimate satellite and receiver DCBs too.")
    ] = False,
    folds: Annotated[
        int, typer.Option(metavar="N", help="Find the error by leaving out N groups of stations in turn; 0 does not.")
    ] = 5,
    jobs: Jobs = None,
) -> None:
    """Make a day of maps from the stored links, and store it as a source."""
    from ionodb.mapping.estimate import estimate, grid_for
    from ionodb.parameters import cell_size_deg
    from ionodb.pipeline.compute import compute
    from ionodb.pipeline.ingest import calibrate_outdated
    from ionodb.queries.areas import bounds_of

    try:
        steps = cell_size_deg(step if "x" in step.lower() else f"{step}x{step}") if step else None
    except ValueError as error:
        raise UsageError(f"--step: {error}") from None
    database, workers = open_for_work(jobs=jobs)
    with database.begin() as connection:
        area = area_of(connection, region, box)
        grid = grid_for(bounds_of(connection, area) if region or box else None, steps)
    calibrate_outdated(database, workers)
    report = estimate(
        database, method, day.date(), name, background=background, grid=grid, interval_s=interval_s,
        without=words(exclude), biases=biases, folds=folds, reporter=workers.reporter,
    )  # fmt: skip
    compute(database, ["rvgu"], workers=workers)
    used = f"{counted(report.observations, 'observation')} of {counted(report.stations, 'station')}"
    if biases:
        used += f", with {report.biases} biases"
    print(f"Stored {report.maps} maps as {name.lower()}, from {used}.")
    if not folds:
        return
    if report.left_out is None:
        print("Their error is not known: no station lies under the maps that the others give.")
        return
    reached = f"{report.left_out.stations} of {report.stations}"
    print(f"\nRMS error (TECU) at stations left out in turn, at the {reached} that the maps of the others reach")
    errors = {name.lower(): report.left_out.maps}
    if background:
        errors[f"{background} of {report.background_day}"] = report.left_out.background
    # Without its biases, a station has no VTEC to compare with.
    shown = 2 if biases or method == Estimator.TOMOGRAPHY else 3
    rows = [(maps, each.dstec_tecu, each.vtec_tecu)[:shown] for maps, each in errors.items()]
    print_table(["maps", "dSTEC", "VTEC"][:shown], rows, digits=3)


@app.command()
def broadcast(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="It may have no maps yet.")],
    every_s: Annotated[float, typer.Option(min=1, max=3600, help="Seconds between frames.")] = 15,
    provider: Annotated[int, typer.Option(min=0, max=65_535, help="The SSR provider's number.")] = 0,
) -> None:
    """Keep writing a source's newest map to stdout as IGS-SSR frames, for a caster."""
    from ionodb.export.ssr import follow
    from ionodb.naming import checked_name
    from ionodb.pipeline.connect import connect

    if sys.stdout.isatty():
        raise UsageError("the frames are binary; send them to a file or into a pipe")
    for frame in follow(connect(), checked_name(source.lower(), "source"), every_s, provider, TerminalReporter().warn):
        sys.stdout.buffer.write(frame)
        sys.stdout.buffer.flush()
