"""The quiet level of a region, which `gixr` is relative to."""

import math
from collections.abc import Iterable
from datetime import date
from statistics import median

from sqlalchemy import Connection, select, update

from ionodb.catalog.lookup import FAMILIES
from ionodb.catalog.registry import current_variants
from ionodb.database.connection import Database
from ionodb.database.locks import Lock, lock
from ionodb.errors import UsageError
from ionodb.outdated.planning import mark_region
from ionodb.pipeline.compute import compute_families
from ionodb.pipeline.workers import Workers
from ionodb.queries import areas, views
from ionodb.queries.expressions import during
from ionodb.spans import day_span
from ionodb.store.models import Region

#: The families whose results depend on a region's quiet level.
READERS = tuple(family for family in FAMILIES.values() if family.all_regions and family.all_regions.quiet_argument)
# The defaults, which Jakowski and Hoque (2019) quote.
_GERMANY_MTECU_KM, _US_MTECU_KM = 12, 24
_LOWEST_MTECU_KM = 0.001
_FEWEST_VALUES_A_DAY = 12


def checked_level(mtecu_km: float) -> float:
    """A level that GIX can be divided by."""
    if not _LOWEST_MTECU_KM <= mtecu_km < math.inf:
        raise UsageError(f"a quiet level must be a number of at least {_LOWEST_MTECU_KM} mTECU/km")
    return mtecu_km


def set_quiet_level(connection: Connection, region: str, mtecu_km: float | None) -> None:
    """Give a region a level, or with None the default, and mark its `gixr` as outdated."""
    if mtecu_km is None:
        level = _US_MTECU_KM if areas.named(connection, region).name == "north-america" else _GERMANY_MTECU_KM
        _store(connection, region, quiet_mtecu_km=level, quiet_source="default", quiet_days=None)
    else:
        _store(connection, region, quiet_mtecu_km=checked_level(mtecu_km), quiet_source="given", quiet_days=None)


def learn_quiet_level(database: Database, region: str, days: Iterable[date], workers: Workers | None = None) -> float:
    """Give a region the median of its GIX on these UTC days as its level, and mark its `gixr` as outdated.

    GIX is that of the first dipole range. The level stays as it is if those days' data changes later.
    """
    chosen = sorted(set(days))
    if not chosen:
        raise UsageError("a quiet level needs at least one day to learn from")
    with database.begin() as connection:
        name = areas.named(connection, region).name
        variant = current_variants(connection)["gix"][0].name
    row = views.region_index.c
    stored = select(row.value).where(row.index_name == "gix", row.variant == variant, row.region == name)
    values: list[float] = []
    for day in chosen:
        start, end = day_span(day)
        compute_families(database, READERS, start, end, workers)
        with database.begin() as connection:
            found = connection.scalars(stored.where(during(row.time, start, end))).all()
        if len(found) < _FEWEST_VALUES_A_DAY:
            raise UsageError(
                f"{name} has {len(found)} values of gix on {day}, and a quiet day needs {_FEWEST_VALUES_A_DAY}"
            )
        values += found
    level = checked_level(round(median(values), 3))
    with database.begin() as connection:
        _store(connection, region, quiet_mtecu_km=level, quiet_source="learned", quiet_days=chosen)
    return level


def _store(connection: Connection, region: str, **columns: object) -> None:
    lock(connection, Lock.PRUNE, shared=True)
    lock(connection, Lock.PLAN)
    changed = update(Region).where(Region.name == areas.named(connection, region).name).values(**columns)
    mark_region(connection, connection.execute(changed.returning(Region.id)).scalar_one(), READERS)
