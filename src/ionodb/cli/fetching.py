"""`fetch`."""

import sys
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli import job
from ionodb.cli.fetch_option import summary, warn_of
from ionodb.cli.options import Box, End, Jobs, Notify, RegionName, area_of, words
from ionodb.cli.output import TerminalReporter, counted, print_table
from ionodb.errors import UsageError
from ionodb.times import TICK, parse_time

if TYPE_CHECKING:
    from ionodb.fetch.archives import Product
    from ionodb.fetch.cache import Fetcher
    from ionodb.fetch.wanted import Station
    from ionodb.settings import Settings

_MAX_FILES = 1_000_000


def fetch(
    start: Annotated[str | None, typer.Option(metavar="TIME", help="The first day: a date, or 2015-076.")] = None,
    end: End = None,
    stations: Annotated[
        list[str] | None, typer.Option("--stations", "--station", metavar="A,B", help="Such as BRUX,BELE00BRA.")
    ] = None,
    region: RegionName = None,
    box: Box = None,
    max_stations: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="So many of the region's stations, spread evenly.")
    ] = None,
    products: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B", help="Of observations, orbits, sp3, biases, maps, kp and dst. [default: all but sp3]"
        ),
    ] = None,
    maps: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Sources of maps. [default: codg]")] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FOLDER", file_okay=False, help="[default: downloads under IONODB_HOME]")
    ] = None,
    run: Annotated[bool, typer.Option("--run", help="Run the main job on the files.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print the addresses, in order.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Only try one file at each mirror, and say what came.")
    ] = False,
    notify: Notify = False,
    jobs: Jobs = None,
) -> None:
    """Get observations, orbits, biases, maps, Kp and Dst from the public archives. Without --end, for one day."""
    from ionodb.fetch.archives import DEFAULT_MAP, Product, wanted_files
    from ionodb.fetch.cache import Fetcher
    from ionodb.fetch.networks import choose_network
    from ionodb.settings import load_settings

    settings, reporter, names = load_settings(jobs=jobs), TerminalReporter(), words([*map(str.upper, stations or ())])
    named = {word.lower() for word in words(products)}
    if strange := named - set(Product):
        raise UsageError(f"--products takes {', '.join(Product)}, not {min(strange)!r}")
    chosen = set(map(Product, named)) or set(Product) - {Product.SP3}
    if check:
        if end or region or box or max_stations or to or run or dry_run:
            raise UsageError("--check goes only with --start, --products, --stations and --maps")
        raise typer.Exit(0 if _check(settings, chosen, _days(start, None)[0] if start else None, names, maps) else 1)
    if max_stations and not (region or box):
        raise UsageError("--max-stations picks among the stations of --region or --box")
    if Product.OBSERVATIONS in named and not (names or region or box):
        raise UsageError("observations need --stations or --region")
    days, folder = _days(start, end), to or settings.home / "downloads"
    _limit(days, len(names))
    wanted, empty_days = list(wanted_files(settings, days, chosen, names, words(maps) or [DEFAULT_MAP])), []
    with Fetcher(folder, settings, reporter) as fetcher:
        if (region or box) and Product.OBSERVATIONS in chosen:
            candidates = _stations_in(fetcher, region, box, dry_run)
            if not (candidates or names or dry_run):
                raise UsageError("no station is known there")
            _limit(days, min(len(candidates), max_stations or _MAX_FILES))
            network = choose_network(fetcher, candidates, days, max_stations, sorted({n[:4] for n in names}), dry_run)
            wanted, empty_days = wanted + network.wanted, [] if names else network.empty_days
            if not dry_run:
                reporter.warn(
                    f"Taking {len(network.stations):,} of {counted(network.with_files, 'station')} with files."
                )
        if dry_run:
            for each in {one.title: one for main in wanted for one in main.with_stand_ins()}.values():
                print(f"# {each.title}", *(address for place in each.places for address in place.addresses()), sep="\n")
            return
        report = fetcher.fetch(wanted)
    report.missing |= {f"observations for {day}": "no archive lists any of the stations there" for day in empty_days}
    print(summary(report, folder))
    is_done = True
    if run and report.paths:
        database, workers = job.open_for_work(settings)
        loaded = job.load(database, workers, report.paths)
        is_done = job.compute_and_summarise(database, workers, loaded, notify)
    sys.stdout.flush()
    warn_of(report, reporter)
    raise typer.Exit(0 if is_done and not report.missing else 1)


def _days(start: str | None, end: datetime | None) -> list[date]:
    if start is None:
        raise UsageError("give --start, the first day to fetch")
    first = parse_time(start)
    if (end and end < first) or first.year < 1992:
        raise UsageError("--end must not be before --start, and the archives begin in 1992")
    count = (max((end or first) - TICK, first).date() - first.date()).days + 1
    return [first.date() + timedelta(days=k) for k in range(count)]


def _limit(days: list[date], stations: int) -> None:
    if len(days) * (stations + 3) > _MAX_FILES:
        raise UsageError(f"that is more than {_MAX_FILES:,} files; fetch a shorter time, or fewer stations")


def _stations_in(fetcher: "Fetcher", region: str | None, box: str | None, offline: bool) -> list["Station"]:
    """Those of the database, then those of the lists."""
    import numpy as np

    from ionodb.fetch.archives import STATION_NAME
    from ionodb.fetch.wanted import Station
    from ionodb.gnss.geometry import earth_fixed, geodetic
    from ionodb.pipeline.connect import connect
    from ionodb.queries.fetch_needs import indices_in
    from ionodb.queries.stations import stations

    database = connect(fetcher.settings)
    with database.begin() as connection:
        area = area_of(connection, region, box)
        rows = [row for row in stations(connection, area) if STATION_NAME.fullmatch(row.name[:4])]
    stored = [Station(row.name[:4], tuple(earth_fixed(row.lat, row.lon, row.height_m).tolist())) for row in rows]
    listed = fetcher.listed_stations(offline)
    lat_deg, lon_deg, _ = geodetic(np.array([station.position_m for station in listed]).reshape(-1, 3))
    with database.begin() as connection:
        return stored + [listed[at] for at in indices_in(connection, area, lat_deg.tolist(), lon_deg.tolist())]


def _check(
    settings: "Settings", products: set["Product"], day: date | None, stations: list[str], maps: list[str] | None
) -> bool:
    from ionodb.fetch.mirror_check import check_mirrors

    answers = check_mirrors(settings, products, day, stations, words(maps), TerminalReporter())
    rows = [("ok" if each.ok else "FAILED", each.setting, each.mirror, each.detail) for each in answers]
    print_table(["result", "setting", "address", "file or cause"], rows)
    print(f"\n{sum(each.ok for each in answers)} of {counted(len(answers), 'mirror')} gave a file.")
    return all(each.ok for each in answers)
