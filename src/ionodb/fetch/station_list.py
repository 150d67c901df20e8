"""The archive's list of stations."""

import csv
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ionodb.errors import InputError
from ionodb.fetch.archives import station_list
from ionodb.fetch.cache import cached, fetch
from ionodb.formats.text import decode_document
from ionodb.gnss.geometry import geodetic, is_on_the_ground
from ionodb.pipeline.workers import Reporter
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
