"""Which stations stand in a region."""

import csv
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, text

from ionodb.errors import InputError
from ionodb.fetch.archives import station_list
from ionodb.fetch.cache import cached, fetch
from ionodb.formats.text import decode_document
from ionodb.gnss.geometry import geodetic, is_on_the_ground
from ionodb.pipeline.workers import Reporter
from ionodb.queries.areas import Area
from ionodb.settings import Settings


def listed_stations(folder: Path, settings: Settings, reporter: Reporter, offline: bool) -> dict[str, list[float]]:
    """Latitude and longitude by name, from the archive's table. `offline` uses only a copy on hand."""
    wanted = station_list(settings, datetime.now(UTC))
    for title, cause in fetch([] if offline else [wanted], folder, settings).missing.items():
        reporter.warn(f"{title}: {cause}")
    if (path := cached(wanted, folder)) is None:
        reporter.warn("without the list of stations, only those in the database are known")
        return {}
    stations = {}
    for row in csv.reader(decode_document(path.read_bytes()).splitlines()):
        try:
            x, y, z = map(float, row[1:4])
        except ValueError:
            continue
        if is_on_the_ground((x, y, z)) and len(row[0].strip()) in (4, 9):
            stations[row[0].strip().upper()] = [float(angle) for angle in geodetic(np.array([x, y, z]))[:2]]
    if not stations:
        raise InputError(f"{path}: no row starts with a station's name and its X, Y and Z in metres")
    return stations


def stations_in(connection: Connection, area: Area, listed: dict[str, list[float]]) -> list[str]:
    """Those of the listed stations, and of the database's, that stand in an area; each marker once."""
    query = f"""
        SELECT DISTINCT ON (left(name, 4)) name FROM (
            SELECT * FROM unnest(CAST(:names AS text[]), CAST(:lats AS float8[]), CAST(:lons AS float8[]))
            UNION ALL SELECT marker, ST_Y(geom), ST_X(geom) FROM iono_private.station
        ) AS known (name, lat, lon)
        WHERE iono_private.covers({area.sql}, lat, lon) ORDER BY left(name, 4), length(name) DESC, name"""
    lats, lons = ([place[k] for place in listed.values()] for k in (0, 1))
    return list(connection.scalars(text(query), area.parameters | {"names": list(listed), "lats": lats, "lons": lons}))
