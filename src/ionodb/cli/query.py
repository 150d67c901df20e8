"""`status` and `sql`."""

import sys
from typing import Annotated

import typer

from ionodb.cli.options import Format, TableFormat
from ionodb.cli.output import print_frame, print_rows
from ionodb.errors import IonodbError


def status(
    everything: Annotated[bool, typer.Option("--all", help="List every file and station, however many.")] = False,
) -> None:
    """What is loaded, calibrated, computed and missing."""
    from ionodb.outdated.pending import has_pending_work
    from ionodb.pipeline.connect import connect
    from ionodb.queries.status import status

    with connect().begin() as connection:
        tables, pending = status(connection), has_pending_work(connection)
    if tables["files"].empty and tables["feeds"].empty:
        print("Nothing is loaded yet. Try `ionodb run FOLDER`, or `ionodb demo`.")
        return
    print("Some indices are missing or outdated: run `ionodb compute`." if pending else "All indices are up to date.")
    titles = {"records": "Records by file", "attention": "Needs attention"}
    for name, frame in tables.items():
        print_frame(titles.get(name, name.capitalize()), frame, None if everything else 100, "add --all to see them")


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One or more statements; - reads them from stdin.")],
    output: Format = TableFormat.TABLE,
) -> None:
    """Run SQL. The public relations and functions are in the schema iono."""
    import psycopg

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
        print_rows([column.name for column in cursor.description], cursor, output, digits=7)
