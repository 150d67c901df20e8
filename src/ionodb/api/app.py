"""The web application, and running it."""

import socket
from collections.abc import Callable
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Route
from strawberry.asgi import GraphQL

from ionodb.api.context import Context
from ionodb.api.schema import SCHEMA
from ionodb.errors import IonodbError
from ionodb.settings import Settings
from ionodb.store.database import Database


def create_app(database: Database, settings: Settings) -> Starlette:
    """The ASGI application."""

    class Endpoint(GraphQL[Context, None]):
        async def get_context(self, request: Any, response: Any) -> Context:
            return Context(database, settings)

    return Starlette(routes=[Route("/graphql", Endpoint(SCHEMA))])


def serve(database: Database, settings: Settings, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `on_ready` gets the address once connections are accepted."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=512)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise IonodbError(f"cannot serve on {settings.host}:{settings.port}: {cause}; try another --port") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    host = f"[{settings.host}]" if family == socket.AF_INET6 else settings.host
    server = uvicorn.Server(uvicorn.Config(create_app(database, settings), log_level="warning"))
    on_ready(f"http://{host}:{listener.getsockname()[1]}")
    server.run([listener])
