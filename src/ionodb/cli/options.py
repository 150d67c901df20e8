"""Options that several commands share."""

import math
from datetime import datetime
from typing import Annotated

import typer

from ionodb.errors import UsageError
from ionodb.times import parse_time

Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Parallel workers. [default: the cores]")]
Start = Annotated[
    datetime | None,
    typer.Option(parser=parse_time, metavar="TIME", help="From this time: ISO 8601, a date or 2015-076; UTC."),
]
End = Annotated[datetime | None, typer.Option(parser=parse_time, metavar="TIME", help="Up to this time.")]
Host = Annotated[str | None, typer.Option(metavar="H", help="Address to bind to. [default: 127.0.0.1]")]
Port = Annotated[int | None, typer.Option(metavar="P", help="Port to bind to; 0 for any. [default: 8000]")]


def numbers(text: str, flag: str, form: str) -> list[float]:
    """The numbers of an option such as `--box 40,70,-20,40`, which must match a form such as `S,N,W,E`."""
    try:
        values = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) != form.count(",") + 1 or not all(map(math.isfinite, values)):
        raise UsageError(f"{flag} takes {form}, not {text!r}")
    return values
