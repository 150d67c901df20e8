"""Considerate HTTP: few connections to a host, retries, and logins that stay with their host."""

import contextlib
import email.utils
import io
import re
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain
from typing import IO

import httpx
import socksio

from ionodb import __version__
from ionodb.backoff import backoff_s
from ionodb.errors import IonodbError
from ionodb.logins import netrc_logins
from ionodb.proxies import http_client
from ionodb.settings import Settings
from ionodb.times import as_utc

MAX_BYTES = 2 << 30
MAX_PAGE_BYTES = 64 << 20
#: A host that asks for a longer pause is left alone for the rest of the run.
MAX_PAUSE_S = 300
_MAX_REDIRECTS = 10
#: On the way to one file, which may lie behind two services.
_MAX_LOGINS = 2
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_PASSWORD_FIELD = re.compile(rb"""<input[^>]{0,500}type=["']?password""", re.IGNORECASE)
_LOGIN_PAGE_BYTES = 1 << 20


class Unavailable(IonodbError):
    """An address does not give its file."""


class NotFound(Unavailable):
    """The server says that there is no such file."""


class LoginNeeded(Unavailable):
    """The server wants a login, and there is none or it is refused."""


class _TooLarge(Unavailable):
    pass


class _TryAgain(Exception):
    """`whole_host` is true if other files there would fare no better."""

    def __init__(self, cause: str, whole_host: bool, pause_s: float | None = None) -> None:
        super().__init__(cause)
        self.whole_host, self.pause_s = whole_host, pause_s


@dataclass
class _Host:
    slots: threading.Semaphore
    quiet_until: float = 0
    failure: str = ""
    #: Why it lets nobody in, once it has said so.
    closed: str = ""
    took_login: bool = False
    #: It has answered a login with 403 for a folder, which may mean that either is no good.
    barred_folder: bool = False


@dataclass
class Downloader:
    """Safe to share between threads. Setting `stopping` ends all downloads soon."""

    settings: Settings
    stopping: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        self._logins = netrc_logins()
        self._login_turn = threading.RLock()
        self._hosts: dict[bytes, _Host] = {}
        headers = {"User-Agent": f"ionodb/{__version__}", "Accept-Encoding": "identity"}
        self._http = http_client(headers=headers, timeout=self.settings.network_timeout_s)

    def close(self) -> None:
        self._http.close()

    def page(self, address: str) -> str:
        """A folder's listing."""
        buffer = io.BytesIO()
        self.save(address, buffer, MAX_PAGE_BYTES)
        return buffer.getvalue().decode("latin-1")

    def first_bytes(self, address: str, size: int) -> bytes:
        """The start of a file. The transfer is broken off there."""
        buffer = io.BytesIO()
        with contextlib.suppress(_TooLarge):
            self.save(address, buffer, size)
        return buffer.getvalue()[:size]

    def save(self, address: str, file: IO[bytes], limit: int = MAX_BYTES) -> None:
        """Write the content at an address to a file."""
        url, attempt = httpx.URL(address), 0
        host = self._host(url)
        while not (host.failure or self.stopping.is_set()):
            file.seek(0)
            file.truncate()
            try:
                return self._follow(url, file, limit)
            except _TryAgain as problem:
                pause_s = problem.pause_s
                if pause_s is None:
                    pause_s = backoff_s(attempt, self.settings.fetch_backoff_s)
                if attempt == self.settings.fetch_retries or pause_s > MAX_PAUSE_S:
                    if problem.whole_host:
                        host.failure = str(problem)
                    raise Unavailable(str(problem)) from None
                if problem.whole_host:
                    host.quiet_until = max(host.quiet_until, time.monotonic() + pause_s)
                self.stopping.wait(pause_s)
                attempt += 1
        raise Unavailable(host.failure or "interrupted")

    def _host(self, url: httpx.URL) -> _Host:
        return self._hosts.setdefault(url.netloc, _Host(threading.Semaphore(self.settings.fetch_connections)))

    def _follow(self, url: httpx.URL, file: IO[bytes], limit: int) -> None:
        try:
            self._get(url, file, limit)
        except (httpx.UnsupportedProtocol, httpx.InvalidURL):
            raise Unavailable("it redirects to an address that is not HTTP") from None
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise _TryAgain(f"cannot connect ({error})", True) from None
        except socksio.ProtocolError:
            raise _TryAgain("cannot connect (the proxy does not speak SOCKS 5)", True) from None
        except httpx.TimeoutException:
            raise _TryAgain(f"no data for {self.settings.network_timeout_s:g} s", not file.tell()) from None
        except httpx.RequestError:
            raise _TryAgain("the transfer was cut off", False) from None

    def _get(self, url: httpx.URL, file: IO[bytes], limit: int) -> None:
        """Receive what is at the end of the redirects.

        A few failed logins lock an account. So one is under way at a time, and one that fails is the last.
        """
        secure, first_host, last_host, arrivals = False, url.host, url.host, Counter[str]()
        with contextlib.ExitStack() as logging_in:
            for _ in range(_MAX_REDIRECTS):
                secure |= url.scheme == "https"
                host, sent_here = self._host(url), url.host != last_host
                if url.host in self._logins:
                    logging_in.enter_context(self._login_turn)
                    arrivals[url.host] += sent_here
                    if arrivals[url.host] > _MAX_LOGINS:  # Some refuse a login by sending the client back.
                        self._give_up_login(url)
                if host.closed and sent_here:  # A login server has nothing else to give.
                    raise LoginNeeded(host.closed)
                if url.host in self._logins and host.barred_folder and not host.took_login and url.path.endswith("/"):
                    raise Unavailable("HTTP 403 for a folder; no other is asked for until a file shows a good login")
                # A redirect from HTTPS to plain HTTP must not bare a password.
                login = self._logins.get(url.host) if url.scheme == "https" or not secure else None
                with host.slots:
                    self.stopping.wait(host.quiet_until - time.monotonic())
                    with self._http.stream("GET", url, auth=login) as response:
                        chunks = self._past_login(response, bool(login), url.host != first_host)
                        if response.next_request is None:
                            logging_in.close()
                            return self._receive(response, chunks, file, limit)
                        last_host, url = url.host, response.next_request.url
        raise Unavailable("it redirects in a circle; a login in ~/.netrc may be missing")

    def _past_login(self, response: httpx.Response, sent_login: bool, elsewhere: bool) -> Iterator[bytes]:
        """The content, unless the response asks for a login or refuses one."""
        url, status, host = response.url, response.status_code, self._host(response.url)
        refused, chunks = status == 401, response.iter_bytes()
        if status == 403:  # A folder that may not be listed gives this too, as does one file that is barred.
            refused = bool(host.closed) or (sent_login and not host.took_login and not url.path.endswith("/"))
            host.barred_folder |= sent_login
        elif status == 200 and (sent_login or elsewhere) and "html" in response.headers.get("Content-Type", ""):
            rest = response.iter_bytes(_LOGIN_PAGE_BYTES)
            start = next(rest, b"")
            refused, chunks = bool(_PASSWORD_FIELD.search(start)), chain([start], rest)
        if not refused:
            host.took_login |= sent_login and status not in (403, *_PASSING)
            return chunks
        if sent_login:
            self._give_up_login(url)
        host.closed = host.closed or f"{url.host} needs a valid login in ~/.netrc"
        raise LoginNeeded(host.closed)

    def _give_up_login(self, url: httpx.URL) -> None:
        self._logins.pop(url.host, None)
        self._host(url).closed = f"{url.host} refused the login in ~/.netrc, which is not sent again in this run"

    def _receive(self, response: httpx.Response, chunks: Iterator[bytes], file: IO[bytes], limit: int) -> None:
        status = f"HTTP {response.status_code}"
        if response.status_code in (404, 410):
            raise NotFound("not there")
        if response.status_code in _PASSING:
            pause_s = _retry_after_s(response.headers.get("Retry-After", ""))
            asked = f", and a pause of {pause_s:.0f} s is asked for" if pause_s else ""
            raise _TryAgain(status + asked, response.status_code in (429, 503), pause_s)
        if response.status_code != 200:
            raise Unavailable(status)
        for chunk in chunks:
            file.write(chunk)
            if file.tell() > limit:
                raise _TooLarge(f"larger than the limit of {limit >> 20} MiB")
            if self.stopping.is_set():
                raise Unavailable("interrupted")


def _retry_after_s(value: str) -> float | None:
    if value.strip().isdecimal():
        return float(value[:12])
    try:
        return max((as_utc(email.utils.parsedate_to_datetime(value)) - datetime.now(UTC)).total_seconds(), 0)
    except ValueError:
        return None
