"""The SQL that calls a family's function. Only names from the catalogue become SQL text."""

from typing import Any

from ionodb.indices.family import Family, Variant


def function_call(family: Family, variant: Variant, region: str = "NULL", **more: str) -> tuple[str, dict[str, Any]]:
    """The call, and its parameters other than `:start` and `:end`. `region` and `more` are SQL expressions."""
    named = "".join(f", {name} => :argument_{name}" for name in variant.arguments)
    named += "".join(f", {name} => {expression}" for name, expression in more.items())
    parameters = {f"argument_{name}": value for name, value in variant.arguments.items()}
    return f"iono.{family.function}(:start, :end, {region}{named})", parameters


def as_real(column: str) -> str:
    """A column in the precision of stored values. Rounding noise too small for that type becomes zero."""
    return f"CAST(CASE WHEN abs({column}) < 1e-30 THEN 0 ELSE {column} END AS real)"
