"""Figures with time along the bottom."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import cycle, product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ionodb.catalog.family import Scope
from ionodb.catalog.lookup import gradient_methods
from ionodb.errors import IonodbError
from ionodb.plots import labels
from ionodb.plots.along_links import satellite_panels, station_panels
from ionodb.plots.canvas import (
    COLOURS,
    USUAL,
    Look,
    dates,
    heading,
    legend,
    line,
    new_figure,
    nothing_to_plot,
    time_axis,
)
from ionodb.queries import Connection, Row, index_values
from ionodb.queries.absence import why_empty
from ionodb.queries.areas import GLOBAL, Area, bounds_of
from ionodb.queries.choice import ANY_SCOPE, Choice, choose
from ionodb.queries.comparison import compare
from ionodb.queries.link_frames import detrended_samples, link_samples
from ionodb.queries.samples import sample_span
from ionodb.spans import Span, day_span
from ionodb.tec.link_choice import LinkChoice
from ionodb.times import TICK

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The geomagnetic indices that are drawn beneath others, and how long each value holds.
_ACTIVITY = {"kp": timedelta(hours=3), "dst": timedelta(hours=1)}
#: 5− and above is a geomagnetic storm.
_STORMY_KP = 4.5


class Curve(NamedTuple):
    choice: Choice
    station: str | None
    points: list[Row]


def span_of_links(
    connection: Connection, stations: Sequence[str], start: datetime | None, end: datetime | None
) -> Span:
    """With one end given, a day from there. With none, the last day that the first station, or any, has."""
    if start:
        return start, end or start + timedelta(days=1)
    if end:
        return end - timedelta(days=1), end
    known = sample_span(connection, stations[0] if stations else None)
    if known is None:
        raise nothing_to_plot("TEC")
    return day_span((known[1] - timedelta(minutes=1)).date())


def draw_points(panel: "Axes", points: Sequence[Row], **style: object) -> None:
    line(panel, [point.time for point in points], [point.value for point in points], **style)


def station_day(
    connection: Connection, stations: Sequence[str], span: Span, links: LinkChoice, look: Look = USUAL
) -> "Figure":
    """For each station, the VTEC of its links with its curve; and beneath, the ROTI of all."""
    samples = link_samples(connection, span, links, stations)
    if missing := sorted(set(stations) - set(samples.dropna(subset="vtec")["station"])):
        raise nothing_to_plot(f"calibrated TEC of {', '.join(missing)} ({links}, {dates(*span)})")
    figure, panels, (bottom,) = station_panels(samples, links, look, [1.5])

    def points(index: str, station: str) -> list[Row]:
        choice = choose(connection, index, scopes=(Scope.STATION,))
        return index_values.series(connection, choice, GLOBAL, *span, station=station)

    for station, panel in panels.items():
        for index, colour, name in (
            ("vtec_station", "0.45", "Mean of all links"),
            ("vtec_station_smooth", "k", "Smoothed"),
        ):
            if curve := points(index, station):
                draw_points(panel, curve, color=colour, label=name, marker="")
        legend(panel, markerscale=8)
        if roti := points("roti", station):
            draw_points(bottom, roti, **{"label": station} if len(panels) > 1 else {"color": "k"}, marker="")
    heading(bottom, "Irregularities on all links")
    bottom.set(ylabel="ROTI\n(TECU/min)", ylim=(0, None))
    legend(bottom)
    return figure


def per_satellite(
    connection: Connection,
    stations: Sequence[str],
    span: Span,
    quantity: str,
    links: LinkChoice,
    band: str | None = None,
    look: Look = USUAL,
) -> "Figure":
    """One of `along_links.QUANTITIES`, satellite by satellite. `band` is that of dtec."""
    if quantity == "dtec":
        samples = detrended_samples(
            connection, span, links, stations, Area(), choose(connection, "dtec", band).variant.name
        )
    else:
        samples = link_samples(connection, span, links, stations)
    if len(samples) and (missing := sorted(set(stations) - set(samples.dropna(subset=quantity)["station"]))):
        raise nothing_to_plot(f"{quantity} of {', '.join(missing)} ({links}, {dates(*span)})")
    return satellite_panels(samples, quantity, links, look)


def index_series(
    connection: Connection,
    indices: Sequence[str],
    area: Area,
    span: Span,
    variants: Sequence[str] = (),
    stations: Sequence[str] = (),
    look: Look = USUAL,
) -> "Figure":
    """A panel for each unit, with a line for each index, variant and station; and Kp and Dst where they are loaded."""
    curves = []
    for index, variant, station in product(indices, [*variants] or (None,), [*stations] or (None,)):
        if index in _ACTIVITY:
            variant = station = None
        choice = choose(connection, index, variant, (Scope.STATION,) if station else ANY_SCOPE, span)
        if not (points := index_values.series(connection, choice, area, *span, station=station)):
            raise IonodbError(f"there is nothing to plot: {why_empty(connection, choice, area, span, station)}")
        curves.append(Curve(choice, station, points))
    drawn = [curve for curve in curves if curve.choice.index not in _ACTIVITY]
    first = min(curve.points[0].time for curve in drawn or curves)
    last = max(curve.points[-1].time + _ACTIVITY.get(curve.choice.index, timedelta(0)) for curve in drawn or curves)
    last = max(last, first + timedelta(minutes=5))
    activity = geomagnetic_activity(connection, (first, last))
    units = list(dict.fromkeys(curve.choice.unit for curve in drawn))
    place = ", ".join(stations) or labels.area_words(area, bounds_of(connection, area))
    notes = [labels.index_notes(curve.choice) for curve in drawn]
    figure, panels = new_figure(
        look,
        f"{place if drawn else 'Geomagnetic activity'}, {dates(first, last)}",
        [2.6] * len(units) + [1.2 if drawn else 2.6] * len(activity),
        [note for kind in zip(*notes, strict=True) for note in kind],
    )
    for panel, unit in zip(panels, units, strict=False):
        _draw_curves(panel, [curve for curve in drawn if curve.choice.unit == unit])
    for panel, (name, points) in zip(panels[len(units) :], activity.items(), strict=True):
        draw_activity(panel, name, points)
    if look.value_range:
        panels[0].set_ylim(look.value_range)
    time_axis(panels[-1], first, last)
    return figure


def _draw_curves(panel: "Axes", curves: Sequence[Curve]) -> None:
    """What the curves' names share goes above the panel, and the rest into the legend."""
    names = [
        (labels.index_words(c.choice), labels.variant_words(c.choice), c.station or labels.mean_words(c.choice))
        for c in curves
    ]
    is_shared = [len(set(part)) == 1 for part in zip(*names, strict=True)]

    def words(name: Sequence[str], shared: bool) -> str:
        return ", ".join(part for part, same in zip(name, is_shared, strict=True) if part and same == shared)

    for number, (curve, name) in enumerate(zip(curves, names, strict=True)):
        dashes = ("-", "--", ":", "-.")[number // len(COLOURS) % 4]
        draw_points(panel, curve.points, label=words(name, False).replace(", ", ",\n"), linestyle=dashes)
    heading(panel, words(names[0], True))
    panel.set_ylabel(labels.unit_words(curves[0].choice))
    legend(panel)


def geomagnetic_activity(connection: Connection, span: Span) -> dict[str, list[Row]]:
    """The values of Kp and of Dst that hold in a span, if there are any."""
    return {
        name: points
        for name, length in _ACTIVITY.items()
        if (
            points := index_values.series(
                connection, choose(connection, name), GLOBAL, span[0] - length + TICK, span[1]
            )
        )
    }


def draw_activity(panel: "Axes", name: str, points: Sequence[Row]) -> None:
    """Kp as bars, or Dst as a line."""
    times, values = [point.time for point in points], [point.value for point in points]
    if name == "dst":
        line(panel, [time + _ACTIVITY[name] / 2 for time in times], values, color="black")
        panel.set_ylabel("Dst (nT)")
        return
    # Over months a bar is narrower than a pixel. Its edge keeps it in sight, and the highest lie on top.
    colours = [COLOURS[3] if value > _STORMY_KP else "0.65" for value in values]
    width = np.array(_ACTIVITY[name])
    for bar in panel.bar(times, values, width, align="edge", color=colours, edgecolor=colours, linewidth=0.8):
        bar.set_zorder(1 + bar.get_height() / 10)
    panel.set(ylabel="Kp", ylim=(0, 9.4), yticks=(0, 3, 6, 9))


def method_comparison(
    connection: Connection,
    lat: float,
    lon: float,
    span: Span,
    source: str | None = None,
    azimuth_deg: float | None = None,
    look: Look = USUAL,
) -> "Figure":
    """Pi's figure 7: every method's gradient in one cell."""
    found = compare(connection, lat, lon, *span, source, azimuth_deg)
    if not found.values:
        raise nothing_to_plot("gradient")
    parts = {"east": "Eastward", "north": "Northward"} | (
        {} if azimuth_deg is None else {"along": f"Towards {azimuth_deg:g}°"}
    )
    first, last = (pick(row.time for row in found.values) for pick in (min, max))
    place = f"{labels.latitude(found.lat_deg)} {labels.longitude(found.lon_deg)}"
    figure, panels = new_figure(look, f"Gradients in the cell at {place}, {dates(first, last)}", [2.6] * len(parts))
    for panel, (part, title) in zip(panels, parts.items(), strict=True):
        panel.axhline(0, color="0.6", linewidth=0.6)
        for method, colour in zip(gradient_methods(), cycle(COLOURS)):
            if rows := [row for row in found.values if row.method == method]:
                values = [getattr(row, part) for row in rows]
                line(panel, [row.time for row in rows], values, color=colour, label=labels.method_words(method))
        panel.set_ylabel(f"{title} (mTECU/km)")
        panel.set_ylim(look.value_range)
    legend(panels[0])
    time_axis(panels[-1], first, last)
    return figure
