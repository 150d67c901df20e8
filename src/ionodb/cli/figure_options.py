"""The options that choose a figure's look and its links, as groups that commands share."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli.options import grouped, numbers, words
from ionodb.errors import UsageError

if TYPE_CHECKING:
    from ionodb.plots.canvas import Look
    from ionodb.tec.link_choice import LinkChoice

_LEAST_SIZE_IN, _MOST_SIZE_IN = 3, 100


def _look(
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="In place of its own.")] = None,
    size: Annotated[str | None, typer.Option(metavar="W,H", help="Width and height in inches.")] = None,
    dpi: Annotated[int, typer.Option(min=30, max=1200, metavar="N", help="Pixels to an inch.")] = 120,
    value_range: Annotated[
        str | None,
        typer.Option("--range", metavar="LOW,HIGH", help="Of the colours, or else of the y axis."),
    ] = None,
) -> "Look":
    from ionodb.plots.canvas import Look

    look = Look(title, dpi=dpi)
    if size is not None:
        width, height = numbers(size.lower().replace("x", ","), "--size", "W,H")
        if not _LEAST_SIZE_IN <= min(width, height) <= max(width, height) <= _MOST_SIZE_IN:
            raise UsageError(f"--size is in inches, from {_LEAST_SIZE_IN} to {_MOST_SIZE_IN} a side")
        look = replace(look, size_in=(width, height))
    if value_range is not None:
        low, high = numbers(value_range, "--range", "LOW,HIGH")
        if low >= high:
            raise UsageError("--range takes the lower value first")
        look = replace(look, value_range=(low, high))
    return look


@grouped("look", _look)
def _coloured_look(
    look: "Look",
    colour_map: Annotated[
        str | None,
        typer.Option("--colour-map", "--cmap", metavar="NAME", help="One of Matplotlib's."),
    ] = None,
) -> "Look":
    return replace(look, colour_map=colour_map)


def _links(
    satellite: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Such as G05, or G05,E11.")] = None,
    system: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Such as GPS, or G,E.")] = None,
    min_elevation: Annotated[float | None, typer.Option(metavar="DEG", help="[default: 20 in a figure]")] = None,
) -> "LinkChoice":
    from ionodb.tec.link_choice import LinkChoice

    return LinkChoice.checked(words(satellite), words(system), min_elevation)


with_look = grouped("look", _look)
with_colours = grouped("look", _coloured_look)
with_links = grouped("links", _links)
