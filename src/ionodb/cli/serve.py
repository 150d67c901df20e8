"""`serve`."""

import sys
from typing import TYPE_CHECKING

from ionodb.cli.options import Host, Port

if TYPE_CHECKING:
    from ionodb.settings import Settings
    from ionodb.store.database import Database


def serve(host: Host = None, port: Port = None) -> None:
    """Serve GraphQL at /graphql."""
    from ionodb.pipeline.connect import connect
    from ionodb.settings import load_settings

    settings = load_settings(host=host, port=port)
    serve_database(connect(settings), settings)


def serve_database(database: "Database", settings: "Settings") -> None:
    """Serve until interrupted, and say where."""
    from ionodb.api import app

    sys.stdout.flush()
    app.serve(database, settings, lambda url: print(f"Serving {url}/graphql (Ctrl-C stops)", file=sys.stderr))
