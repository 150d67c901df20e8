"""The tables, all in the private schema. The public schema `iono` holds views and functions on them."""

from ionodb.store.models.base import PRIVATE, Base, Parameter, Release, SqlFile, SqlObject
from ionodb.store.models.calibrated import Arc, InputChange, LinkBias, Sample, StationDay
from ionodb.store.models.inputs import MADE_MAPS, Bias, File, Map, Orbit, Piece, Station
from ionodb.store.models.map_products import Altimeter, Assessment, Baseline, Derivation, Deviation, Geomagnetic, Weight
from ionodb.store.models.operation import Alert, AlertEvent, AlertRule, Feed, PrunedDay, Webhook
from ionodb.store.models.results import (
    Batch,
    CellResult,
    IndexEntry,
    IndexSlot,
    Job,
    Outdated,
    Region,
    RegionResult,
    StationResult,
    Touched,
)

__all__ = [
    "MADE_MAPS",
    "PRIVATE",
    "Alert",
    "AlertEvent",
    "AlertRule",
    "Altimeter",
    "Arc",
    "Assessment",
    "Base",
    "Baseline",
    "Batch",
    "Bias",
    "CellResult",
    "Derivation",
    "Deviation",
    "Feed",
    "File",
    "Geomagnetic",
    "IndexEntry",
    "IndexSlot",
    "InputChange",
    "Job",
    "LinkBias",
    "Map",
    "Orbit",
    "Outdated",
    "Parameter",
    "Piece",
    "PrunedDay",
    "Region",
    "RegionResult",
    "Release",
    "Sample",
    "SqlFile",
    "SqlObject",
    "Station",
    "StationDay",
    "StationResult",
    "Touched",
    "Webhook",
    "Weight",
]
