"""Figures that are maps."""

from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from ionodb.arrays import Floats
from ionodb.catalog.family import Scope
from ionodb.catalog.lookup import INDICES
from ionodb.catalog.registry import cell_size_deg
from ionodb.extras import needs
from ionodb.plots.canvas import coastlines, colour_range, new_figure, nothing_to_plot, unwrapped
from ionodb.queries import Connection, index_values
from ionodb.queries.areas import Area
from ionodb.queries.choice import choose
from ionodb.queries.stations import stations
from ionodb.store.map_arrays import MAX_GAP

if TYPE_CHECKING:
    from matplotlib.collections import Collection
    from matplotlib.figure import Figure

_LEVELS = ("IN3", "IN2", "IN1", "I0", "IP1", "IP2", "IP3")


def index_map(
    connection: Connection,
    index: str,
    area: Area,
    time: datetime | None = None,
    variant: str | None = None,
    azimuth_deg: float | None = None,
) -> "Figure":
    """An index over cells or stations at one time, by default the newest. `isug_level` gives the storm-scale map."""
    choice = choose(
        connection, index, variant, (Scope.CELL, Scope.STATION), (time - MAX_GAP, time) if time else None, azimuth_deg
    )
    time = index_values.shown_time(connection, choice, area, time)
    rows = index_values.at_time(connection, choice, area, time) if time else []
    if not (rows and time):
        raise nothing_to_plot(f"{index} (it needs `ionodb gim baseline`)" if index.startswith("isug") else index)
    lat, lon, values = (np.array([getattr(row, name) for row in rows]) for name in ("lat", "lon", "value"))
    lon = unwrapped(lon)
    is_cells = choice.family.scope == Scope.CELL
    height, width = cell_size_deg(connection, choice.variant) if is_cells else (2.0, 2.0)
    margin = 2 if np.ptp(lon) < 300 else 0
    south, north = max(lat.min() - height / 2 - margin, -90), min(lat.max() + height / 2 + margin, 90)
    west, east = lon.min() - width / 2 - margin, lon.max() + width / 2 + margin
    stretch = 1 / max(np.cos(np.radians((south + north) / 2)), 0.3)
    along = "" if azimuth_deg is None else f" towards {azimuth_deg:g}°"
    title = f"{index}{along} {choice.variant.name}".strip() + f", {time:%Y-%m-%d %H:%M} UTC"
    figure, (panel,) = new_figure(title, [float(np.clip(8.3 * stretch * (north - south) / (east - west), 3, 7.5))])

    colours = colour_range(values, INDICES[choice.index].signed, choice.unit)
    if index == "isug_level":
        with needs("plot"):
            from matplotlib import colormaps

        colours = {"cmap": colormaps["RdBu_r"].resampled(7), "vmin": -3.5, "vmax": 3.5}
    drawn: Collection
    if is_cells:
        y, x = np.rint((lat - lat.min()) / height).astype(int), np.rint((lon - lon.min()) / width).astype(int)
        grid = np.full((y.max() + 1, x.max() + 1), np.nan)
        grid[y, x] = values
        edges = (
            first + step * (np.arange(count + 1) - 0.5)
            for first, step, count in ((lon.min(), width, x.max() + 1), (lat.min(), height, y.max() + 1))
        )
        drawn = panel.pcolormesh(*edges, grid, **colours)
    else:
        drawn = panel.scatter(lon, lat, 60, values, edgecolors="black", linewidths=0.4, zorder=3, **colours)
    if index != "dtec_sidereal_frame":
        coastlines(panel)
        if is_cells and not choice.variant.source:
            sites: Floats = np.array([(site.lon, site.lat) for site in stations(connection, Area())]).reshape(-1, 2)
            panel.plot(
                (sites[:, 0] - west) % 360 + west,
                sites[:, 1],
                "^",
                color="black",
                markeredgecolor="white",
                markeredgewidth=0.4,
                markersize=5,
            )
    names = ("Right ascension", "Declination") if index == "dtec_sidereal_frame" else ("Longitude", "Latitude")
    panel.set(
        xlim=(west, east),
        ylim=(south, north),
        aspect=stretch,
        xlabel=f"{names[0]} (°)",
        ylabel=f"{names[1]} (°)",
        facecolor="0.88",
    )
    beyond = ("neither", "min", "max", "both")[
        int(values.min() < colours["vmin"]) + 2 * int(values.max() > colours["vmax"])
    ]
    bar = figure.colorbar(drawn, cax=panel.inset_axes((1.02, 0, 0.025, 1)), extend=beyond, label=choice.unit)
    if index == "isug_level":
        bar.set_ticks(range(-3, 4), labels=_LEVELS)
        bar.set_label("Storm level")
    return figure
