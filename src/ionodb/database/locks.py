"""The locks, which last until the end of a transaction."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from sqlalchemy import Connection


class Lock(StrEnum):
    """Every lock, in the order in which a transaction may take them. Keeping to it rules out a deadlock.

    Several of one kind, such as those of two stations, are taken in the order of their keys.
    """

    #: Upgrading or restoring the tables, views and functions.
    SCHEMA = "schema"
    #: Writing the catalogue of indices.
    CATALOG = "catalog"
    #: Changing the stored parameters.
    PARAMETERS = "parameters"
    #: Alone to prune or reopen days; shared by all that needs the pruned days to stay as they are.
    PRUNE = "prune"
    #: Applying the notes of changed inputs to the station-days.
    INPUT_CHANGES = "arrivals"
    #: Turning touched spans into outdated results.
    PLAN = "plan"
    #: Judging maps on one day.
    ASSESSMENT = "assess"
    #: Building one source's baseline.
    BASELINE = "baseline"
    #: Entering or replacing the files of one name.
    FILE = "file"
    #: Changing the stations and records of one marker.
    MARKER = "marker"
    #: Alone to write adjusted levels, to the arcs of any station; shared to calibrate a station-day.
    NETWORK = "network"
    #: Writing one station's arcs, samples and biases.
    STATION = "station"
    #: Making a day's partition.
    PARTITIONS = "partitions"
    #: Computing one block of one job.
    JOB = "job"
    #: Numbering a batch of results, until it is committed.
    CHANGE_FEED = "feed"
    #: Joining detections into events.
    EVENTS = "events"
    #: Changing alerts and their rules.
    ALERTS = "alerts"
    #: Posting one rule's events.
    WEBHOOK = "webhook"


def lock(connection: Connection, kind: Lock, *key: object, shared: bool = False) -> None:
    """Wait until no other transaction holds this lock. Several may share one."""
    held, name = _held(connection), _name(kind, *key)
    if (name, shared) not in held.names:
        held.add(kind)
        function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
        connection.exec_driver_sql(f"SELECT {function}(hashtextextended(%s, 0))", (name,))
        if not connection.in_nested_transaction():  # A savepoint that is rolled back lets go of its locks.
            held.names.add((name, shared))


def lock_each(connection: Connection, kind: Lock, keys: Iterable[int]) -> None:
    """As `lock` for each key, in one statement."""
    _held(connection).add(kind)
    each = "SELECT pg_advisory_xact_lock(hashtextextended(name, 0)) FROM unnest(CAST(%s AS text[])) AS name"
    connection.exec_driver_sql(each, ([_name(kind, key) for key in sorted(keys)],))


def try_lock(connection: Connection, kind: Lock, *key: object) -> bool:
    """Take the lock if it is free. That never waits, so it needs no order."""
    attempt = "SELECT pg_try_advisory_xact_lock(hashtextextended(%s, 0))"
    return bool(connection.exec_driver_sql(attempt, (_name(kind, *key),)).scalar())


def _name(kind: Lock, *key: object) -> str:
    return " ".join(map(str, ("ionodb", kind, *key)))


@dataclass
class _Held:
    """A transaction's locks: their kinds in the order taken, and their names with whether they are shared."""

    transaction: object
    kinds: list[Lock] = field(default_factory=list)
    names: set[tuple[str, bool]] = field(default_factory=set)

    def add(self, kind: Lock) -> None:
        if kind not in self.kinds:
            order = list(Lock)
            if self.kinds and order.index(kind) < order.index(self.kinds[-1]):
                raise AssertionError(f"the lock {kind.name} must be taken before {self.kinds[-1].name}")
            self.kinds.append(kind)


def _held(connection: Connection) -> _Held:
    held: _Held | None = connection.info.get("locks")
    if held is None or held.transaction is None or held.transaction is not connection.get_transaction():
        held = connection.info["locks"] = _Held(connection.get_transaction())
    return held
