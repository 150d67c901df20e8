"""Write RINEX 3.05 observation and navigation files."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from ionodb import __version__
from ionodb.arrays import Bools, Bytes, Floats, Ints, Times, run_slices, run_starts
from ionodb.formats.rinex.header import ObservationHeader
from ionodb.formats.rinex.navigation import NavigationRecord
from ionodb.formats.text import header_lines


def _opening(kind: str, comment: str) -> list[tuple[str, str]]:
    return [
        (f"{3.05:9.2f}{'':11}{kind:20}M", "RINEX VERSION / TYPE"),
        (f"ionodb {__version__}", "PGM / RUN BY / DATE"),
        (comment, "COMMENT"),
    ]


def observation_file(
    header: ObservationHeader, comment: str, time: Times, satellite: Ints, values: Floats, lost_lock: Bools
) -> bytes:
    """A file from rows sorted by time (GPS). Satellites are letter code × 100 + number.

    `values` and `lost_lock` have a column for each type; all systems have equally many, at most 13.
    """
    first: datetime = time[0].astype("datetime64[us]").item()
    slots = [f"{name} {channel:2d}" for name, channel in sorted(header.glonass_channels.items())]
    lines = [
        *_opening("OBSERVATION DATA", comment),
        (header.marker, "MARKER NAME"),
        ("", "OBSERVER / AGENCY"),
        (f"{'':20}{header.receiver}", "REC # / TYPE / VERS"),
        ("", "ANT # / TYPE"),
        ("".join(f"{x:14.4f}" for x in header.position_m or (0, 0, 0)), "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        *((f"{s}  {len(t):3d} {' '.join(t)}", "SYS / # / OBS TYPES") for s, t in header.types.items()),
        *(
            (f"{len(slots) if at == 0 else '':>3} {' '.join(slots[at : at + 8])}", "GLONASS SLOT / FRQ #")
            for at in range(0, len(slots), 8)
        ),
        (
            "".join(f"{x:6d}" for x in first.timetuple()[:5]) + f"{first.second:13.7f}     GPS",
            "TIME OF FIRST OBS",
        ),
        ("", "END OF HEADER"),
    ]
    records = np.full((len(time), 3 + 16 * values.shape[1] + 1), ord(" "), np.uint8)
    records[:, :3] = np.column_stack([satellite // 100, satellite // 10 % 10 + 48, satellite % 10 + 48])
    for column in range(values.shape[1]):
        records[:, 3 + 16 * column : 17 + 16 * column] = _fixed_point(values[:, column])
        records[lost_lock[:, column], 17 + 16 * column] = ord("1")
    records[:, -1] = ord("\n")
    parts = [header_lines(lines)]
    for run in run_slices(run_starts(time)):
        epoch: datetime = time[run.start].astype("datetime64[us]").item()
        parts.append(f"> {epoch:%Y %m %d %H %M}{epoch.second:11.7f}  0{run.stop - run.start:3d}\n".encode())
        parts.append(records[run].tobytes())
    return b"".join(parts)


def _fixed_point(values: Floats) -> Bytes:
    """Fortran F14.3 fields, for values of at least 1."""
    rest = np.rint(values * 1000).astype(np.int64)
    fields = np.full((14, len(values)), ord("."), np.uint8)
    for place in (13, 12, 11, *range(9, -1, -1)):
        shown = rest > 0
        rest, digit = np.divmod(rest, 10)
        fields[place] = np.where(shown, digit + ord("0"), ord(" "))
    return fields.T


def navigation_file(records: Iterable[NavigationRecord], comment: str) -> bytes:
    """A mixed navigation file."""
    lines = []
    for record in records:
        epoch: datetime = record.time.astype("datetime64[us]").item()
        # Each record ends with a line that the reader has no use for: status flags, or the time of sending.
        numbers = [f"{value:19.12E}" for value in (*record.values, 0, 0, 0, 0)]
        lines.append(f"{record.satellite} {epoch:%Y %m %d %H %M %S}{''.join(numbers[:3])}\n")
        lines += [f"    {''.join(numbers[at : at + 4])}\n" for at in range(3, len(numbers), 4)]
    return header_lines([*_opening("N: GNSS NAV DATA", comment), ("", "END OF HEADER")]) + "".join(lines).encode()
