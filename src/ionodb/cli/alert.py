"""`alert`: rules, and the alerts that they raise."""

from typing import Annotated
from urllib.parse import urlsplit

import typer

from ionodb.cli.job import send_alerts
from ionodb.cli.options import Format, Notify, RegionName, Station, TableFormat, Variant
from ionodb.cli.output import counted, print_rows, print_table

app = typer.Typer(help="Alerts when an index passes a threshold.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME", help="Letters, digits, - and _.")]
_SHOWN = 20


@app.command()
def add(
    name: Name,
    index: Annotated[str, typer.Option("--index", metavar="INDEX", help="Such as sidx, gixp95 or roti_p95.")],
    threshold: Annotated[float, typer.Option(metavar="X", help="In the unit of the index.")],
    region: RegionName = None,
    station: Station = None,
    variant: Variant = None,
    below: Annotated[bool, typer.Option("--below", help="Alert below the threshold, not above it.")] = False,
    clear: Annotated[
        float | None, typer.Option(metavar="X", help="The alert ends past this level. [default: 20 % short of it]")
    ] = None,
    min_duration: Annotated[
        float,
        typer.Option(
            "--min-duration-s",
            "--min-duration",
            min=0,
            max=1e8,
            metavar="S",
            help="Seconds from the first to the last value beyond it.",
        ),
    ] = 0,
    min_count: Annotated[
        int, typer.Option(min=1, max=2**31 - 1, metavar="N", help="Pass over values from fewer links or dipoles.")
    ] = 1,
    webhook: Annotated[str | None, typer.Option(metavar="URL", help="Post each event here, as JSON.")] = None,
    notify: Notify = False,
) -> None:
    """Add a rule, and apply it to the stored results."""
    from ionodb.alerts.rules import Rule, add_rule
    from ionodb.pipeline.connect import connect
    from ionodb.queries.alerts import count_alerts

    database = connect()
    with database.begin() as connection:
        rule = Rule(name, index, threshold, region, station, variant, below, clear, min_duration, min_count, webhook)
        add_rule(connection, rule, notify)
        found = count_alerts(connection, name.lower())
    print(f"Added {name.lower()}. The stored results hold {counted(found, 'alert')} for it.")
    send_alerts(database)


@app.command("list")
def list_rules(output: Format = TableFormat.TABLE) -> None:
    """List the rules and the newest alerts. As csv or json, only the rules; iono.alert has all alerts."""
    from ionodb.pipeline.connect import connect
    from ionodb.queries.alerts import alerts, rules
    from ionodb.times import ALL_TIME

    with connect().begin() as connection:
        (names, found), newest = rules(connection), alerts(connection, *ALL_TIME, limit=_SHOWN)
    # The path of a webhook is often its secret.
    print_rows(names, [(*rule[:-1], rule.webhook and urlsplit(rule.webhook).hostname) for rule in found], output)
    if newest and output == TableFormat.TABLE:
        print("\nNewest alerts")
        columns = ["rule", "state", "start_time", "end_time", "peak", "unit", "peak_time", "n"]
        print_table(columns, [[getattr(alert, column) for column in columns] for alert in newest])


@app.command()
def remove(name: Name) -> None:
    """Remove a rule and its alerts."""
    from ionodb.alerts.rules import remove_rule
    from ionodb.pipeline.connect import connect

    with connect().begin() as connection:
        remove_rule(connection, name)
    print(f"Removed {name.lower()}.")
