"""The formats that have a file for each day: IONEX, IGS-SSR, and the .Cmn and .Std files of Seemala's GPS-TEC."""

from collections.abc import Iterator
from datetime import date, datetime
from functools import cache, partial

import numpy as np

from ionodb.errors import UsageError
from ionodb.export.selection import Selection
from ionodb.export.ssr import Warn, frames
from ionodb.export.targets import DailyFile
from ionodb.formats import gps_tec
from ionodb.formats.ionex.ionex_writer import ionex_file
from ionodb.gim.maps import Maps
from ionodb.gnss.signals import SYSTEM_NAMES
from ionodb.mapping.days import days_with_maps
from ionodb.queries import Connection, Row
from ionodb.queries.extracts import samples_beyond_gps
from ionodb.queries.samples import gps_samples, station_curve
from ionodb.queries.stations import calibrated_days
from ionodb.spans import Span, day_span
from ionodb.store.map_arrays import read_maps
from ionodb.store.stored_parameters import stored_parameters


def ionex_files(connection: Connection, wanted: Selection, warn: Warn) -> list[DailyFile]:
    """Each day's maps in the time range, and the map that closes it."""

    def content(source: str, day: date) -> Iterator[bytes]:
        maps = _maps_between(connection, source, wanted, *day_span(day))
        in_tenths = not (np.abs(maps.vtec * 10 - np.rint(maps.vtec * 10)) > 1e-6).any()
        return ionex_file(maps.to_ionex(0.1 if in_tenths else 0.01), f"Source: {source}")

    days = _days_of_whole_maps(connection, wanted, "IONEX", warn)
    return [(f"{source}{day:%j}0.{day:%y}i", partial(content, source, day)) for source, day in days]


def ssr_files(connection: Connection, wanted: Selection, warn: Warn) -> list[DailyFile]:
    """As `ionex_files`. The name holds the date, for a frame does not."""
    warn_once = cache(warn)

    def content(source: str, day: date) -> Iterator[bytes]:
        return frames(_maps_between(connection, source, wanted, *day_span(day)), source, warn_once)

    days = _days_of_whole_maps(connection, wanted, "IGS-SSR", warn)
    return [(f"{source}_{day:%Y%m%d}.rtcm3", partial(content, source, day)) for source, day in days]


def _days_of_whole_maps(connection: Connection, wanted: Selection, form: str, warn: Warn) -> list[tuple[str, date]]:
    if wanted.what not in ("maps", "gim_vtec") or wanted.area.ewkb:
        raise UsageError(f"{form} holds whole maps: export `maps`, with no region")
    sources = [choice.variant.name for choice in wanted.choices(connection, warn)]
    return [(name, day) for name in sources for day in days_with_maps(connection, [name], wanted.start, wanted.end)]


def _maps_between(connection: Connection, source: str, wanted: Selection, start: datetime, end: datetime) -> Maps:
    maps = read_maps(connection, source, max(start, wanted.start), min(end, wanted.end), with_rms=True)
    if maps is None:
        raise UsageError(f"{source} has no maps in that part of {start:%Y-%m-%d}")
    return maps


def gps_tec_files(connection: Connection, wanted: Selection, suffix: str, warn: Warn) -> list[DailyFile]:
    """For each station and UTC day: its GPS samples (`Cmn`), or its curve (`Std`)."""
    if wanted.what not in ("tec", "vtec_station"):
        raise UsageError("the files of GPS-TEC hold a station's TEC: export `tec`")
    files: list[DailyFile] = []
    sites = calibrated_days(connection, wanted.area, wanted.start, wanted.end, wanted.station)
    write = _cmn if suffix == "Cmn" else partial(_std, warn=warn if len(sites) > 1 else None)
    if sites and suffix == "Cmn":
        counts = samples_beyond_gps(connection, sorted({site.name for site in sites}), wanted.start, wanted.end)
        parts = [
            f"{n:,} of {SYSTEM_NAMES[system] if system else 'GPS with no calibration'}" for system, n in counts.items()
        ]
        if parts:
            warn(f"A .Cmn file holds calibrated GPS samples alone. Left out: {', '.join(parts)}. CSV holds them all.")
    for site in sites:
        start, end = day_span(site.day)
        part = max(start, wanted.start), min(end, wanted.end)
        files.append((gps_tec.file_name(site.name, site.day, suffix), partial(write, connection, site, part)))
    return files


def _cmn(connection: Connection, site: Row, span: Span) -> Iterator[bytes]:
    return gps_tec.cmn_file(
        site.name, (site.lat, site.lon, site.height_m), site.day, gps_samples(connection, site.name, *span)
    )


def _std(connection: Connection, site: Row, span: Span, warn: Warn | None) -> Iterator[bytes]:
    """With `warn`, a day without values is no error, for that would cost the files after it."""
    minutes = list(station_curve(connection, site.name, *span, stored_parameters(connection).index_mask_deg))
    if not minutes:
        lack = f"{site.name} has no minute with three calibrated samples in that part of {site.day}"
        if warn is None:
            raise UsageError(lack)
        warn(f"{lack}, so its file holds only gaps")
    return gps_tec.std_file(site.lat, minutes)
