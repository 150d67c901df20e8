"""Keograms: time along the bottom, and a place along the side. A travelling wave shows as slanted stripes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ionodb.arrays import Floats
from ionodb.errors import IonodbError
from ionodb.plots import labels
from ionodb.plots.along_links import covered
from ionodb.plots.atlas import Extent
from ionodb.plots.canvas import TECU_NOTE, USUAL, Look, colour_bar, colour_scale, dates, heading, new_figure, time_axis
from ionodb.queries import Connection
from ionodb.queries.areas import Area, bounds_of
from ionodb.queries.choice import choose
from ionodb.queries.link_frames import detrended_samples
from ionodb.spans import Span
from ionodb.tec.link_choice import LinkChoice

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure

_AXES = {"lat": "Latitude", "lon": "Longitude", "magnetic_lat": "Magnetic latitude"}
_STEPS_DEG = (0.1, 0.25, 0.5, 1, 2, 5)
#: More would be smaller than pixels.
_MOST_COLUMNS, _MOST_ROWS = 720, 120


class Bins(NamedTuple):
    """Means by place (rows) and time (columns), and the edges between them."""

    times: Any
    places: Floats
    means: Floats

    def draw(self, panel: "Axes", scale: dict[str, Any]) -> "QuadMesh":
        panel.set_facecolor("0.72")
        panel.grid(False)
        return panel.pcolormesh(self.times, self.places, self.means, rasterized=True, **scale)


def binned(samples: "pd.DataFrame", places: Floats, column: str, step: float, least_step_s: float = 1) -> Bins:
    """In rows `step` high, and columns as long as a link's samples are apart, or a multiple of that."""
    seconds: Floats = samples["time"].to_numpy().astype("M8[s]").astype(float)
    values = samples[column].to_numpy(float)
    gaps = samples.groupby(["station", "satellite"])["time"].diff().dropna().dt.total_seconds()
    step_s = max(float(gaps.median()) if len(gaps) else 60, least_step_s)
    step_s *= max(np.ceil(np.ptp(seconds) / step_s / _MOST_COLUMNS), 1)
    time_edges = seconds.min() + step_s * (np.arange(np.ptp(seconds) // step_s + 3) - 0.5)
    edges = step * np.arange(places.min() // step, places.max() // step + 2)
    sums, counts = (np.histogram2d(places, seconds, (edges, time_edges), weights=w)[0] for w in (values, None))
    return Bins(time_edges.astype("M8[s]"), edges, sums / np.where(counts > 0, counts, np.nan))


def keogram(
    connection: Connection,
    area: Area,
    span: Span,
    links: LinkChoice,
    along: str = "lat",
    band: str | None = None,
    stations: Sequence[str] = (),
    look: Look = USUAL,
) -> "Figure":
    """The mean `dtec` of the links in an area, along lat, lon or magnetic_lat."""
    choice = choose(connection, "dtec", band)
    samples = detrended_samples(connection, span, links, stations, area, choice.variant.name)
    if samples.empty:
        raise IonodbError(
            f"there is no detrended TEC of {links} there on {dates(*span)}; "
            f"{labels.variant_words(choice)} need arcs more than twice as long"
        )
    places = samples[along].to_numpy(float)
    if along == "lon":
        places = Extent.around(samples["lat"].to_numpy(float), places, 0, 0).x(places)
    step_deg = next(step for step in _STEPS_DEG if np.ptp(places) / step <= _MOST_ROWS)
    bins = binned(samples, places, "dtec", step_deg)
    # Waves are of tenths of a TECU, and one bubble or slip would bleach them all.
    top = float(np.nanpercentile(np.abs(bins.means), 99)) or 1.0
    scale = colour_scale(replace(look, value_range=look.value_range or (-top, top)), bins.means, signed=True)
    count = samples["station"].nunique()
    who = ", ".join(sorted(samples["station"].unique())) if count <= 5 else f"{count} stations"
    where = "" if area.ewkb is None else f"; {labels.area_words(area, bounds_of(connection, area))}"
    notes = (f"Each patch is the mean of the pierce points in {step_deg:g}°; grey has none", TECU_NOTE)
    title = f"Detrended TEC, {labels.variant_words(choice)}, {dates(*covered(samples))}"
    figure, (panel,) = new_figure(look, title, [4.2], notes)
    colour_bar(panel, bins.draw(panel, scale), bins.means, "Detrended vertical TEC (TECU)")
    heading(panel, f"{who}, {links}{where}")
    panel.set_ylabel(_AXES[along])
    panel.yaxis.set_major_formatter(lambda deg, _: (labels.longitude if along == "lon" else labels.latitude)(deg))
    time_axis(panel, *covered(samples))
    return figure
