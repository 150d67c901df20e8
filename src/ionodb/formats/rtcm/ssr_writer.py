"""A VTEC map as the message 4076.201 of the IGS State Space Representation, version 1."""

import numpy as np

from ionodb.errors import UsageError
from ionodb.formats.rtcm.frames import VtecFrame, framed

MAX_DEGREE = 15
_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10_800)
_COEFFICIENT_TECU, _QUALITY_TECU = 0.005, 0.05


def vtec_message(frame: VtecFrame, interval_s: float, quality_tecu: float, provider: int = 0) -> bytes:
    """A whole RTCM frame. The interval between maps is rounded up to one that the format has."""
    interval = next((at for at, known in enumerate(_INTERVALS_S) if known >= interval_s), len(_INTERVALS_S) - 1)
    quality = int(np.clip(round(quality_tecu / _QUALITY_TECU), 1, 511))  # Zero would mean that it is unknown.
    # As (bits, value). The zeros: no message follows; the issue of the data; the solution.
    fields = [(12, 4076), (3, 1), (8, 201), (20, frame.second_of_week), (4, interval), (1, 0), (4, 0)]
    fields += [(16, provider), (4, 0), (9, quality), (2, len(frame.layers) - 1)]
    for layer in frame.layers:
        top = len(layer.cosines) - 1
        fields += [(8, round(layer.height_km / 10)), (4, top - 1), (4, top - 1)]
        for first_order, values in enumerate((layer.cosines, layer.sines)):
            for value in (values[n, m] for m in range(first_order, top + 1) for n in range(m, top + 1)):
                if abs(count := round(value / _COEFFICIENT_TECU)) >= 2**15:
                    raise UsageError(f"a harmonic of {value:.0f} TECU is beyond the 163 that IGS-SSR can hold")
                fields.append((16, count % 2**16))
    bits = "".join(f"{value:0{width}b}" for width, value in fields)
    bits += "0" * (-len(bits) % 8)
    return framed(int(bits, 2).to_bytes(len(bits) // 8))
