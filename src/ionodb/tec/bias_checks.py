"""Whether listed biases fit a receiver's data. Biases here are in TECU."""

import numpy as np

from ionodb.arrays import robust_sigma
from ionodb.tec.bias_evidence import Biases, Evidence
from ionodb.tec.estimators import Estimate
from ionodb.tec.station_model import Prior
from ionodb.tec.tracks import Link

#: A link may be this far from the rest of its system: with a doubtful bias, and with a precise one.
_DOUBTFUL_MISFIT_TECU, _PRECISE_MISFIT_TECU = 2.0, 8.0
#: A receiver may be this far from the model alone, and from a map or the station's other systems.
_FAR_FROM_MODEL_TECU, _FAR_FROM_REFERENCE_TECU = 10.0, 5.0
_SIGMAS = 4
_MIN_LINKS = 4
#: How firmly a calibrated link holds the model.
TIED_TECU = 0.3


def misfits(listed: Biases, evidence: Evidence, calibrated: Biases, precise: bool) -> set[Link]:
    """The links whose satellite's bias disagrees with the rest. They are better off with one of their own.

    In a storm a map is far off in places, so it overrules a precise product only if the model agrees.
    """
    found = _far(listed, calibrated, evidence.each_link, _PRECISE_MISFIT_TECU if precise else _DOUBTFUL_MISFIT_TECU)
    return (
        found & _far(listed, calibrated, evidence.each_by_model, _PRECISE_MISFIT_TECU) if precise and found else found
    )


def _far(listed: Biases, calibrated: Biases, estimates: dict[Link, Estimate], floor_tecu: float) -> set[Link]:
    own = {link: estimates[link] for link in listed if link in estimates}
    if len(own) < _MIN_LINKS:
        return set()
    misfit = np.array([estimate.bias_tecu - listed[link] for link, estimate in own.items()])
    # How well good biases fit is best seen on the systems that have theirs already.
    sound = np.array([estimates[link].bias_tecu - bias for link, bias in calibrated.items() if link in estimates])
    limit = max(floor_tecu, 3 * min(robust_sigma(each) for each in (misfit, sound) if len(each) >= _MIN_LINKS))
    distances = zip(own, np.abs(misfit - np.median(misfit)), strict=True)
    return {link for link, distance in distances if distance > max(limit, _SIGMAS * own[link].error_tecu)}


def already_applied(listed: Biases, evidence: Evidence) -> bool:
    """Whether the links agree far better without the satellites' biases than with them."""
    own = {link: e.bias_tecu for link, e in evidence.each_link.items() if link in listed and e.error_tecu < 3}
    if len(own) < 2 * _MIN_LINKS:
        return False
    without = robust_sigma(np.array(list(own.values())))
    return robust_sigma(np.array([bias - listed[link] for link, bias in own.items()])) > max(3 * without, 4)


def contradiction_tecu(published: Biases, evidence: Evidence, calibrated: Biases) -> float | None:
    """What the data adds to a receiver's published biases, if that is more than errors could explain.

    A map may be poor, so it overrules a product only if the model does not side with the product.
    """
    by_map = evidence.against_map(published)
    if by_map is None:
        by_model = _by_model(published, evidence, calibrated)
        floor = _FAR_FROM_REFERENCE_TECU if calibrated else _FAR_FROM_MODEL_TECU
        is_far = by_model and abs(by_model.bias_tecu) > max(floor, _SIGMAS * by_model.error_tecu)
        return by_model.bias_tecu if by_model and is_far else None
    error = float(np.hypot(by_map.error_tecu, evidence.map_error_tecu))
    if abs(by_map.bias_tecu) <= max(_FAR_FROM_REFERENCE_TECU, _SIGMAS * error):
        return None
    by_model = _by_model(published, evidence, calibrated)
    if by_model and abs(by_model.bias_tecu) + by_model.error_tecu < abs(by_model.bias_tecu - by_map.bias_tecu):
        return None
    return by_map.bias_tecu


def _by_model(published: Biases, evidence: Evidence, calibrated: Biases) -> Estimate | None:
    if not evidence.model.has_data:
        return None
    priors = {link: Prior(bias, TIED_TECU, None) for link, bias in calibrated.items()}
    found = evidence.model.solve(priors | {link: Prior(bias, 1, "offset") for link, bias in published.items()})
    error = float(np.hypot(found.receiver_error_tecu["offset"], found.shared_error_tecu))
    return Estimate(found.receiver_tecu["offset"], error)
