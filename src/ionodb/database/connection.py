"""A connection to the database, ready for use."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, Engine, create_engine
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from ionodb.database.cluster import READER, Cluster
from ionodb.database.sessions import configure, is_pooled, reading_settings, working_settings
from ionodb.errors import DatabaseError, UsageError
from ionodb.settings import Settings


class Database:
    """A handle that can be sent to another process. `open_database` makes one."""

    def __init__(self, url: str) -> None:
        self.url = re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url.strip())
        try:
            conninfo_to_dict(self.url)
        except psycopg.ProgrammingError:
            # The parser's own message would quote the password.
            raise UsageError("the database URL is not like postgresql://user:password@host/name") from None

    def __repr__(self) -> str:
        return f"Database({conninfo_to_dict(self.url).get('dbname')!r})"

    @contextlib.contextmanager
    def begin(self) -> Iterator[Connection]:
        """One transaction, committed at the end of the block."""
        with self.explained(), _transaction(_engine(self.url, os.getpid()), working_settings) as connection:
            yield connection

    @contextlib.contextmanager
    def read(self, timeout_s: float, pool_size: int) -> Iterator[Connection]:
        """A transaction that cannot write, and whose statements are stopped after a time."""
        engine = _read_engine(self.url, os.getpid(), pool_size)
        with self.explained(), _transaction(engine, reading_settings, READER, timeout_s) as connection:
            try:
                yield connection
            except DBAPIError as error:
                if isinstance(error.orig, psycopg.errors.QueryCanceled):
                    raise UsageError(
                        f"the query took longer than {timeout_s:g} s (the setting statement_timeout_s); "
                        "ask for a shorter time or a smaller region"
                    ) from None
                raise

    @contextlib.contextmanager
    def autocommit(self) -> Iterator[psycopg.Connection[Any]]:
        """A driver connection of its own, outside any transaction. Through a pooler it has the server's settings."""
        with self.explained(), _connect(self.url) as connection:
            connection.autocommit = True
            if not is_pooled(connection):
                configure(connection, lasting=True)
            yield connection

    def close(self) -> None:
        """Close this process's idle connections."""
        _engine(self.url, os.getpid()).dispose()

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Turn failures of the server, as opposed to those of one statement, into `DatabaseError`."""
        try:
            yield
        except PoolTimeout:
            raise DatabaseError("the database is busy") from None
        except (DBAPIError, psycopg.Error) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            if not isinstance(cause, psycopg.OperationalError | psycopg.InterfaceError | _REFUSALS):
                raise
            raise DatabaseError(f"the database failed: {self.without_secrets(str(cause))}") from None

    def without_secrets(self, text: str) -> str:
        """A message on one line, with the password blanked out."""
        secrets = [str(conninfo_to_dict(self.url).get("password") or "")]
        # An unescaped @ or / in a password makes a part of it pass for the host or the name.
        if typed := re.match(r"[^/]*//[^:/@]*:(.*)@", self.url):
            secrets += re.split("[@/:?]", typed[1])
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            text = text.replace(secret, "***")
        return " ".join(text.split())


_REFUSALS = psycopg.errors.InsufficientPrivilege | psycopg.errors.ReadOnlySqlTransaction


def _connect(url: str) -> psycopg.Connection[Any]:
    defaults: dict[str, Any] = {"connect_timeout": 10, "application_name": "ionodb"}
    # Prepared statements get general plans, which cannot leave out the partitions of other days.
    return psycopg.connect(make_conninfo("", **(defaults | conninfo_to_dict(url))), prepare_threshold=None)


@contextlib.contextmanager
def _transaction(engine: Engine, settings: Callable[..., str], *arguments: object) -> Iterator[Connection]:
    """It begins with the settings. They also show whether a connection from the pool is still alive.

    Their statements are worked out once for a connection, since that takes longer than to run them.
    """
    key = settings, *arguments
    while True:
        with engine.connect() as connection, connection.begin():
            session, is_from_pool = driver(connection), bool(connection.info)
            try:
                if key not in connection.info:
                    connection.info[key] = settings(session, *arguments)
                session.execute(connection.info[key])
            except psycopg.Error:
                if not session.closed:
                    raise
                connection.invalidate()
                if not is_from_pool:
                    raise
                connection.rollback()
            else:
                yield connection
                return


@cache
def _engine(url: str, _process: int) -> Engine:
    """One pool per process: a forked worker must not use its parent's connections."""
    return _new_engine(url, max_overflow=-1)


@cache
def _read_engine(url: str, _process: int, pool_size: int) -> Engine:
    return _new_engine(url, pool_size=pool_size, max_overflow=0)


def _new_engine(url: str, **pool: int) -> Engine:
    return create_engine("postgresql+psycopg://", creator=lambda: _connect(url), use_native_hstore=False, **pool)


def database_url(settings: Settings) -> str:
    """`IONODB_URL`, or that of the private cluster, which is created and started as needed."""
    if settings.url:
        return settings.url.get_secret_value()
    return Cluster(settings.home, settings.postgres_bin).start(settings.cluster_port)


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, in the same transaction."""
    raw = connection.connection.driver_connection
    assert isinstance(raw, psycopg.Connection)
    return raw
