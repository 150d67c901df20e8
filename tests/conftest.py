import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

pytest.register_assert_rewrite("support")

from support.databases import Databases  # noqa: E402
from support.paths import DATA  # noqa: E402
from support.scenes import write_map  # noqa: E402
from support.servers import serving  # noqa: E402
from support.tiny_files import TinyFiles  # noqa: E402

from ionodb.cli import _tune  # noqa: E402
from ionodb.database.cluster import Cluster  # noqa: E402
from ionodb.pipeline.compute import compute  # noqa: E402
from ionodb.pipeline.ingest import ingest  # noqa: E402
from ionodb.pipeline.workers import Workers  # noqa: E402
from ionodb.simulate import demo_simulation, simulate  # noqa: E402


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """The long tests come first, so that no worker of a parallel run waits for another at the end.

    Each file stays in one worker, and so do all the files that read the days of `loaded`.
    """
    items.sort(key=lambda item: item.path.parent.name != "real")
    if config.pluginmanager.hasplugin("xdist"):
        readers = {item.path for item in items if "loaded" in item.fixturenames and item.path.parent.name == "real"}
        for item in items:
            item.add_marker(pytest.mark.xdist_group("loaded" if item.path in readers else item.nodeid.split("::")[0]))


def pytest_collection_finish():
    """Memory is handled as in the command, and no search for garbage goes through all that has been imported."""
    _tune()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_users_settings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("settings")
    (folder / "ionodb.toml").touch()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("IONODB_")]:
            patch.delenv(name)
        patch.setenv("IONODB_CONFIG", str(folder / "ionodb.toml"))
        patch.setenv("IONODB_HOME", str(folder / "unused"))
        yield


@pytest.fixture(scope="session")
def databases(tmp_path_factory, _away_from_the_users_settings):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    made = Databases(cluster.start())
    yield made
    made.close()
    cluster.stop()


@pytest.fixture
def db(databases):
    """An empty, migrated database."""
    database = databases.new()
    yield database
    databases.drop(database)


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    if not DATA.is_dir():
        pytest.skip("no real data; set IONODB_TEST_DATA to its folder")
    return DATA


@pytest.fixture(scope="session")
def demo(databases, tmp_path_factory):
    """The demo's data, with a map, Kp and an assessment. Tests only read it, or copy it."""
    folder, database = tmp_path_factory.mktemp("demo"), databases.new()
    simulate(demo_simulation(), folder, Workers(2))
    write_map(
        folder / "codg0800.24i",
        demo_simulation().true_vtec,
        hours=(8, 8.5, 9, 9.5),
    )
    (folder / "kp.txt").write_text(
        "2024 03 20 06.0 07.50 1.0 1.0 2.000 7 1\n2024 03 20 09.0 10.50 1.0 1.0 6.333 94 1\n"
    )
    assert database.cli("run", folder).returncode == database.cli("gim", "assess").returncode == 0
    return database


@pytest.fixture(scope="session")
def server(demo):
    with serving(url=demo.url) as running:
        yield running


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    return TinyFiles(tmp_path_factory.mktemp("tiny"))


@pytest.fixture(scope="session")
def three(databases, tiny):
    """The first day of the tiny network, computed, and the folder that it came from. Tests copy it."""
    database, folder = databases.new(), tiny.network(tiny.folder / "three")
    ingest(database, [folder])
    compute(database)
    return database, folder
