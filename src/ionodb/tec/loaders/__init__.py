"""From a file of any format to plain data."""

from collections.abc import Callable

from ionodb.formats.detect import Format
from ionodb.formats.text import Remarks
from ionodb.formats.unpack import Stream
from ionodb.tec.loaders import gnss_files, map_files, recordings
from ionodb.tec.loaders.content import Content, Hints, Position

__all__ = ["LOADERS", "Hints", "Position"]

#: For each format, the `kind` in `iono.source_file` and the function that reads it.
LOADERS: dict[Format, tuple[str, Callable[[Stream, Hints, Remarks], Content]]] = {
    Format.OBSERVATIONS: ("observations", gnss_files.observations),
    Format.NAVIGATION: ("navigation", gnss_files.navigation),
    Format.SP3: ("orbits", gnss_files.sp3),
    Format.CODE_DCB: ("biases", gnss_files.code_dcb),
    Format.BIAS_SINEX: ("biases", gnss_files.bias_sinex),
    Format.IONEX: ("maps", map_files.ionex),
    Format.NETCDF: ("unknown", map_files.netcdf),
    Format.ALTIMETRY_CSV: ("altimetry", map_files.altimetry_csv),
    Format.GEOMAGNETIC: ("geomagnetic", map_files.geomagnetic),
    Format.RTCM: ("unknown", recordings.recording),
}
