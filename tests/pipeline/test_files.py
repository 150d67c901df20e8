"""Any order, any cut, reissues, and bad files."""

import gzip
import random
import shutil
import zipfile

import pytest
from support.scenes import after, scene, write_map
from support.spoil import position, spoiled

from ionodb.naming import map_source
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.workers import Workers
from ionodb.simulate import Site

NIGHT = {"start": after(hours=14.5), "hours": 3, "noise": 0, "slips_per_day": 0, "receiver_biases": False}


def statuses(db):
    return dict(db.rows("SELECT name, status FROM iono.source_file"))


def edit(path, old, new):
    text = gzip.decompress(path.read_bytes())
    assert old in text
    path.write_bytes(gzip.compress(text.replace(old, new)))


def test_the_same_data_gives_the_same_database_in_any_order_and_cut(databases, db, tmp_path):
    scene(tmp_path / "whole", **NIGHT)
    scene(tmp_path / "parts", file_minutes=60, **NIGHT)
    for folder in ("whole", "parts"):
        write_map(tmp_path / folder / "codg0800.24i", hours=range(20, 25))
    ingest(db, [tmp_path / "whole"], workers=Workers(2))
    compute(db, workers=Workers(2))

    other, paths = databases.new(), sorted((tmp_path / "parts").iterdir())
    random.Random(1).shuffle(paths)
    for number, path in enumerate(paths):
        ingest(other, [path])
        if number % 4 == 0:
            compute(other)
    compute(other)
    assert other.content() == db.content()
    assert db.content()["cell_index"][0] > 1000

    ingest(other, [tmp_path / "whole"])
    compute(other)
    assert other.content() == db.content()


def test_loading_again_does_nothing(db, tmp_path):
    scene(tmp_path, hours=0.5)
    ingest(db, [tmp_path])
    compute(db)
    report = ingest(db, [tmp_path])
    assert (report.station_days, {file.new for file in report.files}, compute(db).blocks) == (0, {False}, 0)


def test_fast_and_slow_files_of_one_station_count_once(db, tmp_path):
    scene(tmp_path, 1, 0.25, interval_s=1, noise=0)
    ingest(db, [tmp_path])
    count = db.value("SELECT count(*) FROM iono.tec WHERE time < %s", after(minutes=14))
    scene(tmp_path, 1, 0.25, noise=0)
    ingest(db, [tmp_path])
    assert db.value("SELECT count(*) FROM iono.tec WHERE time < %s", after(minutes=14)) == count
    assert db.rows(
        "SELECT DISTINCT extract(second FROM time)::int FROM iono.tec WHERE time < %s ORDER BY 1", after(minutes=14)
    ) == [(12,), (42,)]


def test_a_reissue_replaces_the_old_file_and_all_that_came_of_it(databases, db, tmp_path):
    scene(tmp_path / "old", seed=1, hours=1)
    scene(tmp_path / "new", seed=2, hours=1)
    for folder in ("old", "new"):
        ingest(db, [tmp_path / folder])
        compute(db)
    clean = databases.new()
    ingest(clean, [tmp_path / "new"])
    compute(clean)
    assert db.content() == clean.content()
    assert db.value("SELECT count(*) FROM iono.source_file WHERE status = 'replaced'") == 4


@pytest.mark.parametrize("cut_first", [True, False])
def test_the_whole_file_wins_over_a_cut_copy(db, tmp_path, cut_first):
    files = scene(tmp_path / "whole", 1, 1)
    (whole,) = files["observations"]
    cut = tmp_path / whole.name
    cut.write_bytes(whole.read_bytes()[:10_000])
    for path in [cut, whole] if cut_first else [whole, cut]:
        ingest(db, [path, *files["navigation"]])
    assert db.value("SELECT max(time) FROM iono.tec") == after(minutes=59, seconds=12)
    assert db.rows("SELECT count(*) FROM iono.source_file WHERE kind = 'observations' AND status = 'loaded'") == [(1,)]


def test_files_that_only_share_a_name_stay_side_by_side(db, tmp_path):
    for path in scene(tmp_path, 2, 0.2)["observations"]:
        (tmp_path / path.name[:4]).mkdir()
        path.rename(tmp_path / path.name[:4] / "data.gz")
    ingest(db, [tmp_path])
    assert db.value("SELECT count(DISTINCT station) FROM iono.tec") == 2


def test_a_second_site_with_the_same_marker_gets_a_longer_name(db, tmp_path):
    for folder, lat in (("a", 48), ("b", 52)):
        (path,) = scene(tmp_path / folder, hours=0.2, sites=[Site("SAME", lat, 10)])["observations"]
        path.rename(path.with_name(folder))
        ingest(db, [tmp_path / folder])
    assert db.rows("SELECT name, round(lat) FROM iono.station ORDER BY 1") == [("SAME", 48), ("SAME_2", 52)]


def test_a_file_without_a_position_waits_for_one(databases, db, tmp_path):
    first, second = scene(tmp_path, hours=0.5, sites=[Site("ZERO", 0, 0)], file_minutes=15)["observations"]
    second = shutil.move(second, tmp_path / ".later")
    edit(first, b"6378137.0000", b"      0.0000")
    ingest(db, [tmp_path])
    assert statuses(db)[first.name] == "waiting"
    assert "--position" in db.value("SELECT message FROM iono.source_file WHERE name = %s", first.name)
    other = databases.new(db)
    assert other.cli("ingest", first, "--position", "0,0,0").returncode == 0
    ingest(db, [second])
    for cured in (db, other):
        assert statuses(cured)[first.name] == "loaded"
        assert cured.value("SELECT min(time) FROM iono.tec") == after(seconds=-18)


def test_a_choice_of_method_waits_with_a_file_that_has_no_position(db, tmp_path):
    first, second = (scene(tmp_path / str(day), 1, 1, start=after(days=day)) for day in (0, 1))
    ingest(db, first["navigation"] + first["biases"])
    nowhere = spoiled(first["observations"][0], tmp_path / "nowhere.rnx", header=position(0, 0, 0))
    ingest(db, [nowhere], receiver_bias="minstd")
    ingest(db, second["observations"])
    assert db.rows("SELECT DISTINCT bias_method FROM iono.arc WHERE bias_method IS NOT NULL") == [("minstd",)]


def test_bad_files_get_one_line_each_and_the_batch_goes_on(db, tmp_path):
    moving, single, good = scene(tmp_path, 3, 0.5)["observations"]
    edit(moving, b"SIMULATED DATA".ljust(60) + b"COMMENT    ", b"AIRBORNE".ljust(60) + b"MARKER TYPE")
    edit(single, b"C1W C2W L1W L2W", b"C1W C1C L1W L1C")
    (tmp_path / "login0800.24o").write_text("<html><body>Please log in</body></html>")
    (tmp_path / "empty.rnx").touch()
    (tmp_path / "README").write_text("Station files\n")
    (tmp_path / "bad\x1b[2J'; --.crx.gz").write_bytes(good.read_bytes()[:50] + bytes(50) + good.read_bytes()[100:])
    result = db.cli("ingest", tmp_path)
    assert result.returncode == 1
    lines = dict(line.split(": ", 1) for line in result.stderr.splitlines())
    causes = {
        moving.name: "refused: the receiver moves",
        single.name: "refused: no satellite has code and phase on two frequencies",
        "login0800.24o": "refused: an HTML page",
        "empty.rnx": "refused: the file is empty",
        "README": "skipped: a text file",
        "bad?[2J'; --.crx.gz": "refused: damaged gzip data",
    }
    assert {name: line[: len(causes[name])] for name, line in lines.items()} == causes
    assert db.rows("SELECT DISTINCT station FROM iono.tec") == [("S003",)]


def test_each_member_of_an_archive_is_a_file(db, tmp_path):
    scene(tmp_path / "files", 2, 0.5)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("notes.txt", "Two stations")
        for path in (tmp_path / "files").iterdir():
            archive.write(path, f"2024/{path.name}")
    report = ingest(db, [tmp_path / "all.zip"])
    assert sorted(file.status for file in report.files) == ["loaded"] * 4 + ["skipped"]
    assert db.value("SELECT count(DISTINCT station) FROM iono.tec WHERE vtec > 0") == 2


def test_every_record_is_accounted_for(db, tmp_path):
    (path,) = scene(tmp_path, 1, 2, interval_s=15)["observations"]
    ingest(db, [tmp_path])
    records = db.value("SELECT records FROM iono.source_file WHERE kind = 'observations'")
    assert sum(records.values()) == sum(len(line) == 67 for line in gzip.decompress(path.read_bytes()).split(b"\n"))
    assert records["kept"] == db.value("SELECT count(*) FROM iono.tec")
    assert set(records) == {"kept", "thinned", "below mask"}


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("CODG0010.20I.Z", "codg"),
        ("IGS0OPSFIN_20241290000_01D_02H_GIM.INX.gz", "igsg"),
        ("COD0OPSRAP_20241290000_01D_01H_GIM.INX", "corg"),
        ("UPC0OPSRAP_20241290000_01D_15M_GIM.INX", "uqrg"),
        ("jpld0010.17i.nc.gz", "jpld"),
        ("My map_2.inx", "mymap"),
    ],
)
def test_map_sources(name, source):
    assert map_source(name) == source
