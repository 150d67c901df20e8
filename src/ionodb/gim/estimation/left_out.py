"""How well a way of making maps does at stations that it has not seen: cross-validation by station."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, run_numbers, run_starts
from ionodb.gim.estimation.links import Background, Links

#: Receivers this close see the same rays, so that a map fitted to one is fitted to both.
SAME_SITE_M = 10_000


@dataclass(frozen=True)
class Errors:
    """RMS of measured minus map, in TECU."""

    dstec_tecu: float
    vtec_tecu: float


@dataclass(frozen=True)
class LeftOut:
    """The errors at the `stations` that the others' maps reach; the background's are on the same samples."""

    stations: int
    maps: Errors
    background: Errors


def same_site(first_m: Floats, second_m: Floats) -> Bools:
    """For each pair of two lists of positions."""
    return np.asarray(np.linalg.norm(first_m.reshape(-1, 1, 3) - second_m.reshape(1, -1, 3), axis=2) < SAME_SITE_M)


def station_folds(receiver_m: Floats, folds: int) -> Ints:
    """The fold of each station. Sites are dealt out from west to east, so that neighbours get different ones."""
    together, site = same_site(receiver_m, receiver_m), np.arange(len(receiver_m))
    while ((lowest := np.where(together, site, len(site)).min(axis=1)) != site).any():
        site = lowest
    lon = np.arctan2(receiver_m[:, 1], receiver_m[:, 0])
    return np.asarray(np.unique(lon[site], return_inverse=True)[1] % folds)


def cross_validate(
    links: Links, receiver_m: Floats, folds: int, make: Callable[[Links], Background | None], background: Background
) -> LeftOut | None:
    """Make maps without each fold of the stations in turn, and judge them by it. None if no station is reached."""
    present, station = np.unique(links.station, return_inverse=True)
    fold, vtec = station_folds(receiver_m[present], folds)[station], np.full(len(links), np.nan)
    for number in np.unique(fold).tolist():
        out = fold == number
        if maps := make(links.take(~out)):
            vtec[out] = maps.at(links.second[out], links.lat_deg[out], links.lon_deg[out])
    rows = np.lexsort((links.mapping, links.arc))
    rows = rows[np.isfinite(vtec[rows])]
    judged = links.take(rows)
    if run_starts(judged.arc).all():
        return None
    before = background.at(judged.second, judged.lat_deg, judged.lon_deg)
    return LeftOut(len(np.unique(judged.station)), _errors(judged, vtec[rows]), _errors(judged, before))


def _errors(links: Links, vtec: Floats) -> Errors:
    """The links are sorted by arc, each from its highest sample down."""
    slant, highest = links.stec - links.mapping * vtec, run_starts(links.arc)
    dstec = (slant - slant[highest][run_numbers(highest)])[~highest]
    return Errors(*(float(np.sqrt(np.nanmean(error**2))) for error in (dstec, slant / links.mapping)))
