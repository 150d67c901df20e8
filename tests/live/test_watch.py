"""`watch`."""

import shutil

from support.commands import Command, eventually
from support.databases import TestDatabase
from support.scenes import after, scene

from ionodb.database.cluster import Cluster
from ionodb.live.watch import NewFiles


def test_a_file_is_complete_when_it_has_stopped_changing(tmp_path, monkeypatch):
    clock = [0]
    monkeypatch.setattr("ionodb.live.watch.time.monotonic", lambda: clock[0])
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
