"""One figure for each kind of event: what was measured, and where."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ionodb.arrays import Floats
from ionodb.catalog.family import Scope
from ionodb.catalog.lookup import unknown
from ionodb.catalog.registry import cell_size_deg
from ionodb.errors import IonodbError
from ionodb.events.flares import BASELINE_S, EPOCH_S, SUNLIT
from ionodb.events.kinds import Kind
from ionodb.events.phases import sun_height
from ionodb.events.sentences import place_words, sentence
from ionodb.gim.storm_scale import HISTORY_DAYS
from ionodb.gnss.geometry import EARTH_RADIUS_KM, local_axes
from ionodb.plots import atlas
from ionodb.plots.canvas import (
    COLOURS,
    TECU_NOTE,
    USUAL,
    Look,
    blank_figure,
    colour_bar,
    colour_scale,
    dates,
    heading,
    line,
    ruled,
    time_axis,
)
from ionodb.plots.keograms import binned
from ionodb.plots.over_places import snapshot
from ionodb.plots.over_time import draw_activity, draw_points, geomagnetic_activity
from ionodb.queries import Connection, Row, areas, found_events, index_values
from ionodb.queries.areas import Area
from ionodb.queries.choice import choose
from ionodb.queries.link_frames import arrivals_s, link_samples
from ionodb.queries.stations import stations
from ionodb.spans import Span
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.link_choice import LinkChoice
from ionodb.times import ALL_TIME

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Of more stations than this, a figure draws an even sample.
_MOST_STATIONS = 60
_LEAST_ROTI_SAMPLES = 5


def find_event(connection: Connection, event_id: str | None, kind: str | None, span: Span) -> Row:
    """By its id; or else, of the newest kind in a span, the strongest."""
    found = found_events.events(connection, kind, Area(), ALL_TIME if event_id else span)
    if event_id and found:
        by_id = {event.id: event for event in found}
        if event_id not in by_id:
            raise unknown("event", event_id, by_id)
        return by_id[event_id]
    if not found:
        raise IonodbError(f"there is no such {kind or 'event'}; `ionodb events` lists those that were found")
    return max((event for event in found if event.kind == found[-1].kind), key=found_events.strength)


def event_summary(connection: Connection, event: Row, links: LinkChoice, look: Look = USUAL) -> "Figure":
    """For a row of `found_events`."""
    if event.kind == Kind.STORM:
        return _storm(connection, event, look)
    draw = {Kind.FLARE: _flare, Kind.FRONT: _front, Kind.IRREGULARITIES: _irregularities}[event.kind]
    return draw(connection, event, links, look)


class _Seen(NamedTuple):
    """The samples of the stations that saw an event, and those stations with their colours."""

    samples: "pd.DataFrame"
    sites: list[Row]
    colours: dict[str, str]


def _drawn_stations(event: Row) -> list[str]:
    return list(event.station_names[:: -(-len(event.station_names) // _MOST_STATIONS) or 1])


def _seen(connection: Connection, event: Row, span: Span, links: LinkChoice) -> _Seen:
    names = _drawn_stations(event)
    samples = link_samples(connection, span, links, names)
    if samples.empty:
        raise IonodbError(f"there are no samples of {links} for {event.id}; its day may have been pruned")
    sites = [site for site in stations(connection, Area()) if site.name in names]
    colours = {name: COLOURS[k if len(names) < len(COLOURS) else 0] for k, name in enumerate(names)}
    return _Seen(samples, sites, colours)


def _sheet(event: Row, name: str, notes: Sequence[str], look: Look) -> tuple["Figure", "Axes", "Axes", "Axes"]:
    """Two panels over time on the left, and a map on the right."""
    title = f"{name}, {dates(event.start_time, event.end_time)}"
    if (drawn := len(_drawn_stations(event))) < len(event.station_names):
        notes = [*notes, f"This shows {drawn} of the {len(event.station_names):,} stations that saw it"]
    figure = blank_figure(look, title, (10, 5.6), [sentence(event), *notes, TECU_NOTE, atlas.COAST_NOTE])
    halves = figure.add_gridspec(1, 2, width_ratios=(5, 4))
    top, bottom = halves[0].subgridspec(2, 1, height_ratios=(5, 3)).subplots(sharex=True, squeeze=False)[:, 0]
    return figure, ruled(top), ruled(bottom), figure.add_subplot(halves[1])


def _map(panel: "Axes", seen: _Seen, points: "pd.DataFrame", time: datetime, text: str) -> atlas.Extent:
    """Around the stations and some pierce points, about as high as it is wide, with the night at a time."""
    lat, lon = (np.array([*points[axis], *(getattr(site, axis) for site in seen.sites)]) for axis in ("lat", "lon"))
    tight = atlas.Extent.around(lat, lon, 1, 1)
    side_deg = 1.15 * max(tight.north - tight.south, (tight.east - tight.west) / tight.stretch)
    margins = (side_deg - tight.north + tight.south) / 2, (side_deg * tight.stretch - tight.east + tight.west) / 2
    extent = atlas.Extent.around(lat, lon, margins[0] + 1, margins[1] + 1)
    atlas.frame_map(panel, extent, ground="white")
    heading(panel, text + (f"; grey is night at {time:%H:%M}" if atlas.shade_night(panel, extent, time) else ""))
    atlas.draw_stations(panel, extent, seen.sites, [seen.colours[site.name] for site in seen.sites])
    return extent


def _draw_links(panel: "Axes", samples: "pd.DataFrame", column: str, colours: dict[str, str]) -> None:
    """A thin line for each arc in its station's colour, with a legend if those differ."""
    unnamed = set(colours) if len(set(colours.values())) > 1 else set()
    alpha = 0.85 if len(colours) < len(COLOURS) else 0.3
    for (station, _), arc in samples.dropna(subset=column).groupby(["station", "arc_id"]):
        style = {"color": colours[str(station)], "label": station if station in unnamed else None}
        line(panel, arc["time"], arc[column], marker="", linewidth=0.9, alpha=alpha, **style)
        unnamed.discard(str(station))


def _legend_inside(panel: "Axes") -> None:
    if panel.get_legend_handles_labels()[0]:
        for handle in panel.legend(loc="upper left", fontsize=8, framealpha=0.8).get_lines():
            handle.set_linewidth(2)


def flare_response(samples: "pd.DataFrame", onset: datetime) -> "pd.DataFrame":
    """The sunlit arcs that were seen before the onset, with `rate` (mTECU/s) and `rise` (TECU) of VTEC.

    Both are over the arc's median rate before, as the detector has it, and so need no calibration.
    """
    seconds = samples["time"].to_numpy().astype("M8[ms]").astype(float) / 1000
    is_sunlit = sun_height(seconds, samples["lat"].to_numpy(float), samples["lon"].to_numpy(float)) > SUNLIT
    rows = samples.assign(seconds=seconds, rate=samples["rot"] / samples["mapping"] * 1000 / 60)[is_sunlit]
    arc, is_before = rows["arc_id"], rows["seconds"] <= onset.timestamp()
    rate = rows["rate"] - rows["rate"].where(is_before).groupby(arc).transform("median")
    total = (rate * rows["seconds"].groupby(arc).diff() / 1000).fillna(0).groupby(arc).cumsum()
    return rows.assign(rate=rate, rise=total - total.where(is_before).groupby(arc).transform("last")).dropna(
        subset="rate"
    )


def _flare(connection: Connection, event: Row, links: LinkChoice, look: Look) -> "Figure":
    onset = event.start_time - timedelta(minutes=1)
    span = onset - timedelta(seconds=BASELINE_S), event.end_time + timedelta(minutes=12)
    seen = _seen(connection, event, span, links)
    response = flare_response(seen.samples, onset)
    note = f"Each line is one satellite seen from one station ({links}), less its trend before the flare"
    lasting = response.loc[response["seconds"] >= event.end_time.timestamp(), "station"]
    if lost := sorted(set(response["station"]) - set(lasting)):
        note += f". The lines of {', '.join(lost)} break off during the flare"
    figure, top, bottom, where = _sheet(event, "A solar flare ionises the day side", [note], look)
    _draw_links(top, response, "rise", seen.colours)
    _draw_links(bottom, response, "rate", seen.colours)
    median = response.groupby(response["time"].dt.floor(f"{EPOCH_S}s")).agg({"time": "max", "rate": "median"})
    line(bottom, median["time"], median["rate"], color="black", marker="", label="Median")
    _legend_inside(top)
    bottom.legend(handles=bottom.lines[-1:], loc="upper left", fontsize=8)
    heading(top, "Electron content on the sunlit links")
    top.set_ylabel("Rise of vertical TEC (TECU)")
    top.set_ylim(look.value_range)
    bottom.set_ylabel("Rate (mTECU/s)")
    time_axis(bottom, *span, most_ticks=7)
    points = response.drop_duplicates("arc_id")
    extent = _map(where, seen, points, event.peak_time, "Stations and pierce points")
    colours = points["station"].map(seen.colours)
    where.scatter(extent.x(points["lon"]), points["lat"], 7, list(colours), linewidths=0, zorder=3)
    return figure


def _irregularities(connection: Connection, event: Row, links: LinkChoice, look: Look) -> "Figure":
    span = event.start_time - timedelta(hours=1), event.end_time + timedelta(hours=1)
    seen = _seen(connection, event, span, links)
    samples = seen.samples
    name = "Plasma bubbles" if event.type == "equatorial" else f"{event.type.capitalize()} irregularities"
    note = f"ROTI is the standard deviation of a link's rate over 5 minutes; {links}"
    figure, top, bottom, where = _sheet(event, f"{name} near {place_words(event.lat, event.lon)}", [note], look)
    is_calibrated = samples["vtec"].notna().any()
    _draw_links(top, samples, "vtec" if is_calibrated else "rot", seen.colours)
    _legend_inside(top)
    heading(top, "Each line is one satellite")
    top.set_ylabel("Vertical TEC (TECU)" if is_calibrated else "Rate of slant TEC (TECU/min)")
    grouped = samples.groupby(["arc_id", samples["time"].dt.floor("5min")])
    windows = grouped[["lat", "lon"]].first().assign(roti=grouped["rot"].std(ddof=0), count=grouped["rot"].count())
    windows = windows[windows["count"] >= _LEAST_ROTI_SAMPLES].reset_index().sort_values("roti")
    roti = windows["roti"].to_numpy(float)
    scale = colour_scale(look, roti, signed=False)
    bottom.scatter(windows["time"], roti, 6, roti, linewidths=0, **scale)
    bottom.set(ylabel="ROTI (TECU/min)", ylim=(0, None))
    time_axis(bottom, samples["time"].min(), samples["time"].max(), most_ticks=7)
    extent = _map(where, seen, windows, event.peak_time, "Pierce points")
    drawn = where.scatter(extent.x(windows["lon"]), windows["lat"], 10, roti, linewidths=0, zorder=3, **scale)
    colour_bar(where, drawn, roti, "ROTI (TECU/min)", below=True)
    return figure


def _front(connection: Connection, event: Row, links: LinkChoice, look: Look) -> "Figure":
    span = event.start_time - timedelta(minutes=30), event.end_time + timedelta(minutes=10)
    seen = _seen(connection, event, span, links)
    samples, place = seen.samples, place_words(event.lat, event.lon)
    note = "The dashed line and the times on the map are of the fitted front, taken to keep its speed and shape"
    figure, top, bottom, where = _sheet(event, f"A front near {place}", [note], look)
    radius_km = EARTH_RADIUS_KM + stored_parameters(connection).shell_height_km
    east, north, up = local_axes(event.lat, event.lon)
    azimuth_rad = np.radians(event.azimuth_deg)
    ahead = np.sin(azimuth_rad) * east + np.cos(azimuth_rad) * north

    def on_course(distance_km: Floats) -> tuple[Floats, Floats]:
        x, y, z = np.outer(up, np.cos(distance_km / radius_km)) + np.outer(ahead, np.sin(distance_km / radius_km))
        return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))

    if len(calibrated := samples.dropna(subset="vtec")):
        points = local_axes(calibrated["lat"].to_numpy(float), calibrated["lon"].to_numpy(float))[:, 2]
        vtec = calibrated["vtec"].to_numpy(float)
        bins = binned(calibrated, radius_km * np.arcsin(points @ ahead), "vtec", 50, least_step_s=120)
        scale = colour_scale(look, vtec, signed=False) | ({} if look.value_range else {"vmin": np.nanmin(bins.means)})
        colour_bar(top, bins.draw(top, scale), bins.means, "Vertical TEC (TECU)")
    behind_km, ahead_km = top.get_ylim() if len(calibrated) else (-1000, 1000)
    course_km = np.linspace(behind_km, ahead_km, 21)
    times_s = arrivals_s(connection, event.id, *(part.tolist() for part in on_course(course_km)))
    top.plot(np.array(times_s).astype("M8[s]"), course_km, "--", color=COLOURS[3], linewidth=1.8)
    heading(top, "TEC along the front's course")
    top.set_ylabel(f"Distance towards {round(event.azimuth_deg) % 360}° (km)")
    gradient = choose(connection, "fitg", azimuth_deg=event.azimuth_deg)
    draw_points(
        bottom, index_values.series(connection, gradient, areas.circle(connection, event.lat, event.lon, 50), *span)
    )
    heading(bottom, f"Gradient along its course, near {place}")
    bottom.set_ylabel("mTECU/km")
    time_axis(bottom, samples["time"].min(), samples["time"].max(), most_ticks=7)
    extent = _map(where, seen, samples, event.peak_time, "Arrival (UTC)")
    _draw_arrivals(connection, where, extent, event, span)
    (tail_lat, head_lat), lons = on_course(np.array([-1, 1]) * 12 * (extent.north - extent.south))
    # To one side, clear of the stations.
    aside = 0.2 * (extent.north - extent.south) * np.array([-np.sin(azimuth_rad), extent.stretch * np.cos(azimuth_rad)])
    tail_lat, head_lat, (tail_lon, head_lon) = tail_lat + aside[0], head_lat + aside[0], extent.x(lons) + aside[1]
    arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 2, "mutation_scale": 18}
    where.annotate("", (head_lon, head_lat), (tail_lon, tail_lat), arrowprops=arrow, zorder=6)
    return figure


def _draw_arrivals(connection: Connection, panel: "Axes", extent: atlas.Extent, event: Row, span: Span) -> None:
    """The front's line at round times."""
    lat, lon = extent.mesh(16)
    times_s = np.reshape(arrivals_s(connection, event.id, lat.ravel().tolist(), lon.ravel().tolist()), lat.shape)
    first_s, last_s = max(span[0].timestamp(), times_s.min()), min(span[1].timestamp(), times_s.max())
    step_s = next((step for step in (300, 600, 900, 1800, 3600) if last_s - first_s <= 6 * step), 7200)
    if len(levels := np.arange(np.ceil(first_s / step_s) * step_s, last_s, step_s)):
        lines = panel.contour(lon, lat, times_s, levels, colors=COLOURS[3], linewidths=1.3, zorder=3)
        names = {level: f"{datetime.fromtimestamp(level, UTC):%H:%M}" for level in levels}
        # Near one end, clear of the stations.
        longest = (max(parts, key=len) for parts in lines.allsegs if parts)
        ends = [tuple(part[len(part) * 7 // 8]) for part in longest if len(part)]
        panel.clabel(lines, fmt=names, fontsize=8, manual=ends)


def _storm(connection: Connection, event: Row, look: Look) -> "Figure":
    choice = choose(connection, "gim_vtec", event.evidence["source"], (Scope.CELL,))
    time = index_values.shown_time(connection, choice, Area(), event.peak_time) or event.peak_time
    now, *earlier = (snapshot(connection, choice, Area(), time - timedelta(days=k)) for k in range(HISTORY_DAYS + 1))
    before = [shot.places[2] for shot in earlier if np.array_equal(shot.places[:2], now.places[:2])]
    if not (now.names and before):
        raise IonodbError(f"the maps of {choice.variant.name} for {event.id} and the days before are not loaded")
    change = now.places[2] - np.median(before, axis=0)
    span = event.start_time - timedelta(days=3), event.end_time + timedelta(days=1)
    curve = index_values.series(connection, choice, areas.polygons(connection, event.geojson["coordinates"]), *span)
    activity = geomagnetic_activity(connection, (curve[0].time, curve[-1].time))
    title = f"A {event.type} ionospheric storm, {dates(event.start_time, event.end_time)}"
    notes = [sentence(event), "The outline holds every place that it reached", TECU_NOTE, atlas.COAST_NOTE]
    figure = blank_figure(look, title, (10, 6.4 + 0.9 * len(activity)), notes)
    halves = figure.add_gridspec(2, 1, height_ratios=(2.6, 2 + 0.9 * len(activity)))
    size = cell_size_deg(connection, choice.variant)
    extent = atlas.Extent.around(now.places[0], now.places[1], size[0] / 2, size[1] / 2)
    left, right = halves[0].subgridspec(1, 2).subplots(sharey=True, squeeze=False)[0]
    days = "the day before" if len(before) == 1 else f"the median of {len(before)} days before"
    for panel, values, scale, text, label in (
        (left, now.places[2], colour_scale(look, now.places[2], signed=False), now.caption, "Vertical TEC (TECU)"),
        (right, change, colour_scale(USUAL, change, signed=True), f"Less {days}", "Change (TECU)"),
    ):
        drawn = atlas.draw_cells(panel, extent, np.array([*now.places[:2], values]), size, scale)
        atlas.frame_map(panel, extent)
        colour_bar(panel, drawn, values, label, below=True)
        heading(panel, text)
    atlas.draw_lines(
        right, [ring for part in event.geojson["coordinates"] for ring in part], colors="k", linewidths=1.1
    )
    heights = [2] + [1] * len(activity)
    panels = halves[1].subgridspec(len(heights), 1, height_ratios=heights).subplots(sharex=True, squeeze=False)[:, 0]
    draw_points(ruled(panels[0]), curve)
    panels[0].axvspan(event.start_time, event.end_time, color=COLOURS[1], alpha=0.2, linewidth=0)
    heading(panels[0], "Mean within the outline; the storm is shaded")
    panels[0].set_ylabel("Vertical TEC (TECU)")
    for panel, (name, points) in zip(panels[1:], activity.items(), strict=True):
        draw_activity(ruled(panel), name, points)
    time_axis(panels[-1], curve[0].time, curve[-1].time)
    return figure
