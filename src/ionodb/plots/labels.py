"""Indices, variants and places in words."""

import re

from ionodb.catalog.family import Scope
from ionodb.catalog.lookup import INDICES
from ionodb.plots.canvas import TECU_NOTE
from ionodb.queries.areas import Area
from ionodb.queries.choice import Choice

_UNITS = {"1": "", "deg": "degrees", "1e32 electrons": "10³² electrons"}
_VARIANT_PARTS = {
    r"([\d.]+)x([\d.]+)": r"cells of \1° × \2°",
    r"r(\d+)": r"fitted within \1 km",
    r"(\d+)-(\d+)min": r"periods of \1 to \2 min",
    r"(\d+)-(\d+)": r"pairs \1 to \2 km apart",
    r"lag1": "against the day before",
    r"lag(\d+)": r"against \1 days before",
    r"ref([\d-]+)": r"against \1",
}


def index_words(choice: Choice) -> str:
    """Its plain name."""
    if choice.azimuth_deg is not None:
        return f"Gradient towards {choice.azimuth_deg:g}° ({choice.index.removesuffix('_x')})"
    return INDICES[choice.index].title


def variant_words(choice: Choice) -> str:
    """Such as `pairs 50 to 500 km apart`."""

    def words(part: str) -> str:
        if part == choice.variant.source:
            return f"source {part.upper()}"
        matches = ((re.fullmatch(pattern, part), text) for pattern, text in _VARIANT_PARTS.items())
        return next((match.expand(text) for match, text in matches if match), part)

    return ", ".join(map(words, choice.variant.name.split("/")))


def unit_words(choice: Choice) -> str:
    """Empty for a pure number."""
    return _UNITS.get(choice.unit, choice.unit)


def mean_words(choice: Choice) -> str:
    """What a region's series is the mean of; empty for a regional index."""
    return {Scope.CELL: "mean by area", Scope.STATION: "mean of the stations"}.get(choice.family.scope, "")


def index_notes(choice: Choice) -> list[str]:
    """The small print: what the index is, and what its unit means."""
    return [f"{choice.index}: {INDICES[choice.index].description}", TECU_NOTE * ("TECU" in choice.unit)]


def area_words(area: Area, bounds: tuple[float, float, float, float]) -> str:
    """A region's name, or else its south, north, west and east."""
    if area.name or area.ewkb is None:
        return "Everywhere" if area.name in (None, "global") else f"Region {area.name}"
    south, north, west, east = bounds
    return f"{latitude(south)} to {latitude(north)}, {longitude(west)} to {longitude(east)}"


def latitude(lat_deg: float) -> str:
    return f"{abs(lat_deg):g}°" + ("N" if lat_deg > 0 else "S" if lat_deg < 0 else "")


def longitude(lon_deg: float) -> str:
    lon_deg = round((lon_deg + 180) % 360 - 180, 6)
    return f"{abs(lon_deg):g}°" + ("" if lon_deg in (0, -180) else "E" if lon_deg > 0 else "W")


def method_words(method: str) -> str:
    """A gradient method's name, from that of its eastward part: `Gradient from pairs (gix_fit)`."""
    return f"{INDICES[f'{method}_x'].title.removeprefix('Eastward ').capitalize()} ({method})"
