"""The four methods behind one function."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ionodb.arrays import Floats
from ionodb.errors import IonodbError
from ionodb.gim.estimation.adigim import from_past_maps
from ionodb.gim.estimation.harmonic_model import Offsets, Prior, filter_day, fit_day
from ionodb.gim.estimation.kriging import krige
from ionodb.gim.estimation.links import Background, Fit, Links, finished, nearness
from ionodb.gim.maps import Grid

#: One day differs from the next by about this share of the mean VTEC, and by at least this many TECU.
_DAY_TO_DAY = 0.2, 1.5
_TYPICAL_VTEC_TECU = 30.0
#: With no background, a time has a map only if there are observations within this time of it.
_LONGEST_SILENCE_S = 3600
_ONE_NODE = Grid(0, 0, 1, 1, 1, 1)


class Method(StrEnum):
    SH = "sh"
    KALMAN = "kalman"
    KRIGING = "kriging"
    ADIGIM = "adigim"


@dataclass(frozen=True)
class Estimate:
    """Maps as (time, node). `offsets` and their errors are those that were asked for."""

    vtec: Floats
    rms: Floats | None
    offsets: Floats | None = None
    offset_errors: Floats | None = None


def estimate_maps(
    method: Method,
    links: Links,
    background: Background,
    seconds: Floats,
    grid: Grid,
    library: Sequence[Background] = (),
    offsets: Offsets | None = None,
) -> Estimate:
    """Maps at these seconds of the day. The background must cover the links. `offsets` are biases for `sh` to find."""
    base = None if background.maps is None else background.on_grid(seconds, grid)
    residual = links.vtec - background.at(links.second, links.lat_deg, links.lon_deg)
    # The prior comes from the background alone, so that the filter learns nothing of the future through it.
    mean = _TYPICAL_VTEC_TECU if background.maps is None else float(np.nanmean(background.maps.vtec))
    prior = Prior(mean if base is None else max(_DAY_TO_DAY[0] * mean, _DAY_TO_DAY[1]), base is not None)
    weight = np.tile(nearness(links, grid), (len(seconds), 1))
    found = errors = None
    if method == Method.SH:
        fit, found, errors = fit_day(links, residual, offsets or Offsets.of_receivers(links), prior, seconds, grid)
    elif method == Method.KALMAN:
        fit = filter_day(links, residual, Offsets.of_receivers(links), prior, seconds, grid)
        weight = np.array([nearness(links.take(links.second <= second), grid) for second in seconds])
    else:
        # What is left of a receiver's bias looks like a bowl over its station, and only a whole day tells them apart.
        receivers = Offsets.of_receivers(links)
        left = fit_day(links, residual, receivers, prior, seconds[:0], _ONE_NODE)[1][receivers.terms[0][0]]
        if method == Method.KRIGING:
            fit = krige(links, residual + left / links.mapping, seconds, grid)
        else:
            whole = from_past_maps(replace(links, stec=links.stec + left), library, seconds, grid)
            fit = Fit(whole if base is None else whole - base, None)
    weight[np.isnan(fit.change)] = 0
    if base is None:
        silence = seconds[:, None] - np.unique(links.second)
        silence[(silence < 0) & (method == Method.KALMAN)] = np.inf
        weight[np.abs(silence).min(axis=1) > _LONGEST_SILENCE_S] = 0
    fit = Fit(np.nan_to_num(fit.change), None if fit.error is None else np.nan_to_num(fit.error), fit.prior_error)
    vtec, rms = finished(fit, base, weight)
    if np.isnan(vtec).all():
        raise IonodbError("no node of the grid is near the pierce points or on the background")
    return Estimate(vtec, rms, found, errors)
