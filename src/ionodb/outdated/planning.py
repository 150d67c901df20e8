"""From what has changed to the results that are outdated."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, text, update
from sqlalchemy.dialects.postgresql import Range

from ionodb.catalog.family import RESULTS, Family, Variant
from ionodb.catalog.lookup import FAMILIES
from ionodb.catalog.registry import current_variants
from ionodb.database.locks import lock
from ionodb.outdated.changes import Span, Topic, bounds, merged, without
from ionodb.outdated.derived import outdate_recipes
from ionodb.outdated.pruned import pruned_spans
from ionodb.store.models import Job, Outdated, Touched
from ionodb.times import ALL_TIME, ceil_time, floor_time

_LONGEST_WINDOW = timedelta(hours=1)


def cut(span: Span, step: timedelta) -> Iterator[Span]:
    """A span, cut at the multiples of a step."""
    start, end = span
    while start < end:
        stop = min(floor_time(start, step) + step, end)
        yield start, stop
        start = stop


def block_length(family: Family, variant: Variant) -> timedelta:
    """No outdated span crosses a multiple of this. A block is the work of one task and one transaction."""
    return timedelta(days=32 if family.writer else 4) if variant.source else timedelta(hours=6)


def plan(connection: Connection) -> dict[int, tuple[Family, Variant]]:
    """Bring the jobs in line with the catalogue, turn the loaders' marks into outdated spans, and list the jobs."""
    lock(connection, "prune", shared=True)
    lock(connection, "plan")
    changes = defaultdict(list)
    for topic, during in connection.execute(delete(Touched).returning(Touched.topic, Touched.during)):
        changes[topic].append(bounds(during))
    outdate_recipes(connection, changes)
    stored = {(row.family, row.variant): row for row in connection.execute(select(Job))}
    jobs = {}
    for name, variants in current_variants(connection).items():
        family = FAMILIES[name]
        for variant in variants if family.stored else ():
            signature = json.dumps([family.revision, variant.arguments], sort_keys=True, default=str)
            row = stored.pop((name, variant.name), None)
            if row is None:
                size = {key: variant.arguments.get(key) for key in ("lat_step_deg", "lon_step_deg")}
                new = insert(Job).values(family=name, variant=variant.name, signature=signature, **size)
                job_id = connection.execute(new.returning(Job.id)).scalar_one()
            else:
                job_id = row.id
            if row is None or row.signature != signature:
                connection.execute(update(Job).where(Job.id == job_id).values(signature=signature))
                # Results under the old signature may have had longer windows, which start earlier.
                spans = [(a - _LONGEST_WINDOW, b) for a, b in coverage(connection, variant)]
            else:
                spans = [span for topic in _topics(family, variant) for span in changes[topic]]
                if variant.anchor and any(a <= variant.anchor[1] and b >= variant.anchor[0] for a, b in spans):
                    spans += coverage(connection, variant)
                if variant.echo:  # A step that ends at t is read by rays up to half an hour before that.
                    spans += [(a + variant.echo - timedelta(minutes=30), b + variant.echo) for a, b in spans]
            mark(connection, job_id, family, variant, spans)
            jobs[job_id] = family, variant
    for row in stored.values():  # Nothing would keep these up to date.
        _retire(connection, row)
    return jobs


def _retire(connection: Connection, job: Row[Any]) -> None:
    """Remove a job with its results, except those that could never be computed again."""
    from_links = job.family in FAMILIES and Topic.SAMPLES in FAMILIES[job.family].topics
    kept = pruned_spans(connection) if from_links else []
    if kept and not job.signature:
        return
    for model in RESULTS.values():
        for start, end in without(ALL_TIME, kept):
            connection.execute(delete(model).where(model.job_id == job.id, model.time >= start, model.time < end))
    if kept:
        connection.execute(delete(Outdated).where(Outdated.job_id == job.id))
        connection.execute(update(Job).where(Job.id == job.id).values(signature=""))
    else:
        connection.execute(delete(Job).where(Job.id == job.id))


def frozen(connection: Connection, family: Family, variant: Variant) -> list[Span]:
    """The times whose results read samples that have been pruned."""
    if Topic.SAMPLES not in family.topics:
        return []
    gone = pruned_spans(connection)
    if variant.anchor and any(a <= variant.anchor[0] < b for a, b in gone):
        return [ALL_TIME]
    spans = gone + [(a + variant.echo, b + variant.echo) for a, b in gone if variant.echo]
    return [(floor_time(a, variant.window), ceil_time(b, variant.window)) for a, b in spans]


def _topics(family: Family, variant: Variant) -> list[str]:
    return [f"{topic}/{variant.source}" if variant.source else topic for topic in family.topics]


def coverage(connection: Connection, variant: Variant) -> list[Span]:
    """The times in which there is data for a job."""
    if variant.source:
        query = "SELECT min(time), max(time) FROM iono_private.map WHERE source = :source GROUP BY file_id"
    else:
        query = "SELECT min(first_time), max(last_time) FROM iono_private.arc GROUP BY day"
    return [(first, last) for first, last in connection.execute(text(query), {"source": variant.source})]


def mark(
    connection: Connection,
    job_id: int,
    family: Family,
    variant: Variant,
    changed: Iterable[Span],
    region_id: int | None = None,
) -> None:
    """Note the results that depend on data in these spans as outdated."""
    window = variant.window
    spans = merged(
        (floor_time(first - family.ahead, window), floor_time(last + family.behind, window) + window)
        for first, last in changed
    )
    rows = [
        {"job_id": job_id, "region_id": region_id, "during": Range(*part)}
        for span in spans
        for part in cut(span, block_length(family, variant))
    ]
    if rows:
        connection.execute(insert(Outdated), rows)
