"""The formats that have a file for each day: IONEX, and the .Cmn and .Std files of Seemala's GPS-TEC."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial

import numpy as np

from ionodb.errors import UsageError
from ionodb.export.selection import Selection
from ionodb.formats.ionex.ionex_writer import ionex_file
from ionodb.mapping.days import day_span, days_with_maps
from ionodb.queries import Connection, Row
from ionodb.queries.samples import gps_samples, station_curve
from ionodb.queries.stations import calibrated_days
from ionodb.spans import Span
from ionodb.store.map_arrays import read_maps
from ionodb.store.stored_parameters import stored_parameters

#: A file's usual name, and a function that gives its content.
DailyFile = tuple[str, Callable[[], Iterator[bytes]]]
_MJD_ORIGIN = date(1858, 11, 17)


def ionex_files(connection: Connection, wanted: Selection) -> list[DailyFile]:
    """Each day's maps in the time range, and the map that closes it."""
    if wanted.what not in ("maps", "gim_vtec") or wanted.area.ewkb:
        raise UsageError("IONEX holds whole maps: export `maps`, with no region")
    source = wanted.choice(connection).variant.name

    def content(day: date) -> Iterator[bytes]:
        start, end = day_span(day)
        maps = read_maps(connection, source, max(start, wanted.start), min(end, wanted.end), with_rms=True)
        if maps is None:
            raise UsageError(f"{source} has no maps in that part of {day}")
        in_tenths = not (np.abs(maps.vtec * 10 - np.rint(maps.vtec * 10)) > 1e-6).any()
        return ionex_file(maps.to_ionex(0.1 if in_tenths else 0.01), f"Source: {source}")

    days = days_with_maps(connection, [source], wanted.start, wanted.end)
    return [(f"{source}{day:%j}0.{day:%y}i", partial(content, day)) for day in days]


def gps_tec_files(connection: Connection, wanted: Selection, suffix: str) -> list[DailyFile]:
    """For each station and UTC day: its GPS samples (`Cmn`), or its curve (`Std`)."""
    if wanted.what not in ("tec", "vtec_station"):
        raise UsageError("the files of GPS-TEC hold a station's TEC: export `tec`")
    write = _cmn if suffix == "Cmn" else _std
    files: list[DailyFile] = []
    for site in calibrated_days(connection, wanted.area, wanted.start, wanted.end, wanted.station):
        start, end = day_span(site.day)
        part = max(start, wanted.start), min(end, wanted.end)
        files.append((f"{site.name.lower()}{site.day:%j-%Y-%m-%d}.{suffix}", partial(write, connection, site, part)))
    return files


def _cmn(connection: Connection, site: Row, span: Span) -> Iterator[bytes]:
    """The format numbers satellites with no system, so it holds GPS only. S4 is not measured."""
    yield (
        f'{site.name},\t"ionodb"\r\r\n{site.lat:.5f}\t{site.lon % 360:.5f}\t{site.height_m:.5f}\r\r\n'
        "MJdatet\t\t Time\t\t PRN\t Az\t Ele\t Lat\t Lon\t Stec\t Vtec\t S4\r\n"
    ).encode()
    midnight = day_span(site.day)[0]
    for time, satellite, azimuth, elevation, lat, lon, stec, vtec in gps_samples(connection, site.name, *span):
        hours = (time - midnight) / timedelta(hours=1)
        yield (
            f"{(site.day - _MJD_ORIGIN).days + hours / 24:.6f}\t{hours:.6f}\t{int(satellite[1:]):2d}\t{azimuth:.2f}\t"
            f"{elevation:.2f}\t{lat:.3f}\t{lon % 360:.3f}\t{stec:.2f}\t{vtec:.2f}\t-99.000\r\n"
        ).encode()


def _std(connection: Connection, site: Row, span: Span) -> Iterator[bytes]:
    """For each minute: the hour, vtec_station, the σ of all VTEC behind it, and the station's latitude."""
    rows = station_curve(connection, site.name, *span, stored_parameters(connection).index_mask_deg)
    minutes = {time.hour * 60 + time.minute: f"{value:.2f} \t{sigma:.2f}" for time, value, sigma in rows}
    if not minutes:
        raise UsageError(f"{site.name} has no vtec_station on {site.day}; run `ionodb compute` first")
    for minute in range(1440):
        values = minutes.get(minute, "- \t-")
        yield f"{minute / 60:.3f} \t{values} \t{site.lat:.2f}\r\n".encode()
