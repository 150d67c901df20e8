"""Logins from `.netrc`."""

import netrc
import os
from pathlib import Path

from ionodb.errors import UsageError


def netrc_logins() -> dict[str, tuple[str, str]]:
    """User and password by host, from the file that NETRC names, else `~/.netrc`.

    The entry `default` is left out, for it would go to any host that a server redirects to.
    """
    path = Path(os.environ.get("NETRC") or Path.home() / ".netrc")
    try:
        hosts = netrc.netrc(path).hosts
    except FileNotFoundError:
        return {}
    except (netrc.NetrcParseError, UnicodeError):  # The parser's own message may quote a password.
        raise UsageError(f"{path}: not a valid .netrc file; write `machine HOST login USER password WORD`") from None
    return {host.lower(): (user, password or "") for host, (user, _, password) in hosts.items() if host != "default"}
