"""The record of what was made on request, so that it can be made again when its inputs change."""

from typing import Any

from sqlalchemy import Connection, update
from sqlalchemy.dialects.postgresql import Range, insert

from ionodb.outdated.changes import Span, merged
from ionodb.store.models import Recipe


def record_recipe(
    connection: Connection, kind: str, name: str, arguments: dict[str, Any], topics: list[str], during: Span
) -> None:
    """Note that something is now up to date. `arguments` are JSON values."""
    values = {"arguments": arguments, "topics": topics, "during": Range(*during), "outdated": False}
    new = insert(Recipe).values(kind=kind, name=name, **values)
    connection.execute(new.on_conflict_do_update(index_elements=["kind", "name"], set_=values))


def outdate_recipes(connection: Connection, changes: dict[str, list[Span]]) -> None:
    """Mark what was made from data that has changed since."""
    for topic, spans in changes.items():
        for first, last in merged(spans):
            bears_on = Recipe.topics.any_() == topic, Recipe.during.overlaps(Range(first, last, bounds="[]"))
            connection.execute(update(Recipe).where(*bears_on, ~Recipe.outdated).values(outdated=True))
