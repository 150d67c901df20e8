"""Optional parts, imported when they are first needed."""

import importlib
from typing import Any

from ionodb.errors import IonodbError


class MissingExtra(IonodbError):
    """A feature needs a package that is not installed."""


def require(module: str, extra: str) -> Any:
    """The module, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(
            f"this needs {module.partition('.')[0]}; install ionodb with the extra [{extra}] or [all]"
        ) from None
