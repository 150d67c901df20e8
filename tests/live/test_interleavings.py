"""In whatever order the two processes of `watch` take their steps, they end at a batch run's result.

INTERLEAVING_SEEDS=0-99 tries more orders.
"""

import os
import random
from datetime import date

import pytest
from sqlalchemy import event
from support.scenes import FEWER, after, scene

from ionodb.catalog.detectors import RATE_EVENTS
from ionodb.catalog.lookup import FAMILIES
from ionodb.live.rounds import Rounds
from ionodb.outdated.adjustments import due_adjustments
from ionodb.outdated.blocks import outdated_blocks
from ionodb.outdated.pruned import outdate_day
from ionodb.outdated.station_days import outdated_station_days
from ionodb.pipeline.adjust import adjust_days
from ionodb.pipeline.calibrate import calibrate_station_day
from ionodb.pipeline.compute import compute, compute_block, revise
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.join_events import join_events
from ionodb.pipeline.workers import Workers
from ionodb.simulate import Flare, QuietDay
from ionodb.times import ALL_TIME

FIRST_SEED, LAST_SEED = map(int, os.environ.get("INTERLEAVING_SEEDS", "0-0").split("-"))
STATIONS = 3
#: An event's id has a history.
EVENTS = "SELECT to_jsonb(e) - 'id' FROM iono.event AS e ORDER BY start_time"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Five-minute files from 23:45 to 00:10, where the Sun is up, with a flare at midnight."""
    ionosphere = [QuietDay(), Flare(after(hours=16, minutes=2), 4)]
    options = {"start": after(hours=15, minutes=45), "file_minutes": 5, "slips_per_day": 300}
    made = scene(tmp_path_factory.mktemp("midnight"), STATIONS, 25 / 60, ionosphere, (36, 140), 150, **options)
    return made["navigation"] + made["biases"], sorted(made["observations"], key=lambda path: path.name[12:])


@pytest.fixture(scope="module")
def batch(databases, files):
    database = databases.new()
    database.configure(min_level_s=240, **FEWER)
    ingest(database, [*files[0], *files[1]])
    compute(database)
    return database


def revising_tasks(db, order):
    """The tasks of one revision. It pauses after each, and those of a stage end in any order."""
    with db.begin() as connection:
        station_days = outdated_station_days(connection)
    for station_id, _, day in order.sample(station_days, len(station_days)):
        yield calibrate_station_day(db, station_id, day)
    with db.begin() as connection:
        notes = due_adjustments(connection)
    yield adjust_days(db, notes, Workers())
    with db.begin() as connection:
        blocks = outdated_blocks(connection, set(FAMILIES), ALL_TIME)
    for block in order.sample(blocks, len(blocks)):
        yield compute_block(db, block)


@pytest.mark.parametrize("seed", range(FIRST_SEED, LAST_SEED + 1))
def test_any_order_of_steps_ends_as_a_batch_run(db, files, batch, seed):
    (products, observations), order = files, random.Random(seed)
    db.configure(min_level_s=240, **FEWER)
    ingest(db, products + observations[: 2 * STATIONS])
    rounds, tasks = Rounds(db, Workers(), False, 0, afterwards=lambda: None), iter(())
    waiting = observations[2 * STATIONS :]
    while waiting:
        rounds.take_in([waiting.pop(order.randrange(min(len(waiting), STATIONS + 1))) for _ in range(STATIONS)])
        for step in rounds.steps:
            for _ in range(order.choice([0, 2, 4, 12])):
                if next(tasks, "ended") == "ended":
                    tasks = revising_tasks(db, order)
            step.run()
    revise(db, Workers(), False)
    assert batch.rows("SELECT kind FROM iono.event") == [("flare",)]
    assert db.content() | {"event": db.rows(EVENTS)} == batch.content() | {"event": batch.rows(EVENTS)}


def test_detections_that_are_written_anew_during_a_joining_do_not_withdraw_their_event(databases, batch):
    db, interruptions = databases.new(batch), []

    def detect_again():
        with db.begin() as connection:
            outdate_day(connection, date(2024, 3, 21))
            blocks = outdated_blocks(connection, {RATE_EVENTS.function}, ALL_TIME)
        for block in blocks:
            compute_block(db, block)

    def interrupt(_connection, _cursor, statement, *_):
        if "joined_detections" in statement and not interruptions:
            interruptions.append(detect_again())

    feed = "SELECT id, withdrawn, position FROM iono_private.event_entry"
    detect_again()
    with db.begin() as connection:
        event.listen(connection, "before_cursor_execute", interrupt)
        join_events(connection)
    assert interruptions
    assert db.rows(feed) == batch.rows(feed)
