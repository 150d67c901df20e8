"""The ways to a gradient that Pi compares, cell by cell, and the fit that reconciles them."""

from ionodb.catalog.family import CALIBRATED, Family, Index, Scope, Variant, cells, gates, windows
from ionodb.outdated.changes import Topic
from ionodb.parameters import Parameters

_UNIT = "mTECU/km"


def _per_size(parameters: Parameters, _sources: list[str]) -> list[Variant]:
    return [Variant(size, cells(size) | windows(parameters) | gates(parameters)) for size in parameters.cell_sizes]


def _per_radius(parameters: Parameters, _sources: list[str]) -> list[Variant]:
    return [
        Variant(
            f"{size}/r{radius:g}", cells(size) | windows(parameters) | gates(parameters) | {"radius_km": float(radius)}
        )
        for size in parameters.cell_sizes
        for radius in parameters.fitg_radii_km
    ]


def _per_size_and_source(parameters: Parameters, sources: list[str]) -> list[Variant]:
    return [
        Variant(f"{size}/{source}", cells(size) | {"source": source}, source)
        for size in parameters.cell_sizes
        for source in sources
    ]


FAMILIES = (
    Family(
        "atag",
        Scope.CELL,
        "Pi 2022, section 2.3",
        (
            Index("atag_vtec", "TECU", "Mean VTEC of the pierce points in a cell", error="vtec_error"),
            Index("atag_x", _UNIT, "Eastward gradient from the means of neighbouring cells", True, "n_x", "x_error"),
            Index("atag_y", _UNIT, "Northward gradient from the means of neighbouring cells", True, "n_y", "y_error"),
        ),
        CALIBRATED,
        _per_size,
        revision=2,
        comparison_order=3,
    ),
    Family(
        "fitg",
        Scope.CELL,
        "Pi 2022, section 2.4",
        (
            Index("fitg_vtec", "TECU", "VTEC of a plane fitted around a grid point", error="vtec_error"),
            Index("fitg_x", _UNIT, "Eastward gradient of a plane fitted around a grid point", True, error="x_error"),
            Index("fitg_y", _UNIT, "Northward gradient of a plane fitted around a grid point", True, error="y_error"),
        ),
        CALIBRATED,
        _per_radius,
        revision=2,
        comparison_order=4,
    ),
    Family(
        "ssts",
        Scope.CELL,
        "Pi 2022, section 2.2",
        (
            Index("ssts_x", _UNIT, "Mean eastward projection of the slopes along tracks", True, error="x_error"),
            Index("ssts_y", _UNIT, "Mean northward projection of the slopes along tracks", True, error="y_error"),
            Index("ssti", _UNIT, "Small-scale irregularities: spread of the detrended slopes", count="n_ssti"),
            Index("ssti_x", _UNIT, "Spread of the eastward part of the detrended slopes", count="n_ssti"),
            Index("ssti_y", _UNIT, "Spread of the northward part of the detrended slopes", count="n_ssti"),
        ),
        CALIBRATED,
        _per_size,
        revision=2,
        comparison_order=2,
    ),
    Family(
        "track_fit",
        Scope.CELL,
        "ionodb, docs/true-gradients.md",
        (
            Index("track_x", _UNIT, "Eastward gradient fitted to the steps along tracks", True, error="x_error"),
            Index("track_y", _UNIT, "Northward gradient fitted to the steps along tracks", True, error="y_error"),
            Index("track_rate", "mTECU/s", "Change in time fitted to the steps along tracks", True, error="rate_error"),
        ),
        CALIBRATED,
        _per_size,
        revision=2,
    ),
    Family(
        "gbtg",
        Scope.CELL,
        "Pi 2022, section 2.1",
        (
            Index("gbtg_x", _UNIT, "Eastward gradient of a global map, averaged over a cell", True),
            Index("gbtg_y", _UNIT, "Northward gradient of a global map, averaged over a cell", True),
        ),
        (Topic.MAPS,),
        _per_size_and_source,
        stored=False,
        comparison_order=1,
    ),
)
