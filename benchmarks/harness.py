"""Fresh databases, timed commands, and figures beside their targets."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import psycopg

from ionodb.database.cluster import Cluster
from ionodb.pipeline.connect import connect
from ionodb.pipeline.workers import Workers
from ionodb.settings import Settings
from ionodb.simulate import simulate

MIDNIGHT = datetime(2024, 3, 20, tzinfo=UTC)
IONODB = [sys.executable, "-m", "ionodb"]


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float  # Of the largest single process; the server is not among them.
    output: str


def timed(*command, environment=None):
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        output.seek(0)
        if process.returncode:
            raise SystemExit(f"{command} failed:\n{output.read()[-3000:]}")
        return Run(seconds, usage.ru_maxrss / 1024, output.read())


def report(what, value, unit="", at_most=None, at_least=None):
    limit, word = (at_most, "at most") if at_most is not None else (at_least, "at least")
    met = limit is None or (value <= limit if at_most is not None else value >= limit)
    target = "" if limit is None else f"  (target: {word} {limit:g}; {'met' if met else 'MISSED'})"
    print(f"  {what}: {value:,.{0 if value >= 100 else 2}f} {unit}{target}", flush=True)


class Home:
    """A private cluster, as users get it."""

    def __init__(self, folder):
        self.folder, self.database = folder, connect(Settings(home=folder))
        self.environment = os.environ | {"IONODB_HOME": str(folder), "IONODB_URL": ""}

    def ionodb(self, *arguments):
        return timed(*IONODB, *arguments, environment=self.environment)

    def value(self, query, *setup):
        with psycopg.connect(self.database.url, autocommit=True) as connection:
            for statement in setup:
                connection.execute(statement)
            cursor = connection.execute(query)
            return cursor.fetchone()[0] if cursor.description else None

    def server_pid(self):
        return int((Cluster(self.folder).data / "postmaster.pid").read_text().split()[0])

    def samples(self):
        return self.value("SELECT count(*) FROM iono_private.sample")

    def bytes_of(self, pattern):
        """Of the tables whose names match, with their indexes."""
        query = f"""SELECT sum(pg_total_relation_size(oid)) FROM pg_class
                    WHERE relnamespace = 'iono_private'::regnamespace AND relkind = 'r' AND relname ~ '{pattern}'"""
        return int(self.value(query))

    @contextlib.contextmanager
    def running(self, *arguments, stderr=subprocess.DEVNULL):
        with subprocess.Popen(
            [*IONODB, *map(str, arguments)],
            env=self.environment,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                process.terminate()

    @contextlib.contextmanager
    def serving(self):
        with self.running("serve", "--port", 0, stderr=subprocess.PIPE) as process:
            yield re.search(r"http://[\d.:]+", process.stderr.readline())[0]


@dataclass(frozen=True)
class Bench:
    work: Path
    scratch: Path
    data: Path
    peers: Path | None

    @contextlib.contextmanager
    def home(self):
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        try:
            yield Home(folder)
        finally:
            Cluster(folder).stop()
            shutil.rmtree(folder)

    def made(self, name, make):
        """A folder of input files, made once."""
        folder = self.work / name
        if not (folder / ".done").exists():
            folder.mkdir(parents=True, exist_ok=True)
            make(folder)
            (folder / ".done").touch()
        return folder

    def simulated(self, name, simulation):
        return self.made(name, lambda folder: simulate(simulation, folder, Workers(Settings().jobs)))

    def has_data(self):
        if not self.data.is_dir():
            print("  skipped: it needs the real data (--data)")
        return self.data.is_dir()
