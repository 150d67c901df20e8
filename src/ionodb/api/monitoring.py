"""/health and /metrics."""

import time
from collections.abc import Iterator

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, IonodbError
from ionodb.queries.gauges import answers, gauges
from ionodb.settings import Settings


class Monitor(Collector):
    """The server's and the database's state."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self.registry = CollectorRegistry()
        self.requests = Histogram(
            "ionodb_request_seconds", "Time to answer /graphql.", ["status"], registry=self.registry
        )
        self.registry.register(self)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            with self.database.read(self.settings.statement_timeout_s, self.settings.pool_size) as connection:
                found = gauges(connection)
        except IonodbError:
            found = []
        yield GaugeMetricFamily("ionodb_database_up", "Whether the database answers.", bool(found))
        for gauge in found:
            family = GaugeMetricFamily(f"ionodb_{gauge.name}", gauge.meaning, labels=gauge.labels)
            for labels, value in gauge.values:
                family.add_metric(labels, value)
            yield family

    def metrics(self, _request: Request) -> Response:
        return Response(generate_latest(self.registry), media_type=CONTENT_TYPE_LATEST)

    def health(self, _request: Request) -> Response:
        try:
            with self.database.read(self.settings.statement_timeout_s, self.settings.pool_size) as connection:
                answers(connection)
        except DatabaseError:
            return JSONResponse({"status": "database unavailable"}, 503, {"Retry-After": "5"})
        return JSONResponse({"status": "ok"})

    def timed(self, app: ASGIApp) -> ASGIApp:
        """The application, with the time of its answers recorded."""

        async def run(scope: Scope, receive: Receive, send: Send) -> None:
            began = time.perf_counter()

            async def note(message: Message) -> None:
                if message["type"] == "http.response.start":
                    self.requests.labels(str(message["status"])).observe(time.perf_counter() - began)
                await send(message)

            await app(scope, receive, note)

        return run
