"""The parameters that a database remembers."""

import json
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, exists, select, text
from sqlalchemy.dialects.postgresql import insert

from ionodb.database.locks import Lock, lock
from ionodb.errors import UsageError
from ionodb.outdated.changes import note_parameter_change
from ionodb.parameters import Parameters
from ionodb.store.models import Arc, Map, Parameter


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
    lock(connection, Lock.PARAMETERS)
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
    note_parameter_change(connection, changed)
    return changed
