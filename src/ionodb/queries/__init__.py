"""Every read, as SQLAlchemy Core over the views and functions that `views` and `functions` declare.

The ways out take `Connection` and `Row` from here. They hand the one on and read the other, and import no SQL library.
"""

from typing import Any

import sqlalchemy
from sqlalchemy import Connection

__all__ = ["Connection", "Row"]

#: A row of any columns, which are read by name or by position.
Row = sqlalchemy.Row[*tuple[Any, ...]]
