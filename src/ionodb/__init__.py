"""Calibrated TEC, TEC gradients and space-weather indices from GNSS files, in PostGIS.

Public are `read_tec`, and what `__all__` lists in `client`, `errors`, `settings` and `simulate`, and in `connect`,
`ingest`, `compute` and `workers` of `pipeline`. Everything else is private, and may change in any release.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ionodb.reader import read_tec

__all__ = ["read_tec"]
__version__ = "0.2.0"


def __getattr__(name: str) -> Any:
    """Imports late, so that `ionodb --help` is quick."""
    if name != "read_tec":
        raise AttributeError(f"module 'ionodb' has no attribute {name!r}")
    from ionodb.reader import read_tec

    return read_tec
