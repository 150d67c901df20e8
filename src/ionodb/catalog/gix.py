"""The gradient ionosphere index and its family, from pairs of pierce points."""

from typing import Any

from ionodb.catalog.family import CALIBRATED, AllRegions, Family, Group, Index, Scope, Variant, cells, gates, sized
from ionodb.parameters import Parameters, dipole_range_km

_UNIT = "mTECU/km"
_REFERENCE = "Jakowski and Hoque 2019, section 2.1"
_EXPLANATION = "Pairs of pierce points, called dipoles, each give a gradient. Steep ones upset navigation."
_INDICES = (
    Index(
        "gix",
        _UNIT,
        "Modulus of the dipoles' mean gradient; half of a uniform gradient",
        error="gix_error",
        title="Gradient index (GIX)",
    ),
    Index(
        "gix_x",
        _UNIT,
        "Mean eastward component of the dipoles' gradients",
        True,
        error="x_error",
        title="GIX, eastward",
    ),
    Index(
        "gix_y",
        _UNIT,
        "Mean northward component of the dipoles' gradients",
        True,
        error="y_error",
        title="GIX, northward",
    ),
    Index("gixs", _UNIT, "Spread of the dipoles' gradients", title="Spread of gradients (GIXS)"),
    Index("gixs_x", _UNIT, "Spread of the eastward components", title="GIXS, eastward"),
    Index("gixs_y", _UNIT, "Spread of the northward components", title="GIXS, northward"),
    Index("gix_abs", _UNIT, "Mean size of the dipoles' gradients", title="Mean size of gradients"),
    Index(
        "gixp95", _UNIT, "95th percentile of the size of the dipoles' gradients", title="Steepest gradients (GIXP95)"
    ),
    Index(
        "gixp95_x_pos", _UNIT, "95th percentile of the eastward components", True, title="Steepest eastward gradients"
    ),
    Index(
        "gixp95_x_neg", _UNIT, "5th percentile of the eastward components", True, title="Steepest westward gradients"
    ),
    Index(
        "gixp95_y_pos", _UNIT, "95th percentile of the northward components", True, title="Steepest northward gradients"
    ),
    Index(
        "gixp95_y_neg", _UNIT, "5th percentile of the northward components", True, title="Steepest southward gradients"
    ),
    Index(
        "gixr",
        "1",
        "GIX over the region's quiet level, whose source is in iono.region; in a cell, over 12 mTECU/km",
        title="GIX over its quiet level",
    ),
    Index(
        "gix_fit_x",
        _UNIT,
        "Eastward gradient that best explains all dipoles",
        True,
        error="fit_x_error",
        title="Eastward gradient from pairs",
    ),
    Index(
        "gix_fit_y",
        _UNIT,
        "Northward gradient that best explains all dipoles",
        True,
        error="fit_y_error",
        title="Northward gradient from pairs",
    ),
    Index(
        "gix_azimuth",
        "deg",
        "Direction in which TEC rises, across a front, from north through east",
        title="Direction of rising TEC",
    ),
    Index(
        "gix_kept",
        "%",
        "Mean share of the pierce points kept around the dipoles' ends; below 100 where a dense network is thinned",
        title="Pierce points used by GIX",
    ),
    Index(
        "gixp95_floor",
        _UNIT,
        "The gixp95 that the errors of the arcs would give with no gradient at all",
        title="Noise floor of GIXP95",
    ),
)


_ALL_REGIONS = AllRegions(
    "gix_groups", {"lat_step_deg": None, "lon_step_deg": None, "percentile": 95, "min_dipoles": 10}, "quiet_mtecu_km"
)


def _arguments(parameters: Parameters, lengths: str) -> dict[str, Any]:
    return (
        dict(zip(("min_km", "max_km"), dipole_range_km(lengths), strict=True))
        | {
            "window_s": parameters.gix_window_s,
            "mask_deg": parameters.index_mask_deg,
            "max_mapping_difference": parameters.gix_max_mapping_difference,
            "max_points": parameters.gix_max_points,
        }
        | gates(parameters)
    )


def _per_range(parameters: Parameters, _sources: list[str]) -> list[Variant]:
    return [Variant(lengths, _arguments(parameters, lengths)) for lengths in parameters.dipole_ranges_km]


def _per_size_and_range(parameters: Parameters, _sources: list[str]) -> list[Variant]:
    return [
        Variant(sized(size, lengths), cells(size) | _arguments(parameters, lengths))
        for size in parameters.cell_sizes
        for lengths in (*parameters.map_dipole_ranges_km, *parameters.dipole_ranges_km)
    ]


FAMILIES = (
    Family(
        "gix",
        Scope.REGION,
        _REFERENCE,
        _INDICES,
        CALIBRATED,
        _per_range,
        revision=2,
        all_regions=_ALL_REGIONS,
        group=Group.PAIRS,
        explanation=_EXPLANATION,
    ),
    Family(
        "gix_cells",
        Scope.CELL,
        _REFERENCE,
        _INDICES,
        CALIBRATED,
        _per_size_and_range,
        revision=2,
        group=Group.PAIRS,
        explanation=_EXPLANATION,
    ),
)
