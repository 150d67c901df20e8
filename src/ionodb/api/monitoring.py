"""/health and /metrics."""

import time
from collections.abc import Iterator

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import text
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, IonodbError
from ionodb.settings import Settings

#: Name after `ionodb_`, meaning, and a query for a label (or NULL) and a value.
GAUGES = (
    (
        "newest_sample_timestamp_seconds",
        "Time of the newest stored sample.",
        """SELECT NULL, date_part('epoch', max(last_time)) FROM iono_private.arc
           WHERE day >= (SELECT max(day) - 1 FROM iono_private.arc)""",
    ),
    (
        "stations_reporting",
        "Stations with a sample in the last 15 minutes.",
        """SELECT NULL, count(DISTINCT station_id) FROM iono_private.arc
           WHERE day >= current_date - 1 AND last_time > now() - interval '15 min'""",
    ),
    (
        "newest_result_timestamp_seconds",
        "Time of the newest stored value of each regional function.",
        """SELECT family AS function, date_part('epoch', max(
               (SELECT max(time) FROM iono_private.region_result WHERE job_id = j.id)))
           FROM iono_private.job AS j GROUP BY family""",
    ),
    (
        "pending_tasks",
        "Station-days and spans of results that wait for `compute`.",
        """SELECT NULL, (SELECT count(*) FROM iono_private.outdated) + (SELECT count(*) FROM iono_private.touched)
                        + (SELECT count(*) FROM iono_private.station_day WHERE done < wanted)""",
    ),
    (
        "feed_newest_timestamp_seconds",
        "Time of the newest data from each stream and watched folder.",
        "SELECT name AS feed, date_part('epoch', newest_time) FROM iono_private.feed",
    ),
    (
        "feed_checked_timestamp_seconds",
        "When the process that follows each feed last reported.",
        "SELECT name AS feed, date_part('epoch', checked_at) FROM iono_private.feed",
    ),
    (
        "alerts_active",
        "Active alerts of each rule.",
        """SELECT name AS rule, (SELECT count(*) FROM iono_private.alert WHERE rule_id = r.id AND state = 'active')
           FROM iono_private.alert_rule AS r""",
    ),
    (
        "alert_events_unsent",
        "Events that a webhook has not taken yet.",
        "SELECT NULL, count(*) FROM iono_private.alert_event WHERE next_try IS NOT NULL",
    ),
    ("files", "Files by status.", "SELECT status, count(*) FROM iono_private.file GROUP BY status"),
)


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
        gauges = []
        try:
            with self.database.read(self.settings.statement_timeout_s, self.settings.pool_size) as connection:
                for name, meaning, query in GAUGES:
                    rows = connection.execute(text(query))
                    labels = [key for key in list(rows.keys())[:1] if key != "?column?"]
                    gauges.append(GaugeMetricFamily(f"ionodb_{name}", meaning, labels=labels))
                    for label, value in rows:
                        if value is not None:
                            gauges[-1].add_metric([label] * len(labels), value)
        except IonodbError:
            gauges = []
        yield GaugeMetricFamily("ionodb_database_up", "Whether the database answers.", bool(gauges))
        yield from gauges

    def metrics(self, _request: Request) -> Response:
        return Response(generate_latest(self.registry), media_type=CONTENT_TYPE_LATEST)

    def health(self, _request: Request) -> Response:
        try:
            with self.database.read(self.settings.statement_timeout_s, self.settings.pool_size) as connection:
                connection.execute(text("SELECT"))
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
