"""Make again what was made on request from data that has since changed."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import select, update

from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, IonodbError
from ionodb.mapping.assess import assess_day
from ionodb.mapping.baseline import build_baseline
from ionodb.mapping.combine import combine_day
from ionodb.outdated.planning import plan
from ionodb.pipeline.workers import Workers
from ionodb.store.models import Recipe

_MAKERS: dict[str, Callable[..., Any]] = {
    "combination": combine_day,
    "assessment": assess_day,
    "baseline": build_baseline,
}


def redo(database: Database, kind: str, workers: Workers) -> int:
    """Redo the outdated recipes of one kind, and return their number."""
    with database.begin() as connection:
        plan(connection)
        recipes = connection.execute(
            select(Recipe).where(Recipe.kind == kind, Recipe.outdated).order_by(Recipe.id)
        ).all()
    tasks = [(database, kind, recipe.id, recipe.arguments) for recipe in recipes]
    for complaint in filter(None, workers.run(f"Renewing each {kind}", _redo_one, tasks)):
        workers.reporter.warn(f"a {kind} could not be renewed, and the old one stays: {complaint}")
    return len(tasks)


def _redo_one(database: Database, kind: str, recipe_id: int, arguments: dict[str, Any]) -> str | None:
    complaint = None
    try:
        _MAKERS[kind](database, **arguments)
    except DatabaseError:
        raise
    except IonodbError as error:
        complaint = str(error)
    with database.begin() as connection:
        connection.execute(update(Recipe).where(Recipe.id == recipe_id).values(outdated=False))
    return complaint
