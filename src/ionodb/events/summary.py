"""From the detections of one event to what is said of it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, Protocol

from ionodb.events.kinds import TRAITS, Kind
from ionodb.gnss.geometry import local_axes
from ionodb.gnss.plasmasphere import magnetic_latitude_deg
from ionodb.tec.products import source_order
from ionodb.times import floor_time, iso

#: Irregularities are equatorial up to the first magnetic latitude, and auroral from the second.
_EQUATORIAL_DEG, _AURORAL_DEG = 25, 55
#: A front is described by its steepest fit among those whose relative error is within this ratio of the best.
_GOOD_FIT = 1.1
_WINDOW = timedelta(minutes=5)


class Detected(Protocol):
    time: datetime
    start_time: datetime
    end_time: datetime
    peak: float
    lat: float
    lon: float
    station_ids: list[int]
    provisional: bool
    evidence: dict[str, Any]


def summary(kind: Kind, detections: Sequence[Detected]) -> dict[str, Any]:
    """The columns of the event, but for its id and outline."""
    top = max(_best(kind, detections), key=lambda each: (abs(each.peak), -each.time.timestamp()))
    is_front = kind == Kind.FRONT
    # A front's fit has the time of its newest sample, which differs between groups of stations.
    windows = len({floor_time(each.time, _WINDOW) if is_front else each.time for each in detections})
    evidence = top.evidence | {"windows": windows} | _more_evidence(kind, top)
    return {
        "kind": kind.value,
        "confirmed": windows >= TRAITS[kind].least_windows,
        "start_time": min(each.start_time for each in detections),
        "peak_time": max(top.time, top.start_time),
        "end_time": max(each.end_time for each in detections),
        "peak": top.peak,
        "unit": TRAITS[kind].unit,
        "lat": evidence.pop("lat") if is_front else top.lat,
        "lon": evidence.pop("lon") if is_front else top.lon,
        "station_ids": sorted({station for each in detections for station in each.station_ids}),
        "provisional": any(each.provisional for each in detections),
        "evidence": evidence,
        "fits": [each.evidence | {"time": iso(each.time)} for each in detections] if is_front else [],
    }


def _best(kind: Kind, detections: Sequence[Detected]) -> Sequence[Detected]:
    """Those from which the peak is taken."""
    if kind == Kind.STORM:
        source = min((each.evidence["source"] for each in detections), key=source_order)
        of_source = (each for each in detections if each.evidence["source"] == source)
        return [max(of_source, key=lambda each: each.evidence["percent_of_globe"])]
    if kind == Kind.FRONT:
        errors = [
            d.evidence["peak_error"] / d.peak + d.evidence["speed_error_m_s"] / d.evidence["speed_m_s"]
            for d in detections
        ]
        return [each for each, error in zip(detections, errors, strict=True) if error <= _GOOD_FIT * min(errors)]
    return detections


def _more_evidence(kind: Kind, top: Detected) -> dict[str, Any]:
    if kind == Kind.IRREGULARITIES:
        lat = magnetic_latitude_deg(local_axes(top.lat, top.lon)[2])
        name = (
            "equatorial" if abs(lat) <= _EQUATORIAL_DEG else "auroral" if abs(lat) >= _AURORAL_DEG else "mid-latitude"
        )
        return {"type": name, "magnetic_lat": round(lat, 1)}
    return {}


def first_name(kind: Kind, detections: Sequence[Detected]) -> str:
    """Such as `front-20240320-0830-50n010e`. It rests on the first detection, which later data leaves alone."""
    first = min(detections, key=lambda each: (each.time, -abs(each.peak)))
    name = f"{kind}-{floor_time(first.time, _WINDOW):%Y%m%d-%H%M}"
    if kind == Kind.FLARE:
        return name
    lat, lon = (10 * round(first.evidence.get(axis, getattr(first, axis)) / 10) for axis in ("lat", "lon"))
    return f"{name}-{abs(lat):02}{'ns'[lat < 0]}{abs(lon):03}{'ew'[lon < 0]}"
