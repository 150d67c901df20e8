"""Writing results, so that the change feed sees what has changed and nothing else."""

from datetime import datetime

from sqlalchemy import Connection, delete, exists, func, insert, select, text, update
from sqlalchemy.dialects.postgresql import Range

from ionodb.catalog.calls import as_real, function_call, is_provisional, named_arguments
from ionodb.catalog.family import PLACE_COLUMNS, RESULTS, Family, Scope, Variant
from ionodb.database.channels import RESULTS_CHANNEL
from ionodb.database.locks import Lock, lock
from ionodb.spans import Span
from ionodb.store.models import Batch


class ResultWriter:
    """Writes one job's results within one transaction. `rows` counts those that were added or changed."""

    def __init__(self, connection: Connection, job_id: int, family: Family, variant: Variant) -> None:
        self.connection, self.job_id, self.family, self.variant = connection, job_id, family, variant
        self.model = RESULTS[family.scope]
        self.rows = 0
        self.times: list[datetime] = []
        new = insert(Batch).values(job_id=job_id, during=Range(empty=True))
        self.batch = connection.execute(new.returning(Batch.id)).scalar_one()

    def write(self, span: Span, region_id: int | None = None) -> None:
        """Bring the results of a span up to date: for one region, or everywhere."""
        if self.family.writer:
            self.rows += self.family.writer(self.connection, self.job_id, self.variant, span)
            return
        fresh, arguments = self._fresh_rows()
        model, keys = self.model, ", ".join(("time", *PLACE_COLUMNS[self.family.scope]))
        table = model.__table__.fullname
        add = f"INSERT INTO {table} AS old (job_id, batch, {keys}, value, n, error, provisional) "
        add += "SELECT :job_id, :batch, * FROM"
        given = arguments | {"job_id": self.job_id, "batch": self.batch, "start": span[0], "end": span[1]}
        given["region_id"] = region_id
        if not self.connection.scalar(
            select(exists().where(model.job_id == self.job_id, model.time >= span[0], model.time < span[1]))
        ):
            count = self.connection.execute(text(f"{add} ({fresh}) AS fresh"), given).rowcount
        else:
            here = "coalesce(region_id = :region_id, true)" if self.family.scope == Scope.REGION else "true"
            nothing = f"array_fill(CAST(NULL AS real), ARRAY[{len(self.family.indices)}])"
            count = self.connection.execute(
                text(f"""
                    WITH fresh ({keys}, value, n, error, provisional) AS ({fresh}), stored AS (
                        SELECT * FROM {table} WHERE job_id = :job_id AND time >= :start AND time < :end AND {here}
                    )
                    {add} (
                        SELECT {keys}, coalesce(fresh.value, {nothing}), coalesce(fresh.n, stored.n), fresh.error,
                               fresh.provisional IS TRUE
                        FROM fresh FULL JOIN stored USING ({keys})
                        WHERE (coalesce(fresh.value, {nothing}), coalesce(fresh.n, stored.n), fresh.error,
                               fresh.provisional IS TRUE)
                              IS DISTINCT FROM (stored.value, stored.n, stored.error, stored.provisional)
                    ) AS changed
                    ON CONFLICT (job_id, {keys}) DO UPDATE
                    SET (batch, value, n, error) = (:batch, excluded.value, excluded.n, excluded.error),
                        provisional = excluded.provisional,
                        stamps = iono_private.stamps(
                            old.value, old.n, old.stamps, old.batch, excluded.value, excluded.n, :batch,
                            old.provisional <> excluded.provisional)"""),
                given,
            ).rowcount
        self.rows += count
        self.times += span if count else ()

    def _fresh_rows(self) -> tuple[str, dict[str, object]]:
        """A query for time, place, value, n, error and provisional, with its parameters."""
        family = self.family
        call, arguments = function_call(family, self.variant, "place.geom" if family.scope == Scope.REGION else "NULL")
        regions = "iono_private.region WHERE coalesce(id = :region_id, true)"
        places, source = {
            Scope.CELL: ("r.lat, r.lon", f"{call} AS r"),
            Scope.STATION: ("place.id", f"{call} AS r JOIN iono_private.station AS place ON name = station"),
            Scope.REGION: ("place.id", f"(SELECT * FROM {regions}) AS place, {call} AS r"),
        }[family.scope]
        if family.all_regions:
            gathered = "array_agg(id) AS ids, array_agg(geom) AS geoms, array_agg(quiet_mtecu_km) AS quiet"
            call = family.all_regions.format(named_arguments(self.variant)[0])
            places, source = "places.ids[r.place]", f"(SELECT {gathered} FROM {regions}) AS places, {call} AS r"
        values = [f"r.{index.name}" for index in family.indices]
        counts = [f"r.{index.count}" for index in family.indices]
        # An error comes from a small difference of large sums, so its last digits are noise.
        errors = [
            as_real(f"round(1000 * r.{index.error}) / 1000") if index.error else "NULL" for index in family.indices
        ]
        query = f"""
            SELECT r.time, {places}, ARRAY[{", ".join(map(as_real, values))}], ARRAY[{", ".join(counts)}],
                   {f"ARRAY[{', '.join(errors)}]" if set(errors) != {"NULL"} else "CAST(NULL AS real[])"},
                   {is_provisional(family, self.variant)}
            FROM {source} WHERE num_nonnulls({", ".join(values)}) > 0"""
        return query, arguments

    def finish(self) -> None:
        """Give the batch its place in the feed. Commit straight after: other writers wait until then."""
        if not self.times:
            self.connection.execute(delete(Batch).where(Batch.id == self.batch))
            return
        lock(self.connection, Lock.CHANGE_FEED)
        position = func.nextval(func.pg_get_serial_sequence("iono_private.batch", "id"))
        during = Range(min(self.times), max(self.times))
        self.connection.execute(update(Batch).where(Batch.id == self.batch).values(position=position, during=during))
        self.connection.execute(select(func.pg_notify(RESULTS_CHANNEL, "")))
