"""HTTP clients that go through the proxies which the environment names."""

import os
from typing import Any

import httpx
import socksio

from ionodb.errors import UsageError

_PROXY_VARIABLES = ("http_proxy", "https_proxy", "all_proxy")
#: All that a request raises for a fault of the network. httpx lets that of a SOCKS proxy through as it is.
NETWORK_ERRORS = httpx.HTTPError, socksio.ProtocolError


def is_host_name(name: str) -> bool:
    """Whether it could be looked up. One such as `a..b` would raise a UnicodeError on the way."""
    try:
        return bool(name.encode("idna"))
    except UnicodeError:
        return False


def http_client(**options: Any) -> httpx.Client:
    """A client; if a variable keeps it from being made, an error that names the variable but not its password."""
    try:
        return httpx.Client(event_hooks={"request": [_limit_socks_handshake]}, **options)
    except (ValueError, httpx.InvalidURL):
        given = {name: value for name, value in sorted(os.environ.items()) if value}
        for name, value in given.items():
            if name.lower() in _PROXY_VARIABLES and not _is_proxy(value):
                raise UsageError(
                    f"{name} must be an address such as http://host:3128 or socks5://host:1080; mend or unset it"
                ) from None
        for name in given:
            if name.lower() == "no_proxy":
                raise UsageError(f"{name} must be a list of hosts, with commas between them") from None
        raise


def _limit_socks_handshake(request: httpx.Request) -> None:
    """httpcore reads a SOCKS proxy's answers with no timeout, so a silent one would hold the request for ever."""
    limit_s = request.extensions["timeout"]["connect"]

    def trace(event: str, details: dict[str, Any]) -> None:
        if event == "socks.connect_tcp.complete":
            stream = details["return_value"]
            read = stream.read
            stream.read = lambda max_bytes, timeout=None: read(max_bytes, timeout or limit_s)

    request.extensions["trace"] = trace


def _is_proxy(value: str) -> bool:
    try:
        httpx.Proxy(value if "://" in value else f"http://{value}")
    except (ValueError, httpx.InvalidURL):
        return False
    return True
