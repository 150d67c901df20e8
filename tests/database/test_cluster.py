import os
import shutil
import subprocess
from pathlib import Path

import pytest
from support.databases import cli

from ionodb.database.cluster import Cluster


@pytest.fixture
def home(tmp_path):
    folder = tmp_path / ("a long näme with $igns " + "x" * 100)
    yield folder
    Cluster(folder).stop()


def test_the_first_command_makes_a_private_cluster(home):
    url = cli("db", "url", IONODB_HOME=home).stdout.strip()
    query = "SELECT count(*), current_setting('listen_addresses') FROM iono.region WHERE ST_Area(geom) > 0"
    shown = subprocess.run([Cluster(home).program("psql"), url, "-Atc", query], capture_output=True, text=True)
    assert shown.stdout == "10|\n"
    socket = Path(url.partition("host=")[2].partition("&")[0])
    assert socket.stat().st_mode & 0o777 == 0o700

    assert cli("sql", "CREATE TABLE kept AS SELECT 7 AS x", IONODB_HOME=home).returncode == 0
    shutil.rmtree(socket)
    assert cli("sql", "TABLE kept", IONODB_HOME=home).returncode == 0
    assert [cli("db", "stop", IONODB_HOME=home).stdout for _ in range(2)] == ["Stopped.\n", "It was not running.\n"]
    assert cli("sql", "TABLE kept", "--format", "csv", IONODB_HOME=home).stdout == "x\n7\n"


def test_missing_binaries_are_named_with_the_command_that_installs_them(tmp_path):
    result = cli("status", IONODB_HOME=tmp_path, IONODB_POSTGRES_BIN=tmp_path)
    assert result.returncode == 1
    assert "apt-get install postgresql postgresql-15-postgis-3" in result.stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="the other tests already run as an ordinary user")
def test_an_ordinary_user_gets_a_cluster_too():
    home = Path(f"/tmp/ionodb-test-{os.getpid()}")
    if child := os.fork():
        status = os.waitpid(child, 0)[1]
        owner = (home / "cluster" / "data").stat().st_uid
        shutil.rmtree(home)
        assert (status, owner) == (0, 65534)
    else:
        try:
            os.setgid(65534)
            os.setuid(65534)
            Cluster(home).start()
            os._exit(0 if Cluster(home).stop() else 1)
        finally:
            os._exit(2)
