"""A client for NTRIP 1 and 2."""

import base64
import http.client
import io
import re
import socket
import ssl
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlsplit

from ionodb import __version__
from ionodb.errors import IonodbError, UsageError
from ionodb.logins import netrc_logins

_PORTS = {"ntrip": 2101, "http": 80, "ntrips": 443, "https": 443}
_LONGEST_LINE = 4096


class Refused(IonodbError):
    """The caster will not give this stream, and trying again soon will not help."""


@dataclass(frozen=True)
class Mount:
    """A stream at a caster."""

    host: str
    port: int
    name: str
    secure: bool = False
    login: tuple[str, str] | None = field(default=None, repr=False)


def is_address(text: str) -> bool:
    """Whether an argument names a caster and not a file."""
    return "://" in text


def mounts(address: str) -> list[Mount]:
    """From `ntrip://user:password@host:port/ONE,TWO`. Without a login there, the host's in `.netrc` is used."""
    try:
        parts = urlsplit(address)
        names = [unquote(name) for name in parts.path.strip("/").split(",") if name]
        if (
            parts.scheme not in _PORTS
            or not parts.hostname
            or not names
            or "@" in parts.path + parts.query + parts.fragment
        ):
            raise ValueError(address)
        port = parts.port or _PORTS[parts.scheme]
    except ValueError:  # The address may hold a password, so it is not shown.
        raise UsageError(
            "a stream is named as ntrip://host:port/MOUNT, with its login in ~/.netrc or as user:password@host "
            "(write / ? # in a password as %2F %3F %23)"
        ) from None
    given = (unquote(parts.username), unquote(parts.password or "")) if parts.username else None
    login = given or netrc_logins().get(parts.hostname)
    return [Mount(parts.hostname, port, name, parts.scheme.endswith("s"), login) for name in names]


def received(mount: Mount, timeout_s: float) -> Iterator[bytes]:
    """The stream's bytes as they come, until the caster closes it. Raises OSError if it breaks or stalls."""
    connection = socket.create_connection((mount.host, mount.port), timeout_s)
    try:
        if mount.secure:
            connection = ssl.create_default_context().wrap_socket(connection, server_hostname=mount.host)
        connection.sendall(_request(mount))
        with connection.makefile("rb") as reader:
            yield from _chunks(reader) if _accepted(reader) else iter(lambda: reader.read1(65_536), b"")
    finally:
        connection.close()


def _request(mount: Mount) -> bytes:
    lines = [
        f"GET /{quote(mount.name)} HTTP/1.1",
        f"Host: [{mount.host}]:{mount.port}" if ":" in mount.host else f"Host: {mount.host}:{mount.port}",
        "Ntrip-Version: Ntrip/2.0",
        f"User-Agent: NTRIP ionodb/{__version__}",
        "Connection: close",
    ]
    if mount.login:
        lines.append(f"Authorization: Basic {base64.b64encode(':'.join(mount.login).encode()).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


def _accepted(reader: io.BufferedReader) -> bool:
    """Read the answer's head, and say whether the body comes in chunks."""
    status = reader.readline(_LONGEST_LINE).decode("latin-1")
    if status.startswith("ICY 200"):
        return False
    found = re.match(r"HTTP/\S+ (\d{3})", status)
    try:
        headers = http.client.parse_headers(reader) if found else http.client.HTTPMessage()
    except http.client.HTTPException:
        raise Refused("this is not an NTRIP caster") from None
    code, content = int(found[1]) if found else 0, headers.get("Content-Type", "")
    if status.startswith("SOURCETABLE") or code == 404 or "sourcetable" in content:
        raise Refused("the caster has no such mount point now")
    if code in (401, 403) or "Bad Password" in status:
        raise Refused("the caster needs a valid login; put it in ~/.netrc")
    if not status or code == 429 or code >= 500:
        raise ConnectionError(f"the caster answers {code or 'nothing'}")
    if code != 200 or "html" in content:
        raise Refused("this is not an NTRIP caster" + (f" (HTTP {code})" if code else ""))
    return "chunked" in headers.get("Transfer-Encoding", "").lower()


def _chunks(reader: io.BufferedReader) -> Iterator[bytes]:
    while line := reader.readline(_LONGEST_LINE):
        if not line.strip():
            continue
        if not (found := re.match(rb"[0-9a-fA-F]{1,8}\b", line)):
            raise ConnectionError("the stream is garbled")
        if not (left := int(found[0], 16)):
            return
        while left and (data := reader.read1(min(left, 65_536))):
            left -= len(data)
            yield data
