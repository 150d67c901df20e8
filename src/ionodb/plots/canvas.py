"""What the figures share: colours, axes and saving."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ionodb.arrays import Floats
from ionodb.errors import IonodbError, UsageError
from ionodb.extras import needs
from ionodb.paths import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000")


def nothing_to_plot(what: str) -> IonodbError:
    return IonodbError(f"there is no {what} to plot for that choice; `ionodb status` shows what is there")


def new_figure(title: str, heights: Sequence[float], width: float = 10) -> tuple["Figure", list["Axes"]]:
    """A figure with panels of these heights (inches) above each other, on one x axis."""
    with needs("plot"):
        from matplotlib.figure import Figure

    figure = Figure(figsize=(width, sum(heights) + 0.8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for panel in panels:
        panel.grid(alpha=0.25)
        panel.set_prop_cycle(color=COLOURS)
    return figure, list(panels)


def time_axis(panel: "Axes") -> None:
    with needs("plot"):
        from matplotlib import dates

    locator = dates.AutoDateLocator()
    panel.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    panel.set_xlabel("UTC")


def line(panel: "Axes", times: Sequence[datetime], values: Sequence[float | None], **style: Any) -> None:
    """A line that breaks where points are missing, and shows lone points."""
    x, y = np.array(times), np.array(values, float)
    steps = np.diff(x)
    gaps = np.flatnonzero(steps > 1.5 * np.sort(steps)[len(steps) // 2]) + 1 if len(steps) else np.zeros(0, int)
    usual: dict[str, Any] = {"marker": ".", "markersize": 2.5, "linewidth": 1.2}
    panel.plot(np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan), **usual | style)


def colour_range(values: Floats, signed: bool, unit: str) -> dict[str, Any]:
    """Diverging colours around zero for signed values. The outer 2 % do not stretch the scale."""
    if unit == "deg":
        return {"cmap": "twilight", "vmin": 0, "vmax": 360}
    top = float(np.percentile(np.abs(values), 98)) or 1.0
    return {"cmap": "RdBu_r", "vmin": -top, "vmax": top} if signed else {"cmap": "viridis", "vmin": 0, "vmax": top}


def unwrapped(lon: Floats) -> Floats:
    """Longitudes from 0 to 360 if that keeps them closer together."""
    return lon % 360 if np.ptp(lon % 360) < np.ptp(lon) - 30 else lon


def coastlines(panel: "Axes") -> None:
    """Natural Earth's, repeated for longitudes beyond 180."""
    with needs("plot"):
        from matplotlib.collections import LineCollection

    lines = [
        np.reshape(flat, (-1, 2))
        for flat in json.loads((Path(__file__).parents[1] / "web" / "coastlines.json").read_text())
    ]
    shifted = [part + np.array([turn, 0]) for part in lines for turn in (0, 360)]
    panel.add_collection(LineCollection(shifted, colors="0.25", linewidths=0.5), autolim=False)
    panel.annotate(
        "Coastlines: Natural Earth", (0.995, 0.005), xycoords="axes fraction", ha="right", va="bottom", size=7
    )


def save(figure: "Figure", path: Path) -> None:
    """As PNG, SVG or PDF, by the file's name."""
    form = path.suffix[1:].lower()
    if form not in ("png", "svg", "pdf"):
        raise UsageError("a figure's name must end in .png, .svg or .pdf")
    with replacing(path) as partial:
        figure.savefig(partial, format=form, dpi=120)
