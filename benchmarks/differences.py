"""The rows and columns in which the views of two databases differ."""

import math
from collections import Counter, defaultdict

import psycopg

#: The views, each with the columns that name a row.
KEYS = {
    "tec": ("time", "station", "satellite"),
    "arc": ("station", "satellite", "signals", "first_time"),
    "dcb": ("name", "system", "signals", "valid", "source"),
    "station_day": ("station", "day"),
    "cell_index": ("index_name", "variant", "time", "lat", "lon"),
    "region_index": ("index_name", "variant", "region", "time"),
    "station_index": ("index_name", "variant", "station", "time"),
    "event": ("kind", "start_time"),
}
#: Ids depend on the order of loading, and a geometry follows from the columns beside it.
_COLUMNS = """
    SELECT column_name FROM information_schema.columns
    WHERE (table_schema, table_name) = ('iono', %s) AND udt_name <> 'geometry' AND column_name !~ '^(arc_)?id$'
    ORDER BY ordinal_position"""
#: Rows are compared by the digests of this many groups, so that only a few of millions need be fetched.
_GROUPS = 2**16
_GROUPS_FETCHED = 1000


def differences(view, **urls):
    """Lines on the rows that differ between two named databases, and how many more differ only by rounding."""
    columns = [name for (name,) in _rows(next(iter(urls.values())), _COLUMNS, view)]
    listed = ", ".join(f'"{name}"' for name in columns)
    group = f"hash_record(ROW({', '.join(KEYS[view])})) & {_GROUPS - 1}"
    digests = f"SELECT {group}, count(*), sum(hash_record_extended(ROW({listed}), 0)) FROM iono.{view} GROUP BY 1"
    one, other = (set(_rows(url, digests)) for url in urls.values())
    if not (groups := sorted({each[0] for each in one ^ other})):
        return [], 0
    texts = ", ".join(f'"{name}"::text' for name in columns)
    fetch = f"SELECT {texts} FROM iono.{view} WHERE {group} = ANY (%s)"
    found = {name: Counter(_rows(url, fetch, groups[:_GROUPS_FETCHED])) for name, url in urls.items()}
    by_key = defaultdict(list)
    for name, other_name in zip(urls, reversed(urls), strict=True):
        for values in (found[name] - found[other_name]).elements():
            row = dict(zip(columns, values, strict=True))
            by_key[" ".join(filter(None, (row[key] for key in KEYS[view])))].append((name, row))
    lines = [f"{key}: {text}" for key, rows in sorted(by_key.items()) if (text := _described(rows))]
    unseen = [f"and at least {len(groups) - _GROUPS_FETCHED:,} more rows"] * (len(groups) > _GROUPS_FETCHED)
    return lines + unseen, len(by_key) - len(lines)


def _described(rows):
    """Rows with one key, each with the name of the database that alone has it. Empty if they differ by rounding."""
    if len(names := {name for name, _ in rows}) == 1:
        return f"only in {names.pop()}"
    differing = [column for column in rows[0][1] if not _are_alike({row[column] for _, row in rows})]
    return "; ".join(
        f"{column} is " + ", ".join(f"{row[column]} in {name}" for name, row in rows) for column in differing
    )


def _are_alike(texts):
    """Values are stored in single precision, and the order of a sum shows in the last digit now and then."""
    try:
        return len(texts) == 1 or math.isclose(
            min(map(float, texts)), max(map(float, texts)), rel_tol=3e-7, abs_tol=1e-9
        )
    except (TypeError, ValueError):
        return False


def _rows(url, query, *values):
    with psycopg.connect(url) as connection:
        connection.execute("SET TIME ZONE 'UTC'")
        connection.execute("SET jit = off")
        return connection.execute(query, values or None).fetchall()
