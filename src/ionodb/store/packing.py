"""Records as they are stored."""

import numpy as np
from zlib_ng import zlib_ng

from ionodb.arrays import Records
from ionodb.tec.records import RECORD

# How often each field is differenced before packing: smooth ones then leave small numbers.
_DIFFERENCES = {"time": 2, "phase": 2, "range": 3}


def pack(records: Records) -> bytes:
    """About five bytes a record: differences, folded to be positive, laid out byte by byte and deflated."""
    parts = []
    for name in RECORD.names or ():
        column = records[name].astype("<i8")
        for _ in range(_DIFFERENCES.get(name, 1)):
            column[1:] = column[1:] - column[:-1]
        folded = ((column << 1) ^ (column >> 63)).view("<u8")
        width = (int(folded.max()).bit_length() + 7) // 8
        parts += [bytes([width]), folded.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()]
    deflater = zlib_ng.compressobj(1, strategy=zlib_ng.Z_RLE)
    return len(records).to_bytes(4, "little") + deflater.compress(b"".join(parts)) + deflater.flush()


def unpack(data: bytes) -> Records:
    """The inverse of `pack`."""
    records = np.empty(int.from_bytes(data[:4], "little"), RECORD)
    planes, at = np.frombuffer(zlib_ng.decompress(data[4:]), np.uint8), 0
    for name in RECORD.names or ():
        width, at = int(planes[at]), at + 1
        octets = np.zeros((len(records), 8), np.uint8)
        for octet in range(width):
            octets[:, octet], at = planes[at : at + len(records)], at + len(records)
        folded = octets.view("<u8").ravel()
        column = ((folded >> 1) ^ -(folded & 1)).view(np.int64)
        for _ in range(_DIFFERENCES.get(name, 1)):
            np.add.accumulate(column, out=column)
        records[name] = column
    return records
