"""`simulate`."""

from datetime import UTC, datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli.options import Jobs, Start, numbers
from ionodb.cli.output import TerminalReporter, counted
from ionodb.errors import InputError, UsageError
from ionodb.pipeline.workers import Workers

if TYPE_CHECKING:
    from ionodb.simulate import Ionosphere


class Kind(StrEnum):
    QUIET = "quiet"
    SLOPE = "slope"
    FRONT = "front"
    FLARE = "flare"
    BUBBLES = "bubbles"


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the files go.", file_okay=False)],
    ionosphere: Annotated[
        list[Kind] | None, typer.Option(help="May be repeated; events add to the quiet day or the slope.")
    ] = None,
    ionex: Annotated[
        Path | None,
        typer.Option(metavar="FILE", exists=True, dir_okay=False, help="Use these maps for the quiet day."),
    ] = None,
    stations: Annotated[int, typer.Option(min=1, max=25_999, metavar="N", help="Number of stations.")] = 20,
    lat: Annotated[float, typer.Option(min=-90, max=90, metavar="DEG", help="Centre of the network.")] = 48.0,
    lon: Annotated[float, typer.Option(min=-180, max=360, metavar="DEG", help="Centre of the network.")] = 10.0,
    radius_km: Annotated[float, typer.Option(min=0, metavar="KM", help="Radius of the network.")] = 600.0,
    start: Start = None,
    hours: Annotated[float, typer.Option(min=0, max=24 * 366, metavar="H", help="Length.")] = 6.0,
    systems: Annotated[str, typer.Option(metavar="GERCJ", help="Constellations, by letter.")] = "G",
    interval_s: Annotated[int, typer.Option(min=1, max=99, metavar="S", help="Time between epochs.")] = 30,
    file_minutes: Annotated[int, typer.Option(min=1, max=1440, metavar="M", help="Length of a file.")] = 1440,
    gradient: Annotated[str, typer.Option(metavar="E,N", help="Of the slope, mTECU/km east and north.")] = "0,-10",
    rise: Annotated[float, typer.Option(metavar="TECU/H", help="Of the slope, in time.")] = 0.0,
    front_speed: Annotated[float, typer.Option(metavar="M/S", help="Northward speed of the front.")] = -100.0,
    noise: Annotated[float, typer.Option(min=0, max=100, metavar="X", help="Scales noise and multipath.")] = 1.0,
    slips: Annotated[float, typer.Option(min=0, metavar="N", help="Per station, system and day.")] = 20.0,
    receiver_biases: Annotated[bool, typer.Option(help="List the receivers in the bias file.")] = True,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same files.")] = 0,
    jobs: Jobs = None,
) -> None:
    """Write RINEX, navigation and bias files for a network under a known ionosphere.

    The front crosses the centre, and the flare peaks, at the middle of the time. Without --start, the time
    is that of the IONEX file, or from 2024-03-20 08:00.
    """
    from ionodb import simulate as sim
    from ionodb.settings import load_settings

    kinds = set(ionosphere or ())
    if len(kinds & {Kind.QUIET, Kind.SLOPE}) + bool(ionex) > 1:
        raise UsageError("choose one of quiet, slope and --ionex")
    parts: list[Ionosphere] = []
    if ionex:
        from_maps, first = _from_ionex(ionex)
        parts, start = [from_maps], start or first
    start = start or datetime(2024, 3, 20, 8, tzinfo=UTC)
    middle, end = start + timedelta(hours=hours / 2), start + timedelta(hours=hours)
    if Kind.SLOPE in kinds:
        east, north = numbers(gradient, "--gradient", "E,N")
        # High enough to stay positive out to the lowest pierce point.
        lowest = (abs(east) + abs(north)) * (radius_km + 1700) / 1000 + max(-rise, 0) * hours
        parts = [sim.Slope(lat, lon, start, east, north, rise, max(40, lowest + 15))]
    parts = parts or [sim.QuietDay(night_tecu=15) if Kind.BUBBLES in kinds else sim.QuietDay()]
    events: dict[Kind, Ionosphere] = {
        Kind.FRONT: sim.Front(middle, lat, speed_m_s=front_speed),
        Kind.FLARE: sim.Flare(middle),
        Kind.BUBBLES: sim.Bubbles(lat, lon, start, end),
    }
    parts += [event for kind, event in events.items() if kind in kinds]
    simulation = sim.Simulation(
        sim.scattered_sites(stations, lat, lon, radius_km, seed), start, hours, parts, systems.upper(),
        interval_s, file_minutes, receiver_biases, sim.Errors(noise, slips, seed),
    )  # fmt: skip
    paths = sim.simulate(simulation, folder, Workers(load_settings(jobs=jobs).jobs, TerminalReporter()))
    print(f"Wrote {counted(len(paths), 'file')} to {folder}.")


def _from_ionex(path: Path) -> tuple["Ionosphere", datetime]:
    from ionodb.formats.detect import Format, detect
    from ionodb.formats.ionex.ionex_reader import read_ionex
    from ionodb.formats.text import Remarks, read_lines
    from ionodb.formats.unpack import unpack
    from ionodb.gim.maps import Maps
    from ionodb.gnss.timescale import as_datetime
    from ionodb.simulate import FromMaps

    try:
        for stream in unpack(path):
            if detect(stream) == Format.IONEX:
                maps = Maps.from_ionex(read_ionex(read_lines(stream), Remarks()))
                return FromMaps(maps), as_datetime(maps.time[0])
    except InputError as error:
        raise UsageError(f"{path.name}: {error}") from None
    raise UsageError(f"{path.name}: not an IONEX file")
