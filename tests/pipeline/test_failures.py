"""Whatever happens to a run, the next one ends with the clean result."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest
from support.commands import Command, eventually
from support.databases import TestDatabase, cli
from support.scenes import after, scene, write_map

from ionodb.database.cluster import Cluster

WAITING = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'"


@pytest.fixture(scope="module")
def clean(databases, tmp_path_factory):
    """A folder, and what it gives."""
    folder, database = tmp_path_factory.mktemp("files"), databases.new()
    scene(folder, 3, 0.5, start=after(hours=15.75), receiver_biases=False)
    write_map(folder / "codg0800.24i", hours=(23, 24))
    assert database.cli("run", folder).returncode == 0
    return folder, database.content()


@contextlib.contextmanager
def held_at(db, table):
    """Stops a run in mid-transaction, at its first write to a table. Gives a function that waits for that."""
    with psycopg.connect(db.url) as holder:
        holder.execute(f"LOCK iono_private.{table} IN SHARE MODE")
        yield lambda: eventually(lambda: db.value(WAITING))
        with contextlib.suppress(psycopg.OperationalError):
            holder.rollback()


def test_killed_at_each_stage(db, clean):
    folder, expected = clean
    for table in ("piece", "map", "link_bias", "arc", "cell_result", "station_result"):
        with held_at(db, table) as reached, db.start("run", folder) as running:
            reached()
            running.kill()
    assert db.cli("run", folder).returncode == 0
    assert db.content() == expected


def test_the_server_is_killed_and_started_again(clean, tmp_path):
    (folder, expected), cluster = clean, Cluster(tmp_path)
    try:
        for table in ("arc", "region_result"):
            cli("db", "upgrade", IONODB_HOME=tmp_path)
            db = TestDatabase(cluster.start())
            with held_at(db, table) as reached, Command("run", folder, IONODB_HOME=tmp_path) as running:
                reached()
                server = int((cluster.data / "postmaster.pid").read_text().split()[0])
                for pid in (server, *Path(f"/proc/{server}/task/{server}/children").read_text().split()):
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(int(pid), signal.SIGKILL)
                result = running.result()
            assert (result.returncode, "the database failed" in result.stderr, "Traceback" in result.stderr) == (
                1,
                True,
                False,
            )
        assert cli("run", folder, IONODB_HOME=tmp_path).returncode == 0
        assert db.content() == expected
    finally:
        cluster.stop()


def test_writes_that_fail(db, clean):
    folder, expected = clean
    for table, code in (
        ("piece", "check_violation"),
        ("piece", "disk_full"),
        ("touched", "disk_full"),
        ("arc", "check_violation"),
        ("region_result", "disk_full"),
    ):
        db.rows("UPDATE iono_private.station_day SET wanted = wanted + 1")
        with db.failing(table, code):
            result = db.cli("run", folder)
        assert (result.returncode, "it went wrong" in result.stderr, "Traceback" in result.stderr) == (
            1,
            True,
            False,
        ), table
    assert db.cli("run", folder).returncode == 0
    assert db.content() == expected
    assert db.rows("SELECT DISTINCT status FROM iono.source_file") == [("loaded",)]


def test_watch_tells_of_a_failure_that_only_revising_meets_and_ends_well(db, clean):
    folder, expected = clean
    with contextlib.ExitStack() as stack:
        with db.failing("link_bias"):
            watch = stack.enter_context(db.start("watch", folder, IONODB_WATCH_SETTLE_S=0.2))
            watch.says("revising has failed, and is tried again: .*it went wrong")
        eventually(lambda: db.content() == expected)
        assert watch.stop().returncode == 0


def test_two_processes_at_once_on_an_empty_database(databases, clean):
    (folder, expected), db = clean, databases.new("template0")
    with db.start("run", folder) as one, db.start("run", *sorted(folder.iterdir(), reverse=True)) as other:
        assert [each.result().returncode for each in (one, other)] == [0, 0], one.stderr + other.stderr
    assert db.content() == expected


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(db, clean, tmp_path):
    from distributed import Client

    (folder, expected), file = clean, tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:

        def start(module, *options):
            common = (
                "--scheduler-file",
                file,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            )
            command = [sys.executable, "-m", f"distributed.cli.dask_{module}", *common, *options]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with Client(scheduler_file=str(file), timeout=90) as client:
            client.wait_for_workers(2, 90)
            address = client.scheduler.address
        with held_at(db, "arc"):
            running = stack.enter_context(db.start("ingest", folder, "--scheduler", address))
            eventually(lambda: db.value(WAITING) == 2)
            workers[0].kill()
        assert running.result().returncode == 0, running.stderr
        assert db.cli("compute", "--scheduler", address).returncode == 0
    assert db.content() == expected
