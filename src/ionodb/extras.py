"""Optional parts, imported when they are first needed."""

import contextlib
from collections.abc import Iterator

from ionodb.errors import IonodbError


class MissingExtra(IonodbError):
    """A feature needs a package that is not installed."""


@contextlib.contextmanager
def needs(extra: str) -> Iterator[None]:
    """Goes around the imports of an extra's packages. If one fails, the error says how to install it."""
    try:
        yield
    except ImportError as error:
        package = (error.name or "another package").partition(".")[0]
        raise MissingExtra(f"this needs {package}; install ionodb with the extra [{extra}] or [all]") from None
