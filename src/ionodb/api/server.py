"""The web application, and running it."""

import gc
import socket
from collections.abc import Callable
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from strawberry.asgi import GraphQL
from strawberry.exceptions import ConnectionRejectionError

from ionodb.api.context import Context
from ionodb.api.limits import Guard, OriginGuard, is_allowed
from ionodb.api.monitoring import Monitor
from ionodb.api.notifications import Notifications
from ionodb.api.pages import WEB, Explorer, map_page
from ionodb.api.rows import as_json
from ionodb.api.schema import make_schema
from ionodb.database.connection import Database
from ionodb.errors import IonodbError
from ionodb.settings import Settings


def create_app(database: Database, settings: Settings) -> Starlette:
    """The ASGI application."""

    notifications = Notifications(database, settings.max_subscriptions)

    class Endpoint(GraphQL[Context, None]):
        async def get_context(self, request: Any, response: Any) -> Context:
            http = response if isinstance(response, Response) else None
            return Context(database, settings, notifications, http, request.headers.get("authorization", ""))

        def encode_json(self, data: object) -> str:
            return as_json(data)

        async def on_ws_connect(self, context: Context) -> dict[str, object]:
            # A browser cannot set headers on a WebSocket, so the token may come in its first message.
            sent = context.connection_params if isinstance(context.connection_params, dict) else {}
            offered = [str(value) for name, value in sent.items() if name.lower() == "authorization"]
            if not any(is_allowed(settings, each) for each in (context.authorization, *offered)):
                raise ConnectionRejectionError
            return {}

    monitor, guard = Monitor(database, settings), Middleware(Guard, settings)
    # GraphiQL is off because it loads its scripts from the internet.
    endpoint = Endpoint(make_schema(settings), graphql_ide=None)
    routes = [
        Route("/", map_page),
        Mount("/web", StaticFiles(directory=WEB)),
        Route(
            "/graphql",
            endpoint,
            methods=["GET", "POST"],
            middleware=[Middleware(Explorer), Middleware(monitor.timed), guard],
        ),
        WebSocketRoute("/graphql", endpoint, middleware=[Middleware(OriginGuard, settings)]),
        Route("/health", monitor.health),
        Route("/metrics", monitor.metrics, middleware=[guard]),
    ]
    cors = Middleware(
        CORSMiddleware,
        allow_origins=settings.cors_origins,
        allow_methods=["GET", "POST"],
        allow_headers=["Authorization"],
    )
    return Starlette(routes=routes, middleware=[cors])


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
    options: dict[str, Any] = {"ws_max_size": settings.max_body_bytes, "timeout_graceful_shutdown": 5}
    server = uvicorn.Server(uvicorn.Config(create_app(database, settings), log_level="warning", **options))
    # What exists now stays for good. Searching it for garbage would hold up a request now and then.
    gc.freeze()
    gc.set_threshold(50_000)
    on_ready(f"http://{host}:{listener.getsockname()[1]}")
    server.run([listener])
