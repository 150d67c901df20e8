"""RTCM 3 messages, packed bit by bit from the standard's tables."""

from pyrtcm import calc_crc24q


def message(*fields):
    """A frame from (bits, value) pairs."""
    bits = "".join(format(round(value) % (1 << width), f"0{width}b") for width, value in fields)
    payload = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    frame = b"\xd3" + len(payload).to_bytes(2) + payload
    return frame + calc_crc24q(frame).to_bytes(3)


def vtec_message(kind, second_of_week, cosines, sines):
    """One layer at 450 km, of degree and order 1: C00, C10, C11 and S11."""
    lead = [(12, 4076), (3, 1), (8, 201)] if kind == 4076 else [(12, 1264)]
    header = [(20, second_of_week), (4, 5), (1, 0), (4, 0), (16, 0), (4, 0), (9, 0), (2, 0)]
    return message(*lead, *header, (8, 45), (4, 0), (4, 0), *((16, value / 0.005) for value in (*cosines, *sines)))
