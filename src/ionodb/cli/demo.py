"""`demo`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli import alert, job
from ionodb.cli.options import Host, Jobs, Port
from ionodb.cli.serve import serve_database

if TYPE_CHECKING:
    from ionodb.database.connection import Database
    from ionodb.settings import Settings


def demo(
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", exists=True, help="Your own files. [default: a simulation]"),
    ] = None,
    serve: Annotated[bool, typer.Option(help="Serve the results afterwards.")] = True,
    host: Host = None,
    port: Port = None,
    jobs: Jobs = None,
) -> None:
    """Simulate a storm front and a flare over 30 stations, run the main job, and serve the results.

    The simulation gets a private cluster of its own, in the folder demo under IONODB_HOME, so that it never
    mixes with real data. Your own files go into your usual database.
    """
    from ionodb import simulate as sim
    from ionodb.settings import load_settings

    usual = load_settings(host=host, port=port, jobs=jobs)
    settings = set_apart(usual) if data is None else usual
    database, workers = job.open_for_work(settings)
    if data is None:
        print("Simulating 30 stations around 48 N 10 E on 2024-03-20, 08:00 to 11:00.")
        print("A front of 17 mTECU/km moves south through 48 N at 09:00, and a flare of 2 TECU peaks at 10:00.")
        sim.simulate(sim.demo_simulation(), settings.home / "files", workers)
        _add_rules(database)
    report = job.load(database, workers, [data or settings.home / "files"])
    is_done = job.compute_and_summarise(database, workers, report)
    if data is None:
        print(
            "\nThe alert rules `flare` and `munich` follow flares over Europe, and fronts due at Munich in 30 minutes."
        )
        alert.print_newest(database)
        print(f"\nTo use other commands on these results, set IONODB_HOME={shlex.quote(str(settings.home))}")
        if usual.url or usual.cluster_port:
            print(f"Leave out your setting {'url' if usual.url else 'cluster_port'} for them, too.")
    if serve:
        serve_database(database, settings)
    raise typer.Exit(0 if is_done else 1)


def set_apart(usual: "Settings") -> "Settings":
    """For a cluster of the simulation's own, which leaves the port to the usual one."""
    return usual.model_copy(update={"url": None, "cluster_port": None, "home": usual.home / "demo"})


def _add_rules(database: "Database") -> None:
    from ionodb.alerts.evaluate import stored_rules
    from ionodb.alerts.rules import EventRule, add_rule

    with database.begin() as connection:
        stored = {rule.name for rule in stored_rules(connection)}
        for rule in (
            EventRule("flare", "flare", region="europe"),
            EventRule("munich", "front", place=(48.35, 11.79), within_s=1800),
        ):
            if rule.name not in stored:
                add_rule(connection, rule)
