"""Drop old samples, and keep the indices that were computed from them."""

from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import Connection, delete, insert, text

from ionodb.database.connection import Database
from ionodb.database.locks import Lock, lock
from ionodb.errors import IonodbError, UsageError
from ionodb.outdated.changes import note_input_change
from ionodb.outdated.pending import has_work_before
from ionodb.pipeline.compute import compute
from ionodb.pipeline.workers import Workers
from ionodb.store.models import PRIVATE, PrunedDay
from ionodb.store.partitions import partitions, pruned_days
from ionodb.store.stored_parameters import stored_parameters


@dataclass(frozen=True)
class PruneReport:
    """The days whose samples were dropped, and the room that they took."""

    days: list[date]
    freed_bytes: int


def prune(database: Database, before: date, workers: Workers | None = None, dry_run: bool = False) -> PruneReport:
    """Compute what is pending, then drop the samples of the days before a date.

    Days that have no samples yet, and the reference days of the sidereal indices, are left as they are.
    """
    if not dry_run:
        compute(database, workers=workers)
    with database.begin() as connection:
        lock(connection, Lock.PRUNE, shared=dry_run)
        spared = list(stored_parameters(connection).sidereal_reference_days)
        found = """
            SELECT day FROM (
                SELECT day FROM iono_private.station_day WHERE samples > 0
                UNION SELECT day + later FROM iono_private.arc,
                    generate_series(0, greatest(CAST(last_time AS date) - day, 0)) AS later WHERE provisional
                EXCEPT SELECT day FROM iono_private.pruned_day
            ) AS sampled WHERE day < :before AND day <> ALL (CAST(:spared AS date[])) ORDER BY day"""
        days = list(connection.scalars(text(found), {"before": before, "spared": spared}))
        gone = {*days, *pruned_days(connection)}
        # A GPS day begins some seconds before midnight, so a day with no samples of its own may have a partition.
        # That goes with the next day.
        old = {
            day: part
            for day, part in partitions(connection).items()
            if day < before and day not in spared and not gone.isdisjoint((day, day + timedelta(days=1)))
        }
        if days and not dry_run:
            if has_work_before(connection, before):
                raise IonodbError("another process is loading data for those days; nothing was dropped, so try again")
            connection.execute(insert(PrunedDay), [{"day": day} for day in days])
            _drop_arcs_and_records(connection)
            for name, _ in old.values():
                connection.exec_driver_sql(f"DROP TABLE {PRIVATE}.{name}")
    return PruneReport(days, sum(size for _, size in old.values()) if days else 0)


def _drop_arcs_and_records(connection: Connection) -> None:
    """The last of a run of pruned days keeps both, for its arcs reach into the next day."""
    gone = """(
        SELECT day FROM iono_private.pruned_day AS p
        WHERE day + 1 IN (SELECT day FROM iono_private.pruned_day)
           OR NOT EXISTS (SELECT FROM iono_private.arc WHERE day = p.day AND last_time >= p.day + 1))"""
    connection.execute(text(f"UPDATE iono_private.piece SET records = '' WHERE records <> '' AND day IN {gone}"))
    connection.execute(text(f"DELETE FROM iono_private.arc WHERE day IN {gone}"))


def reopen(database: Database, day: date) -> None:
    """Let a pruned day be loaded again. Its indices then follow whatever files are loaded for it."""
    with database.begin() as connection:
        lock(connection, Lock.PRUNE)
        if not connection.execute(delete(PrunedDay).where(PrunedDay.day == day)).rowcount:
            raise UsageError(f"{day} has not been pruned")
        # A digest that matches nothing makes the next calibration write an arc's samples anew.
        stale = "UPDATE iono_private.arc SET digest = 0 WHERE day BETWEEN CAST(:day AS date) - 1 AND :day"
        connection.execute(text(stale), {"day": day})
        note_input_change(connection, date.fromordinal(day.toordinal() - 1), day)
