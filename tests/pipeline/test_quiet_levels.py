"""The quiet level that gixr is relative to."""

from datetime import date

import pytest
from support.scenes import START, after, scene
from support.servers import serving

from ionodb.client import Client
from ionodb.errors import UsageError
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.quiet_levels import learn_quiet_level
from ionodb.simulate import Slope

LEVEL = "SELECT quiet_mtecu_km, quiet_source, quiet_days FROM iono.region WHERE name = %s"
GIXR = """SELECT avg(value) FROM iono.region_index
          WHERE (index_name, variant, region) = ('gixr', '30-250', %s) AND time >= %s"""


@pytest.fixture(scope="module")
def two_days(databases, tmp_path_factory):
    """GIX is half of a uniform slope: 2 on the first day, and 8 on the second."""
    folder, database = tmp_path_factory.mktemp("days"), databases.new()
    for day, slope in enumerate((-4, -16)):
        start = after(days=day)
        scene(folder, 20, 1.2, [Slope(48, 10, start, north_mtecu_km=slope)], start=start, noise=0)
    ingest(database, [folder])
    return database


def test_a_region_learns_its_level_from_quiet_days(databases, two_days):
    db = databases.new(two_days)
    compute(db, ["gixr"], after(hours=12))
    assert db.rows(LEVEL, "europe") == [(12, "default", None)]
    assert db.value(GIXR, "europe", after(hours=12)) == pytest.approx(8 / 12, rel=0.1)

    assert db.cli("region", "quiet", "Europe", "--day", "2024-080").returncode == 0
    assert db.rows(LEVEL, "europe") == [(pytest.approx(2, rel=0.1), "learned", [START.date()])]
    assert db.value(GIXR, "europe", after(hours=12)) == pytest.approx(4, rel=0.1)
    assert db.value(GIXR, "global", after(hours=12)) == pytest.approx(8 / 12, rel=0.1)
    assert "learned from 2024-03-20" in db.cli("region", "list").stdout
    with serving(url=db.url) as server, Client(server.url) as client:
        regions = client.query("{ regions { name quietMtecuKm quietSource quietDays } }")["regions"]
    europe = {"name": "europe", "quietMtecuKm": pytest.approx(2, rel=0.1)}
    assert europe | {"quietSource": "learned", "quietDays": ["2024-03-20"]} in regions

    for flags, level, source in ((["--level", 4], 4, "given"), (["--default"], 12, "default")):
        assert db.cli("region", "quiet", "europe", *flags).returncode == 0
        assert db.rows(LEVEL, "europe") == [(level, source, None)]
        assert db.value(GIXR, "europe", after(hours=12)) == pytest.approx(8 / level, rel=0.1)


def test_what_gives_no_level_changes_nothing(databases, two_days):
    db = databases.new(two_days)
    for region, days, reason in (
        ("europe", [START.date(), date(2024, 3, 25)], "0 values of gix on 2024-03-25"),
        ("europe", [], "at least one day"),
        ("japan", [START.date()], "0 values"),
        ("eurpoe", [START.date()], "did you mean 'europe'"),
    ):
        with pytest.raises(UsageError, match=reason):
            learn_quiet_level(db, region, days)
    for flags in ([], ["--level", "nan"], ["--level", 0], ["--level", 3, "--default"], ["--day", "soon"]):
        assert db.cli("region", "quiet", "europe", *flags).returncode == 2
    assert db.cli("region", "quiet", "north-america", "--default").returncode == 0
    levels = db.rows("SELECT DISTINCT name = 'north-america', quiet_mtecu_km, quiet_source FROM iono.region ORDER BY 1")
    assert levels == [(False, 12, "default"), (True, 24, "default")]
