"""Logins and proxies."""

import base64
import contextlib
import gc
import socket
import socketserver
import threading
from datetime import date

import pytest
from sqlalchemy import select
from support.archives import Archive, recorded_at
from support.databases import Warnings
from support.scenes import after
from support.servers import http_server

from ionodb.alerts.announce import Announcer
from ionodb.alerts.rules import EventRule, add_rule
from ionodb.alerts.webhooks import deliver
from ionodb.client import ApiError, Client
from ionodb.errors import UsageError
from ionodb.store.models import AlertRule

DAYS = [date(2021, 12, day) for day in range(21, 28)]
STATIONS = ["ACOR", "BRUX", "BOR100POL"]
LOGIN_PAGE = b'<form method="post"><input name="user"><input name="secret" type="password"></form>'


class Earthdata(Archive):
    """It sends a client with no cookie to log in at `localhost`. `logins` are those that arrive there."""

    def __init__(self, refusal):
        super().__init__({f"2021/{day:%j}/acor{day:%j}0.21o.gz": recorded_at(43, -8) for day in DAYS})
        self.refusal, self.logins = refusal, []

    def __call__(self, request):
        port = request.server.server_port
        if request.path.startswith("/oauth?"):
            login = base64.b64decode(request.headers.get("Authorization", "")[6:]).decode()
            self.logins.append(login)
            way_back = f"http://127.0.0.1:{port}{'/back?' * (login == 'me:right')}{request.path[7:]}"
            status = 302 if login == "me:right" else self.refusal
            request.reply(status, LOGIN_PAGE * (status == 200), Location=way_back, Content_Type="text/html")
        elif request.path.startswith("/back?"):
            request.reply(302, Location=request.path[6:], Set_Cookie="session=1; Path=/")
        elif "session" in request.headers.get("Cookie", ""):
            super().__call__(request)
        else:
            request.reply(302, Location=f"http://localhost:{port}/oauth?{request.path}")


def fetch_from_earthdata(tmp_path, password, refusal=401, days=DAYS):
    if password:
        (tmp_path / "netrc").write_text(f"machine localhost login me password {password}\n")
    archive = Earthdata(refusal)
    with http_server(archive) as archive.url:
        return archive.fetch(tmp_path, days, "observations orbits", STATIONS), archive.logins


@pytest.mark.parametrize("refusal", [401, 403, 200])
def test_a_wrong_password_is_sent_once(tmp_path, refusal):
    report, logins = fetch_from_earthdata(tmp_path, "wrong", refusal)
    assert logins == ["me:wrong"]
    assert len(report.missing) == 7 * 4
    assert all("localhost refused the login in ~/.netrc" in cause for cause in report.missing.values())


def test_a_login_server_that_refuses_by_redirect_gets_the_password_twice_at_most(tmp_path):
    report, logins = fetch_from_earthdata(tmp_path, "wrong", 302)
    assert 1 <= logins.count("me:wrong") <= 2
    assert all("refused the login" in cause for cause in report.missing.values())


def test_the_right_password_opens_the_archive(tmp_path):
    assert len(fetch_from_earthdata(tmp_path, "right")[0].fetched) == 7


def test_a_barred_folder_or_file_does_not_cost_a_good_login(mock, tmp_path):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password right\n")
    mock.files |= {"2021/355/": 403, "2021/355/acor3550.21d.Z": 403, "2021/355/acor3550.21o.gz": recorded_at(43, -8)}
    assert len(mock.fetch(tmp_path, DAYS[:1], "observations", ["ACOR"]).fetched) == 1


@pytest.mark.parametrize("open_root", [False, True])
def test_a_wrong_login_that_gets_403_goes_to_one_folder_and_one_file(tmp_path, open_root):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password wrong\n")
    archive, with_login = Archive({}), []

    def answer(request):
        if "Authorization" in request.headers:
            with_login.append(request.path)
        request.reply(200 if open_root and request.path.startswith("/?") else 403)

    with http_server(answer) as archive.url:
        report = archive.fetch(tmp_path, DAYS, "observations", ["ACOR"])
    assert [path.endswith("/") for path in with_login] == [True, False]
    assert ["refused the login" in cause for cause in report.missing.values()] == [True] * len(DAYS)


def test_a_busy_server_does_not_vouch_for_a_login(mock, tmp_path):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password wrong\n")
    mock.files |= {"2021/355/codg3550.21i.Z": 500, "2021/355/CODG3550.21I.Z": 403}
    assert "refused the login" in mock.fetch(tmp_path, DAYS[:1], "maps").missing["codg maps for 2021-12-21"]


@pytest.mark.parametrize("refusal", [401, 200])
def test_without_a_login_the_message_names_the_host_that_wants_one(tmp_path, refusal):
    report, logins = fetch_from_earthdata(tmp_path, None, refusal)
    assert len(logins) <= 8  # Each thread may have been on its way there.
    assert all("localhost needs a valid login" in cause for cause in report.missing.values())


@contextlib.contextmanager
def socks_proxy(greeting=b"\5\0"):
    """SOCKS 5 (RFC 1928) for one GET a connection, to 127.0.0.1 only. It gives its address and the ports asked for."""
    ports = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.rfile.read(self.rfile.read(2)[1])
            self.wfile.write(greeting)
            if greeting not in (b"", b"\5\0"):
                return
            if (request := self.rfile.read(10))[:8] == b"\5\1\0\1\x7f\0\0\1":
                ports.append(int.from_bytes(request[8:]))
                self.wfile.write(b"\5\0\0\1" + bytes(6))
                with socket.create_connection(("127.0.0.1", ports[-1])) as target:
                    target.sendall(b"".join(iter(self.rfile.readline, b"\r\n")) + b"\r\n")
                    self.wfile.writelines(iter(lambda: target.recv(65536), b""))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"socks5://127.0.0.1:{server.server_address[1]}", ports
        finally:
            server.shutdown()


def test_a_socks_proxy_is_used(mock, tmp_path, monkeypatch):
    mock.files["2021/355/acor3550.21o.gz"] = recorded_at(43, -8)
    with socks_proxy() as (address, ports):
        monkeypatch.setenv("ALL_PROXY", address)
        assert len(mock.fetch(tmp_path, DAYS[:1], "observations", ["ACOR"]).fetched) == 1
    assert ports == [int(mock.url.rpartition(":")[2])] * 2


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # httpcore leaves the socket of a failed handshake open.
@pytest.mark.parametrize(
    ("greeting", "cause"), [(b"HTTP/1.0 400 Bad\r\n\r\n", "does not speak SOCKS 5"), (b"", "no data for 0.5 s")]
)
def test_a_proxy_that_speaks_something_else_or_nothing(mock, tmp_path, monkeypatch, greeting, cause):
    monkeypatch.setenv("IONODB_NETWORK_TIMEOUT_S", "0.5")
    with socks_proxy(greeting) as (address, _):
        monkeypatch.setenv("ALL_PROXY", address)
        assert cause in mock.fetch(tmp_path, DAYS[:1], "maps").missing["codg maps for 2021-12-21"]
    gc.collect()


@pytest.mark.parametrize(
    ("name", "value"), [("ALL_PROXY", "socks4://me:secret@127.0.0.1:9"), ("https_proxy", "http://127.0.0.1:port")]
)
def test_a_proxy_that_cannot_be_used_is_named_without_its_password(mock, tmp_path, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(UsageError, match=f"^{name} must be an address") as error:
        mock.fetch(tmp_path, DAYS, "orbits")
    assert "secret" not in str(error.value)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_proxy_that_speaks_something_else_leaves_an_alert_in_line(db, mock, monkeypatch):
    with db.begin() as connection:
        add_rule(connection, EventRule("flare", "flare", webhook=mock.url))
        rule_id = connection.scalar(select(AlertRule.id))
        values = dict.fromkeys(("start_time", "last_time", "peak_time"), after()) | {"peak": 9, "n": 3}
        Announcer(connection, rule_id, notify=True).store(None, values | {"state": "active", "provisional": False})
    warnings = Warnings()
    with socks_proxy(b"HTTP/1.0 400 Bad\r\n\r\n") as (address, _):
        monkeypatch.setenv("ALL_PROXY", address)
        deliver(db, mock.settings(), warnings)
        with Client(mock.url) as client, pytest.raises(ApiError, match="no GraphQL answer"):
            client.indices()
    assert ["it stays in line" in line for line in warnings.lines] == [True]
    gc.collect()
