"""The record of what was made on request, so that it can be made again when its inputs change."""

from typing import Any

from sqlalchemy import Connection, delete, select, update
from sqlalchemy.dialects.postgresql import Range, insert

from ionodb.outdated.changes import Topic, note_derivation_change
from ionodb.spans import Span, merged
from ionodb.store.models import Derivation


def record_derivation(
    connection: Connection, kind: str, name: str, arguments: dict[str, Any], topics: list[str], during: Span
) -> None:
    """Note that something is now up to date. `arguments` are JSON values."""
    values = {"arguments": arguments, "topics": topics, "during": Range(*during), "outdated": False}
    new = insert(Derivation).values(kind=kind, name=name, **values)
    connection.execute(new.on_conflict_do_update(index_elements=["kind", "name"], set_=values))


def outdate_derivations(connection: Connection, changes: dict[str, list[Span]]) -> None:
    """Mark what was made from data that has changed since."""
    for topic, spans in changes.items():
        for first, last in merged(spans):
            bears_on = Derivation.topics.any_() == topic, Derivation.during.overlaps(Range(first, last, bounds="[]"))
            note_derivation_change(connection, *bears_on)


def outdated_derivations(connection: Connection, kind: str) -> list[tuple[int, int, dict[str, Any]]]:
    """The id, count of changes and arguments of each that is to be made again, oldest first."""
    found = select(Derivation).where(Derivation.kind == kind, Derivation.outdated)
    return [(row.id, row.changes, row.arguments) for row in connection.execute(found.order_by(Derivation.id))]


def mark_renewed(connection: Connection, derivation_id: int, changes: int) -> None:
    """It has been made from its inputs as they were after so many changes. If more have come, it is still outdated."""
    this = update(Derivation).where(Derivation.id == derivation_id)
    connection.execute(this.values(outdated=Derivation.changes != changes))


def outdate_combinations(connection: Connection, renewed: list[str], ended: list[str]) -> None:
    """These days of made maps have been removed. Some are to be made again, and some are not."""
    is_combination = Derivation.kind == "combination"
    note_derivation_change(connection, is_combination, Derivation.name.in_(renewed))
    connection.execute(delete(Derivation).where(is_combination, Derivation.name.in_(ended)))


def forget_source(connection: Connection, source: str) -> None:
    """A source has been removed: it is no longer judged or combined, and has no baseline."""
    reading = (Derivation.topics.any_() == f"{Topic.MAPS}/{source}") | (Derivation.arguments["source"].astext == source)
    for made in connection.execute(select(Derivation).where(reading)).all():
        this = Derivation.id == made.id
        if len(sources := [each for each in made.arguments.get("sources", ()) if each != source]) > 1:
            topics = [topic for topic in made.topics if topic != f"{Topic.MAPS}/{source}"]
            arguments = made.arguments | {"sources": sources}
            connection.execute(update(Derivation).where(this).values(arguments=arguments, topics=topics))
        else:
            connection.execute(delete(Derivation).where(this))
