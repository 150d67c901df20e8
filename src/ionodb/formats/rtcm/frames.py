"""RTCM 3: frames from a stream of bytes, and the VTEC messages among them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ionodb.arrays import Floats
from ionodb.extras import needs

_PREAMBLE = 0xD3


def _crc_table() -> list[int]:
    table = []
    for byte in range(256):
        crc = byte << 16
        for _ in range(8):
            crc = crc << 1 ^ (0x1864CFB if crc & 0x800000 else 0)
        table.append(crc)
    return table


_CRC_TABLE = _crc_table()


class Framer:
    """Finds the frames in bytes that come in any portions. What fails its checksum is counted in `skipped`."""

    def __init__(self) -> None:
        self.rest = b""
        self.skipped = 0

    def feed(self, data: bytes) -> Iterator[bytes]:
        """The frames that these bytes complete."""
        data, at = self.rest + data, 0
        while (start := data.find(_PREAMBLE, at)) >= 0 and start + 3 <= len(data):
            end = start + 6 + (data[start + 1] << 8 | data[start + 2])
            if data[start + 1] < 4 and end > len(data):
                break
            self.skipped += start - at
            if data[start + 1] < 4 and not _checksum(data[start:end]):
                at = end
                if end - start >= 8:
                    yield data[start:end]
            else:
                at, self.skipped = start + 1, self.skipped + 1
        start = len(data) if start < 0 else start
        self.skipped += start - at
        self.rest = data[start:]


def _checksum(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFFFF) ^ _CRC_TABLE[crc >> 16 ^ byte]
    return crc


def framed(message: bytes) -> bytes:
    """A message with its preamble, length and checksum."""
    start = bytes([_PREAMBLE]) + len(message).to_bytes(2) + message
    return start + _checksum(start).to_bytes(3)


def message_type(frame: bytes) -> int:
    """The number of a frame's message."""
    return frame[3] << 4 | frame[4] >> 4


def parse(frame: bytes) -> Any | None:
    """The message as pyrtcm reads it; None if it cannot."""
    with needs("live"):
        import pyrtcm

    try:
        return pyrtcm.RTCMMessage(payload=frame[3:-3])
    except (pyrtcm.RTCMMessageError, pyrtcm.RTCMTypeError, pyrtcm.RTCMParseError, pyrtcm.RTCMStreamError):
        return None


@dataclass(frozen=True)
class VtecLayer:
    """Spherical-harmonic coefficients in TECU, as (degree, order)."""

    height_km: float
    cosines: Floats
    sines: Floats


@dataclass(frozen=True)
class VtecFrame:
    second_of_week: int
    layers: list[VtecLayer]


def vtec_frame(frame: bytes) -> VtecFrame | None:
    """The content of an IGS-SSR 4076.201 or RTCM 1264 message; None for any other."""
    if message_type(frame) == 1264:
        # After their numbers the two are alike, and pyrtcm reads one layer too few from this one.
        bits = 8 * (len(frame) - 6) - 12
        body = int.from_bytes(frame[3:-3]) & (1 << bits) - 1
        lead = 4076 << 11 | 1 << 8 | 201
        frame = bytes(3) + ((lead << bits | body) << 5).to_bytes(len(frame) - 4) + bytes(3)
    message = parse(frame) if message_type(frame) == 4076 else None
    if message is None or message.identity != "4076_201":
        return None
    layers = []
    for layer in range(1, message.IDF035 + 2):  # The counts of layers, degrees and orders are sent less one.
        top, last = (getattr(message, f"{name}_{layer:02d}") + 1 for name in ("IDF037", "IDF038"))
        coefficients = np.zeros((2, top + 1, top + 1))
        for part, name in enumerate(("IDF039", "IDF040")):
            terms = [(n, m) for m in range(part, min(last, top) + 1) for n in range(m, top + 1)]
            for place, (n, m) in enumerate(terms, 1):
                value = getattr(message, f"{name}_{layer:02d}_{place:02d}", None)
                if value is None:
                    return None
                coefficients[part, n, m] = value
        layers.append(VtecLayer(getattr(message, f"IDF036_{layer:02d}"), *coefficients))
    return VtecFrame(message.IDF003, layers)
