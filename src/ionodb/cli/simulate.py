"""`simulate`."""

import math
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli.options import Jobs, Start, numbers
from ionodb.cli.output import TerminalReporter, counted
from ionodb.errors import InputError, UsageError
from ionodb.pipeline.workers import Workers
from ionodb.times import parse_time

if TYPE_CHECKING:
    from ionodb.simulate import Ionosphere


class Kind(StrEnum):
    QUIET = "quiet"
    SLOPE = "slope"
    FRONT = "front"
    FLARE = "flare"
    BUBBLES = "bubbles"
    WAVE = "wave"


# What real files settle themselves.
_NOT_FOR_REAL_FILES = (
    "stations", "radius_km", "start", "hours", "systems", "interval_s", "file_minutes", "noise", "slips",
    "receiver_biases", "seed", "slow_multipath", "plasmasphere",
)  # fmt: skip


def simulate(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the files go.", file_okay=False)],
    more_paths: Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="More for --add-to.")] = None,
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
    front_speed: Annotated[
        float | None, typer.Option(metavar="M/S", help="Northward [default: -100], or to the azimuth [default: 100].")
    ] = None,
    front_azimuth: Annotated[
        float | None, typer.Option(min=-360, max=360, metavar="DEG", help="Where the front moves to; 90 is east.")
    ] = None,
    front_gradient: Annotated[
        float | None, typer.Option(metavar="MTECU/KM", help="Steepest rise northward, or to the azimuth. [default: 17]")
    ] = None,
    front_width_km: Annotated[
        float | None, typer.Option(metavar="KM", help="From the steepest line to half the gradient. [default: 300]")
    ] = None,
    front_size: Annotated[
        float | None, typer.Option(metavar="TECU", help="The whole step, in place of the gradient or the width.")
    ] = None,
    event_time: Annotated[
        datetime | None,
        typer.Option(parser=parse_time, metavar="TIME", help="Of the front, flare and wave. [default: the middle]"),
    ] = None,
    noise: Annotated[float, typer.Option(min=0, max=100, metavar="X", help="Scales noise and multipath.")] = 1.0,
    slips: Annotated[float, typer.Option(min=0, metavar="N", help="Per station, system and day.")] = 20.0,
    receiver_biases: Annotated[bool, typer.Option(help="List the receivers in the bias file.")] = True,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same files.")] = 0,
    realistic: Annotated[bool, typer.Option("--realistic", help="Turn on the next four, unless they are set.")] = False,
    slow_multipath: Annotated[bool | None, typer.Option(help="0.6 TECU of levelling error on each arc.")] = None,
    thick_layer: Annotated[bool | None, typer.Option(help="A Chapman layer in place of the thin shell.")] = None,
    plasmasphere: Annotated[bool | None, typer.Option(help="Electrons above 1,000 km.")] = None,
    crests: Annotated[bool | None, typer.Option(help="Ridges beside the magnetic equator.")] = None,
    add_to: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="Real observations and their orbits: files or folders.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Write RINEX, navigation and bias files for a network under a known ionosphere.

    The front crosses the centre, and the flare peaks, at the middle of the time. Without --start, the time
    is that of the IONEX file, or from 2024-03-20 08:00.

    With --add-to, write real files again with only what --ionosphere names added. The centre and the time
    are then theirs.
    """
    from ionodb import simulate as sim
    from ionodb.settings import load_settings
    from ionodb.simulate.real_files import extent_of

    kinds, real = set(ionosphere or ()), [*(add_to or ()), *(more_paths or ())]
    given = {name for name in context.params if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"}
    _check_flags(given, kinds)
    parts: list[Ionosphere] = []
    if ionex:
        from_maps, first = _from_ionex(ionex)
        parts, start = [from_maps], start or first
    if real:
        extent = extent_of(real)
        lat, lon = lat if "lat" in given else extent.lat_deg, lon if "lon" in given else extent.lon_deg
        start, hours = extent.start, (extent.end - extent.start) / timedelta(hours=1)
    start = start or datetime(2024, 3, 20, 8, tzinfo=UTC)
    time, end = event_time or start + timedelta(hours=hours / 2), start + timedelta(hours=hours)
    if Kind.SLOPE in kinds:
        east, north = numbers(gradient, "--gradient", "E,N")
        # High enough to stay positive out to the lowest pierce point.
        lowest = (abs(east) + abs(north)) * (radius_km + 1700) / 1000 + max(-rise, 0) * hours
        parts = [sim.Slope(lat, lon, start, east, north, rise, max(40, lowest + 15))]
    if not parts and (Kind.QUIET in kinds or not real):
        parts = [sim.QuietDay(night_tecu=15) if Kind.BUBBLES in kinds else sim.QuietDay()]
    shape = _front_shape(front_gradient, front_width_km, front_size)
    events: dict[Kind, Ionosphere] = {
        Kind.FRONT: sim.Front(time, lat, *shape, -100.0 if front_speed is None else front_speed)
        if front_azimuth is None
        else sim.StraightFront(time, lat, lon, front_azimuth, *shape, 100.0 if front_speed is None else front_speed),
        Kind.FLARE: sim.Flare(time),
        Kind.BUBBLES: sim.Bubbles(lat, lon, start, end),
        Kind.WAVE: sim.Wave(time, lat, lon),
    }
    parts += [event for kind, event in events.items() if kind in kinds]
    workers = Workers(load_settings(jobs=jobs).jobs, TerminalReporter())
    if real:
        parts += [sim.Crests()] if crests else []
        paths = sim.add_to_files(real, parts, folder, workers, realistic if thick_layer is None else thick_layer)
    else:
        simulation = sim.Simulation(
            sim.scattered_sites(stations, lat, lon, radius_km, seed), start, hours, parts, systems.upper(),
            interval_s, file_minutes, receiver_biases, sim.Errors(noise, slips, seed),
            realistic, slow_multipath, thick_layer, plasmasphere, crests,
        )  # fmt: skip
        paths = sim.simulate(simulation, folder, workers)
    print(f"Wrote {counted(len(paths), 'file')} to {folder}.")


def _check_flags(given: set[str], kinds: set[Kind]) -> None:
    """Refuse, or warn of, what would have no effect. `given` holds the parameters that the user set."""
    if len(kinds & {Kind.QUIET, Kind.SLOPE}) + ("ionex" in given) > 1:
        raise UsageError("choose one of quiet, slope and --ionex")
    if Kind.FRONT not in kinds and given & {"front_azimuth", "front_gradient", "front_width_km", "front_size"}:
        raise UsageError("the --front options need --ionosphere front")
    for kind, names in ((Kind.SLOPE, {"gradient", "rise"}), (Kind.FRONT, {"front_speed"})):
        for name in sorted(names & given) if kind not in kinds else ():
            TerminalReporter().warn(f"--{name.replace('_', '-')} has no effect without --ionosphere {kind}")
    if "add_to" not in given:
        if "more_paths" in given:
            raise UsageError("give one FOLDER; real files come after --add-to")
    elif unfit := [name for name in _NOT_FOR_REAL_FILES if name in given]:
        raise UsageError(f"--{unfit[0].replace('_', '-')} does not go with --add-to: real files have their own")
    elif not (kinds or given & {"ionex", "crests"}):
        raise UsageError("say what to add, such as --ionosphere front")


def _front_shape(gradient: float | None, width_km: float | None, size_tecu: float | None) -> tuple[float, float]:
    """Gradient in mTECU/km and width, from at most two of the three: the size is π times their product."""
    if gradient is not None and not (gradient and math.isfinite(gradient)):
        raise UsageError("--front-gradient takes a number other than 0")
    if not all(0 < value < math.inf for value in (width_km, size_tecu) if value is not None):
        raise UsageError("--front-width-km and --front-size take numbers above 0")
    if size_tecu is None:
        return gradient or 17.0, width_km or 300.0
    if gradient and width_km:
        raise UsageError("give at most two of --front-gradient, --front-width-km and --front-size")
    if gradient:
        return gradient, 1000 * size_tecu / math.pi / abs(gradient)
    return 1000 * size_tecu / math.pi / (width_km or 300.0), width_km or 300.0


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
