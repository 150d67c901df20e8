"""The formats that have a file for each day: IONEX, IGS-SSR, and the .Cmn and .Std files of Seemala's GPS-TEC."""

from collections.abc import Callable, Iterator
from datetime import date, datetime
from functools import cache, partial

import numpy as np

from ionodb.errors import UsageError
from ionodb.export.selection import Selection
from ionodb.export.ssr import frames
from ionodb.export.targets import DailyFile
from ionodb.formats import gps_tec
from ionodb.formats.ionex.ionex_writer import ionex_file
from ionodb.gim.maps import Maps
from ionodb.mapping.days import day_span, days_with_maps
from ionodb.queries import Connection, Row
from ionodb.queries.samples import gps_samples, station_curve
from ionodb.queries.stations import calibrated_days
from ionodb.spans import Span
from ionodb.store.map_arrays import read_maps
from ionodb.store.stored_parameters import stored_parameters


def ionex_files(connection: Connection, wanted: Selection) -> list[DailyFile]:
    """Each day's maps in the time range, and the map that closes it."""
    source = _source_of_whole_maps(connection, wanted, "IONEX")

    def content(day: date) -> Iterator[bytes]:
        maps = _maps_between(connection, source, wanted, *day_span(day))
        in_tenths = not (np.abs(maps.vtec * 10 - np.rint(maps.vtec * 10)) > 1e-6).any()
        return ionex_file(maps.to_ionex(0.1 if in_tenths else 0.01), f"Source: {source}")

    days = days_with_maps(connection, [source], wanted.start, wanted.end)
    return [(f"{source}{day:%j}0.{day:%y}i", partial(content, day)) for day in days]


def ssr_files(connection: Connection, wanted: Selection, warn: Callable[[str], None]) -> list[DailyFile]:
    """As `ionex_files`. The name holds the date, for a frame does not."""
    source = _source_of_whole_maps(connection, wanted, "IGS-SSR")
    warn_once = cache(warn)

    def content(day: date) -> Iterator[bytes]:
        return frames(_maps_between(connection, source, wanted, *day_span(day)), source, warn_once)

    days = days_with_maps(connection, [source], wanted.start, wanted.end)
    return [(f"{source}_{day:%Y%m%d}.rtcm3", partial(content, day)) for day in days]


def _source_of_whole_maps(connection: Connection, wanted: Selection, form: str) -> str:
    if wanted.what not in ("maps", "gim_vtec") or wanted.area.ewkb:
        raise UsageError(f"{form} holds whole maps: export `maps`, with no region")
    return wanted.choice(connection).variant.name


def _maps_between(connection: Connection, source: str, wanted: Selection, start: datetime, end: datetime) -> Maps:
    maps = read_maps(connection, source, max(start, wanted.start), min(end, wanted.end), with_rms=True)
    if maps is None:
        raise UsageError(f"{source} has no maps in that part of {start:%Y-%m-%d}")
    return maps


def gps_tec_files(connection: Connection, wanted: Selection, suffix: str) -> list[DailyFile]:
    """For each station and UTC day: its GPS samples (`Cmn`), or its curve (`Std`)."""
    if wanted.what not in ("tec", "vtec_station"):
        raise UsageError("the files of GPS-TEC hold a station's TEC: export `tec`")
    write = _cmn if suffix == "Cmn" else _std
    files: list[DailyFile] = []
    for site in calibrated_days(connection, wanted.area, wanted.start, wanted.end, wanted.station):
        start, end = day_span(site.day)
        part = max(start, wanted.start), min(end, wanted.end)
        files.append((gps_tec.file_name(site.name, site.day, suffix), partial(write, connection, site, part)))
    return files


def _cmn(connection: Connection, site: Row, span: Span) -> Iterator[bytes]:
    return gps_tec.cmn_file(
        site.name, (site.lat, site.lon, site.height_m), site.day, gps_samples(connection, site.name, *span)
    )


def _std(connection: Connection, site: Row, span: Span) -> Iterator[bytes]:
    minutes = list(station_curve(connection, site.name, *span, stored_parameters(connection).index_mask_deg))
    if not minutes:
        raise UsageError(f"{site.name} has no minute with three calibrated samples in that part of {site.day}")
    return gps_tec.std_file(site.lat, minutes)
