"""Tell a file's format from its first lines."""

import re
from enum import StrEnum

from ionodb.errors import InputError, NotData
from ionodb.formats.altimetry import find_columns
from ionodb.formats.geomagnetic import is_geomagnetic
from ionodb.formats.rtcm.frames import Framer
from ionodb.formats.text import as_plain_text, decode
from ionodb.formats.unpack import Stream


class Format(StrEnum):
    OBSERVATIONS = "observations"
    NAVIGATION = "navigation"
    SP3 = "sp3"
    IONEX = "ionex"
    CODE_DCB = "code-dcb"
    BIAS_SINEX = "bias-sinex"
    NETCDF = "netcdf"
    RTCM = "rtcm"
    ALTIMETRY_CSV = "altimetry-csv"
    GEOMAGNETIC = "geomagnetic"


_HEAD_BYTES = 16_384
_FOREIGN = {
    rb"\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype html|html|head|body)": (
        "an HTML page, not data; the download probably met a login or error page"
    ),
    rb"version https://git-lfs": "a Git LFS pointer, not the data; fetch it with `git lfs pull`",
    rb"\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "packed with xz, 7-Zip, RAR or zstd; unpack it first",
}
_OTHER_RINEX = {"M": "meteorological data", "C": "clock data"}


def detect(stream: Stream) -> Format:
    """The stream's format. Afterwards a text format yields plain text."""
    raw = stream.peek(_HEAD_BYTES)
    if raw.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return Format.NETCDF
    if b"\0" in raw and any(Framer().feed(raw)):
        return Format.RTCM
    as_plain_text(stream)
    head = stream.peek(_HEAD_BYTES)
    first = head.split(b"\n", 1)[0]
    if b"CRINEX VERS" in first:
        return Format.OBSERVATIONS
    if b"RINEX VERSION" in first:
        return _rinex_format(first)
    if b"IONEX VERSION" in first:
        return Format.IONEX
    if first.startswith(b"%=BIA"):
        return Format.BIAS_SINEX
    if re.match(rb"#[a-d ][PV ]\d{4} ", first):
        return Format.SP3
    if re.search(rb"DIFFERENTIAL \(\w\w-\w\w\) CODE BIASES", head):
        return Format.CODE_DCB
    if is_geomagnetic(decode(head)):
        return Format.GEOMAGNETIC
    if find_columns(decode(head).splitlines()):
        return Format.ALTIMETRY_CSV
    if not head.strip():
        raise InputError("the file is cut short before its first line" if stream.cut else "the file is empty")
    for pattern, cause in _FOREIGN.items():
        if re.match(pattern, head, re.IGNORECASE | re.DOTALL):
            raise InputError(cause)
    if re.search(rb"(?i)\blat(itude)?\W{1,5}lon(gitude)?\b", first):
        raise NotData("a table, but without all of an altimeter's columns: time, lat, lon and iono_ku_m")
    what = "a binary file" if b"\0" in head else "a text file"
    raise NotData(f"{what} in none of the formats that ionodb reads")


def _rinex_format(first: bytes) -> Format:
    letter = first[20:21].decode("latin-1").upper()
    if letter == "O":
        return Format.OBSERVATIONS
    if letter in "NGHELJ":
        return Format.NAVIGATION
    if letter in _OTHER_RINEX:
        raise NotData(f"RINEX {_OTHER_RINEX[letter]}, which TEC does not need")
    raise InputError(f"RINEX of the unknown type {letter!r}", 1)
