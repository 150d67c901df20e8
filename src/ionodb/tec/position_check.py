"""Whether a receiver stood where and when its file says, judged by its ranges and by what it could see."""

import numpy as np

from ionodb.arrays import Floats, Ints, Records, distinct, group_medians, run_slices, run_starts
from ionodb.gnss.geometry import EARTH_RADIUS_KM, geodetic, is_on_the_ground
from ionodb.gnss.orbits import Orbits
from ionodb.gnss.signals import satellite_label
from ionodb.parameters import TecParameters
from ionodb.tec.screening import RecordStatus
from ionodb.tec.second_receivers import second_receivers
from ionodb.tec.sites import Piece
from ionodb.tec.tracks import Tracks, track

#: A position that is less wrong moves an elevation by under 0.3°, and is left alone.
MAX_POSITION_ERROR_M = 30_000
_STEP_S = 300
_MAX_EPOCHS = 24
_MIN_CHANGES = 12
# Light time and rounded time tags leave this much.
_FITS_M = 100


def track_where_they_stand(
    pieces: list[Piece], orbits: Orbits, parameters: TecParameters, use_lli: bool
) -> tuple[Tracks, list[Ints], dict[int, str]]:
    """As `track`, without the pieces whose position or time is wrong, or that are of a second receiver.

    Also returns the status of each piece's records, and by its place the cause for each piece that is left out.
    """
    rivals = second_receivers(pieces)
    doubts = dict(rivals)
    places: dict[bytes, list[int]] = {}
    for at, piece in enumerate(pieces):
        places.setdefault(piece.position_m.tobytes(), []).append(at)
    for members in places.values():
        stated_m, longest = pieces[members[0]].position_m, max((pieces[at].records for at in members), key=len)
        if (true_m := true_position_m(longest, stated_m, orbits)) is not None:
            lat, lon, _ = geodetic(true_m)
            doubts |= dict.fromkeys(
                members,
                f"no TEC: its ranges put the receiver {np.linalg.norm(true_m - stated_m) / 1000:,.0f} km from the "
                f"stated position; if that is so, load it with --position {lat:.2f},{lon:.2f},0 --override-header",
            )
    while True:
        sound = [at for at in range(len(pieces)) if at not in doubts]
        tracks = track([pieces[at] for at in sound], orbits, parameters, use_lli)
        statuses = [np.full(len(piece.records), RecordStatus.WRONG_POSITION_OR_TIME, np.int64) for piece in pieces]
        for at in rivals:
            statuses[at][:] = RecordStatus.OTHER_RECEIVER
        ends = np.cumsum([len(pieces[at].records) for at in sound], dtype=int)
        for at, status in zip(sound, np.split(tracks.status, ends), strict=False):
            statuses[at] = status
        blind = [at for at in sound if _sees_through_the_earth(pieces[at].records, statuses[at])]
        if not blind:
            return tracks, statuses, doubts
        doubts |= dict.fromkeys(
            blind,
            "no TEC: the receiver tracks satellites that are far below its horizon, so the stated position "
            "or the time tags are wrong; a position can be given with --position and --override-header",
        )


def _sees_through_the_earth(records: Records, status: Ints) -> bool:
    """One or two satellites may just have a wrong orbit or number."""
    below = status == RecordStatus.BELOW_HORIZON
    placed = np.sum(below | (status == RecordStatus.KEPT) | (status == RecordStatus.BELOW_MASK))
    return bool(below.sum() > 0.02 * placed and len(np.unique(records["satellite"][below])) >= 3)


def true_position_m(records: Records, stated_m: Floats, orbits: Orbits) -> Floats | None:
    """Where the ranges put the receiver, if that is certain and far from the stated position.

    Satellite clocks are not known here, but they hardly drift. So the change of a range over some minutes, less
    the change that all satellites share, depends on the position alone.
    """
    epoch, before_m, after_m, change_m = _range_changes(records, orbits)
    if len(epoch) - len(np.unique(epoch)) < _MIN_CHANGES:
        return None

    def misfit_m(position_m: Floats) -> Floats:
        misfit = change_m - np.linalg.norm(after_m - position_m, axis=1) + np.linalg.norm(before_m - position_m, axis=1)
        return np.asarray(misfit - group_medians(epoch, misfit, _MAX_EPOCHS)[0][epoch])

    if np.percentile(np.abs(misfit_m(stated_m)), 75) < _FITS_M:
        return None
    below = after_m.mean(axis=0)
    position_m: Floats = below * (1000 * EARTH_RADIUS_KM / np.linalg.norm(below))
    for _ in range(12):
        misfit = misfit_m(position_m)
        slope = _directions(before_m - position_m) - _directions(after_m - position_m)
        weight = 1 / np.sqrt(1 + (misfit / max(3 * float(np.median(np.abs(misfit))), 1)) ** 2)
        design = np.hstack([slope, epoch[:, None] == np.arange(_MAX_EPOCHS)]) * weight[:, None]
        position_m = position_m + np.linalg.lstsq(design, misfit * weight)[0][:3]
    certain = np.percentile(np.abs(misfit_m(position_m)), 75) < _FITS_M and is_on_the_ground(position_m)
    return position_m if certain and np.linalg.norm(position_m - stated_m) > MAX_POSITION_ERROR_M else None


def _directions(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _range_changes(records: Records, orbits: Orbits) -> tuple[Ints, Floats, Floats, Floats]:
    """Between a few epochs: the number of the later one, the satellite's two positions, and the change of range."""
    times = distinct(records["time"])[0]
    times = times[run_starts(times // _STEP_S)][:_MAX_EPOCHS]
    chosen = records[np.isin(records["time"], times) & (records["range"] != 0)]
    chosen = chosen[np.lexsort((chosen["time"], chosen["satellite"]))]
    satellite_m = np.empty((len(chosen), 3))
    for run in run_slices(run_starts(chosen["satellite"])):
        satellite_m[run] = orbits.position_m(satellite_label(int(chosen["satellite"][run.start])), chosen["time"][run])
    epoch = np.searchsorted(times, chosen["time"])
    placed = np.isfinite(satellite_m[:, 0])
    rows = np.flatnonzero((np.diff(chosen["satellite"]) == 0) & (np.diff(epoch) == 1) & placed[1:] & placed[:-1])
    return epoch[rows + 1], satellite_m[rows], satellite_m[rows + 1], np.diff(chosen["range"].astype(float))[rows]
