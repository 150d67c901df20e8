"""The methods behind one function."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ionodb.arrays import Floats
from ionodb.gim.estimation.adigim import from_past_maps
from ionodb.gim.estimation.harmonic_model import Offsets, Prior, filter_day, fit_day
from ionodb.gim.estimation.kriging import krige
from ionodb.gim.estimation.links import Background, Fit, Links, distance_km, finished
from ionodb.gim.maps import Grid

#: With no background, a time has a map only if there are observations within this time of it.
_LONGEST_SILENCE_S = 3600
#: The electrons do not lie just as tomography's two layers do. However many arcs there are, that leaves this much.
_LAYERS_ERROR_TECU = 1.5


class Method(StrEnum):
    SH = "sh"
    KALMAN = "kalman"
    KRIGING = "kriging"
    ADIGIM = "adigim"
    TOMOGRAPHY = "tomography"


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
    """Maps at these seconds of the day. The background must cover the links. `offsets` are biases for `sh` to find.

    For `tomography`, the links are those that `from_phase` gives.
    """
    base = None if background.maps is None else background.on_grid(seconds, grid)
    residual = links.vtec - background.at(links.second, links.lat_deg, links.lon_deg)
    prior = Prior.like(links) if background.maps is None else Prior.over(background.maps.vtec)
    away_km, receivers = np.tile(distance_km(links, grid), (len(seconds), 1)), Offsets.of_receivers(links)
    found = errors = None
    if method == Method.SH:
        fit, found, errors = fit_day(links, residual, offsets or receivers, prior, seconds, grid)
    elif method == Method.KALMAN:
        fit = filter_day(links, residual, receivers, prior, seconds, grid)
        away_km = np.array([distance_km(links.take(links.second <= second), grid) for second in seconds])
    else:
        # What is left of a receiver's bias looks like a bowl over its station, and only a whole day tells them apart.
        smooth, left, _ = fit_day(
            links, residual, receivers, prior, seconds[: 0 if method == Method.ADIGIM else None], grid
        )
        left = left[receivers.terms[0][0]]
        if method == Method.ADIGIM:
            whole = from_past_maps(replace(links, stec=links.stec + left), library, seconds, grid)
            fit = Fit(whole if base is None else whole - base, None)
        else:
            fit = krige(links, residual + left / links.mapping, seconds, grid, smooth)
    if method == Method.TOMOGRAPHY and fit.error is not None:  # Neighbouring arcs share the error of their levels.
        shared = np.hypot(np.median(links.bias_error / links.mapping), _LAYERS_ERROR_TECU)
        fit = replace(fit, error=np.hypot(fit.error, shared))
    away_km[np.isnan(fit.change)] = np.inf
    if base is None:
        silence = seconds[:, None] - np.unique(links.second)
        silence[(silence < 0) & (method == Method.KALMAN)] = np.inf
        away_km[np.abs(silence).min(axis=1) > _LONGEST_SILENCE_S] = np.inf
    return Estimate(*finished(replace(fit, change=np.nan_to_num(fit.change)), base, away_km), found, errors)
