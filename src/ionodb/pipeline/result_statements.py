"""The statements that store the results of a family's function."""

from functools import cached_property
from typing import Any

from sqlalchemy import (
    ARRAY,
    REAL,
    BigInteger,
    ColumnCollection,
    ColumnElement,
    Executable,
    Integer,
    Table,
    and_,
    bindparam,
    cast,
    exists,
    func,
    null,
    or_,
    select,
    true,
    tuple_,
)
from sqlalchemy.dialects.postgresql import Insert, array, insert

from ionodb.catalog.family import PLACE_COLUMNS, RESULTS, Family, Scope, Variant
from ionodb.outdated.changes import Topic
from ionodb.outdated.planning import signature_of
from ionodb.outdated.pruned import lacks_samples
from ionodb.queries import functions
from ionodb.queries.calls import all_regions_call, function_call, is_provisional
from ionodb.queries.expressions import Expression, Query, as_error, as_real, during
from ionodb.queries.views import TIME
from ionodb.spans import Span
from ionodb.store.models import Region, Station

_JOB, _BATCH = bindparam("for_job", type_=Integer), bindparam("for_batch", type_=BigInteger)
_START, _END = bindparam("start", type_=TIME), bindparam("end", type_=TIME)
_REGION = bindparam("for_region", type_=Integer)
_CONTENT = ("value", "n", "error", "provisional")


class ResultStatements:
    """Those of one job. They are given `parameters`, and each is built when it is first needed."""

    def __init__(self, family: Family, variant: Variant) -> None:
        self.family, self.variant = family, variant
        self.table: Table = RESULTS[family.scope].__table__
        self.keys = ("time", *PLACE_COLUMNS[family.scope])
        self.in_span = and_(self.table.c.job_id == _JOB, during(self.table.c.time, _START, _END))

    @staticmethod
    def parameters(job_id: int, batch: int, span: Span, region_id: int | None) -> dict[str, Any]:
        """No region means all of them."""
        return {_JOB.key: job_id, _BATCH.key: batch, _START.key: span[0], _END.key: span[1], _REGION.key: region_id}

    @cached_property
    def any_stored(self) -> Executable:
        """Whether the span has results already."""
        return select(exists().where(self.in_span))

    @cached_property
    def add(self) -> Executable:
        """Stores the results of a span that has none."""
        return self._insert(self._fresh_rows())

    @cached_property
    def revise(self) -> Executable:
        """Writes the results that differ from the stored ones. One that no longer exists becomes a row of NULLs."""
        old = self.table.c
        rows = select(self.table).where(self.in_span)
        if self.family.scope == Scope.REGION:
            rows = rows.where(_is_wanted(old.region_id))
        fresh, stored = self._fresh_rows().subquery("fresh"), rows.subquery("stored")
        nothing = func.array_fill(cast(null(), REAL), array([len(self.family.indices)]))
        content = (
            func.coalesce(fresh.c.value, nothing),
            func.coalesce(fresh.c.n, stored.c.n),
            fresh.c.error,
            fresh.c.provisional.is_(true()),
        )
        changed = (
            select(*(func.coalesce(fresh.c[key], stored.c[key]) for key in self.keys), *content)
            .join_from(fresh, stored, and_(*(fresh.c[key] == stored.c[key] for key in self.keys)), full=True)
            .where(tuple_(*content).is_distinct_from(tuple_(*stored.c[_CONTENT])))
        )
        if self.family.scope == Scope.STATION and Topic.SAMPLES in self.family.topics:
            time, station_id = changed.selected_columns[:2]
            changed = changed.where(~lacks_samples(station_id, time, self.variant.window))
        statement = self._insert(changed)
        new = statement.excluded
        stamps = functions.stamps(
            old.value, old.n, old.stamps, old.batch, new.value, new.n, _BATCH, old.provisional != new.provisional
        )
        return statement.on_conflict_do_update(
            index_elements=("job_id", *self.keys),
            set_={name: new[name] for name in ("batch", *_CONTENT)} | {"stamps": stamps},
        )

    def _insert(self, rows: Query) -> Insert:
        return insert(self.table).from_select(
            (*self.keys, *_CONTENT, "job_id", "batch"), rows.add_columns(_JOB, _BATCH)
        )

    def _fresh_rows(self) -> Query:
        """The keys and the content of the results as they are now."""
        family = self.family
        places, row = self._places()
        values = [row[index.name] for index in family.indices]
        errors: ColumnElement[Any] = cast(null(), ARRAY(REAL))
        if any(index.error for index in family.indices):
            errors = array([as_error(row[index.error]) if index.error else null() for index in family.indices])
        return places.add_columns(
            array([as_real(value) for value in values]).label("value"),
            array([row[index.count] for index in family.indices]).label("n"),
            errors.label("error"),
            is_provisional(family, self.variant, row.time, _START, _END).label("provisional"),
        ).where(func.num_nonnulls(*values) > 0)

    def _places(self) -> tuple[Query, ColumnCollection[str, Any]]:
        """The keys of the function's rows, and its columns."""
        arguments = self.family, self.variant, _START, _END
        if self.family.all_regions:
            gathered = (
                func.array_agg(column).label(column.key) for column in (Region.id, Region.geom, Region.quiet_mtecu_km)
            )
            regions = select(*gathered).where(_is_wanted(Region.id)).subquery("regions")
            call = all_regions_call(*arguments, regions.c.geom, regions.c.quiet_mtecu_km)
            keys = select(call.c.time, regions.c.id[call.c.place].label("region_id")).join_from(regions, call, true())
        elif self.family.scope == Scope.REGION:
            call = function_call(*arguments, Region.geom)
            keys = select(call.c.time, Region.id.label("region_id")).join_from(Region, call, true())
            keys = keys.where(_is_wanted(Region.id))
        elif self.family.scope == Scope.STATION:
            call = function_call(*arguments)
            keys = select(call.c.time, Station.id.label("station_id"))
            keys = keys.join_from(call, Station, Station.name == call.c.station)
        else:
            call = function_call(*arguments)
            keys = select(call.c.time, call.c.lat, call.c.lon)
        return keys, call.c


def _is_wanted(region_id: Expression) -> Expression:
    return or_(_REGION.is_(None), region_id == _REGION)


_BUILT: dict[tuple[str, str, str], ResultStatements] = {}


def statements_of(family: Family, variant: Variant) -> ResultStatements:
    """They are kept, since building them takes longer than running them on a small network."""
    key = family.function, variant.name, signature_of(family, variant)
    if key not in _BUILT or _BUILT[key].family is not family:
        _BUILT[key] = ResultStatements(family, variant)
    return _BUILT[key]
