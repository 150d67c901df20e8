"""`serve`."""

import sys
from typing import TYPE_CHECKING

from ionodb.cli.options import Host, Port

if TYPE_CHECKING:
    from ionodb.database.connection import Database
    from ionodb.settings import Settings


def serve(host: Host = None, port: Port = None) -> None:
    """Serve the map page at /, GraphQL at /graphql, /health and /metrics."""
    from ionodb.database.connection import Database
    from ionodb.pipeline.connect import connect
    from ionodb.settings import load_settings

    settings = load_settings(host=host, port=port)
    serve_database(Database(settings.read_url.get_secret_value()) if settings.read_url else connect(settings), settings)


def serve_database(database: "Database", settings: "Settings") -> None:
    """Serve until interrupted, and say where."""
    from ionodb.api import server

    sys.stdout.flush()
    if not (settings.api_tokens or settings.host in ("localhost", "::1") or settings.host.startswith("127.")):
        print(f"Anyone who can reach {settings.host} can read the data; IONODB_API_TOKENS closes it.", file=sys.stderr)
    server.serve(
        database,
        settings,
        lambda url: print(f"Serving the map at {url}/ and GraphQL at {url}/graphql", file=sys.stderr),
    )
