"""VTEC along a station's links."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ionodb.errors import IonodbError, UsageError
from ionodb.gnss.signals import SYSTEM_NAMES
from ionodb.plots.canvas import COLOURS, new_figure, time_axis

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MASK_DEG = 20
_MAX_STATIONS = 30


def draw_links(panel: "Axes", by_system: Mapping[str, tuple[Any, Any]]) -> None:
    """A dot for each time and VTEC, in its constellation's colour."""
    for (system, name), colour in zip(SYSTEM_NAMES.items(), COLOURS, strict=False):
        if system in by_system:
            times, vtec = by_system[system]
            panel.plot(np.array(times), vtec, ".", markersize=1, color=colour, label=name, rasterized=True)
    panel.set_ylabel("VTEC (TECU)")


def tec_figure(frame: "pd.DataFrame") -> "Figure":
    """A panel for each station in a frame of `read_tec`."""
    shown = frame[(frame["elevation_deg"] >= MASK_DEG) & frame["vtec"].notna()]
    count = shown["station"].nunique()
    if not count:
        raise IonodbError("there is no calibrated TEC to draw")
    if count > _MAX_STATIONS:
        raise UsageError(f"a figure holds up to {_MAX_STATIONS} stations, and these files have {count}")
    first, last = (shown["time"].iloc[int(share * len(shown))].date() for share in (0.002, 0.998))
    title = f"Vertical TEC above {MASK_DEG}°, {first}" + ("" if first == last else f" to {last}")
    figure, panels = new_figure(title, [4 if count == 1 else 2.4] * count)
    for panel, (station, part) in zip(panels, shown.groupby("station"), strict=True):
        times = part["time"].dt.tz_localize(None)
        draw_links(panel, {str(system): (times[rows.index], rows["vtec"]) for system, rows in part.groupby("system")})
        methods = ", ".join(part["bias_method"].value_counts().index)
        panel.set_title(
            f"{station}: typical error {part['vtec_error'].median():.1f} TECU, biases by {methods}", loc="left", size=10
        )
        panel.set_ylim(bottom=min(part["vtec"].min(), 0))
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=8, frameon=False)
    panels[-1].set_xlim(shown["time"].min(), shown["time"].max())
    time_axis(panels[-1])
    panels[-1].xaxis.get_offset_text().set_visible(False)  # The title has the dates.
    return figure
