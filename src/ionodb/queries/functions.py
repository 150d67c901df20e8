"""The SQL functions that Python calls. `sql/` defines them, and a test compares the two.

Those of the indices are declared by the catalogue, and called through `calls`.
"""

from dataclasses import dataclass
from typing import Any

from geoalchemy2 import Geometry
from sqlalchemy import ARRAY, BigInteger, Boolean, Double, Function, Integer, TableValuedAlias, Text, column
from sqlalchemy.dialects.postgresql import TSTZMULTIRANGE

from ionodb.queries.views import PUBLIC, TIME
from ionodb.store.models import PRIVATE


@dataclass(frozen=True)
class ValueFunction:
    """One that gives a value of a type."""

    schema: str
    name: str
    returns: Any

    def __call__(self, *arguments: Any) -> Function[Any]:
        return Function(self.name, *arguments, packagenames=(self.schema,), type_=self.returns)


@dataclass(frozen=True)
class TableFunction:
    """One that gives rows. `columns` has the types of those that are read."""

    schema: str
    name: str
    columns: dict[str, Any]

    def __call__(self, *arguments: Any) -> TableValuedAlias:
        call: Function[Any] = Function(self.name, *arguments, packagenames=(self.schema,))
        return call.table_valued(*(column(name, kind) for name, kind in self.columns.items()))


def _doubles(*names: str) -> dict[str, Any]:
    return dict.fromkeys(names, Double)


box = ValueFunction(PUBLIC, "box", Geometry)
circle = ValueFunction(PUBLIC, "circle", Geometry)
cell_centre = ValueFunction(PUBLIC, "cell_centre", Geometry)
folded = ValueFunction(PRIVATE, "folded", Geometry)
covers = ValueFunction(PRIVATE, "covers", Boolean)
covers_node = ValueFunction(PRIVATE, "covers_node", Boolean)
touched_cells = TableFunction(PRIVATE, "touched_cells", _doubles("lat", "lon", "overlap"))
bounds = TableFunction(PRIVATE, "bounds", _doubles("south", "north", "west", "east"))

window_start = ValueFunction(PUBLIC, "window_start", TIME)
arc_id = ValueFunction(PRIVATE, "arc_id", BigInteger)
provisional_spans = ValueFunction(PRIVATE, "provisional_spans", TSTZMULTIRANGE)
samples = TableFunction(
    PRIVATE,
    "samples",
    {"time": TIME, "station_id": Integer, "arc_number": Integer, "satellite": Text}
    | _doubles("lat", "lon", "elevation_deg", "azimuth_deg", "mapping", "phase_tec", "levelled_tec", "step_s"),
)

dtec_links = TableFunction(
    PUBLIC,
    "dtec_links",
    {"time": TIME, "station": Text, "satellite": Text}
    | _doubles("lat", "lon", "dtec", "elevation_deg", "magnetic_lat"),
)
station_vtec_two_sigma = TableFunction(
    PUBLIC, "station_vtec_two_sigma", {"time": TIME, "station": Text} | _doubles("vtec", "sigma")
)
stamps = ValueFunction(PRIVATE, "stamps", ARRAY(BigInteger))

gim_vtec = ValueFunction(PUBLIC, "gim_vtec", Double)
gim_slant = TableFunction(PUBLIC, "gim_slant", _doubles("vtec", "stec", "delay_m"))
gim_ranking = TableFunction(
    PUBLIC,
    "gim_ranking",
    {"method": Text, "part": Text, "rank": Integer, "source": Text}
    | _doubles("rms", "relative_percent", "bias", "sigma")
    | {"n": BigInteger, "n_fitted": BigInteger},
)

joined_detections = TableFunction(PRIVATE, "joined_detections", {"members": ARRAY(BigInteger), "geom": Geometry})
arrival = TableFunction(PRIVATE, "arrival", {"time": TIME} | _doubles("error_s", "passing_s", "aside_km"))
front_arrival = TableFunction(PUBLIC, "front_arrival", {"time": TIME, "error_s": Double})
front_line = TableFunction(PUBLIC, "front_line", {"geom": Geometry} | _doubles("error_km", "speed_m_s", "azimuth_deg"))

project = ValueFunction(PUBLIC, "project", Double)
compare = TableFunction(PUBLIC, "compare", {"time": TIME, "method": Text} | _doubles("east", "north"))
compare_pairs = TableFunction(
    PUBLIC,
    "compare_pairs",
    {"component": Text, "first": Text, "second": Text} | _doubles("bias", "rms", "correlation") | {"n": Integer},
)
