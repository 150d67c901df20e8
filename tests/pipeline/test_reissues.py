"""Files that share a name: each replaces only what it covers, and nothing else is lost."""

import gzip
import io
import os
import re
import signal
import tarfile
import zipfile

import pytest
from support import rtcm
from support.databases import Warnings
from support.scenes import START, after
from support.tiny_files import SITES, flat_maps, kp_file

from ionodb.errors import InputError
from ionodb.formats import text, unpack
from ionodb.pipeline import ingest as ingesting
from ionodb.pipeline.calibrate import calibrate_station_day
from ionodb.pipeline.connect import apply_settings
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.workers import Workers
from ionodb.settings import Settings
from ionodb.simulate import QuietDay, Simulation
from ionodb.tec.loaders.reading import read_member

CODE = "SELECT time, station, satellite, code_tec FROM iono.tec ORDER BY 1, 2, 3"
EPOCHS = "SELECT station, count(DISTINCT time) FROM iono.tec GROUP BY 1 ORDER BY 1"
KP = "SELECT extract(day FROM time)::int, value FROM iono.region_index WHERE index_name = 'kp'"


@pytest.fixture
def with_orbits(db, tiny, tmp_path):
    ingest(db, tiny.products(tmp_path / "products"))
    return db


def is_nothing_new(report):
    return (report.station_days, {file.new for file in report.files}) == (0, {False})


def test_daily_maps_of_one_name_all_stay_and_a_correction_holds_where_it_reaches(db, tmp_path):
    for day in range(3):
        flat_maps(tmp_path / f"{day}" / "igs.inx", {24 * day + hour: 10 + day for hour in (0, 12, 24)})
    ingest(db, [tmp_path])
    means = "SELECT avg(vtec) FROM iono.gim_value GROUP BY time ORDER BY time"
    assert db.rows(means) == [(10,), (10,), (11,), (11,), (12,), (12,), (12,)]
    ingest(db, [flat_maps(tmp_path / "1" / "igs.inx", {36: 20})])
    assert db.rows(means) == [(10,), (10,), (11,), (20,), (12,), (12,), (12,)]
    ingest(db, [flat_maps(tmp_path / "0" / "igs.inx", {0: 30, 24: 30})])
    assert db.rows(means) == [(30,), (11,), (20,), (12,), (12,), (12,)]


def test_a_rolling_kp_file_keeps_its_past_and_its_final_values(db, tmp_path):
    path = tmp_path / "Kp_ap_nowcast.txt"
    for values, final in (({1: 1, 2: 1}, True), ({2: 2, 3: 2, 4: 2, 5: 2}, False), ({3: 3, 5: 3, 6: 3}, False)):
        ingest(db, [kp_file(path, values, final)])
    assert dict(db.rows(KP)) == {1: 1, 2: 1, 3: 3, 5: 3, 6: 3}
    ingest(db, [kp_file(path, {2: 2, 3: 2, 4: 2, 5: 2})])  # The file is put back as it was.
    assert dict(db.rows(KP)) == {1: 1, 2: 1, 3: 2, 4: 2, 5: 2, 6: 3}


def test_navigation_files_of_one_name_with_other_satellites_both_stay(db, tiny, tmp_path):
    head, body = gzip.decompress(tiny.products(tmp_path / "all")[0].read_bytes()).split(b"END OF HEADER")
    first, *records = body.split(b"\nG")
    for folder, odd in (("a", 0), ("b", 1)):
        (tmp_path / folder).mkdir()
        chosen = [record.rstrip(b"\n") for record in records if int(record[:2]) % 2 == odd]
        (tmp_path / folder / "day.nav").write_bytes(head + b"END OF HEADER" + b"\nG".join([first, *chosen]) + b"\n")
    ingest(db, [tmp_path / "a", tmp_path / "b", tiny.observations(tmp_path / "obs.rnx")])
    assert db.rows("SELECT DISTINCT substr(satellite, 2)::int % 2 FROM iono.tec ORDER BY 1") == [(0,), (1,)]


def test_members_of_one_name_are_all_loaded_and_a_damaged_one_hides_none(with_orbits, tiny, tmp_path):
    with tarfile.open(tmp_path / "net.tgz", "w:gz") as archive:
        (tmp_path / "bad").write_bytes(b"\x1f\x8b" + bytes(30))
        archive.add(tmp_path / "bad", "net/S000/day.rnx")
        archive.add(tiny.observations(tmp_path / "one"), "net/S001/day.rnx")
        for station in ("S002", "S003"):  # Both under one path, as after `tar --append`.
            archive.add(tiny.observations(tmp_path / "two", station), "net/day.rnx")
    report = ingest(with_orbits, [tmp_path / "net.tgz"])
    assert [file.name for file in report.refused] == ["net.tgz/net/S000/day.rnx"]
    assert with_orbits.rows(EPOCHS) == [("S001", 20), ("S002", 20), ("S003", 20)]


def test_stations_that_pass_through_one_path_all_stay(with_orbits, tiny, tmp_path):
    for station in SITES:
        ingest(with_orbits, [tiny.observations(tmp_path / "download.rnx", station, marker="SAME")])
    assert with_orbits.rows(EPOCHS) == [("SAME", 20), ("SAME_2", 20), ("SAME_3", 20)]


def test_two_receivers_of_one_site_and_files_that_only_touch_replace_nothing(with_orbits, tiny, tmp_path):
    for folder, serial, seed, minutes in (("a", 1, 1, range(11)), ("b", 1, 1, range(10, 20)), ("c", 2, 2, range(20))):
        path = tiny.observations(tmp_path / folder / "obs.rnx", seed=seed, minutes=minutes)
        path.write_text(re.sub(r"(?m)^.{20}(?=.{40}REC # )", f"{serial:<20}", path.read_text()))
        ingest(with_orbits, [path])
    untouched = "SELECT count(*) FROM iono.source_file WHERE name = 'obs.rnx' AND status = 'loaded' AND NOT records ? 'replaced'"
    assert with_orbits.value(untouched) == 3


@pytest.mark.parametrize("order", [1, -1])
def test_a_shorter_or_thinner_copy_takes_nothing_away_and_a_repeat_does_nothing(with_orbits, tiny, tmp_path, order):
    whole = tiny.observations(tmp_path / "whole" / "obs.rnx")
    whole.with_name("obs.rnx.gz").write_bytes(gzip.compress(whole.read_bytes()))
    short = tiny.observations(tmp_path / "short" / "obs.rnx", minutes=range(5))
    thin = tiny.observations(tmp_path / "thin" / "obs.rnx", minutes=[0, 5, 10, 19])
    paths = [short, thin, whole.parent][::order]
    ingest(with_orbits, paths)
    assert with_orbits.rows(EPOCHS) == [("S001", 20)]
    assert is_nothing_new(ingest(with_orbits, paths))
    ingest(with_orbits, [short])
    assert with_orbits.rows(EPOCHS) == [("S001", 20)]


def test_a_file_that_grows_or_rolls_keeps_all_that_it_ever_held(with_orbits, tiny, tmp_path):
    path = tmp_path / "obs.rnx"
    ingest(with_orbits, [tiny.observations(path, minutes=range(5))])
    path.write_bytes(tiny.observations(path, minutes=range(13)).read_bytes()[:-30])  # Torn in its 13th epoch.
    ingest(with_orbits, [path])
    assert with_orbits.rows(EPOCHS) == [("S001", 12)]
    ingest(with_orbits, [tiny.observations(path, minutes=range(8, 20))])
    assert with_orbits.rows(EPOCHS) == [("S001", 20)]
    kept = "SELECT sum((records ->> 'kept')::int), count(records -> 'duplicate') FROM iono.source_file"
    assert with_orbits.rows(kept) == [(with_orbits.value("SELECT count(*) FROM iono.tec"), 0)]


def test_a_shorter_reissue_replaces_only_its_time_and_says_so(databases, with_orbits, tiny, tmp_path):
    expected, said = databases.new(with_orbits), Warnings()
    ingest(with_orbits, [tiny.observations(tmp_path / "old" / "obs.rnx")])
    new = tiny.observations(tmp_path / "new" / "obs.rnx", seed=2, minutes=range(5, 10))
    ingest(with_orbits, [new], workers=Workers(reporter=said))
    ingest(expected, [new, tiny.observations(tmp_path / "rest.rnx", minutes=[*range(5), *range(10, 20)])])
    assert with_orbits.rows(CODE) == expected.rows(CODE)
    assert f"obs.rnx: where it overlaps {tmp_path.resolve()}/old/obs.rnx, it takes its place" in said.lines


@pytest.mark.parametrize("slip", [{"north_deg": 0.02}, {"marker": "X001"}])
def test_a_corrected_header_corrects_the_station(databases, with_orbits, tiny, tmp_path, slip):
    db, expected = with_orbits, databases.new(with_orbits)
    good = tiny.observations(tmp_path / "good" / "obs.rnx")
    ingest(expected, [good])
    for _ in range(2):  # The second time, the good file has been loaded before.
        ingest(db, [tiny.observations(tmp_path / "bad" / "obs.rnx", **slip)])
        assert db.content() != expected.content()
        ingest(db, [good])
        assert db.content() == expected.content()
    assert db.rows("SELECT DISTINCT station, bias_method FROM iono.tec WHERE vtec > 0") == [("S001", "published")]


def test_a_recording_follows_the_sample_interval(db, tmp_path):
    simulation = Simulation([SITES["S001"]], START, 1 / 30, [QuietDay()], interval_s=5)
    path, said = tmp_path / "rover.rtcm3", Warnings()
    path.write_bytes(b"".join(rtcm.simulated_stream(simulation, SITES["S001"]).values()))
    ingest(db, [path], date=after(), station="MINE")
    assert db.rows(EPOCHS) == [("MINE", 4)]
    db.configure(sample_interval_s=10)
    ingest(db, [path])
    assert db.rows(EPOCHS) == [("MINE", 12)]

    moved = path.rename(tmp_path / "elsewhere")
    apply_settings(db, Settings(sample_interval_s=5), said)
    assert "rover.rtcm3: it stays thinned to 10 s" in said.lines[-1]
    assert "thinned to 10 s" in db.value("SELECT message FROM iono.source_file")
    ingest(db, [moved.rename(path)])
    assert db.rows(EPOCHS) == [("MINE", 24)]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("limit", "value", "inner", "cause"),
    [
        ("MAX_MEMBERS", 50, zipped({str(number): b"text" for number in range(10)}), "50 members"),
        ("MAX_UNPACKED_BYTES", 50_000, gzip.compress(bytes(10_000)), "more than the limit"),
        ("MAX_IN_MEMORY_BYTES", 105_000, zipped({"a": bytes(10_000)}), "more than the limit"),
    ],
    ids=["members", "size", "memory"],
)
def test_limits_hold_for_all_layers_together(tmp_path, monkeypatch, limit, value, inner, cause):
    """Each layer by itself is within the limit."""
    monkeypatch.setattr(unpack, limit, value)
    (tmp_path / "nest").write_bytes(zipped({str(number): inner for number in range(10)}))
    with pytest.raises(InputError, match=cause):
        [stream.read() for stream in unpack.unpack(tmp_path / "nest")]


def test_short_lines_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(text, "MAX_LINES", 100)
    with pytest.raises(InputError, match="100 lines"):
        text.read_lines(unpack.Stream("lines", iter([b"ab\n" * 101])))


def test_lack_of_memory_costs_only_the_one_file(with_orbits, tiny, tmp_path, monkeypatch):
    def read_or_die(member):
        if member.name == "b-killed":
            os.kill(os.getpid(), signal.SIGKILL)  # As the kernel does.
        return read_member(member)

    def out_of_memory(*_):
        raise MemoryError

    said = Warnings()
    monkeypatch.setattr("ionodb.pipeline.load.read_member", read_or_die)
    monkeypatch.setattr(unpack, "_zip_members", out_of_memory)
    folder = tmp_path / "in"
    for name, station in (("b-killed", "S001"), ("c", "S002"), ("d", "S003")):
        tiny.observations(folder / name, station)
    (folder / "a.zip").write_bytes(zipped({"x": b"x"}))
    with monkeypatch.context() as patch:
        patch.setattr(ingesting, "calibrate_station_day", out_of_memory)
        report = ingest(with_orbits, [folder], workers=Workers(2, said))
    assert [(file.name, "memory" in file.message) for file in report.refused] == [("a.zip", True), ("b-killed", True)]
    assert sum("too little memory to calibrate" in line for line in said.lines) == 2
    ingest(with_orbits, [folder / "c"])
    assert with_orbits.rows(EPOCHS) == [("S002", 20), ("S003", 20)]


def test_a_station_day_that_kills_its_worker_does_not_stop_the_others(with_orbits, tiny, tmp_path, monkeypatch):
    def calibrate_or_die(database, station_id, day):
        if database.value("SELECT name FROM iono_private.station WHERE id = %s", station_id) == "S001":
            os.kill(os.getpid(), signal.SIGKILL)
        calibrate_station_day(database, station_id, day)

    said, paths = Warnings(), [tiny.observations(tmp_path / name, name) for name in ("S001", "S002", "S003")]
    with monkeypatch.context() as patch:
        patch.setattr(ingesting, "calibrate_station_day", calibrate_or_die)
        ingest(with_orbits, paths, workers=Workers(2, said))
    assert [line[:4] for line in said.lines if "too little memory to calibrate" in line] == ["S001"]
    assert with_orbits.rows(EPOCHS) == [("S002", 20), ("S003", 20)]
    ingest(with_orbits, paths[-1:])
    assert with_orbits.rows(EPOCHS) == [("S001", 20), ("S002", 20), ("S003", 20)]
