"""Alerts: raised, stored, posted and pushed."""

import shutil
from collections import namedtuple
from datetime import UTC, datetime, timedelta

import pytest
from support.scenes import START, after, scene
from support.servers import serving, webhook
from websockets.exceptions import ConnectionClosed, InvalidStatus

from ionodb.alerts.episodes import Trigger
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.simulate import Flare, QuietDay
from ionodb.times import floor_time

RULE = "alert", "add", "flare", "--index", "sidx", "--region", "europe", "--threshold", 5, "--min-duration", 60
Point = namedtuple("Point", "time value")


def flare(folder, start=START, **more):
    return scene(folder, 3, 0.5, [QuietDay(), Flare(start + timedelta(minutes=16))], start=start, **more)


def run(db, *paths, notify=False):
    ingest(db, paths)
    compute(db, ["sidx"], notify=notify)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("values", "alerts"),
    [
        ([0, 6, 6, 4.5, 6, 6, 3, 0], [(1, 6)]),  # A dip that stays above the clear level.
        ([6, 6, 3, 6, 6], [(0, 2), (3, None)]),
        ([0, 9, 0, 9, 4.5, 9, 0], []),  # Each is too short.
        ([9, 4.5, 6, 6, 0], [(2, 4)]),
        ([6, 6, None, None, None, 6, 0], [(0, 1)]),  # A gap ends it.
    ],
)
def test_duration_and_hysteresis(values, alerts, sign):
    minute = timedelta(minutes=1)
    trigger = Trigger(5 * sign, 4 * sign, sign < 0, minute, 3 * minute)
    points = [Point(after(minutes=k), sign * value) for k, value in enumerate(values) if value is not None]
    found = [(trigger.alarming(each)[0].time, each.end) for each in trigger.runs(points) if trigger.alarming(each)]
    assert found == [(after(minutes=start), end and after(minutes=end)) for start, end in alerts]


def test_a_flare_raises_exactly_one_alert_a_quiet_day_none_and_history_is_not_sent(db, tmp_path):
    scene(tmp_path / "quiet", 3, 2, start=after(days=-1))
    flare(tmp_path / "flare")
    with webhook() as (url, posts):
        db.cli(*RULE, "--webhook", url)
        db.cli("alert", "add", "crowd", "--index", "sidx", "--threshold", 5, "--min-count", 500)
        run(db, tmp_path / "quiet")
        assert db.rows("TABLE iono.alert") == []
        run(db, tmp_path / "flare")
        db.cli("compute", "sidx")
        (alert,) = db.frame("TABLE iono.alert").itertuples()
        assert (alert.rule, alert.state, posts) == ("flare", "cleared", [])
        # The paper's flare is steepest two minutes before its maximum.
        assert alert.peak == pytest.approx(10.5, abs=1)
        assert abs(alert.peak_time - after(minutes=14)) <= timedelta(seconds=45)

        listed = db.cli("alert", "list").stdout
        assert ("cleared" in listed, "secret-path" in listed) == (True, False)
        assert db.cli("alert", "remove", "flare").returncode == 0
        assert "hold 1 alert" in db.cli(*RULE, "--webhook", url, "--notify").stdout
    assert [(post["event"], post["alert"]["state"]) for *_, post in posts] == [("raised", "cleared")]
    assert not db.value("SELECT has_table_privilege('iono_reader', 'iono_private.webhook', 'SELECT')")


def test_live_data_is_posted_at_least_once_in_order_and_pushed(db, tmp_path):
    start = floor_time(datetime.now(UTC), timedelta(minutes=15)) - timedelta(hours=1)
    files = flare(tmp_path / "flare", start, file_minutes=15)
    first, second = files["observations"][::2], files["observations"][1::2]
    events = "subscription { alerts%s { id event cursor alert { id state peak } } }"
    values = 'subscription { changes(index: "sidx", region: {name: "europe"}) { changes { time value } } }'
    with (
        webhook(500, 503) as (url, posts),
        serving(url=db.url) as server,
        server.subscribed(events % "") as next_event,
        server.subscribed(values) as next_values,
    ):
        assert next_values()["data"]["changes"]["changes"] == []
        db.cli(*RULE, "--webhook", url)
        run(db, *files["navigation"], *first)
        raised = next_event()["data"]["alerts"]
        assert (raised["event"], raised["alert"]["state"]) == ("RAISED", "ACTIVE")
        assert len(next_values()["data"]["changes"]["changes"]) == 29
        assert "did not take an alert (HTTP 500)" in db.cli("compute", "sidx").stderr
        assert "ionodb_alert_events_unsent 1.0" in server.http.get("/metrics").text

        run(db, *second)
        cleared = next_event()["data"]["alerts"]
        assert (cleared["event"], cleared["alert"]["id"]) == ("CLEARED", raised["alert"]["id"])
        for _ in range(3):
            db.cli("compute", "sidx")
        ids = raised["id"], cleared["id"]
        assert [post[:2] for post in posts] == [(500, ids[0]), (503, ids[0]), (204, ids[0]), (204, ids[1])]
        assert [post["id"] for *_, post in posts] == [key for _, key, _ in posts]
        assert server.ask("{ alerts { alerts { rule state } } }")["alerts"] == [{"rule": "flare", "state": "CLEARED"}]

        # A reissue without the flare takes the alert back; a client that was away catches up.
        shutil.rmtree(tmp_path / "flare")
        scene(tmp_path / "flare", 3, 0.5, start=start, file_minutes=15)
        run(db, tmp_path / "flare")
        with server.subscribed(events % f'(after: "{raised["cursor"]}")') as missed:
            assert [missed()["data"]["alerts"]["event"] for _ in range(2)] == ["CLEARED", "WITHDRAWN"]


def test_subscriptions_keep_the_rules_of_the_api(db):
    query, token = 'subscription { changes(index: "%s") { index } }', {"Authorization": "Bearer one"}
    with serving(url=db.url, api_tokens="one", max_subscriptions=1) as server:
        with pytest.raises(ConnectionClosed), server.subscribed(query % "sidx"):
            pass
        with pytest.raises(InvalidStatus), server.subscribed(query % "sidx", token, origin="https://other.example"):
            pass
        with server.subscribed(query % "sidz", token) as answer:
            assert "did you mean 'sidx'" in str(answer())
        with server.subscribed(query % "sidx", additional_headers=token) as answer:
            assert answer() == {"data": {"changes": {"index": "sidx"}}}
            with server.subscribed(query % "sidx", token) as another:
                assert "max_subscriptions" in str(another())


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        (["--index", "sidz"], "did you mean 'sidx'"),
        (["--index", "kp"], "needs a stored index"),
        (["--clear", 6], "must not be above"),
        (["--threshold", "nan"], "must be numbers"),
        (["--webhook", "mailto:me"], "starts with http"),
        (["--webhook", "http://127.0.0..1/"], "names a host"),
    ],
)
def test_a_wrong_rule_is_refused(db, more, complaint):
    result = db.cli(*RULE, *more)
    assert (result.returncode, db.rows("TABLE iono.alert_rule")) == (2, [])
    assert complaint in result.stderr
