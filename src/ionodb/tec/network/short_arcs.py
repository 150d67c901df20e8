"""Levels for the arcs that code gives none, from the adjusted rays around them."""

import pandas as pd

from ionodb.tec.network import contrasts
from ionodb.tec.network.observed import Network
from ionodb.tec.network.offsets import Offsets, constants

#: A level that is less certain would only repeat what the neighbours say, and hide what the arc has seen.
MAX_ERROR_TECU = 1.0


def level_from_neighbours(short: Network, levelled: Network, offsets: Offsets) -> pd.DataFrame:
    """By `arc_id`: the `constant` that makes phase TEC into slant TEC, its `relative_error` and its `error`."""
    predicted, arc = contrasts.from_others(short, levelled), levelled.rays["arc"].to_numpy()
    rays = short.rays.iloc[predicted.rays]
    slant = levelled.rays["phase_tec"].to_numpy(float) + (constants(levelled.arcs) + offsets.offset)[arc]
    mapping, own_mapping = levelled.rays["mapping"].to_numpy(float), rays["mapping"].to_numpy(float)
    shares = abs(predicted.weights)
    roughness_squared, error_squared = (
        shares @ each**2 / shares.sum(axis=1) for each in (offsets.roughness, offsets.error[arc])
    )
    of_neighbours = predicted.weights.power(2) @ (offsets.relative_error[arc] / mapping) ** 2
    weight = 1 / (own_mapping**2 * (predicted.variance * roughness_squared + of_neighbours))
    constant = own_mapping * (predicted.weights @ (slant / mapping)) - rays["phase_tec"].to_numpy(float)
    terms = {"weight": weight, "first": weight * constant, "second": weight * constant**2, "error": error_squared}
    means = pd.DataFrame(terms).groupby(short.arcs["arc_id"].to_numpy()[rays["arc"]]).mean()
    level = means["first"] / means["weight"]
    # An arc's rays err alike, so more of them do not help; but where they disagree, the arc has seen structure.
    variance = 1 / means["weight"] + (means["second"] / means["weight"] - level**2).clip(lower=0)
    found = pd.DataFrame(
        {"constant": level, "relative_error": variance**0.5, "error": (variance + means["error"]) ** 0.5}
    )
    return found[found["relative_error"] <= MAX_ERROR_TECU]
