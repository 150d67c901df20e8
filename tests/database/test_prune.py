"""Pruning takes no sample from under a result that may be computed again."""

from datetime import date

from support.scenes import after, scene

from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.prune import prune

RESULTS = "SELECT * FROM iono.station_index WHERE index_name <> 'vtec_station_smooth' ORDER BY index_name, variant, station, time"


def compute_all_again(db):
    for topic in ("samples", "levels"):
        db.rows("INSERT INTO iono_private.touched (topic, during) VALUES (%s, '[2024-03-17,2024-03-23]')", topic)
    compute(db)


def from_gps_midnight(folder):
    """The first epoch of 21 March in GPS time is at 23:59:42 UTC, so it lies in the partition of 20 March."""
    return scene(folder, 2, 0.5, start=after(hours=16))


def test_a_kept_day_keeps_its_first_epoch(db, tmp_path):
    scene(tmp_path / "old", 2, 0.25, start=after(days=-2))
    from_gps_midnight(tmp_path / "kept")
    ingest(db, [tmp_path])
    compute(db)
    kept = "SELECT min(time)::text, count(*) FROM iono.tec WHERE time > '2024-03-20'"
    samples, results = db.rows(kept), db.rows(RESULTS)
    assert samples[0][0] == "2024-03-20 23:59:42+00"
    assert prune(db, date(2024, 3, 21)).days == [date(2024, 3, 18)]
    compute_all_again(db)
    assert (db.rows(RESULTS), db.rows(kept)) == (results, samples)


def test_a_pruned_days_first_window_stays_after_a_day_without_samples(db, tmp_path):
    from_gps_midnight(tmp_path / "day")
    without_orbits = scene(tmp_path / "before", 2, 0.25)["observations"]
    ingest(db, [tmp_path / "day", *without_orbits])
    compute(db)
    results = db.rows(RESULTS)
    assert db.rows("SELECT DISTINCT status FROM iono.station_day WHERE day = '2024-03-20'") == [("waiting",)]
    assert db.value("SELECT count(*) FROM iono.station_index WHERE time < '2024-03-21'") > 0
    assert prune(db, date(2024, 3, 22)).days == [date(2024, 3, 21)]
    compute_all_again(db)
    assert (db.rows(RESULTS), db.value("SELECT count(*) FROM iono_private.sample")) == (results, 0)


def test_a_day_that_streamed_arcs_only_reach_into_is_marked(db, tmp_path):
    scene(tmp_path, 2, 0.5, start=after(hours=15.75))
    ingest(db, [tmp_path])
    # As a stream leaves them: arcs that belong to no station-day, and none that begins after midnight.
    db.rows("""
        DELETE FROM iono_private.sample USING iono_private.arc AS a
        WHERE (a.station_id, a.number, a.day) = (sample.station_id, arc_number, '2024-03-21');
        DELETE FROM iono_private.arc WHERE day = '2024-03-21';
        UPDATE iono_private.arc SET provisional = true; DELETE FROM iono_private.station_day""")
    compute(db)
    results = db.rows(RESULTS)
    assert db.value("SELECT count(*) FROM iono.station_index WHERE time >= '2024-03-21'") > 0
    days = prune(db, date(2024, 3, 22)).days
    compute_all_again(db)
    assert (db.rows(RESULTS), days) == (results, [date(2024, 3, 20), date(2024, 3, 21)])
