"""Named locks that last until the end of a transaction."""

from sqlalchemy import Connection, func, select


def lock(connection: Connection, *name: object) -> None:
    """Wait until no other transaction holds the lock of this name."""
    key = func.hashtextextended(" ".join(map(str, ("ionodb", *name))), 0)
    connection.execute(select(func.pg_advisory_xact_lock(key)))
