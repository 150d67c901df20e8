"""Outdated results, handed out block by block. A block is the work of one task and one transaction."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select
from sqlalchemy.dialects.postgresql import Range

from ionodb.catalog.family import Family, Variant
from ionodb.catalog.lookup import FAMILIES
from ionodb.database.locks import Lock, lock
from ionodb.outdated.changes import bounds, touch
from ionodb.outdated.planning import block_length, plan, signature_of
from ionodb.outdated.pruned import frozen
from ionodb.spans import Span, cut, merged, without
from ionodb.store.models import Job, Outdated
from ionodb.times import ceil_time, floor_time


class Block(NamedTuple):
    """One job's results from `start` on, as far as their windows begin within `limits`."""

    job_id: int
    function: str
    variant: Variant
    start: datetime
    limits: Span

    @property
    def family(self) -> Family:
        return FAMILIES[self.function]


def outdated_blocks(
    connection: Connection, functions: set[str], limits: Span, step: timedelta | None = None
) -> list[Block]:
    """The blocks of these families that have outdated results within the limits, oldest first.

    With a `step`, they come newest first, and are cut at its multiples unless they read far beyond their windows.
    """
    jobs, blocks = plan(connection), set()
    for job_id, during in connection.execute(
        select(Outdated.job_id, Outdated.during).where(Outdated.during.overlaps(Range(*limits)))
    ):
        (family, variant), (first, last) = jobs[job_id], bounds(during)
        if family.function in functions:
            start = floor_time(first, block_length(family, variant))
            if step and not (variant.source or variant.reach or max(2 * family.behind, variant.window) > step):
                slices = cut((floor_time(first, step), ceil_time(last, step)), step)
                blocks |= {(max(a, limits[0]), job_id, start, min(b, limits[1])) for a, b in slices}
            else:
                blocks.add((max(start, limits[0]), job_id, start, limits[1]))
    return [
        Block(job, jobs[job][0].function, jobs[job][1], start, (first, last))
        for first, job, start, last in sorted(blocks, reverse=step is not None)
    ]


def claim_block(connection: Connection, block: Block) -> dict[int | None, list[Span]]:
    """Clear a block's marks, and return by region the spans that the caller must compute in this transaction.

    Marks beyond the limits stay. Results that read this family's become outdated in turn. Nothing is claimed
    if another process has changed the job's settings since the block was listed.
    """
    family, variant = block.family, block.variant
    kept = frozen(connection, family, variant)
    lock(connection, Lock.JOB, block.job_id, block.start.timestamp())
    with connection.begin_nested() as attempt:
        claimed = _take_marks(connection, block)
        # Read after the marks: a change of settings commits its signature and its marks together.
        signature = select(Job.signature).where(Job.id == block.job_id).with_for_update(key_share=True, read=True)
        if connection.scalar(signature) != signature_of(family, variant):
            attempt.rollback()
            return {}
    if any(block.function in other.topics for other in FAMILIES.values()):
        topic = f"{block.function}/{variant.source}" if variant.source else block.function
        touch(connection, topic, [span for spans in claimed.values() for span in spans])
    return {region: [part for span in spans for part in without(span, kept)] for region, spans in claimed.items()}


def _take_marks(connection: Connection, block: Block) -> dict[int | None, list[Span]]:
    start, end = (ceil_time(limit, block.variant.window) for limit in block.limits)
    whole = Range(block.start, block.start + block_length(block.family, block.variant))
    marks = connection.execute(
        delete(Outdated)
        .where(Outdated.job_id == block.job_id, Outdated.during.contained_by(whole))
        .returning(Outdated.region_id, Outdated.during)
    ).all()
    claimed = defaultdict(list)
    for region_id, during in marks:
        first, last = bounds(during)
        if max(first, start) < min(last, end):
            claimed[region_id].append((max(first, start), min(last, end)))
        for rest in ((first, min(last, start)), (max(first, end), last)):
            if rest[0] < rest[1]:
                mark = insert(Outdated).values(job_id=block.job_id, region_id=region_id, during=Range(*rest))
                connection.execute(mark)
    return {region_id: merged(spans) for region_id, spans in claimed.items()}
