"""Compute the indices that are missing or outdated."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from ionodb.alerts.evaluate import followed, stored_rules, update_alerts
from ionodb.catalog.detectors import FRONT_EVENTS, RATE_EVENTS
from ionodb.catalog.family import Family, Variant
from ionodb.catalog.lookup import FAMILIES, select_families
from ionodb.database.connection import Database
from ionodb.errors import UsageError
from ionodb.events.kinds import Kind
from ionodb.mapping.renew import renew
from ionodb.outdated.blocks import Block, claim_block, outdated_blocks
from ionodb.outdated.changes import Topic
from ionodb.pipeline.ingest import calibrate_outdated
from ionodb.pipeline.join_events import join_events
from ionodb.pipeline.result_writer import ResultWriter
from ionodb.pipeline.workers import Reporter, Workers
from ionodb.queries.samples import newest_samples_per_second, samples_per_second
from ionodb.spans import Span
from ionodb.store.models import PRIVATE
from ionodb.times import ALL_TIME

__all__ = ["ComputeReport", "compute"]

# One statement reads about this many samples, so that memory does not grow with the network.
_SAMPLES_PER_STATEMENT = 500_000
# A task of `revise` reads about this many: it soon gives way to the present, yet its fixed cost counts for little.
_SAMPLES_PER_SLICE = 250_000
_SLICES = [timedelta(minutes=minutes) for minutes in (360, 180, 120, 60, 20)]
# In so large a network the detectors have enough NumPy, and need enough memory, for a process each.
_LARGE_SAMPLES_A_SECOND = 40
_NEEDING_LATER_DATA = {"dtec_cells"}


@dataclass(frozen=True)
class ComputeReport:
    """How many blocks of time were worked on, and how many rows each family of indices got."""

    blocks: int
    rows: dict[str, int]


def compute(
    database: Database,
    indices: Iterable[str] = (),
    start: datetime | None = None,
    end: datetime | None = None,
    workers: Workers | None = None,
    notify: bool = False,
) -> ComputeReport:
    """Compute these indices (default: all) for the windows that start in a time range (default: all).

    Alerts follow. Those of the last hours become events to send; with `notify`, older ones too.
    """
    return compute_families(database, select_families(indices) or FAMILIES.values(), start, end, workers, notify)


def compute_warnings(database: Database, start: datetime, end: datetime, workers: Workers, notify: bool) -> None:
    """The quick part of `compute`, for live data: regional indices of links, flares, and what rules follow."""
    names = {"sidx", "gix", "roti_region", RATE_EVENTS.function}
    with database.begin() as connection:
        for rule in stored_rules(connection):
            if rule.event_kind == Kind.FRONT:
                names.add(FRONT_EVENTS.function)
            with contextlib.suppress(UsageError):
                names.add(followed(connection, rule.index_name, rule.variant, rule.station).family.function)
    _compute_now(database, names, (start, end), workers, notify)


def compute_present(database: Database, start: datetime, end: datetime, workers: Workers, notify: bool) -> None:
    """After `compute_warnings`: fronts, and the other indices of links that need no later data."""
    names = {name for name, family in FAMILIES.items() if Topic.SAMPLES in family.topics} - _NEEDING_LATER_DATA
    _compute_now(database, names, (start, end), workers, notify)


def _compute_now(database: Database, names: set[str], limits: Span, workers: Workers, notify: bool) -> None:
    for _ in workers.run("Computing", compute_block, _tasks(database, names, limits), in_python=False):
        pass
    _conclude(database, notify)


def revise(database: Database, workers: Workers, notify: bool) -> None:
    """As `compute`, beside a process that follows the present: newest first, in tasks that hold it up only briefly."""
    compute_families(database, FAMILIES.values(), workers=workers, notify=notify, in_slices=True)


def compute_families(
    database: Database,
    families: Iterable[Family],
    start: datetime | None = None,
    end: datetime | None = None,
    workers: Workers | None = None,
    notify: bool = False,
    in_slices: bool = False,
) -> ComputeReport:
    """As `compute`, for families of the catalogue."""
    workers = workers or Workers()
    wanted = {family.function for family in families}
    limits = start or ALL_TIME[0], end or ALL_TIME[1]
    if limits[0] >= limits[1]:
        raise UsageError("the end must be later than the start")
    calibrate_outdated(database, workers)
    with database.begin() as connection:
        rate = newest_samples_per_second(connection)
    blocks, rows = 0, Counter[str]()
    reading_others = {name for name in wanted if FAMILIES.keys() & FAMILIES[name].topics}
    everything = wanted == FAMILIES.keys() and start is None and end is None
    for kinds, stage in ((("combination", "assessment"), wanted - reading_others), (("baseline",), reading_others)):
        blocks += sum(renew(database, kind, workers) for kind in kinds if everything)
        tasks = _tasks(database, stage, limits, _slice(rate) if in_slices else None)
        blocks += len(tasks)
        for name, count in workers.run("Computing", compute_block, tasks, in_python=rate >= _LARGE_SAMPLES_A_SECOND):
            rows[name] += count
    if rows.total() > 10_000:
        _renew_statistics(database)
    _conclude(database, notify, workers.reporter)
    return ComputeReport(blocks, dict(rows))


def _conclude(database: Database, notify: bool, reporter: Reporter | None = None) -> None:
    """Bring events and alerts in line with the results."""
    with database.begin() as connection:
        join_events(connection)
    with database.begin() as connection:
        update_alerts(connection, notify, reporter)


def _tasks(
    database: Database, names: set[str], limits: Span, step: timedelta | None = None
) -> list[tuple[Database, Block]]:
    with database.begin() as connection:
        return [(database, block) for block in outdated_blocks(connection, names, limits, step)]


def _slice(samples_a_second: float) -> timedelta:
    fitting = (each for each in _SLICES if samples_a_second * each.total_seconds() <= _SAMPLES_PER_SLICE)
    return next(fitting, _SLICES[-1])


def _renew_statistics(database: Database) -> None:
    tables = (
        "cell_result (job_id, time)",
        "region_result (job_id, region_id, time)",
        "station_result (job_id, station_id, time)",
        "job",
        "index_slot",
        "region",
    )
    for table in tables:
        with database.begin() as connection:
            connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {PRIVATE}.{table}")


def compute_block(database: Database, block: Block) -> tuple[str, int]:
    """Clear a job's marks in one block and write its results, in one transaction."""
    family, variant = block.family, block.variant
    with database.begin() as connection:
        # The tasks themselves fill the cores.
        connection.exec_driver_sql("SET LOCAL max_parallel_workers_per_gather = 0")
        if not (claimed := claim_block(connection, block)):
            return block.function, 0
        writer = ResultWriter(connection, block.job_id, family, variant)
        for region_id, spans in claimed.items():
            for span in spans:
                for part in _statement_spans(connection, family, variant, span):
                    writer.write(part, region_id)
        writer.finish()
    return block.function, writer.rows


def _statement_spans(connection: Connection, family: Family, variant: Variant, span: Span) -> list[Span]:
    """Equal parts of a span, long enough that the margins which each reads are not most of its work."""
    (start, end), window = span, variant.window
    if variant.source or end - start <= window:
        return [span]
    length = timedelta(seconds=_SAMPLES_PER_STATEMENT / max(samples_per_second(connection, *span), 1))
    parts = max(round((end - start) / max(length, family.ahead + family.behind + 3 * variant.reach, window)), 1)
    step = math.ceil((end - start) / window / parts) * window
    return [(start + k * step, min(start + (k + 1) * step, end)) for k in range(math.ceil((end - start) / step))]
