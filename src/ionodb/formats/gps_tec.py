"""Write the .Cmn and .Std files of Seemala's GPS-TEC."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

_MJD_ORIGIN = date(1858, 11, 17)


def file_name(station: str, day: date, suffix: str) -> str:
    return f"{station.lower()}{day:%j-%Y-%m-%d}.{suffix}"


def cmn_file(station: str, place: Sequence[float], day: date, samples: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    """`place` is latitude, longitude and height. A sample is time, satellite, azimuth, elevation, lat, lon, stec, vtec.

    The format numbers satellites with no system, so it holds GPS only. S4 is not measured.
    """
    yield (
        f'{station},\t"ionodb"\r\r\n{place[0]:.5f}\t{place[1] % 360:.5f}\t{place[2]:.5f}\r\r\n'
        "MJdatet\t\t Time\t\t PRN\t Az\t Ele\t Lat\t Lon\t Stec\t Vtec\t S4\r\n"
    ).encode()
    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC)
    for time, satellite, azimuth, elevation, lat, lon, stec, vtec in samples:
        hours = (time - midnight) / timedelta(hours=1)
        yield (
            f"{(day - _MJD_ORIGIN).days + hours / 24:.6f}\t{hours:.6f}\t{int(satellite[1:]):2d}\t{azimuth:.2f}\t"
            f"{elevation:.2f}\t{lat:.3f}\t{lon % 360:.3f}\t{stec:.2f}\t{vtec:.2f}\t-99.000\r\n"
        ).encode()


def std_file(lat_deg: float, curve: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    """A line for each minute of the day, from the time, mean and σ of those that have a value."""
    minutes = {time.hour * 60 + time.minute: f"{value:.2f} \t{sigma:.2f}" for time, value, sigma in curve}
    for minute in range(1440):
        values = minutes.get(minute, "- \t-")
        yield f"{minute / 60:.3f} \t{values} \t{lat_deg:.2f}\r\n".encode()
