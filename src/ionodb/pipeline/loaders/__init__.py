"""For each format: read a file, and say how its content is stored."""

from collections.abc import Callable

from ionodb.formats.detect import Format
from ionodb.formats.text import Remarks
from ionodb.formats.unpack import Stream
from ionodb.pipeline.loaders import gnss, maps, rtcm
from ionodb.pipeline.loaders.content import Content, Hints, Position

__all__ = ["LOADERS", "Hints", "Position"]

#: For each format, the `kind` in `iono.source_file` and the function that reads it.
LOADERS: dict[Format, tuple[str, Callable[[Stream, Hints, Remarks], Content]]] = {
    Format.OBSERVATIONS: ("observations", gnss.observations),
    Format.NAVIGATION: ("navigation", gnss.navigation),
    Format.SP3: ("orbits", gnss.sp3),
    Format.CODE_DCB: ("biases", gnss.code_dcb),
    Format.BIAS_SINEX: ("biases", gnss.bias_sinex),
    Format.IONEX: ("maps", maps.ionex),
    Format.NETCDF: ("unknown", maps.netcdf),
    Format.ALTIMETRY_CSV: ("altimetry", maps.altimetry_csv),
    Format.GEOMAGNETIC: ("geomagnetic", maps.geomagnetic),
    Format.RTCM: ("unknown", rtcm.recording),
}
