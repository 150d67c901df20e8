"""The tree of commands."""

import copy
from typing import Annotated

import typer

from ionodb import __version__
from ionodb.cli import (
    alert,
    compare,
    db,
    demo,
    events,
    export,
    feeds,
    fetching,
    gim,
    job,
    plot,
    query,
    region,
    removing,
    serve,
    simulate,
    station,
    tec,
)

app = typer.Typer(
    help="Calibrated TEC, TEC gradients and space-weather indices from GNSS files, in PostGIS.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ionodb {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


for command in (
    job.run,
    tec.tec,
    job.ingest,
    job.compute,
    removing.remove,
    events.events,
    query.status,
    query.sql,
    compare.compare,
    export.export,
    serve.serve,
    fetching.fetch,
    feeds.watch,
    feeds.stream,
    simulate.simulate,
    demo.demo,
):
    app.command(command.__name__)(command)
app.add_typer(plot.app, name="plot")
app.add_typer(region.app, name="region")
app.add_typer(station.app, name="station")
app.add_typer(alert.app, name="alert")
app.add_typer(gim.app, name="gim")
app.add_typer(db.app, name="db")


def app_for(word: str) -> typer.Typer:
    """With only the command that a word names, if any. Typer builds all that it has before it runs one."""
    narrow = copy.copy(app)
    narrow.registered_commands = [each for each in app.registered_commands if each.name == word]
    narrow.registered_groups = [each for each in app.registered_groups if each.name == word]
    return narrow if narrow.registered_commands or narrow.registered_groups else app
