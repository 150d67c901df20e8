"""Make a day of maps from the stored links, and store it as a source."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from ionodb.arrays import Floats
from ionodb.database.connection import Database
from ionodb.errors import IonodbError, UsageError
from ionodb.gim.estimation.left_out import LeftOut, cross_validate
from ionodb.gim.estimation.links import STEP_S, Background, Links
from ionodb.gim.estimation.methods import Estimate, Method, estimate_maps
from ionodb.gim.estimation.tomography import from_phase
from ionodb.gim.maps import IGS_GRID, Grid, Maps
from ionodb.gnss.timescale import DAY_S
from ionodb.mapping.days import days_with_maps, name_for_made_maps, one_source, store_made_maps
from ionodb.mapping.joint_biases import JointBiases
from ionodb.pipeline.workers import Reporter
from ionodb.queries.samples import known_station
from ionodb.queries.thinned import ThinnedSamples, read_thinned
from ionodb.spans import day_span
from ionodb.store.biases import write_biases
from ionodb.store.map_arrays import read_maps
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.products import Rank

MAX_VALUES = 20_000_000
#: The library of `adigim` has at most this many days: those nearest in time, then in the time of year.
LIBRARY_DAYS = 120
#: What may be left of a receiver's bias after each method of calibration, TECU.
_BIAS_ERROR_TECU = {"published": 0.5, "gim": 1.0, "model": 2.0, "minstd": 3.0, "local": 3.0}
_UNKNOWN_BIAS_ERROR_TECU = 3.0
#: The maps that are made to be judged at stations left out rest on one sample of each arc in this time.
_TRIAL_STEP_S = 900
_MARGIN = timedelta(minutes=30)
_MIN_OBSERVATIONS = 100


@dataclass(frozen=True)
class EstimateReport:
    """`left_out` is None if it was not asked for, or no station is reached by the maps of the others."""

    maps: int
    stations: int
    observations: int
    background_day: date | None
    biases: int
    left_out: LeftOut | None


def grid_for(box: tuple[float, float, float, float] | None, step_deg: tuple[float, float] | None) -> Grid:
    """Nodes at multiples of the steps that enclose a box, as `areas.bounds_of` gives it, or else cover the globe."""
    lat_step, lon_step = step_deg or (IGS_GRID.lat_step_deg, IGS_GRID.lon_step_deg)
    south, north, west, east = box or (lat_step - 90, 90 - lat_step, -180, 180)
    first, last = math.floor((south + 90) / lat_step + 1e-9), math.ceil((north + 90) / lat_step - 1e-9)
    left = math.floor(west / lon_step + 1e-9)
    columns = math.ceil((east + 360 * (west > east)) / lon_step - 1e-9) - left + 1
    west_deg = round((left * lon_step + 180) % 360 - 180, 9)
    return Grid(
        round(first * lat_step - 90, 9),
        west_deg,
        lat_step,
        lon_step,
        last - first + 1,
        min(columns, round(360 / lon_step)),
    )


def estimate(
    database: Database,
    method: Method | str,
    day: date,
    name: str,
    *,
    background: str | None = None,
    grid: Grid = IGS_GRID,
    interval_s: int = 3600,
    without: Iterable[str] = (),
    biases: bool = False,
    folds: int = 0,
    reporter: Reporter | None = None,
) -> EstimateReport:
    """Maps from 00:00 to 24:00, from all stations but those in `without`, in place of any made before as `name`.

    The background is that source's latest day before `day`. With `biases`, `sh` finds the DCBs too.
    With `folds`, the maps are made that many times more, to find their error at stations that are left out.
    """
    method, reporter = Method(method), reporter or Reporter()
    _check(method, background, grid, interval_s, biases, folds)
    seconds, (start, end) = np.arange(0.0, DAY_S + 1, interval_s), day_span(day)
    with database.begin() as connection:
        name, parameters = name_for_made_maps(connection, name), stored_parameters(connection)
        excluded = [known_station(connection, station) for station in without]
        source = one_source(connection, background) if background else None
        past, library = _past(connection, source, day, method) if source else (None, [])
        samples = read_thinned(connection, start - _MARGIN, end + _MARGIN, STEP_S, parameters.dstec_mask_deg, excluded)
    if past and (day - past).days > 3:
        reporter.warn(f"the background is {(day - past).days} days old: {source} has no maps after {past}")
    levelled = np.array([each.level_tecu is not None for each in samples.arcs], bool)[samples.columns["arc"]]
    joint = JointBiases.among(samples.arcs, samples.columns["arc"][levelled]) if biases else None
    positions = dict(sorted((each.station, each.position_m) for each in samples.arcs))
    receiver_m = np.array(list(positions.values()))
    maker = _Maker(method, day, seconds, grid, parameters.shell_height_km, library, joint, receiver_m)
    observed = _links(samples, day, list(positions), method, joint)
    links = maker.usable(observed)
    if not _is_enough(links):
        what = "unbroken phase" if method == Method.TOMOGRAPHY else "levelled TEC" if biases else "calibrated TEC"
        where = " under the background" if source else ""
        raise IonodbError(f"{day} has too little {what}{where}; see `ionodb status`")

    maps, found = maker.maps(links)
    if np.isnan(maps.vtec).all():
        raise IonodbError("no node of the grid is near the pierce points or on the background")
    dcbs = []
    if joint and found.offsets is not None and found.offset_errors is not None:
        dcbs = joint.biases(day, found.offsets, found.offset_errors)
    left_out = cross_validate(observed, receiver_m, folds, maker.trial, maker.background) if folds else None
    stations = np.array(list(positions))[np.unique(links.station)].tolist()
    how = f"estimated by {method} from {len(stations)} stations"
    if source:
        how += f" over {source} of {past}"
    with database.begin() as connection:
        file_id = store_made_maps(connection, name_for_made_maps(connection, name), day, maps, how, stations)
        write_biases(connection, file_id, name, Rank.ESTIMATED, dcbs)
    return EstimateReport(len(seconds), len(stations), len(links), past, len(dcbs), left_out)


@dataclass(frozen=True)
class _Maker:
    """One way of making a day's maps, from whichever links it is given. The library starts with the background."""

    method: Method
    day: date
    seconds: Floats
    grid: Grid
    height_km: float
    library: list[Background]
    joint: JointBiases | None
    receiver_m: Floats

    @property
    def background(self) -> Background:
        return self.library[0] if self.library else Background()

    def usable(self, observed: Links) -> Links:
        links = from_phase(observed, self.receiver_m, self.height_km) if self.method == Method.TOMOGRAPHY else observed
        return links.take(np.isfinite(self.background.at(links.second, links.lat_deg, links.lon_deg)))

    def maps(self, links: Links) -> tuple[Maps, Estimate]:
        offsets = self.joint.offsets(links.arc) if self.joint else None
        found = estimate_maps(self.method, links, self.background, self.seconds, self.grid, self.library, offsets)
        shape = len(self.seconds), self.grid.lat_count, self.grid.lon_count
        time = np.datetime64(self.day, "us") + self.seconds.astype("timedelta64[s]")
        rms = None if found.rms is None else found.rms.reshape(shape)
        return Maps(time, self.grid, self.height_km, found.vtec.reshape(shape), rms), found

    def trial(self, observed: Links) -> Background | None:
        """Maps to be judged and thrown away, from fewer samples."""
        links = self.usable(observed)
        if not _is_enough(links) or not len(fewer := links.thinned(_TRIAL_STEP_S)):
            return None
        return Background(self.maps(fewer)[0], np.datetime64(self.day, "us"))


def _is_enough(links: Links) -> bool:
    return bool(np.sum((links.second >= 0) & (links.second < DAY_S)) >= _MIN_OBSERVATIONS)


def _check(method: Method, background: str | None, grid: Grid, interval_s: int, biases: bool, folds: int) -> None:
    if folds == 1 or folds < 0:
        raise UsageError("--folds is 2 or more, or 0 to leave no stations out")
    if biases and method != Method.SH:
        raise UsageError("only the method sh estimates biases")
    if method == Method.ADIGIM and not background:
        raise UsageError("adigim needs --background: that source's other days are its library")
    if not 60 <= interval_s <= 4 * 3600 or DAY_S % interval_s:
        raise UsageError("the interval must divide a day, and be from 1 minute to 4 hours")
    if grid.lat_count * grid.lon_count * (DAY_S // interval_s + 1) > MAX_VALUES:
        raise UsageError(f"that is more than {MAX_VALUES:,} values; take a smaller region, or longer steps")


def _past(connection: Connection, source: str, day: date, method: Method) -> tuple[date, list[Background]]:
    """The background's day, and the library, which starts with it. The day itself is never among them."""
    days = days_with_maps(connection, [source], None, None)
    latest = max((each for each in days if each < day), default=None)
    if latest is None:
        raise UsageError(f"{source} has no maps before {day}; load some, or leave out --background")

    def unlikeness(other: date) -> tuple[bool, float]:
        apart = abs((day - other).days)
        return other != latest, abs((apart + 182.6) % 365.25 - 182.6) + apart / 30

    chosen = sorted((each for each in days if each < day), key=unlikeness)[
        : LIBRARY_DAYS if method == Method.ADIGIM else 1
    ]
    # If the source has this day too, its first map stands in for the one that closes the day before.
    last = day_span(day)[0] - timedelta(seconds=day in days)
    spans = [(day_span(each)[0], min(day_span(each)[1], last)) for each in chosen]
    return latest, [
        Background(read_maps(connection, source, *span), np.datetime64(each, "us"))
        for each, span in zip(chosen, spans, strict=True)
    ]


def _links(samples: ThinnedSamples, day: date, stations: list[str], method: Method, joint: JointBiases | None) -> Links:
    """The samples that have what the method needs: a level and a bias, a level, or just phase."""
    columns, arcs, arc = samples.columns, samples.arcs, samples.columns["arc"]
    level, bias = np.array([(each.level_tecu, each.bias_tecu) for each in arcs], float).reshape(-1, 2).T
    if joint:
        bias = np.where(np.min(joint.columns(), axis=0) >= 0, 0.0, np.nan)
    station = np.searchsorted(stations, [each.station for each in arcs]).astype(np.int64)
    # Links with biases of their own were tied to their station's level, and share its error.
    receiver = 2 * station + np.array([each.bias_method == "published" for each in arcs], bool)
    links = Links(
        (columns["time"] - np.datetime64(day, "us")) / np.timedelta64(1, "s"),
        columns["lat"],
        columns["lon"],
        columns["mapping"],
        columns["phase_tec"] + (0 if method == Method.TOMOGRAPHY else (level + bias)[arc]),
        receiver[arc],
        np.array([_BIAS_ERROR_TECU.get(each.bias_method, _UNKNOWN_BIAS_ERROR_TECU) for each in arcs])[arc],
        arc,
        station[arc],
    )
    return links.take(np.isfinite(links.stec))
