"""`watch`."""

import errno
import gzip
import shutil
import threading

from support.commands import Command, eventually
from support.databases import TestDatabase, Warnings
from support.scenes import after, scene, write_map

from ionodb.database.cluster import Cluster
from ionodb.live.new_files import NewFiles
from ionodb.live.rounds import Step
from ionodb.live.watch import watch
from ionodb.pipeline import load
from ionodb.pipeline.workers import Workers
from ionodb.settings import Settings


def test_a_file_is_complete_when_it_has_stopped_changing(tmp_path, monkeypatch):
    clock = [0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    new_files, growing = NewFiles(tmp_path, 5), tmp_path / "growing"
    for name in ("growing", "upload.part", ".hidden"):
        (tmp_path / name).write_text("a")
    (tmp_path / "empty").touch()
    new_files.look_at_all()
    growing.write_text("ab")
    clock[0] = 6
    assert new_files.complete() == {}
    clock[0] = 12
    ready = new_files.complete()
    assert list(ready) == [growing]
    new_files.mark_loaded(ready)
    new_files.look_at_all()
    clock[0] = 20
    assert new_files.complete() == {}


def test_only_a_gzip_file_that_ends_with_its_checksum_need_not_wait(tmp_path):
    packed = gzip.compress(b"epochs" * 1000)
    contents = {"whole": packed, "cut": packed[:-1], "reserved": packed[:20] + bytes(len(packed) - 20)}
    contents |= {"growing": packed * 2, "plain": b"epochs", "whole.part": packed, ".whole": packed, "changed": packed}
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    new_files = NewFiles(tmp_path, 3600)
    new_files.look_at(tmp_path.iterdir())
    (tmp_path / "changed").write_bytes(packed[:30])
    assert list(new_files.complete()) == [tmp_path / "whole"]


def test_a_long_search_of_loaded_files_lets_new_ones_pass(tmp_path, monkeypatch):
    monkeypatch.setattr("ionodb.live.new_files._FILES_A_TURN", 2)
    for name in "abcdefg":
        (tmp_path / name).write_text(name)
    new_files = NewFiles(tmp_path, 0)
    new_files.look_at_all()
    at_the_start = new_files.complete()
    assert len(at_the_start) == 7
    new_files.mark_loaded(at_the_start)
    (tmp_path / "unnoticed").write_text("u")
    new_files.look_at_all()
    (tmp_path / "moved in").mkdir()
    (tmp_path / "moved in" / "told").write_text("t")
    new_files.look_at([tmp_path / "moved in"])
    turns = [[path.name for path in new_files.complete()] for _ in range(4)]
    assert (turns[0], turns[-1]) == (["told"], ["told", "unnoticed"])


def test_a_file_that_could_not_be_read_comes_again_after_ever_longer_pauses(tmp_path, monkeypatch):
    clock, tries = [0], []
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    (tmp_path / "barred").write_text("a")
    new_files = NewFiles(tmp_path, 5)
    for clock[0] in range(100):
        new_files.look_at_all()
        if ready := new_files.complete():
            tries.append(clock[0])
            new_files.mark_unread(ready)
    assert tries == [5, 10, 20, 40, 80]


def test_a_read_error_that_passes_loses_no_file(db, tmp_path, monkeypatch):
    write_map(tmp_path / "flat0800.24i", lambda time, lat, lon: lat * 0 + 20, hours=(8,))
    (tmp_path / "junk0800.24o").write_text("not RINEX")
    stop, heard, checksum = threading.Event(), Warnings(), load.checksum

    def failing_once(path):
        if path.name.startswith("flat"):
            if not any("Stale" in line for line in heard.lines):
                raise OSError(errno.ESTALE, "Stale file handle")
            stop.set()
        return checksum(path)

    monkeypatch.setattr(load, "checksum", failing_once)
    limit = threading.Timer(90, stop.set)
    limit.start()
    watch(db, tmp_path, Settings(watch_settle_s=0.1), Workers(reporter=heard), stop)
    limit.cancel()
    assert heard.lines.count("flat0800.24i: refused: cannot be read: Stale file handle") == 1
    assert sum(line.startswith("junk") for line in heard.lines) == 1
    files = db.rows("SELECT name, status FROM iono.source_file ORDER BY name")
    assert files == [("flat0800.24i", "loaded"), ("junk0800.24o", "refused")]


def test_a_step_waits_for_a_lull_but_not_for_ever_and_then_rests(monkeypatch):
    clock, done = [0], []
    monkeypatch.setattr("time.monotonic", lambda: clock[0])

    def work(spans):
        done.append((clock[0], spans))
        clock[0] += 3

    step = Step(work, lull_s=2, longest_s=5)
    while clock[0] < 40:
        if clock[0] in (0, 1, 20, 21, 22, 23, 24, 25, 28):
            step.ask([(after(seconds=clock[0]), after(seconds=clock[0] + 1))])
        if step.is_due():
            step.run()
        else:
            clock[0] += 1
    expected = [(3, 0, 2), (25, 20, 26), (31, 28, 29)]
    assert done == [(at, [(after(seconds=first), after(seconds=last))]) for at, first, last in expected]


def test_pieces_through_restarts_end_as_a_batch_run(db, tmp_path):
    quarters = scene(tmp_path / "all", hours=1, start=after(hours=15.5), file_minutes=15, receiver_biases=False)
    db.cli("run", tmp_path / "all")
    folder, cluster = tmp_path / "incoming", Cluster(tmp_path / "home")
    (folder / "hourly").mkdir(parents=True)
    settings = {"IONODB_HOME": tmp_path / "home", "IONODB_WATCH_SETTLE_S": 0.2}
    pieces = sorted(quarters["observations"], key=lambda path: path.name[12:])

    def bring(paths, status="loaded"):
        for path in paths:
            shutil.copy(path, folder / "hourly")
        query = "SELECT count(*) FROM iono.source_file WHERE name = ANY (%s) AND status = %s"
        eventually(lambda: watched.value(query, [path.name for path in paths], status) == len(paths))

    try:
        with Command("watch", folder, **settings) as first:
            first.says("Watching")
            watched = TestDatabase(cluster.start())
            bring(pieces[:2], "waiting")
            (folder / "hourly" / pieces[2].name).write_bytes(pieces[2].read_bytes()[:2000])  # A stalled upload.
            first.says("cut short")
            bring(quarters["navigation"] + quarters["biases"] + pieces[2:4])
            first.kill()
        shutil.copy(pieces[4], folder)
        with Command("watch", folder, **settings) as second:
            second.says("Files: ")
            cluster.stop()
            for path in pieces[5:]:
                shutil.copy(path, folder)
            second.says("the database is back")
            eventually(lambda: watched.content() == db.content())
            assert second.stop().returncode == 0
        assert watched.value("SELECT max(last_time - first_time) > '59 min' FROM iono.arc")
        assert watched.rows("SELECT kind, newest_time FROM iono.feed") == [("folder", after(hours=16.5, seconds=-48))]
    finally:
        cluster.stop()
