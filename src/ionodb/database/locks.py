"""Named locks that last until the end of a transaction."""

from sqlalchemy import ColumnElement, Connection, func, select


def lock(connection: Connection, *name: object, shared: bool = False) -> None:
    """Wait until no other transaction holds the lock of this name. Several may share one."""
    key = _key(name)
    connection.execute(select(func.pg_advisory_xact_lock_shared(key) if shared else func.pg_advisory_xact_lock(key)))


def try_lock(connection: Connection, *name: object) -> bool:
    """Take the lock if it is free."""
    return bool(connection.scalar(select(func.pg_try_advisory_xact_lock(_key(name)))))


def _key(name: tuple[object, ...]) -> ColumnElement[int]:
    return func.hashtextextended(" ".join(map(str, ("ionodb", *name))), 0)
