"""Post alert events, each at least once and in order."""

import contextlib
import threading
from datetime import timedelta
from typing import Self
from urllib.parse import urlsplit

import httpx
from sqlalchemy import func, select, update

from ionodb import __version__
from ionodb.database.connection import Database
from ionodb.database.locks import try_lock
from ionodb.errors import DatabaseError
from ionodb.pipeline.workers import Reporter
from ionodb.queries.alerts import event_document
from ionodb.settings import Settings
from ionodb.store.models import Alert, AlertEvent, Webhook

_LONGEST_PAUSE_S = 600
_PENDING = select(AlertEvent).join(Alert).where(AlertEvent.next_try.is_not(None)).order_by(AlertEvent.position)


def deliver(database: Database, settings: Settings, reporter: Reporter, patient: bool = False) -> int:
    """Post what is pending, and return how many events still are. `patient` keeps to the pauses after failures."""
    with database.begin() as connection:
        owing = _PENDING.with_only_columns(Alert.rule_id).order_by(None)
        hooks = connection.execute(select(Webhook).where(Webhook.rule_id.in_(owing))).all()
    if not hooks:
        return 0
    with httpx.Client(timeout=settings.network_timeout_s, headers={"User-Agent": f"ionodb/{__version__}"}) as http:
        for hook in hooks:
            while _post_next(database, http, hook.rule_id, hook.url, reporter, patient):
                pass
    with database.begin() as connection:
        return connection.scalar(select(func.count()).select_from(_PENDING.subquery())) or 0


def _post_next(
    database: Database, http: httpx.Client, rule_id: int, url: str, reporter: Reporter, patient: bool
) -> bool:
    """An event counts as delivered only once the answer is in, so a crash repeats it and never loses it."""
    with database.begin() as connection:
        if not try_lock(connection, "webhook", rule_id):
            return False
        oldest = _PENDING.add_columns((AlertEvent.next_try <= func.now()).label("due")).where(Alert.rule_id == rule_id)
        event = connection.execute(oldest.limit(1)).first()
        if event is None or (patient and not event.due):
            return False
        try:
            with http.stream(
                "POST", url, json=event_document(event), headers={"Idempotency-Key": str(event.id)}
            ) as got:
                failure = "" if got.is_success else f"HTTP {got.status_code}"
        except httpx.HTTPError as error:
            failure = type(error).__name__
        pause = timedelta(seconds=min(2 ** min(event.attempts, 20), _LONGEST_PAUSE_S))
        connection.execute(
            update(AlertEvent)
            .where(AlertEvent.position == event.position)
            .values(attempts=event.attempts + 1, failure=failure, next_try=func.now() + pause if failure else None)
        )
    if failure and not (patient and event.attempts):
        reporter.warn(f"the webhook at {urlsplit(url).hostname} did not take an alert ({failure}); it stays in line")
    return not failure


class Courier:
    """Delivers in the background while its block runs, so that a slow webhook holds up no data."""

    def __init__(self, database: Database, settings: Settings, reporter: Reporter) -> None:
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(database, settings, reporter), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(10)

    def _run(self, database: Database, settings: Settings, reporter: Reporter) -> None:
        last = False
        while not last:
            last = self._stop.wait(0.5)
            with contextlib.suppress(DatabaseError):
                deliver(database, settings, reporter, patient=True)
