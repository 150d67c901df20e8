"""The tables, all in the private schema. The public schema `iono` holds views and functions on them."""

from ionodb.store.models.base import PRIVATE, Base, Parameter, SqlFile
from ionodb.store.models.inputs import Bias, File, Map, Orbit, Piece, Station
from ionodb.store.models.results import (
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
from ionodb.store.models.tec import Arc, Arrival, LinkBias, Sample, StationDay

__all__ = [
    "PRIVATE", "Arc", "Arrival", "Base", "Bias", "CellResult", "File", "IndexEntry", "IndexSlot", "Job",
    "LinkBias", "Map", "Orbit", "Outdated", "Parameter", "Piece", "Region", "RegionResult", "Sample",
    "SqlFile", "Station", "StationDay", "StationResult", "Touched",
]  # fmt: skip
