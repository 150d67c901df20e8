"""The parameters that a database remembers."""

import json
from datetime import date
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, exists, select, text
from sqlalchemy.dialects.postgresql import insert

from ionodb.database.locks import lock
from ionodb.errors import UsageError
from ionodb.outdated.changes import Topic, touch
from ionodb.outdated.station_days import announce
from ionodb.parameters import Parameters, TecParameters
from ionodb.store.models import Arc, Map, Parameter
from ionodb.times import ALL_TIME


def stored_parameters(connection: Connection) -> Parameters:
    """Those of the database, and the defaults for the rest."""
    return _parsed(
        connection.scalar(text("SELECT CAST(jsonb_object_agg(name, value) AS text) FROM iono_private.parameter"))
        or "{}"
    )


@lru_cache(8)
def _parsed(document: str) -> Parameters:
    return Parameters(**json.loads(document))


def adopt_parameters(connection: Connection, chosen: dict[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Store the parameters that the user has set, and return the old and new value of those that change.

    Calibration that depends on one of them becomes outdated.
    """
    lock(connection, "parameters")
    old = stored_parameters(connection).model_dump(mode="json")
    changed = {name: (old[name], value) for name, value in chosen.items() if value != old[name]}
    if "shell_height_km" in changed and connection.scalar(select(exists(Arc) | exists(Map))):
        raise UsageError(
            f"the shell height is fixed at {old['shell_height_km']:g} km in this database; "
            "use another IONODB_HOME or IONODB_URL for another height"
        )
    rows = insert(Parameter).values([{"name": name, "value": value} for name, value in (old | chosen).items()])
    connection.execute(
        rows.on_conflict_do_update(
            index_elements=["name"],
            set_={"value": rows.excluded.value},
            where=Parameter.value != rows.excluded.value,
        )
    )
    if changed.keys() & TecParameters.model_fields.keys():
        announce(connection, date.min, date.max)
    if changed:  # `compute` finds by itself which results rest on them.
        touch(connection, Topic.PARAMETERS, [(ALL_TIME[1], ALL_TIME[1])])
    return changed
