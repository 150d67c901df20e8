"""The catalogue as the database knows it."""

from functools import cache
from typing import Any

from sqlalchemy import Connection, Executable, delete, func, insert, select, tuple_

from ionodb.catalog.family import Variant
from ionodb.catalog.lookup import FAMILIES, INDICES, families_of
from ionodb.database.locks import Lock, lock
from ionodb.store.models import IndexEntry, IndexSlot, Map
from ionodb.store.stored_parameters import stored_parameters
from ionodb.tec.products import source_order


def publish_catalog(connection: Connection) -> None:
    """Write the catalogue to its tables, unless it is there.

    Indices that it does not know stay, for their results on pruned days cannot be read without their slots.
    """
    entries = [
        {"name": name, "unit": index.unit, "description": index.description, "signed": index.signed}
        | {"reference": next(iter(families.values())).reference, "scopes": sorted(map(str, families))}
        for name, index in INDICES.items()
        for families in [families_of(name)]
    ]
    slots = [
        {"family": family.function, "index_name": index.name, "slot": slot}
        for family in FAMILIES.values()
        for slot, index in enumerate(family.indices, 1)
    ]
    _write_missing(connection, IndexEntry, entries, [("name",)])
    _write_missing(connection, IndexSlot, slots, [("family", "index_name"), ("family", "slot")])


def _write_missing(
    connection: Connection, model: Any, wanted: list[dict[str, Any]], keys: list[tuple[str, ...]]
) -> None:
    """Each row takes the place of those with which it shares a key."""
    stored = [dict(row) for row in connection.execute(select(model)).mappings()]
    if missing := [row for row in wanted if row not in stored]:
        lock(connection, Lock.CATALOG)
        for key in keys:
            values = [tuple(row[name] for name in key) for row in missing]
            connection.execute(delete(model).where(tuple_(*(getattr(model, name) for name in key)).in_(values)))
        connection.execute(insert(model), missing)


def map_sources(connection: Connection) -> list[str]:
    """The sources that have maps, the preferred ones first."""
    return sorted(connection.scalars(_every_source()), key=source_order)


@cache
def _every_source() -> Executable:
    """Hops from source to source in the index instead of reading every map's entry."""
    first = select(func.min(Map.source).label("source"))
    hop = first.cte("hop", recursive=True)
    following = select(first.where(Map.source > hop.c.source).scalar_subquery()).where(hop.c.source.is_not(None))
    source = hop.union_all(following).c.source
    return select(source).where(source.is_not(None))


def cell_size_deg(connection: Connection, variant: Variant) -> tuple[float, float]:
    """The size of a variant's cells, or the spacing of the nodes of its newest map."""
    if "lat_step_deg" in variant.arguments:
        return variant.arguments["lat_step_deg"], variant.arguments["lon_step_deg"]
    newest = select(Map.lat_step_deg, Map.lon_step_deg).where(Map.source == variant.source).order_by(Map.time.desc())
    lat, lon = connection.execute(newest.limit(1)).one()
    return lat, lon


def current_variants(connection: Connection) -> dict[str, list[Variant]]:
    """Each family's variants under this database's parameters and maps, the default first."""
    parameters, sources = stored_parameters(connection), map_sources(connection)
    return {
        name: list({variant.name: variant for variant in family.variants(parameters, sources)}.values())
        for name, family in FAMILIES.items()
    }
