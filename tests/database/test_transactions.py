"""Locks, and connections from the pool."""

from sqlalchemy import text

from ionodb.database.locks import Lock, lock, lock_each, try_lock


def is_free(database, kind, *key):
    with database.begin() as other:
        return try_lock(other, kind, *key)


def test_a_lock_is_taken_again_once_a_savepoint_or_a_transaction_has_let_go(db):
    for _ in range(2):
        with db.begin() as connection:
            with connection.begin_nested() as savepoint:
                lock(connection, Lock.FILE, "name")
                savepoint.rollback()
            assert is_free(db, Lock.FILE, "name")
            lock(connection, Lock.FILE, "name")
            lock_each(connection, Lock.STATION, [10, 2])
            assert not is_free(db, Lock.FILE, "name")
            assert [is_free(db, Lock.STATION, key) for key in (2, 3, 10)] == [False, True, False]


def test_pooled_connections_that_the_server_has_ended_are_replaced(db):
    with db.begin() as one, db.begin() as other:
        ended = [each.scalar(text("SELECT pg_backend_pid()")) for each in (one, other)]
    with db.autocommit() as plain:
        plain.execute("SELECT pg_terminate_backend(pid, 30000) FROM unnest(%s::int[]) AS pid", [ended])
    with db.begin() as connection:
        pid, jit = connection.execute(text("SELECT pg_backend_pid(), current_setting('jit')")).one()
    assert (pid in ended, jit) == (False, "off")
