"""Files of one station and time that cannot be of one receiver. Mixed, they would share a bias that fits neither."""

import numpy as np

from ionodb.tec.sites import Piece, markers_differ

# Two files of one receiver hold the same codes, but for rounding. Two receivers differ by their noise and biases.
_SAME_CODES_MM = 100


def second_receivers(pieces: list[Piece]) -> dict[int, str]:
    """By its place, the cause for each piece that was recorded beside a better one by another receiver."""
    causes: dict[int, str] = {}
    if len({(piece.instrument, piece.full_marker) for piece in pieces}) < 2:  # A day may come in hundreds of files.
        return causes
    for at, piece in enumerate(pieces):
        for before, better in enumerate(pieces[:at]):
            if before not in causes and _ran_side_by_side(piece, better):
                causes[at] = (
                    f"receiver {_named(piece)} ran beside {_named(better)} under the same name, and is left out; "
                    "load its files with --station NAME --override-header to make it a station of its own"
                )
                break
    return causes


def _ran_side_by_side(one: Piece, other: Piece) -> bool:
    serial_numbers = {one.instrument.serial_number, other.instrument.serial_number}
    if len(serial_numbers - {""}) < 2 and not markers_differ(one.full_marker, other.full_marker):
        return False
    keys = [(each.records["satellite"].astype(np.int64) << 32) + each.records["time"] for each in (one, other)]
    _, mine, theirs = np.intersect1d(*keys, return_indices=True)
    if len(np.unique(one.records["time"][mine])) < 2:  # One epoch may be shared where a receiver was changed.
        return False
    return bool(np.median(np.abs(one.records["code"][mine] - other.records["code"][theirs])) > _SAME_CODES_MM)


def _named(piece: Piece) -> str:
    return f"{piece.instrument.model} {piece.instrument.serial_number}".strip() or piece.full_marker
