"""Long lists of flat rows.

The executor takes some 10 µs for each field of each row, which is most of the time for a grid. So when only
plain fields are selected, the resolver builds the rows itself, and they are put in place afterwards.
"""

import json
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import getitem, itemgetter
from typing import Any

from pydantic_core import PydanticSerializationError, to_json
from strawberry.extensions import SchemaExtension
from strawberry.types.nodes import SelectedField
from strawberry.utils.str_converters import to_snake_case

from ionodb.api.context import Info
from ionodb.times import iso

_WORTHWHILE = 50


def flat_rows(info: Info, rows: Sequence[Any]) -> list[Any]:
    """What a resolver returns for rows whose attributes are named like the fields of their type."""
    selected = [field for parent in info.selected_fields for field in parent.selections]
    plain = [f for f in selected if isinstance(f, SelectedField) and not f.directives and f.name != "__typename"]
    if len(rows) < _WORTHWHILE or len(plain) < len(selected) or info.context.response is None:
        return list(rows)
    built: list[dict[str, Any]] = [{} for _ in rows]
    for field in plain:
        key, column = field.alias or field.name, itemgetter(rows[0]._fields.index(to_snake_case(field.name)))
        for row, value in zip(built, map(column, rows), strict=True):
            row[key] = value
    info.context.plain_lists.append((info.path.as_list(), built))
    return []


def as_json(answer: object) -> str:
    """Several times as fast as the standard library, and it writes the UTC times in `flat_rows` as `iso` would."""
    try:
        return to_json(answer).decode()
    except PydanticSerializationError:  # An error may quote half of a surrogate pair, which only an escape can hold.
        return json.dumps(answer, separators=(",", ":"), default=iso)


class PlaceRows(SchemaExtension):
    """Puts the lists of `flat_rows` into the result."""

    def on_execute(self) -> Iterator[None]:
        yield
        data = getattr(self.execution_context.result, "data", None)
        for path, rows in getattr(self.execution_context.context, "plain_lists", ()) if data else ():
            parent: Any = reduce(lambda item, key: item and getitem(item, key), path[:-1], data)
            if parent:
                parent[path[-1]] = rows
