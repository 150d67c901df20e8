"""Writing results, so that the change feed sees what has changed and nothing else."""

from datetime import datetime

from sqlalchemy import (
    Connection,
    delete,
    func,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import Range, insert

from ionodb.catalog.family import Family, Variant
from ionodb.database.channels import RESULTS_CHANNEL
from ionodb.database.locks import Lock, lock
from ionodb.pipeline.result_statements import statements_of
from ionodb.spans import Span
from ionodb.store.models import Batch

#: The next place in a feed of changes.
NEXT_POSITION = func.nextval(func.pg_get_serial_sequence(str(Batch.__table__), "id"))


class ResultWriter:
    """Writes one job's results within one transaction. `rows` counts those that were added or changed."""

    def __init__(self, connection: Connection, job_id: int, family: Family, variant: Variant) -> None:
        self.connection, self.job_id, self.family, self.variant = connection, job_id, family, variant
        self.statements = statements_of(family, variant)
        self.rows = 0
        self.times: list[datetime] = []
        new = insert(Batch).values(job_id=job_id, during=Range(empty=True))
        self.batch = connection.execute(new.returning(Batch.id)).scalar_one()

    def write(self, span: Span, region_id: int | None = None) -> None:
        """Bring the results of a span up to date: for one region, or everywhere."""
        if self.family.writer:
            self.rows += self.family.writer(self.connection, self.job_id, self.variant, span)
            return
        statements, given = self.statements, self.statements.parameters(self.job_id, self.batch, span, region_id)
        statement = statements.revise if self.connection.scalar(statements.any_stored, given) else statements.add
        count = self.connection.execute(statement, given, execution_options={"preserve_rowcount": True}).rowcount
        self.rows += count
        self.times += span if count else ()

    def finish(self) -> None:
        """Give the batch its place in the feed. Commit straight after: other writers wait until then."""
        if not self.times:
            self.connection.execute(delete(Batch).where(Batch.id == self.batch))
            return
        lock(self.connection, Lock.CHANGE_FEED)
        during = Range(min(self.times), max(self.times))
        self.connection.execute(
            update(Batch).where(Batch.id == self.batch).values(position=NEXT_POSITION, during=during)
        )
        self.connection.execute(select(func.pg_notify(RESULTS_CHANNEL, "")))
