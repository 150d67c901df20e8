"""The change feed misses and repeats nothing."""

from concurrent.futures import ThreadPoolExecutor

from support.scenes import after, scene
from support.servers import serving

from ionodb.client import Client
from ionodb.outdated.planning import plan
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.result_writer import ResultWriter
from ionodb.pipeline.workers import Workers


class Follower:
    """A downstream copy of one index, kept only through the feed."""

    def __init__(self, url, index):
        self.url, self.index, self.cursor, self.copy = url, index, None, {}

    def poll(self):
        with Client(self.url) as client:
            changes = client.changes(self.index, self.cursor)
        self.cursor = changes.attrs["cursor"]
        for row in changes.itertuples():
            key = row.time.to_pydatetime(), (row.place if isinstance(row.place, str) else (row.lat, row.lon))
            if row.value is None or row.value != row.value:
                self.copy.pop(key, None)
            else:
                assert self.copy.get(key) != (row.value, row.n), "a repeat"
                self.copy[key] = row.value, row.n
        return len(changes)


def stored(db, index):
    rows = db.rows("SELECT time, region, value, n FROM iono.region_index WHERE index_name = %s", index)
    rows += [
        (t, (y, x), v, n)
        for t, y, x, v, n in db.rows(
            "SELECT time, lat, lon, value, n FROM iono.cell_index WHERE index_name = %s", index
        )
    ]
    return {(time, place): (value, n) for time, place, value, n in rows}


def test_a_copy_stays_equal_through_concurrent_writers_and_recomputation(db, tmp_path):
    for hour in range(0, 24, 6):
        scene(tmp_path / "first", 4, 0.5, start=after(hours=hour))
    scene(tmp_path / "reissue", 4, 0.3, seed=5)
    ingest(db, [tmp_path / "first"])
    with serving(url=db.url, max_rows=97) as server, ThreadPoolExecutor() as pool:
        followers = [Follower(server.url, index) for index in ("sidx", "atag_y")]
        for _ in range(2):
            writers = [pool.submit(compute, db, ["sidx", "atag"], workers=Workers(2)) for _ in range(2)]
            while not all(writer.done() for writer in writers):
                [follower.poll() for follower in followers]
            [writer.result() for writer in writers]
            for follower in followers:
                follower.poll()
                assert follower.copy == stored(db, follower.index) != {}
            ingest(db, [tmp_path / "reissue"])

        db.rows("UPDATE iono_private.job SET signature = ''")
        assert compute(db, ["sidx", "atag"]).blocks > 0
        assert [follower.poll() for follower in followers] == [0, 0]


def test_a_writer_that_starts_first_and_commits_last_is_not_missed(db, tmp_path):
    scene(tmp_path, 2, 1)
    ingest(db, [tmp_path])
    with db.begin() as connection:
        job = next((job_id, *job) for job_id, job in plan(connection).items() if job[0].function == "sidx")
    with serving(url=db.url) as server:
        follower = Follower(server.url, "sidx")
        with db.begin() as slow:
            first = ResultWriter(slow, *job)
            first.write((after(minutes=0), after(minutes=30)))
            with db.begin() as quick:
                second = ResultWriter(quick, *job)
                second.write((after(minutes=30), after(minutes=60)))
                second.finish()
            assert follower.poll() == second.rows
            first.finish()
        assert follower.poll() == first.rows
        assert follower.copy == stored(db, "sidx")
        now = server.ask('{ changes(index: "sidx", fromNow: true) { changes { n } pageInfo { endCursor } } }')
        assert (now["changes"], bool(now["pageInfo"]["endCursor"])) == ([], True)
