"""`db`: the database itself."""

from typing import Annotated

import typer

from ionodb.errors import UsageError

app = typer.Typer(help="The database: its URL, stopping it, and upgrades.", no_args_is_help=True)


@app.command()
def url(
    read_only: Annotated[bool, typer.Option("--read-only", help="For the role that cannot write.")] = False,
) -> None:
    """Print a URL that psql accepts, starting the private cluster if need be."""
    from ionodb.pipeline.connect import connect
    from ionodb.settings import load_settings
    from ionodb.store.cluster import reader_url

    settings = load_settings()
    if read_only and settings.url:
        raise UsageError("on a server of your own, make a login for this: CREATE ROLE name LOGIN IN ROLE iono_reader")
    found = connect(settings).url
    print(reader_url(found) if read_only else found)


@app.command()
def stop() -> None:
    """Stop the private cluster. The next command starts it again."""
    from ionodb.settings import load_settings
    from ionodb.store.cluster import Cluster

    settings = load_settings()
    if settings.url:
        raise UsageError("IONODB_URL names a server that ionodb does not manage; unset it to stop the private one")
    print("Stopped." if Cluster(settings.home, settings.postgres_bin).stop() else "It was not running.")


@app.command()
def upgrade() -> None:
    """Bring tables, functions and views up to date. Every other command does so too."""
    from ionodb.pipeline.connect import connect
    from ionodb.store.schema import format_version

    with connect().begin() as connection:
        print(f"The database is up to date, at format {format_version(connection)}.")
