"""Throwaway databases in a real cluster."""

import contextlib
import itertools

import pandas as pd
import psycopg

from ionodb.database.connection import Database
from ionodb.pipeline.connect import apply_settings, connect
from ionodb.pipeline.workers import Reporter
from ionodb.settings import Settings
from support.commands import Command


class TestDatabase(Database):
    __test__ = False

    def rows(self, query, *values):
        with self.autocommit() as connection:
            cursor = connection.execute(query, values or None)
            return cursor.fetchall() if cursor.description else None

    def value(self, query, *values):
        ((value,),) = self.rows(query, *values)
        return value

    def frame(self, query, *values):
        with self.autocommit() as connection:
            cursor = connection.execute(query, values or None)
            return pd.DataFrame(cursor.fetchall(), columns=[column.name for column in cursor.description])

    def configure(self, **parameters):
        apply_settings(self, Settings(**parameters))

    def cli(self, *arguments, **variables):
        return cli(*arguments, IONODB_URL=self.url, **variables)

    def start(self, *arguments, **variables):
        return Command(*arguments, IONODB_URL=self.url, **variables)

    @contextlib.contextmanager
    def failing(self, table, code="disk_full"):
        """During the block, each insert into a table fails with "it went wrong"."""
        self.rows("""CREATE OR REPLACE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$
                     BEGIN RAISE 'it went wrong' USING ERRCODE = TG_ARGV[0]; END $$""")
        self.rows(f"CREATE TRIGGER fail AFTER INSERT ON iono_private.{table} EXECUTE FUNCTION fail({code})")
        yield
        self.rows(f"DROP TRIGGER fail ON iono_private.{table}")

    def content(self):
        """All that a user can see, without the numbers that depend on the order of loading."""
        queries = {
            "station": "SELECT * FROM iono.station",
            "tec": "SELECT time, station, satellite, lat, lon, elevation_deg, code_tec, phase_tec, stec, rot, "
            "min(time) OVER (PARTITION BY arc_id) FROM iono.tec AS t",
            "arc": "SELECT station, satellite, first_time, last_time, samples, cause, level_tecu, bias_tecu, "
            "bias_method FROM iono.arc",
        } | {
            name: f"SELECT * FROM iono.{name}"
            for name in ("dcb", "station_day", "cell_index", "region_index", "station_index", "event")
            if self.value("SELECT to_regclass(%s)", f"iono.{name}")  # An earlier release has no events.
        }
        digest = "SELECT count(*), sum(hashtextextended(r::text, 0)) FROM ({}) AS r"
        return {name: self.rows(digest.format(query))[0] for name, query in queries.items()}


class Databases:
    def __init__(self, url):
        self.url = url
        self.numbers = itertools.count()
        connect(Settings(url=url)).close()
        self.admin = psycopg.connect(url.replace("/ionodb?", "/postgres?"), autocommit=True)
        for setting in ("fsync", "full_page_writes"):
            self.admin.execute(f"ALTER SYSTEM SET {setting} = off")
        self.admin.execute("SELECT pg_reload_conf()")

    def new(self, template="ionodb"):
        """A migrated database; an untouched one from `template0`; or a copy of another."""
        if isinstance(template, Database):
            template.close()
            template = _name(template)
            self.admin.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", [template]
            )
        name = f"test_{next(self.numbers)}"
        self.admin.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
        return TestDatabase(self.url.replace("/ionodb?", f"/{name}?"))

    def drop(self, database):
        database.close()
        self.admin.execute(f"DROP DATABASE {_name(database)} WITH (FORCE)")

    def close(self):
        self.admin.close()


def _name(database):
    return psycopg.conninfo.conninfo_to_dict(database.url)["dbname"]


def cli(*arguments, **variables):
    """Run the command in a process of its own."""
    with Command(*arguments, **variables) as running:
        return running.result()


class Warnings(Reporter):
    def __init__(self):
        self.lines = []

    def warn(self, text):
        self.lines.append(text)
