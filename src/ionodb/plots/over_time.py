"""Figures with time along the bottom."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ionodb.catalog.family import Scope
from ionodb.catalog.lookup import gradient_methods
from ionodb.mapping.days import day_span
from ionodb.plots.along_links import MASK_DEG, draw_links
from ionodb.plots.canvas import COLOURS, line, new_figure, nothing_to_plot, time_axis
from ionodb.queries import Connection, index_values
from ionodb.queries.areas import GLOBAL, Area
from ionodb.queries.choice import choose
from ionodb.queries.comparison import compare
from ionodb.queries.samples import known_station, sample_span, vtec_by_system
from ionodb.spans import Span

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def station_day(connection: Connection, station: str, day: date | None = None) -> "Figure":
    """VTEC of each link above 20° with the station's curve and ROTI. By default the last day."""
    station = known_station(connection, station)
    covered = sample_span(connection, station)
    if covered is None:
        raise nothing_to_plot("TEC")
    day = day or (covered[1] - timedelta(minutes=1)).date()
    start, end = day_span(day)
    found = vtec_by_system(connection, station, start, end, MASK_DEG)
    if not found:
        raise nothing_to_plot("calibrated TEC")
    figure, (top, bottom) = new_figure(f"{station}, {day}", (4, 1.5))
    draw_links(top, found)
    curves = ((top, "vtec_station", "0.45"), (top, "vtec_station_smooth", "black"), (bottom, "roti", "black"))
    for panel, index, colour in curves:
        choice = choose(connection, index, scopes=(Scope.STATION,))
        if points := index_values.series(connection, choice, GLOBAL, start, end, station=station):
            line(panel, [p.time for p in points], [p.value for p in points], color=colour, label=index, markersize=0.5)
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=8, frameon=False)
    bottom.set(ylabel="ROTI (TECU/min)", ylim=(0, None))
    time_axis(bottom)
    return figure


def index_series(
    connection: Connection,
    indices: Sequence[str],
    area: Area,
    span: Span,
    variant: str | None = None,
    station: str | None = None,
) -> "Figure":
    """A panel for each unit, with Kp and Dst beneath where they are loaded."""
    units: dict[str, list[tuple[str, list[Any]]]] = {}
    for index in indices:
        choice = choose(connection, index, variant, (Scope.STATION,) if station else tuple(Scope), span)
        points = index_values.series(connection, choice, area, *span, station=station)
        if not points:
            raise nothing_to_plot(index)
        units.setdefault(choice.unit, []).append((f"{index} {choice.variant.name}".strip(), points))
    times = [points[k].time for lines in units.values() for _, points in lines for k in (0, -1)]
    first, last = min(times), max(max(times), min(times) + timedelta(minutes=5))
    activity = {
        name: points
        for name, hours in (("kp", 3), ("dst", 1))
        if (
            points := index_values.series(
                connection, choose(connection, name), GLOBAL, first - timedelta(hours=hours - 1e-3), last
            )
        )
    }
    figure, panels = new_figure(station or area.name or "", [2.6] * len(units) + [1.2] * len(activity))
    for panel, (unit, lines) in zip(panels, units.items(), strict=False):
        for label, points in lines:
            line(panel, [p.time for p in points], [p.value for p in points], label=label)
        panel.set_ylabel(unit)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for panel, (name, points) in zip(panels[len(units) :], activity.items(), strict=True):
        times, values = [p.time for p in points], [p.value for p in points]
        if name == "kp":
            panel.bar(
                times,
                values,
                np.array(timedelta(hours=3)),
                align="edge",
                color=[COLOURS[3] if v > 4.5 else "0.65" for v in values],
            )
            panel.set(ylabel="Kp", ylim=(0, 9), yticks=(0, 3, 6, 9))
        else:
            line(panel, [time + timedelta(minutes=30) for time in times], values, color="black")
            panel.set_ylabel("Dst (nT)")
    panels[-1].set_xlim(first, last)
    time_axis(panels[-1])
    return figure


def method_comparison(
    connection: Connection,
    lat: float,
    lon: float,
    span: Span,
    source: str | None = None,
    azimuth_deg: float | None = None,
) -> "Figure":
    """Pi's figure 7: every method's gradient in one cell."""
    found = compare(connection, lat, lon, *span, source, azimuth_deg)
    if not found.values:
        raise nothing_to_plot("gradient")
    parts = {"east": "Eastward", "north": "Northward"} | (
        {} if azimuth_deg is None else {"along": f"Towards {azimuth_deg:g}°"}
    )
    figure, panels = new_figure(f"Gradients in the cell at {found.lat_deg:g}°, {found.lon_deg:g}°", [2.6] * len(parts))
    for panel, (part, title) in zip(panels, parts.items(), strict=True):
        panel.axhline(0, color="0.6", linewidth=0.6)
        for method, colour in zip(gradient_methods(), cycle(COLOURS)):
            if rows := [row for row in found.values if row.method == method]:
                line(
                    panel, [row.time for row in rows], [getattr(row, part) for row in rows], color=colour, label=method
                )
        panel.set_ylabel(f"{title} (mTECU/km)")
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    time_axis(panels[-1])
    return figure
