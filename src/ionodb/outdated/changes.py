"""The notes that writers leave, in their own transaction, of what they have changed.

A note of changed inputs outdates station-days, and a touched span outdates results. Writers only append.
"""

from collections.abc import Collection, Iterable
from datetime import date, datetime, timedelta
from enum import StrEnum
from typing import Any

from psycopg.types.json import Jsonb
from sqlalchemy import ColumnElement, Connection, exists, insert, select, text, update
from sqlalchemy.dialects.postgresql import Range

from ionodb.parameters import TecParameters
from ionodb.spans import Span, merged
from ionodb.store.models import MADE_MAPS, Derivation, DueAdjustment, DueJoining, File, StationDay
from ionodb.times import ALL_TIME

_NOTE_INPUT_CHANGE = text("""
    INSERT INTO iono_private.input_change (first_day, last_day, station_id, choices)
    VALUES (:first_day, :last_day, :station_id, :choices)""")
_TOUCH = text("""
    INSERT INTO iono_private.touched (topic, during)
    SELECT :topic, tstzrange(first, last, '[]')
    FROM unnest(CAST(:firsts AS timestamptz[]), CAST(:lasts AS timestamptz[])) AS span (first, last)""")


class Topic(StrEnum):
    """What has changed. What belongs to one source of maps is marked as `topic/source`."""

    SAMPLES = "samples"
    LEVELS = "levels"
    BIASES = "biases"
    MAPS = "maps"
    ALTIMETER = "altimeter"
    BASELINE = "baseline"
    PARAMETERS = "parameters"


def bounds(during: Range[datetime]) -> Span:
    """The two ends of a stored range."""
    assert during.lower is not None and during.upper is not None
    return during.lower, during.upper


def touch(connection: Connection, topic: str, spans: Iterable[Span]) -> None:
    """Mark spans, each from its first to its last instant."""
    if joined := merged(spans, timedelta(seconds=60)):
        firsts, lasts = map(list, zip(*joined, strict=True))
        connection.execute(_TOUCH, {"topic": str(topic), "firsts": firsts, "lasts": lasts})


def note_input_change(
    connection: Connection,
    first_day: date,
    last_day: date,
    station_id: int | None = None,
    choices: dict[str, Any] | None = None,
) -> None:
    """Note that the inputs of these days have changed or, with `choices`, how to calibrate them."""
    days = {"first_day": first_day, "last_day": last_day}
    connection.execute(_NOTE_INPUT_CHANGE, days | {"station_id": station_id, "choices": Jsonb(choices or {})})


def note_product_change(connection: Connection, file_id: int, first_day: date, last_day: date) -> None:
    """As `note_input_change`, for maps or biases. What ionodb has made bears only on days for which it is named."""
    made = connection.scalar(select(File.subject).where(File.id == file_id, File.kind == MADE_MAPS))
    naming = (StationDay.choices["map"].astext == made) | (StationDay.choices["bias_product"].astext == made)
    if made is None or connection.scalar(select(exists().where(naming, StationDay.day.between(first_day, last_day)))):
        note_input_change(connection, first_day, last_day)


def note_adjustment_change(connection: Connection) -> None:
    """Note that every day's network must be adjusted again, though its arcs may stay as they are."""
    connection.execute(insert(DueAdjustment).from_select(["day"], select(StationDay.day).distinct()))


def note_parameter_change(connection: Connection, names: Collection[str]) -> None:
    """Note that these parameters have new values. `compute` finds by itself which indices rest on them."""
    if any(name in TecParameters.model_fields for name in names):
        note_input_change(connection, date.min, date.max)
    if "adjust_network" in names:
        note_adjustment_change(connection)
    if "dstec_mask_deg" in names:
        note_derivation_change(connection, Derivation.topics.any_() == Topic.SAMPLES)
    if names:
        touch(connection, Topic.PARAMETERS, [(ALL_TIME[1], ALL_TIME[1])])


def note_derivation_change(connection: Connection, *chosen: ColumnElement[bool]) -> None:
    """Note that these must be made again, even if that is under way."""
    connection.execute(update(Derivation).where(*chosen).values(outdated=True, changes=Derivation.changes + 1))


def note_detection_change(connection: Connection, kinds: Iterable[str], span: Span) -> None:
    """Note that the events of these kinds must follow their detections in a span."""
    for kind in kinds:
        connection.execute(insert(DueJoining).values(kind=kind, during=Range(*span)))
