"""`status` and `sql`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from ionodb.cli.output import print_frame, print_table
from ionodb.errors import IonodbError


class SqlFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def status(
    everything: Annotated[bool, typer.Option("--all", help="List every file and station, however many.")] = False,
) -> None:
    """What is loaded, calibrated, computed and missing."""
    from ionodb.pipeline.connect import connect
    from ionodb.pipeline.status import has_pending_work, status

    with connect().begin() as connection:
        tables, pending = status(connection), has_pending_work(connection)
    if tables["files"].empty:
        print("Nothing is loaded yet. Try `ionodb run FOLDER`, or `ionodb demo`.")
        return
    print("Some indices are missing or outdated: run `ionodb compute`." if pending else "All indices are up to date.")
    titles = {"records": "Records by file", "attention": "Needs attention"}
    for name, frame in tables.items():
        print_frame(titles.get(name, name.capitalize()), frame, None if everything else 100, "add --all to see them")


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One or more statements; - reads them from stdin.")],
    output: Annotated[SqlFormat, typer.Option("--format", help="csv has a header line.")] = SqlFormat.TABLE,
) -> None:
    """Run SQL. The public relations and functions are in the schema iono."""
    import psycopg

    from ionodb.formats.tables import write_csv, write_json
    from ionodb.pipeline.connect import connect

    with connect().autocommit() as connection:
        connection.execute("SELECT set_config('search_path', current_setting('search_path') || ', iono', false)")
        try:
            cursor = connection.execute((sys.stdin.read() if query == "-" else query).encode(errors="replace"))
        except psycopg.Error as error:
            raise IonodbError(f"SQL: {error}") from None
        while cursor.nextset():
            pass
        if cursor.description is None:
            print(cursor.statusmessage or "", file=sys.stderr)
            return
        names = [column.name for column in cursor.description]
        if output == SqlFormat.TABLE:
            print_table(names, cursor, digits=7)
        else:
            (write_csv if output == SqlFormat.CSV else write_json)(sys.stdout, names, cursor)
