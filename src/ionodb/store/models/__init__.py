"""The tables, all in the private schema. The public schema `iono` holds views and functions on them."""

from ionodb.store.models.base import DOMAINS, PRIVATE, Base, Parameter, Release, SqlFile, SqlObject
from ionodb.store.models.calibrated import Arc, DueAdjustment, InputChange, LinkBias, Sample, StationDay
from ionodb.store.models.found import Detection, DueJoining, Event
from ionodb.store.models.inputs import MADE_MAPS, Bias, File, Map, Orbit, Piece, Removal, Station
from ionodb.store.models.map_products import (
    Altimeter,
    Assessment,
    Baseline,
    Derivation,
    Deviation,
    FittedStation,
    Geomagnetic,
    Weight,
)
from ionodb.store.models.operation import Alert, AlertEvent, AlertRule, Feed, PrunedDay, PrunedStationDay, Webhook
from ionodb.store.models.results import (
    Batch,
    CellResult,
    FormerRegion,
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
    "DOMAINS",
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
    "Detection",
    "Deviation",
    "DueAdjustment",
    "DueJoining",
    "Event",
    "Feed",
    "File",
    "FittedStation",
    "FormerRegion",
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
    "PrunedStationDay",
    "Region",
    "RegionResult",
    "Release",
    "Removal",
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

# Now and not with the first statement, so that forked processes do not each do it.
Base.registry.configure()
