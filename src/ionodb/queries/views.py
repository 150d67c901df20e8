"""The views that Python reads, with the columns that it reads. `sql/` defines them, and a test compares the two."""

from typing import Any

from geoalchemy2 import Geometry
from sqlalchemy import (
    ARRAY,
    REAL,
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    Integer,
    MetaData,
    Table,
    Text,
    Uuid,
)
from sqlalchemy.dialects.postgresql import JSONB, TSTZRANGE

from ionodb.store.models import PRIVATE
from ionodb.store.models.base import Shape

PUBLIC = "iono"
TIME = DateTime(timezone=True)
metadata = MetaData()


def _view(name: str, schema: str = PUBLIC, /, **columns: Any) -> Table:
    """Each column is given by its type, or by its type and the unit that exports state."""
    typed = {key: kind if isinstance(kind, tuple) else (kind, "") for key, kind in columns.items()}
    declared = (Column(key, kind, info={"unit": unit}) for key, (kind, unit) in typed.items())
    return Table(name, metadata, *declared, schema=schema)


_LAT, _LON, _TECU = (Double, "degrees_north"), (Double, "degrees_east"), (Double, "TECU")

#: A column that is listed here is in every export of `tec`, in this order, and in the rows behind the API's `Sample`.
tec = _view(
    "tec",
    time=TIME,
    station=Text,
    satellite=Text,
    system=Text,
    arc_id=BigInteger,
    elevation_deg=(Double, "degree"),
    azimuth_deg=(Double, "degree"),
    lat=_LAT,
    lon=_LON,
    mapping=(Double, "1"),
    stec=_TECU,
    vtec=_TECU,
    rot=(Double, "TECU/min"),
    signals=Text,
    bias_method=Text,
    bias_source=Text,
    provisional=Boolean,
    vtec_error=_TECU,
)
station = _view("station", name=Text, lat=_LAT, lon=_LON, height_m=(Double, "m"), receiver=Text)
station_day = _view(
    "station_day",
    station=Text,
    day=Date,
    status=Text,
    samples=Integer,
    calibrated=Integer,
    slips=Integer,
    level_error_tecu=_TECU,
    methods=Text,
    message=Text,
)
dcb = _view(
    "dcb",
    kind=Text,
    name=Text,
    system=Text,
    signals=Text,
    valid=TSTZRANGE,
    value_ns=(Double, "ns"),
    sigma_ns=(Double, "ns"),
    method=Text,
    source=Text,
    station=Text,
)
source_file = _view(
    "source_file", name=Text, kind=Text, status=Text, message=Text, subject=Text, during=TSTZRANGE, records=JSONB
)
piece_state = _view(
    "piece_state", PRIVATE, file_id=Integer, station_id=Integer, day=Date, waiting=Boolean, message=Text
)
feed = _view("feed", name=Text, kind=Text, checked_at=TIME, newest_time=TIME, message=Text)

region = _view(
    "region",
    name=Text,
    geom=Geometry(spatial_index=False),
    built_in=Boolean,
    quiet_mtecu_km=Double,
    quiet_source=Text,
    quiet_days=ARRAY(Date),
)
index_catalog = _view("index_catalog", name=Text, unit=Text)
region_index = _view("region_index", index_name=Text, variant=Text, region=Text, time=TIME, value=REAL)
station_index = _view("station_index", index_name=Text, variant=Text, station=Text, time=TIME, value=REAL)

gim_source = _view(
    "gim_source", source=Text, maps=BigInteger, first_time=TIME, last_time=TIME, days=BigInteger, baseline=TSTZRANGE
)
gim_station = _view("gim_station", source=Text, day=Date, station=Text)
gim_value = _view("gim_value", source=Text, time=TIME, lat=_LAT, lon=_LON, vtec=_TECU, rms=_TECU)
gim_wins = _view(
    "gim_wins",
    combination=Text,
    day=Date,
    source=Text,
    winning_epochs=BigInteger,
    epochs=BigInteger,
    mean_weight=Double,
)
altimeter = _view("altimeter", time=TIME, lat=_LAT, lon=_LON, vtec=_TECU)
isug_hour = _view("isug_hour", PRIVATE, source=Text, time=TIME)

event_entry = _view(
    "event_entry",
    PRIVATE,
    **dict.fromkeys(("id", "kind", "type", "unit"), Text),
    **dict.fromkeys(("start_time", "peak_time", "end_time"), TIME),
    **dict.fromkeys(("peak", "peak_error", "lat", "lon", "gradient_mm_km", "gradient_error_mm_km"), Double),
    **dict.fromkeys(("speed_m_s", "speed_error_m_s", "azimuth_deg", "azimuth_error_deg"), Double),
    **dict.fromkeys(("width_km", "width_error_km"), Double),
    geom=Shape("MULTIPOLYGON"),
    stations=Integer,
    station_names=ARRAY(Text),
    evidence=JSONB,
    provisional=Boolean,
    withdrawn=Boolean,
    position=BigInteger,
)

#: An alert's row is also what its events and webhooks tell.
alert = _view(
    "alert",
    id=Uuid,
    rule=Text,
    index_name=Text,
    variant=Text,
    region=Text,
    station=Text,
    direction=Text,
    threshold=Double,
    unit=Text,
    state=Text,
    start_time=TIME,
    last_time=TIME,
    end_time=TIME,
    peak=Double,
    peak_time=TIME,
    n=Integer,
    provisional=Boolean,
    event_kind=Text,
    event_id=Text,
    arrival_time=TIME,
    arrival_error_s=Double,
)
alert_rule = _view(
    "alert_rule",
    name=Text,
    index_name=Text,
    variant=Text,
    region=Text,
    station=Text,
    direction=Text,
    threshold=Double,
    clear_level=Double,
    min_duration_s=Double,
    min_count=Integer,
    event_kind=Text,
    lat=Double,
    lon=Double,
    within_s=Double,
)
