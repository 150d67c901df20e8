"""`compare`."""

import statistics

from ionodb.cli.options import Azimuth, End, Format, Lat, Lon, MapName, Start, TableFormat, whole_span
from ionodb.cli.output import print_rows, print_table
from ionodb.errors import IonodbError


def compare(
    lat: Lat,
    lon: Lon,
    start: Start = None,
    end: End = None,
    azimuth: Azimuth = None,
    source: MapName = None,
    output: Format = TableFormat.TABLE,
) -> None:
    """Set all gradient methods side by side at one place, with their pairwise statistics.

    As csv or json, stdout holds only the values over time.
    """
    from ionodb.catalog.lookup import gradient_methods
    from ionodb.pipeline.connect import connect
    from ionodb.queries.comparison import compare

    with connect().begin() as connection:
        result = compare(connection, lat, lon, *whole_span(start, end), source, azimuth)
    place = f"the {result.cell_size} cell at {result.lat_deg:g}, {result.lon_deg:g}"
    if not result.values:
        raise IonodbError(f"there are no gradients in {place} for that time; `ionodb status` shows what is computed")
    parts = {"x": "east", "y": "north"} | ({} if azimuth is None else {"along": "along"})
    methods = [method for method in gradient_methods() if any(row.method == method for row in result.values)]
    names = [f"{method}_{suffix}" for suffix in parts for method in methods]
    times: dict[object, dict[str, float]] = {}
    for row in result.values:
        times.setdefault(row.time, {}).update({f"{row.method}_{s}": getattr(row, part) for s, part in parts.items()})
    rows = [[time, *map(values.get, names)] for time, values in times.items()]
    if output != TableFormat.TABLE:
        print_rows(["time", *names], rows, output)
        return

    print(f"Gradients in {place}, mTECU/km" + (f"; gbtg from {result.source}" if "gbtg" in methods else ""))
    print_table(["time", *names], rows, digits=3)
    medians = []
    for method in methods:
        columns = [
            [v for row in result.values if row.method == method and (v := getattr(row, part)) is not None]
            for part in parts.values()
        ]
        medians.append([method, *(statistics.median(c) if c else None for c in columns), max(map(len, columns))])
    print("\nMedians")
    print_table(["method", *parts.values(), "n"], medians, digits=3)
    print("\nPairs: first minus second")
    print_table(["component", "first", "second", "bias", "rms", "correlation", "n"], result.pairs, digits=3)
