"""Write IONEX 1.0."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from ionodb import __version__
from ionodb.arrays import Floats
from ionodb.errors import UsageError
from ionodb.formats.ionex.ionex_reader import Ionex
from ionodb.formats.text import header_lines

_MISSING = 9999


def ionex_file(maps: Ionex, comment: str) -> Iterator[bytes]:
    """The file, map by map. Skipped epochs are written as empty maps, for readers that count intervals."""
    axes = [(axis[0], axis[-1], axis[1] - axis[0]) for axis in (maps.lat_deg, maps.lon_deg)]
    if np.abs(np.array(axes) - np.round(axes, 1)).max() > 1e-6:
        raise UsageError("IONEX holds a grid to a tenth of a degree, and this one is finer; export it as netCDF")
    seconds = np.rint((maps.time - maps.time[0]) / np.timedelta64(1, "s")).astype(int)
    interval = int(np.gcd.reduce(seconds))
    if not interval or seconds[-1] // interval > 4 * len(seconds):
        interval, epochs = 0, seconds
    else:
        epochs = np.arange(0, seconds[-1] + 1, interval)
    # Some readers take 9999 and above for missing, and the fields hold no more than -9999.
    largest = max(
        float(np.fmax.reduce(np.abs(v), axis=None, initial=0)) for v in (maps.vtec, maps.rms) if v is not None
    )
    exponent = -2 if maps.resolution_tecu < 0.1 and largest < 99.98 else -1 if largest < 999.8 else 0
    times = [maps.time[0] + np.timedelta64(second, "s") for second in epochs.tolist()]
    yield header_lines(
        [
            ("     1.0            IONOSPHERE MAPS     GNS", "IONEX VERSION / TYPE"),
            (f"ionodb {__version__}", "PGM / RUN BY / DATE"),
            (comment, "COMMENT"),
            (_epoch(times[0]), "EPOCH OF FIRST MAP"),
            (_epoch(times[-1]), "EPOCH OF LAST MAP"),
            (f"{interval:6d}", "INTERVAL"),
            (f"{len(times):6d}", "# OF MAPS IN FILE"),
            ("  COSZ", "MAPPING FUNCTION"),
            ("     0.0", "ELEVATION CUTOFF"),
            ("", "OBSERVABLES USED"),
            ("  6371.0", "BASE RADIUS"),
            ("     2", "MAP DIMENSION"),
            (_decimals(maps.height_km, maps.height_km, 0), "HGT1 / HGT2 / DHGT"),
            (_decimals(*axes[0]), "LAT1 / LAT2 / DLAT"),
            (_decimals(*axes[1]), "LON1 / LON2 / DLON"),
            (f"{exponent:6d}", "EXPONENT"),
            ("", "END OF HEADER"),
        ]
    )
    places = {second: index for index, second in enumerate(seconds.tolist())}
    for kind, series in (("TEC", maps.vtec), ("RMS", maps.rms)):
        for number, (second, time) in enumerate(zip(epochs.tolist(), times, strict=True), 1):
            if series is not None:
                values = series[places[second]] if second in places else np.full(series.shape[1:], np.nan)
                yield header_lines([(f"{number:6d}", f"START OF {kind} MAP"), (_epoch(time), "EPOCH OF CURRENT MAP")])
                for lat, row in zip(maps.lat_deg, values * 10.0**-exponent, strict=True):
                    yield header_lines([(_decimals(lat, *axes[1], maps.height_km), "LAT/LON1/LON2/DLON/H")]) + _row(row)
                yield header_lines([(f"{number:6d}", f"END OF {kind} MAP")])
    yield header_lines([("", "END OF FILE")])


def _epoch(time: np.datetime64) -> str:
    moment: datetime = time.astype("datetime64[us]").item()
    return "".join(f"{part:6d}" for part in moment.timetuple()[:6])


def _decimals(*values: float) -> str:
    return "  " + "".join(f"{value:6.1f}" for value in values)


def _row(values: Floats) -> bytes:
    counts = np.where(np.isnan(values), _MISSING, np.rint(values)).astype(int).tolist()
    lines = ("%5d" * len(part) % tuple(part) for at in range(0, len(counts), 16) for part in [counts[at : at + 16]])
    return "".join(f"{line}\n" for line in lines).encode()
