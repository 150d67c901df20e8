"""Post alert events, each at least once and in order."""

import contextlib
import threading
import time
from datetime import timedelta
from typing import Self
from urllib.parse import urlsplit

import httpx
from sqlalchemy import func, select, update

from ionodb import __version__
from ionodb.backoff import backoff_s
from ionodb.database.channels import ALERTS_CHANNEL
from ionodb.database.connection import Database
from ionodb.database.locks import Lock, try_lock
from ionodb.database.sessions import is_pooled
from ionodb.errors import DatabaseError
from ionodb.pipeline.workers import Reporter
from ionodb.proxies import NETWORK_ERRORS, http_client
from ionodb.queries.alerts import event_document
from ionodb.settings import Settings
from ionodb.store.models import Alert, AlertEvent, Webhook

_LONGEST_PAUSE_S = 600
_LONGEST_IDLE_S = 10
# A pooler may not pass notifications on, so there the sender looks this often.
_POLL_S = 2
_STOP_CHECK_S = 0.5
_PENDING = select(AlertEvent).join(Alert).where(AlertEvent.next_try.is_not(None)).order_by(AlertEvent.position)


def deliver(database: Database, settings: Settings, reporter: Reporter, wait_for_backoff: bool = False) -> None:
    """Post what is pending: at once, or only when the pause after an event's last failure is over."""
    with database.begin() as connection:
        owing = _PENDING.with_only_columns(Alert.rule_id).order_by(None)
        hooks = connection.execute(select(Webhook).where(Webhook.rule_id.in_(owing))).all()
    if not hooks:
        return
    with http_client(timeout=settings.network_timeout_s, headers={"User-Agent": f"ionodb/{__version__}"}) as http:
        for hook in hooks:
            while _post_next(database, http, hook.rule_id, hook.url, reporter, wait_for_backoff):
                pass


def _post_next(
    database: Database, http: httpx.Client, rule_id: int, url: str, reporter: Reporter, wait_for_backoff: bool
) -> bool:
    """An event counts as delivered only once the answer is in, so a crash repeats it and never loses it."""
    with database.begin() as connection:
        if not try_lock(connection, Lock.WEBHOOK, rule_id):
            return False
        oldest = _PENDING.add_columns((AlertEvent.next_try <= func.now()).label("due")).where(Alert.rule_id == rule_id)
        event = connection.execute(oldest.limit(1)).first()
        if event is None or (wait_for_backoff and not event.due):
            return False
        try:
            with http.stream(
                "POST", url, json=event_document(event), headers={"Idempotency-Key": str(event.id)}
            ) as got:
                failure = "" if got.is_success else f"HTTP {got.status_code}"
        except NETWORK_ERRORS as error:
            failure = type(error).__name__
        pause = timedelta(seconds=backoff_s(event.attempts, longest_s=_LONGEST_PAUSE_S))
        connection.execute(
            update(AlertEvent)
            .where(AlertEvent.position == event.position)
            .values(attempts=event.attempts + 1, failure=failure, next_try=func.now() + pause if failure else None)
        )
    if failure and not (wait_for_backoff and event.attempts):
        reporter.warn(f"the webhook at {urlsplit(url).hostname} did not take an alert ({failure}); it stays in line")
    return not failure


class WebhookSender:
    """Delivers in the background while its block runs, so that a slow webhook holds up no data."""

    def __init__(self, database: Database, settings: Settings, reporter: Reporter) -> None:
        self.database, self.settings, self.reporter = database, settings, reporter
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(10)

    def _run(self) -> None:
        while not self._stop.is_set():
            with contextlib.suppress(DatabaseError):
                self._listen()
            self._stop.wait(backoff_s(0))
        with contextlib.suppress(DatabaseError):
            deliver(self.database, self.settings, self.reporter, wait_for_backoff=True)

    def _listen(self) -> None:
        """Deliver when an event is committed, and when a failed one is due again."""
        with self.database.autocommit() as listener:
            if not (pooled := is_pooled(listener)):
                listener.execute(f"LISTEN {ALERTS_CHANNEL}")
            while not self._stop.is_set():
                deliver(self.database, self.settings, self.reporter, wait_for_backoff=True)
                due = time.monotonic() + min(self._idle_s(), _POLL_S if pooled else _LONGEST_IDLE_S)
                while not (self._stop.is_set() or time.monotonic() >= due):
                    if list(listener.notifies(timeout=_STOP_CHECK_S, stop_after=1)):
                        break

    def _idle_s(self) -> float:
        """Until the first event in some rule's line is due."""
        first = _PENDING.with_only_columns(func.min(AlertEvent.position)).order_by(None).group_by(Alert.rule_id)
        due = _PENDING.where(AlertEvent.position.in_(first.correlate(None))).subquery()
        with self.database.begin() as connection:
            wait = connection.scalar(select(func.min(due.c.next_try) - func.now()))
        return _LONGEST_IDLE_S if wait is None else min(max(wait.total_seconds(), _STOP_CHECK_S), _LONGEST_IDLE_S)
