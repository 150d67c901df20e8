"""The method `model`: biases from one station's own data, with a plasmasphere and a new ionosphere each hour.

    levelled TEC + bias of the link + error of the arc = plasmasphere + M (a + b x + c y + d y² + e t)

y points to magnetic north, so that y² can follow the equatorial crests. Least squares weighs each hour by
how well it fits, so the calm hours decide. docs/accuracy.md gives the measured accuracy.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ionodb.arrays import Floats, Ints, run_slices, run_starts
from ionodb.gnss.geometry import local_axes, mapping_function, pierce_point, shell_offset_km
from ionodb.gnss.plasmasphere import MAGNETIC_AXIS, plasmasphere_tec
from ionodb.tec.bias_samples import BiasSamples
from ionodb.tec.tracks import Link

#: The height at which a thin shell maps most like a real layer (Schaer 1999). It only serves the estimate.
_LAYER_HEIGHT_KM = 506.7
_SAMPLE_S = 540
# What the model cannot follow stays alike along a link for this long.
_CORRELATION_S = 1800
_LEAST_MISFIT_TECU = 0.3
_LEAST_ARC_ERROR_TECU = 0.3
_WILD_SIGMAS, _WILD_TECU = 4, 5
_GROSS_TECU, _GROSS_PASSES = 10, 3
_MAX_PASSES = 12
#: The spread of the satellites' biases within a system.
UNKNOWN_SATELLITE_TECU = 40.0
_UNKNOWN_RECEIVER_TECU = 3000.0


class Prior(NamedTuple):
    """What is known of a link's bias beforehand. Links of one `receiver` also share an unknown bias."""

    bias_tecu: float
    error_tecu: float
    receiver: Hashable | None


@dataclass(frozen=True)
class Solution:
    """The bias of each link, and of each receiver of the priors.

    `shared_error_tecu` is that of the level of all links together; `own_error_tecu` is each link's besides.
    """

    bias_tecu: dict[Link, float]
    own_error_tecu: dict[Link, float]
    receiver_tecu: dict[Hashable, float]
    receiver_error_tecu: dict[Hashable, float]
    shared_error_tecu: float


class _Hour(NamedTuple):
    """The squared misfit in VTEC for offsets o of these arcs is o·normal·o + 2 mixed·o + squares."""

    arcs: Ints
    normal: Floats
    mixed: Floats
    squares: float
    freedom: int


class _Fit(NamedTuple):
    """The normal equations for the links' biases; and for each arc its error, and that with its link's bias."""

    information: Floats
    evidence: Floats
    arc_error: Floats
    offsets: Floats


class StationModel:
    """What a station's samples say of its links' biases. `solve` joins that with what else is known."""

    def __init__(self, samples: BiasSamples, position_m: Floats) -> None:
        samples = samples.take(np.flatnonzero(run_starts(samples.arc, samples.time_s // _SAMPLE_S)))
        self.samples = samples = samples.take(np.argsort(samples.time_s, kind="stable"))
        self.plasmasphere = plasmasphere_tec(position_m, samples.elevation_deg, samples.azimuth_deg)
        arcs, first, arc = np.unique(samples.arc, return_index=True, return_inverse=True)
        hours = _hours(samples, arc, samples.levelled_tec - self.plasmasphere, position_m)
        self.has_data = bool(hours)
        on_link = (samples.link[first, None] == np.arange(len(samples.links))).astype(float)
        arc_variance = samples.level_error_tecu[first] ** 2 + _LEAST_ARC_ERROR_TECU**2
        self.information, self.evidence, arc_error = _in_terms_of_links(hours, on_link, arc_variance)
        wild = arc_error**2 > np.maximum(_WILD_SIGMAS**2 * arc_variance, _WILD_TECU**2)
        #: How far off the arcs are whose code cannot be right.
        self.wild_arcs: dict[int, float] = dict(zip(arcs[wild].tolist(), np.abs(arc_error[wild]).tolist(), strict=True))
        self.samples, self.plasmasphere = samples.take(~wild[arc]), self.plasmasphere[~wild[arc]]

    def solve(self, priors: dict[Link, Prior]) -> Solution:
        """Links with no prior get a wide one. If no prior ties a link down, the model sets the level."""
        links = self.samples.links
        given = [priors.get(link, Prior(0, UNKNOWN_SATELLITE_TECU, (link.system, link.signals))) for link in links]
        receivers = list(dict.fromkeys(prior.receiver for prior in given if prior.receiver is not None))
        mean = np.array([prior.bias_tecu for prior in given])
        # The unknowns are each link's departure from its prior, then the receivers.
        errors = np.array([prior.error_tecu for prior in given] + [_UNKNOWN_RECEIVER_TECU] * len(receivers))
        member = np.array([[prior.receiver == receiver for receiver in receivers] for prior in given], float)
        design = np.hstack([np.eye(len(links)), member.reshape(len(links), -1)])
        covariance = np.linalg.inv(design.T @ self.information @ design + np.diag(errors**-2.0))
        found = covariance @ design.T @ (self.evidence - self.information @ mean)
        bias, receiver = mean + design @ found, found[len(links) :]
        # From here on: the links' biases, then the receivers'.
        wanted = np.vstack([design, np.eye(len(errors))[len(links) :]])
        share = np.bincount(self.samples.link, minlength=len(links)) / max(len(self.samples), 1)
        shared_error = 0.0
        if all(prior.receiver is not None for prior in given):
            level = share @ design
            wanted = wanted - level
            lift = self._lift_tecu(bias)
            bias, receiver = bias + lift, receiver + lift
            shared_error = self._level_error_tecu(bias, float(np.sqrt(level @ covariance @ level)))
        own = np.sqrt(np.abs(np.einsum("ij,ij->i", wanted @ covariance, wanted))).tolist()
        return Solution(
            dict(zip(links, bias.tolist(), strict=True)),
            dict(zip(links, own[: len(links)], strict=True)),
            dict(zip(receivers, receiver.tolist(), strict=True)),
            dict(zip(receivers, own[len(links) :], strict=True)),
            shared_error,
        )

    def _lift_tecu(self, bias: Floats) -> float:
        """What must be added so that 99 % of the rays hold half the plasmasphere and a trace of ionosphere."""
        least = 0.5 * self.plasmasphere + 0.3 * self.samples.mapping
        lacking = least - self.samples.levelled_tec - bias[self.samples.link]
        return max(float(np.percentile(lacking, 99)), 0) if len(lacking) else 0

    def _level_error_tecu(self, bias: Floats, formal_tecu: float) -> float:
        """The fit cannot see the faults of the model itself. On real days they are 1.3 TECU and 9 % of VTEC."""
        if not self.has_data:
            return np.inf
        vtec = np.mean((self.samples.levelled_tec + bias[self.samples.link]) / self.samples.mapping)
        return float(np.linalg.norm([1.3, 0.09 * vtec, formal_tecu]))


def _hours(samples: BiasSamples, arc: Ints, stec: Floats, position_m: Floats) -> list[_Hour]:
    """Each hour's sums, with its ionosphere solved away."""
    x, y = _magnetic_offsets(samples, position_m)
    mapping = mapping_function(samples.elevation_deg, _LAYER_HEIGHT_KM)
    terms = np.column_stack([np.ones(len(x)), x, y, y * y, samples.time_s % 3600 / 3600])
    hours = []
    for rows in run_slices(run_starts(samples.time_s // 3600)):
        arcs, which = np.unique(arc[rows], return_inverse=True)
        if len(which) > terms.shape[1] + 1 and len(arcs) >= 3:
            columns = np.column_stack([which[:, None] == np.arange(len(arcs)), stec[rows]]) / mapping[rows, None]
            left = columns - terms[rows] @ np.linalg.lstsq(terms[rows], columns)[0]
            sums = left.T @ left
            hours.append(_Hour(arcs, sums[:-1, :-1], sums[:-1, -1], float(sums[-1, -1]), len(which) - terms.shape[1]))
    return hours


def _magnetic_offsets(samples: BiasSamples, position_m: Floats) -> tuple[Floats, Floats]:
    """From the station to the pierce points, towards magnetic east and north, in 1,000 km."""
    lat = np.degrees(np.arctan2(position_m[2], np.hypot(*position_m[:2])))
    lon = np.degrees(np.arctan2(position_m[1], position_m[0]))
    points = pierce_point(position_m, samples.elevation_deg, samples.azimuth_deg, _LAYER_HEIGHT_KM)
    east, north = shell_offset_km(lat, lon, *points, _LAYER_HEIGHT_KM)
    declination = np.arctan2(*(local_axes(lat, lon)[:2] @ MAGNETIC_AXIS))
    cos, sin = np.cos(declination) / 1000, np.sin(declination) / 1000
    return east * cos - north * sin, east * sin + north * cos


def _in_terms_of_links(hours: list[_Hour], on_link: Floats, stated: Floats) -> tuple[Floats, Floats, Floats]:
    """The normal equations for the links' biases, with the arcs' errors solved away; and those errors.

    The weights come from a fit with no priors, so that a wrong product cannot spoil them. An arc that is
    far from the others of its link loses weight too. `stated` are the variances of the arcs' levels.
    """
    variances, arc_variance = np.ones(len(hours)), stated
    # Gross errors come first, while all hours weigh alike. Later their hours would lose the weight instead.
    for _ in range(_GROSS_PASSES):
        arc_error = _fit(hours, on_link, variances, arc_variance).arc_error
        arc_variance = np.maximum(stated, arc_error**2 / 4)
    arc_variance = np.where(np.abs(arc_error) > _GROSS_TECU, arc_variance, stated)
    # The biases take up a part of each hour's freedom.
    free = max(1 - on_link.shape[1] / max(sum(hour.freedom for hour in hours), 1), 0.1)
    for _ in range(_MAX_PASSES):
        before = np.concatenate([variances, arc_variance])
        information, evidence, arc_error, offsets = _fit(hours, on_link, variances, arc_variance)
        variances = _LEAST_MISFIT_TECU**2 + np.array([_misfit(hour, offsets[hour.arcs]) / free for hour in hours])
        arc_variance = np.maximum(stated, arc_error**2 / 4)
        if np.allclose(np.concatenate([variances, arc_variance]), before, rtol=0.2):
            break
    return information, evidence, arc_error


def _fit(hours: list[_Hour], on_link: Floats, variances: Floats, arc_variance: Floats) -> _Fit:
    arcs, links = on_link.shape
    normal, vector = np.zeros((arcs, arcs)), np.zeros(arcs)
    # What makes an hour rougher than the day's others, such as a front, also lasts longer, and passes for bias.
    lasting_s = _CORRELATION_S * np.clip(variances / np.median(variances), 1, 10) if hours else variances
    for hour, variance in zip(hours, variances * lasting_s / _SAMPLE_S, strict=True):
        normal[np.ix_(hour.arcs, hour.arcs)] += hour.normal / variance
        vector[hour.arcs] -= hour.mixed / variance
    coupling = normal @ on_link
    solved = np.linalg.solve(normal + np.diag(1 / arc_variance), np.column_stack([coupling, vector]))
    information = on_link.T @ coupling - coupling.T @ solved[:, :-1]
    evidence = on_link.T @ vector - coupling.T @ solved[:, -1]
    bias = np.linalg.solve(information + np.eye(links) / _UNKNOWN_RECEIVER_TECU**2, evidence)
    arc_error = solved[:, -1] - solved[:, :-1] @ bias
    return _Fit(information, evidence, arc_error, on_link @ bias + arc_error)


def _misfit(hour: _Hour, offsets: Floats) -> float:
    return max(float(offsets @ hour.normal @ offsets + 2 * hour.mixed @ offsets + hour.squares), 0) / hour.freedom
