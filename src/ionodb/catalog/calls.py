"""The SQL that calls a family's function. Only names from the catalogue become SQL text."""

from typing import Any

from ionodb.catalog.family import Family, Variant


def named_arguments(variant: Variant) -> tuple[str, dict[str, Any]]:
    """The end of a call, and its parameters."""
    named = "".join(f", {name} => :argument_{name}" for name in variant.arguments)
    return named, {f"argument_{name}": value for name, value in variant.arguments.items()}


def function_call(family: Family, variant: Variant, region: str = "NULL") -> tuple[str, dict[str, Any]]:
    """The call, and its parameters other than `:start` and `:end`. `region` is an SQL expression."""
    named, parameters = named_arguments(variant)
    return f"iono.{family.function}(:start, :end, {region}{named})", parameters


def is_provisional(family: Family, variant: Variant) -> str:
    """An expression for whether streamed samples lie in the window of a result `r`."""
    if variant.source or not family.stored:
        return "false"
    window = f"interval '{variant.window.total_seconds():.0f} s'"
    spans = f"(SELECT iono_private.provisional_spans(:start, CAST(:end AS timestamptz) + {window}))"
    return f"(tstzrange(r.time, r.time + {window}) && {spans})"


def as_real(column: str) -> str:
    """A column in the precision of stored values. Rounding noise too small for that type becomes zero."""
    return f"CAST(CASE WHEN abs({column}) < 1e-30 THEN 0 ELSE {column} END AS real)"
