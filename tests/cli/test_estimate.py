"""`gim estimate`: its maps are a source like any other."""

import pytest
from support.scenes import START, after, scene, write_map

from ionodb.pipeline.ingest import ingest
from ionodb.simulate import QuietDay, Slope

ESTIMATE = "gim", "estimate", "--day", "2024-080", "--name", "ours"


@pytest.fixture(scope="module")
def network(databases, tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("slope"), databases.new()
    scene(folder, 12, 1.5, [Slope(48, 179, START, 0, -10, 0, 40)], (48, 179), 500, start=after(minutes=15))
    write_map(folder / "codg0790.24i", QuietDay(), after(days=-1), range(0, 25, 2))
    ingest(database, [folder])
    return database


def test_a_fine_regional_map_over_the_antimeridian_gives_the_slope(databases, network, tmp_path):
    db, before = databases.new(network), network.rows("TABLE iono_private.station_day")
    made = db.cli(*ESTIMATE, "--method", "kriging", "--box", "44,52,172,-174", "--step", "1", "--background", "codg")
    assert made.stdout.startswith("Stored 25 maps as ours")
    at_nine = "variant = 'ours' AND time = '2024-03-20 09:00Z'"
    count, north = db.rows(
        f"SELECT count(*), avg(value) FROM iono.cell_index WHERE index_name = 'vgug_y' AND {at_nine}"
    )[0]
    assert (count, north) == (8 * 15, pytest.approx(-10, abs=0.7))
    assert db.rows("TABLE iono_private.station_day") == before
    assert "ours" in db.cli("gim", "assess", "--source", "ours").stdout
    assert (
        db.cli(
            "export", "maps", tmp_path / "ours.24i", "--source", "ours", "--format", "ionex", "--end", "2024-081"
        ).returncode
        == 0
    )

    assert db.cli(*ESTIMATE, "--interval-s", 14_400).stdout.startswith("Stored 7 maps")
    assert db.value("SELECT maps FROM iono.gim_source WHERE source = 'ours'") == 7


@pytest.mark.parametrize(
    ("more", "status", "complaint"),
    [
        (["--name", "codg"], 2, "loaded from files"),
        (["--background", "codx"], 2, "did you mean 'codg'"),
        (["--background", "codg", "--day", "2024-079"], 2, "no maps before 2024-03-19"),
        (["--method", "adigim"], 2, "needs --background"),
        (["--method", "kalman", "--biases"], 2, "only the method sh"),
        (["--exclude", "S0O1"], 2, "no station"),
        (["--step", "0.05"], 2, "smaller region"),
        (["--day", "2024-090"], 1, "too little calibrated TEC"),
    ],
)
def test_what_cannot_be_made_is_refused(network, more, status, complaint):
    result = network.cli(*ESTIMATE, *more)
    assert result.returncode == status
    assert complaint in result.stderr
