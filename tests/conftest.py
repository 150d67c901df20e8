import os

import pytest

pytest.register_assert_rewrite("support")

from support.databases import Databases  # noqa: E402
from support.paths import DATA  # noqa: E402

from ionodb.store.cluster import Cluster  # noqa: E402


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
