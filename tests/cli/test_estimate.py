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
    assert "at stations left out in turn, at the 12 of 12" in made.stdout
    ours, before_it = (line.split() for line in made.stdout.splitlines()[-2:])
    # The slope is 5 TECU across the network, and the level of an arc is good to 0.15.
    assert (ours[0], before_it[0]) == ("ours", "codg")
    assert max(map(float, ours[1:])) < 1 < min(map(float, before_it[-2:]))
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


def test_a_map_that_is_judged_or_weighed_on_its_own_stations_is_marked(databases, network, tmp_path):
    db, stations = databases.new(network), sorted(row[0] for row in network.rows("SELECT name FROM iono.station"))
    ingest(db, [write_map(tmp_path / "codg0800.24i", hours=(8, 10))])
    quick = *ESTIMATE, "--interval-s", 7200, "--folds", 0
    assert db.cli(*quick).stdout.count("\n") == 1
    assert "The ranks flatter ours, judged here on stations that" in db.cli("gim", "assess").stderr
    shares = "SELECT source, n_fitted::float8 / n FROM iono.gim_assessment WHERE method = 'dstec'"
    assert dict(db.rows(shares)) == {"codg": 0, "ours": 1}
    assert "(ours) are combined only when named: add --source codg,ours" in db.cli("gim", "combine").stderr
    assert "The weights favour ours" in db.cli("gim", "combine", "--source", "codg,ours").stderr

    db.cli(*quick, "--exclude", stations[0])
    assert db.cli("gim", "combine", "--source", "codg,ours", "--start", "2024-080").stderr == ""
    fitted = "SELECT array_agg(station ORDER BY station) FROM iono.gim_station WHERE source = %s"
    assert db.value(fitted, "ours") == db.value(fitted, "comb") == stations[1:]
    db.cli("gim", "assess", "--source", "ours")
    ((station, rms),) = db.rows("""
        SELECT part, rms FROM iono.gim_ranking('-infinity', 'infinity', 'station')
        WHERE (method, source, n_fitted) = ('rt-dstec', 'ours', 0)""")
    last = "SELECT rms_tecu FROM iono.gim_weight WHERE (source, time) = ('ours', '2024-03-20 10:00Z')"
    assert (station, rms) == (stations[0], pytest.approx(db.value(last)))


@pytest.mark.parametrize(
    ("more", "status", "complaint"),
    [
        (["--name", "codg"], 2, "loaded from files"),
        (["--background", "codx"], 2, "did you mean 'codg'"),
        (["--background", "codg", "--day", "2024-079"], 2, "no maps before 2024-03-19"),
        (["--method", "adigim"], 2, "needs --background"),
        (["--method", "kalman", "--biases"], 2, "only the method sh"),
        (["--folds", "1"], 2, "2 or more"),
        (["--method", "tomography", "--day", "2024-090"], 1, "too little unbroken phase"),
        (["--exclude", "S0O1"], 2, "no station"),
        (["--step", "0.05"], 2, "smaller region"),
        (["--day", "2024-090"], 1, "too little calibrated TEC"),
    ],
)
def test_what_cannot_be_made_is_refused(network, more, status, complaint):
    result = network.cli(*ESTIMATE, *more)
    assert result.returncode == status
    assert complaint in result.stderr
