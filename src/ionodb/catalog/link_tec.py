"""Indices of TEC itself: a station's curve, and the difference to another day."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from ionodb.catalog.family import (
    CALIBRATED,
    LEVELLED,
    LONGEST_WINDOW,
    Family,
    Group,
    Index,
    Scope,
    Variant,
    cells,
    sized,
)
from ionodb.parameters import Parameters
from ionodb.times import midnight

_SIDEREAL = "Hernandez-Pajares, Juan and Sanz 1997"
_EXPLANATION = "GPS satellites repeat their paths each sidereal day, so biases cancel and what is left has changed."
_DIFFERENCE = Index(
    "dtec_sidereal",
    "TECU",
    "VTEC minus that on the same GPS rays whole sidereal days before",
    True,
    title="TEC change since an earlier day",
)
_SMOOTHING_REACH = timedelta(hours=2, minutes=10)


def _references(parameters: Parameters, **more: float) -> list[Variant]:
    shared = {"period_s": parameters.sidereal_period_s, "mask_deg": parameters.sidereal_mask_deg} | more
    lags = [
        Variant(f"lag{days}", shared | {"lag_days": days}, lag=timedelta(seconds=days * parameters.sidereal_period_s))
        for days in parameters.sidereal_lags
    ]
    return lags + [
        Variant(f"ref{day}", shared | {"reference_day": day}, reference_span=(start, start + timedelta(hours=24.5)))
        for day in parameters.sidereal_reference_days
        for start in [midnight(day)]
    ]


def _references_with(**more: float) -> Callable[[Parameters, list[str]], list[Variant]]:
    return lambda parameters, _: _references(parameters, **more)


def _references_per_size(parameters: Parameters, _sources: list[str]) -> list[Variant]:
    return [
        replace(variant, name=sized(size, variant.name))
        for size in parameters.cell_sizes
        for variant in _references(parameters, window_s=parameters.window_s, **cells(size))
    ]


FAMILIES = (
    Family(
        "station_vtec",
        Scope.STATION,
        "ionodb, docs/methods.md",
        (
            Index(
                "vtec_station",
                "TECU",
                "VTEC over a station: a mean that favours high satellites",
                error="error",
                title="Vertical TEC over a station",
            ),
        ),
        CALIBRATED,
        lambda parameters, _: [Variant("", {"window_s": 60, "mask_deg": parameters.index_mask_deg})],
        revision=2,
        group=Group.TEC,
        explanation="One TECU is 10¹⁶ electrons per m², and delays GPS L1 by 16 cm.",
    ),
    Family(
        "station_vtec_smooth",
        Scope.STATION,
        "Seemala, smoothed curve",
        (
            Index(
                "vtec_station_smooth",
                "TECU",
                "VTEC over a station, low-passed at 4 h",
                title="Smoothed TEC over a station",
            ),
        ),
        ("station_vtec",),
        lambda *_: [Variant("")],
        behind=_SMOOTHING_REACH,
        ahead=_SMOOTHING_REACH,
        group=Group.TEC,
        explanation="It shows the course of the day without its waves and noise.",
    ),
    Family(
        "sidereal_stations",
        Scope.STATION,
        _SIDEREAL,
        (_DIFFERENCE,),
        LEVELLED,
        _references_with(window_s=1800),
        group=Group.STORMS,
        explanation=_EXPLANATION,
    ),
    Family(
        "sidereal_cells",
        Scope.CELL,
        _SIDEREAL,
        (_DIFFERENCE,),
        LEVELLED,
        _references_per_size,
        group=Group.STORMS,
        explanation=_EXPLANATION,
    ),
    Family(
        "sidereal_frames",
        Scope.CELL,
        _SIDEREAL,
        (
            Index(
                "dtec_sidereal_frame",
                "TECU",
                "dtec_sidereal by declination (lat) and right ascension (lon)",
                True,
                title="TEC change in the frame of the stars",
            ),
        ),
        LEVELLED,
        _references_with(window_s=LONGEST_WINDOW.seconds, **cells("5x5")),
        group=Group.STORMS,
        explanation=_EXPLANATION,
    ),
)
