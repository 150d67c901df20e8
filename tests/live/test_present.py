"""The present from short files: provisional at once, and in the end as from a batch."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest
from support.scenes import FEWER, after, scene
from support.spoil import spoiled

from ionodb.live.rounds import Rounds
from ionodb.outdated.blocks import outdated_blocks
from ionodb.pipeline.compute import compute, compute_warnings, revise
from ionodb.pipeline.ingest import calibrate_outdated, ingest
from ionodb.pipeline.workers import Workers
from ionodb.times import ALL_TIME

# Ten-minute files from 23:10 to 00:30.
START = after(hours=15, minutes=10)
TEC = "SELECT time, station, satellite, rot, stec, elevation_deg FROM iono.tec WHERE provisional = %s AND time >= %s ORDER BY 1, 2, 3"
INDICES = """SELECT index_name, time, value, provisional FROM iono.region_index
             WHERE region = 'europe' AND index_name IN ('sidx', 'roti_mean', 'gix_abs') AND variant IN ('', '30-250')
               AND time >= %s ORDER BY 1, 2"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    made = scene(
        tmp_path_factory.mktemp("short"), 4, 80 / 60, radius_km=150, start=START, file_minutes=10, slips_per_day=300
    )
    in_turn = sorted(made["observations"], key=lambda path: path.name[12:])
    return made["navigation"] + made["biases"], [in_turn[at : at + 4] for at in range(0, len(in_turn), 4)]


def take_in(database, paths):
    rounds = Rounds(database, Workers(), False, 0, afterwards=lambda: None)
    rounds.take_in(paths)
    for step in rounds.steps:
        step.run()


def test_the_present_is_close_to_the_batch_and_the_end_equals_it(databases, db, files):
    products, turns = files
    db.configure(**FEWER)
    batch = databases.new(db)
    ingest(batch, products + [path for turn in turns for path in turn])
    compute(batch)
    ingest(db, products + turns[0] + turns[1] + turns[2])
    for turn in turns[3:6]:  # Over midnight, with no calibration between them.
        take_in(db, turn)

    since = after(hours=15, minutes=39, seconds=30)
    present = db.frame(TEC, True, since)
    final = batch.frame(TEC, False, since).iloc[: len(present)]
    assert db.frame(TEC, False, since).empty
    assert present[["time", "station", "satellite"]].equals(final[["time", "station", "satellite"]])
    assert present.time.max() == after(hours=16, minutes=9, seconds=12)
    assert (present.rot.fillna(0) - final.rot.fillna(0)).abs().max() < 1e-3
    miss = (present.stec - final.stec)[present.elevation_deg > 30].abs()
    assert (miss.notna().mean() > 0.8, miss.max() < 1.5) == (True, True)
    now, later = db.frame(INDICES, after(hours=15, minutes=40)), batch.frame(INDICES, after(hours=15, minutes=40))
    both = now.merge(later, on=["index_name", "time"])
    assert (set(now.index_name), now.provisional.all(), len(both)) == ({"sidx", "roti_mean", "gix_abs"}, True, len(now))
    sidx = both[both.index_name == "sidx"]
    assert list(sidx.value_x) == pytest.approx(list(sidx.value_y), abs=1e-3)
    assert db.value("SELECT sum(samples) FROM iono.arc") == db.value("SELECT count(*) FROM iono.tec")

    calibrate_outdated(db, Workers())
    take_in(db, turns[6] + turns[7])
    revise(db, Workers(), False)
    assert db.content() == batch.content()


def test_what_is_computed_just_before_a_tail_does_not_stay_provisional(db, files, tmp_path):
    products, turns = files
    db.configure(**FEWER)
    # The tail then begins at 23:30:12, within a minute of the last SIDX of the minute before.
    first_epoch = spoiled(turns[2][0], tmp_path / "first.rnx", keep=lambda second: second % 600 == 0)
    ingest(db, [*products, turns[1][0], first_epoch])
    rest = spoiled(turns[2][0], tmp_path / "rest.rnx", keep=lambda second: second % 600 > 0)
    take_in(db, [rest])
    compute_warnings(db, START, after(hours=16), Workers(), False)  # As a revision does that the files overtake.
    flagged = "SELECT min(time) FROM iono.region_index WHERE provisional"
    assert db.value(flagged) == after(hours=15, minutes=30)
    revise(db, Workers(), False)
    assert db.value(flagged) is None


def test_a_tail_goes_when_its_file_is_removed(databases, db, files, tmp_path):
    products, turns = files
    db.configure(**FEWER)
    batch, copy = databases.new(db), tmp_path / turns[2][0].name
    for each in (db, batch):
        ingest(each, [*products, turns[0][0], turns[1][0]])
    shutil.copy(turns[2][0], copy)
    take_in(db, [copy])
    assert db.value("SELECT count(*) FROM iono.tec WHERE provisional") > 100
    assert db.cli("remove", "file", copy, "--yes").returncode == 0
    compute(batch)
    assert db.content() == batch.content()


def test_a_closing_epoch_leaves_no_tail_on_a_day_that_has_no_file(databases, db, tmp_path):
    # No multiple of 1000 minutes is near, so this is one file from 23:50 to 00:00.
    made = scene(tmp_path, 1, 10.5 / 60, start=after(hours=15, minutes=50), slips_per_day=0, file_minutes=1000)
    (whole,) = made["observations"]

    def slip_at_midnight(second, _, numbers):
        return numbers if second else [*numbers[:3], numbers[3] + 1000]

    first = spoiled(whole, tmp_path / "first.rnx", keep=lambda second: 0 < second < 86_100)
    closed = spoiled(whole, tmp_path / "closed.rnx", slip_at_midnight, keep=lambda second: not 0 < second < 86_100)
    db.configure(**FEWER)
    ingest(db, [*made["navigation"], first])
    batch = databases.new(db)
    take_in(db, [closed])
    assert db.value("SELECT count(*) FROM iono.tec WHERE provisional") > 10
    ingest(batch, [closed])
    for each in (db, batch):
        compute(each)
    assert db.content() == batch.content()


def test_a_file_from_the_future_leaves_the_others_their_present(db, files, tmp_path):
    products, turns = files
    db.configure(**FEWER)
    ingest(db, products + turns[0])
    ahead = scene(tmp_path, 5, 1 / 12, start=datetime.now(UTC).replace(microsecond=0) + timedelta(hours=3))
    take_in(db, [*turns[1], ahead["observations"][-1]])
    assert db.value("SELECT count(DISTINCT station) FROM iono.tec WHERE provisional") == 4


def test_revising_cuts_flares_into_slices_newest_first_but_not_what_reads_hours_back(db, files):
    products, turns = files
    ingest(db, products + [turn[0] for turn in turns])
    with db.begin() as connection:
        flares, fronts = (
            [block.limits for block in outdated_blocks(connection, {name}, ALL_TIME, timedelta(hours=1))]
            for name in ("rate_events", "front_events")
        )
    at = flares.index((after(hours=16), after(hours=17)))
    assert flares[at + 1] == (after(hours=15), after(hours=16))
    assert min(end - start for start, end in fronts) > timedelta(hours=1)
