"""Adding and removing stored regions."""

from sqlalchemy import Connection, delete, func, insert, select

from ionodb.catalog.lookup import unknown
from ionodb.database.locks import Lock, lock
from ionodb.errors import UsageError
from ionodb.naming import checked_name
from ionodb.outdated.planning import mark_region
from ionodb.pipeline.quiet_levels import checked_level
from ionodb.queries.areas import Area
from ionodb.store.models import AlertRule, Region, RegionResult


def add_region(connection: Connection, name: str, area: Area, quiet_mtecu_km: float | None = None) -> None:
    """Store a region, and mark its indices as missing for all the data that is loaded."""
    name = checked_name(name, "region")
    lock(connection, Lock.PRUNE, shared=True)
    lock(connection, Lock.PLAN)
    if connection.scalar(select(Region.id).where(Region.name == name)):
        raise UsageError(f"there is a region {name!r} already; remove it first")
    new = insert(Region).values(name=name, geom=func.ST_GeomFromEWKB(area.ewkb))
    if quiet_mtecu_km is not None:
        new = new.values(quiet_mtecu_km=checked_level(quiet_mtecu_km), quiet_source="given")
    region_id = connection.execute(new.returning(Region.id)).scalar_one()
    mark_region(connection, region_id)


def remove_region(connection: Connection, name: str) -> None:
    """Remove a region of the user's, with its indices."""
    lock(connection, Lock.PLAN)
    region = connection.execute(select(Region.id, Region.built_in).where(Region.name == name.lower())).first()
    if region is None:
        raise unknown("region", name, connection.scalars(select(Region.name)))
    if region.built_in:
        raise UsageError(f"{name} is built in and cannot be removed")
    if rule := connection.scalar(select(AlertRule.name).where(AlertRule.region_id == region.id)):
        raise UsageError(f"the alert rule {rule} follows {name}; remove that first")
    connection.execute(delete(Region).where(Region.id == region.id))
    connection.execute(delete(RegionResult).where(RegionResult.region_id == region.id))
