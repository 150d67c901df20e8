"""Make again what was made on request from data that has since changed."""

from collections.abc import Callable
from typing import Any

from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, IonodbError
from ionodb.mapping.assess import assess_day
from ionodb.mapping.baseline import build_baseline
from ionodb.mapping.combine import combine_day
from ionodb.outdated.derived import mark_renewed, outdated_derivations
from ionodb.outdated.planning import plan
from ionodb.pipeline.workers import Workers

_MAKERS: dict[str, Callable[..., Any]] = {
    "combination": combine_day,
    "assessment": assess_day,
    "baseline": build_baseline,
}


def renew(database: Database, kind: str, workers: Workers) -> int:
    """Make again all of one kind that is outdated, and return their number."""
    with database.begin() as connection:
        plan(connection)
        tasks = [(database, kind, *each) for each in outdated_derivations(connection, kind)]
    for message in filter(None, workers.run(f"Renewing each {kind}", _renew_one, tasks)):
        workers.reporter.warn(f"one {kind} could not be renewed, and the old one stays: {message}")
    return len(tasks)


def _renew_one(
    database: Database, kind: str, derivation_id: int, changes: int, arguments: dict[str, Any]
) -> str | None:
    message = None
    try:
        _MAKERS[kind](database, **arguments)
    except DatabaseError:
        raise
    except IonodbError as error:
        message = str(error)
    with database.begin() as connection:
        mark_renewed(connection, derivation_id, changes)
    return message
