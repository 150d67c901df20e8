"""Make a query that PostgreSQL has printed read a function's columns by name, as its author did.

PostgreSQL prints a call in FROM as `iono.f(…) f(a, b, c)`, with an alias for every column. Those go by position,
so the query would fail, or read the wrong column, once the function's columns are others.
"""

import re

from ionodb.database.own_objects import SCHEMAS
from ionodb.database.system_catalog import Session, rows

_NAME = r'(?:"[^"]*")+|\w+'
_TOKEN = re.compile(rf"'[^']*'|(?:(?P<schema>{_NAME})\.)?(?P<function>{_NAME})\(|{_NAME}|[()]")
_ALIASES = re.compile(rf"( WITH ORDINALITY)? (?:{_NAME})(\((?:(?:{_NAME})(?:, )?)+\))")


def without_needless_aliases(session: Session, sql: str) -> str:
    """The same statement, without the aliases that only repeat the names of a function in ionodb's schemas."""
    outputs = _output_names(session)
    cuts, open_calls = [], []
    for token in _TOKEN.finditer(sql):
        if token[0].endswith("("):
            open_calls.append(token["function"] if token["schema"] in (None, *SCHEMAS) else None)
        elif token[0] == ")" and open_calls:
            names, found = outputs.get(open_calls.pop()), _ALIASES.match(sql, token.end())
            if names and found:
                cuts.append((found.span(2), _needed(re.findall(_NAME, found[2]), names, numbered=bool(found[1]))))
    for (start, end), needed in reversed(cuts):
        sql = sql[:start] + (f"({', '.join(needed)})" if needed else "") + sql[end:]
    return sql


def _needed(aliases: list[str], names: list[str], numbered: bool) -> list[str]:
    """The aliases up to the last one that renames its column."""
    names = [*names, "ordinality"] if numbered else names
    if len(aliases) != len(names):
        return aliases
    return aliases[: max((k + 1 for k, alias in enumerate(aliases) if alias != names[k]), default=0)]


def _output_names(session: Session) -> dict[str | None, list[str]]:
    """By the function's name, where just one of that name has named columns."""
    query = """
        SELECT quote_ident(proname), min(names)
        FROM pg_proc, LATERAL (
            SELECT array_agg(quote_ident(name) ORDER BY k)
            FROM unnest(proargnames, proargmodes) WITH ORDINALITY AS argument (name, mode, k)
            WHERE mode IN ('o', 'b', 't')
        ) AS output (names)
        WHERE pronamespace IN (SELECT oid FROM pg_namespace WHERE nspname = ANY ($1)) AND names IS NOT NULL
        GROUP BY proname HAVING count(*) = 1"""
    return {row[0]: row[1] for row in rows(session, query, SCHEMAS)}
