"""What casters answer, and the position that some wait for."""

import contextlib
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from support import rtcm
from support.commands import eventually
from support.databases import Warnings
from support.scenes import FEWER, START, scene

from ionodb.gnss.geometry import earth_fixed
from ionodb.live import gga, ntrip
from ionodb.live.ntrip_answers import Refused
from ionodb.live.stream import stream
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.workers import Workers
from ionodb.settings import Settings
from ionodb.simulate import QuietDay, Simulation, scattered_sites
from ionodb.tec.loaders import Hints

FRAME = rtcm.message((12, 1005), (140, 0))
OK = b"HTTP/1.1 200 OK\r\n"
TABLE = (
    'STR;NEAR;Ume\xe5";"N;RTCM 3.2;1074(1);2;GPS;X;SWE;63.58;340.5;1;1;x;none;B;N;0;\r\n'
    "STR;ZERO;x;RTCM 3.2;;2;GPS;X;SWE;0.00;0.00;1;0;x;none;B;N;0;\r\n"
    "STR;SLOW;x;RTCM 3.2;;2;GPS;X;SWE;60.00;10.00;0;0;x;none;B;N;0;\r\nENDSOURCETABLE\r\n"
).encode("latin-1")


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(ntrip, "SILENCE_S", 0.1)
    monkeypatch.setattr(ntrip, "POSITION_EVERY_S", 0.1)


@contextlib.contextmanager
def caster(answer, table=TABLE):
    """`answer(connection, headers)` serves a mount point. Gives the port."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            request, *lines = iter(lambda: self.rfile.readline().strip().decode(), "")
            with contextlib.suppress(ConnectionError):
                if request.startswith("GET / "):
                    self.wfile.write(b"SOURCETABLE 200 OK\r\nServer: x\r\n\r\n" + table)
                else:
                    answer(self, dict(line.split(": ", 1) for line in lines))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            ntrip._read_table.cache_clear()


def client(port, name="M", given=None):
    return ntrip.Client(ntrip.Mount("127.0.0.1", port, name), 30, given)


@pytest.mark.parametrize(
    ("answer", "kind", "cause"),
    [
        (b"ICY 401 Unauthorized\r\n\r\n", Refused, "needs a valid login"),
        (b"ERROR - Bad Password\r\n", Refused, "needs a valid login"),
        (b"HTTP/1.1 409 Conflict\r\n\r\n", ConnectionError, "in use"),
        (b"ICY 503 Busy\r\n", ConnectionError, "answers 503"),
        (b"HTTP/1.1 302 Found\r\nLocation: /OTHER\r\n\r\n", Refused, r"moved to http://127\.0\.0\.1:\d+/OTHER;"),
        (
            b"HTTP/1.1 301 Moved\r\nLocation: https://me:secret@new.invalid/M\r\n\r\n",
            Refused,
            "to https://new.invalid/M;",
        ),
        (OK + b"Content-Type: text/plain\r\n\r\n" + TABLE, Refused, "no such mount point"),
        (
            OK + b"Transfer-Encoding: chunked\r\n\r\n10\r\nENDSOURCETABLE\r\n\r\n0\r\n\r\n",
            Refused,
            "no such mount point",
        ),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", Refused, "HTTP 400"),
        (OK + b"Content-Type: text/html\r\n\r\n<html>", Refused, "not an NTRIP caster"),
        (b"SSH-2.0-OpenSSH\r\n", Refused, "not an NTRIP caster"),
    ],
)
def test_each_answer_is_told_for_what_it_is(answer, kind, cause):
    with caster(lambda connection, _: connection.wfile.write(answer)) as port, pytest.raises(kind, match=cause):
        list(client(port).received())


def test_a_gga_sentence():
    time = datetime(2024, 3, 20, 12, 35, 19, tzinfo=UTC)
    text = gga.sentence(gga.Place(-8.1173, 11.999_999_999, 545.4), time)
    body, checksum = text[1:].split("*")
    assert body == "GPGGA,123519.00,0807.0380,S,01200.0000,E,1,10,1.0,545.4,M,0.0,M,,"
    assert int(checksum, 16) == sum((sum(byte >> bit & 1 for byte in body.encode()) % 2) << bit for bit in range(8))


@pytest.mark.parametrize("head", [b"ICY 200 OK\r\n\r\n", OK + b"\r\n"])
@pytest.mark.parametrize(
    ("name", "given", "sent"),
    [
        ("NEAR", None, "6334.8000,N,01930.0000,W"),
        ("NEAR", gga.Place(50.5, 4.25), "5030.0000,N,00415.0000,E"),
        ("UNLISTED", gga.Place(50.5, 4.25), "5030.0000,N,00415.0000,E"),
    ],
)
def test_a_mount_point_that_waits_for_a_position_gets_it_again_and_again(head, name, given, sent):
    heard = []

    def answer(connection, _):
        connection.wfile.write(head)
        for _ in range(2):
            heard.append(connection.rfile.readline().decode())
            connection.wfile.write(FRAME)
        connection.rfile.read()

    with caster(answer) as port, contextlib.closing(client(port, name, given).received()) as pieces:
        data = b""
        while data.count(FRAME) < 2:
            data += next(pieces)
    assert [(line[:6], line[17:41], line[-2:]) for line in heard] == [("$GPGGA", sent, "\r\n")] * 2


@pytest.mark.parametrize("otherwise", [b"HTTP/1.1 400 Bad Request\r\n\r\n", OK + b"\r\n"])
def test_a_caster_that_hangs_up_gets_the_position_with_the_next_request(otherwise):
    def answer(connection, headers):
        connection.wfile.write(OK + b"\r\n" + FRAME if "6334.8000,N" in headers.get("Ntrip-GGA", "") else otherwise)
        connection.connection.shutdown(1)
        connection.rfile.read()

    with caster(answer) as port:
        near = client(port, "NEAR")
        with contextlib.suppress(ConnectionError):
            assert list(near.received()) == []
        assert list(near.received()) == [FRAME]
        with pytest.raises(Refused, match="needs a position; give --position"):
            list(client(port, "ZERO").received())


def test_a_mount_point_that_needs_no_position_is_sent_none():
    heard = []

    def answer(connection, _):
        connection.wfile.write(OK + b"\r\n")
        eventually(lambda: slow.listing)
        connection.wfile.write(FRAME)
        connection.connection.shutdown(1)
        heard.append(connection.rfile.read())

    with caster(answer) as port:
        slow = client(port, "SLOW", gga.Place(50, 4))
        assert list(slow.received()) == [FRAME]
    assert heard == [b""]


def test_the_station_is_where_the_stream_says_and_not_where_the_caster_was_asked(db):
    (site,) = scattered_sites(1, 48, 10, 1)
    first, second, third = list(
        rtcm.simulated_stream(Simulation([site], START, 0.025, [QuietDay()], "G"), site).values()
    )
    position, stop, reporter = rtcm.position_message(site), threading.Event(), Warnings()

    def answer(connection, _):
        connection.wfile.write(OK + b"\r\n")
        connection.rfile.readline()
        connection.wfile.write(first.removeprefix(position))
        try:
            eventually(lambda: db.value("SELECT count(newest_time) FROM iono.feed"))
            connection.wfile.write(position + second + third)
            eventually(lambda: db.value("SELECT count(DISTINCT time) FROM iono.tec") == 3)
        finally:
            stop.set()

    with caster(answer) as port:
        hints = Hints(position_m=tuple(earth_fixed(48.3, 10.3)), date=START)
        stream(db, [f"ntrip://127.0.0.1:{port}/NEAR"], Settings(), Workers(1, reporter=reporter), stop, hints)
    assert db.rows("SELECT name, lat FROM iono.station") == [("NEAR", pytest.approx(site.lat_deg))]
    assert reporter.lines[:2] == [
        "NEAR: the caster is sent the position 48.30, 10.30",
        "NEAR: it comes from a network; if its station is virtual, its TEC is modelled and not measured",
    ]


def test_a_stream_tells_once_that_the_other_indices_fail_and_makes_them_later(db, tmp_path, monkeypatch):
    monkeypatch.setattr("ionodb.live.stream.FULL_COMPUTE_S", 0.05)
    db.configure(**FEWER)
    ingest(db, [path for paths in scene(tmp_path, 1, 0.5).values() for path in paths])
    stop, reporter = threading.Event(), Warnings()

    def told():
        return [line for line in reporter.lines if line.startswith("computing the other indices has failed")]

    def answer(connection, _):
        connection.wfile.write(OK + b"\r\n")
        stop.wait()

    with caster(answer) as port, ThreadPoolExecutor(1) as thread:
        try:
            with db.failing("station_result"):
                ended = thread.submit(
                    stream, db, [f"ntrip://127.0.0.1:{port}/IDLE"], Settings(), Workers(1, reporter), stop
                )
                eventually(told)
                failures = "SELECT xact_rollback FROM pg_stat_database WHERE datname = current_database()"
                at_first = db.value(failures)
                eventually(lambda: db.value(failures) > at_first + 2)
            eventually(
                lambda: db.value("SELECT count(*) FROM iono.station_index WHERE index_name = 'vtec_station_smooth'")
            )
        finally:
            stop.set()
        ended.result()
    assert ["it went wrong" in line for line in told()] == [True]
