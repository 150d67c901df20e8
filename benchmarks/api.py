"""How fast the API answers with a month of indices stored."""

import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from benchmarks.harness import MIDNIGHT, report
from ionodb.simulate import QuietDay, Simulation, scattered_sites

SERIES = """query($start: DateTime!, $end: DateTime!) {
    series(index: "%s", region: {name: "europe"}, start: $start, end: $end) { unit points { time value n } } }"""
GRID = 'query($start: DateTime!) { grid(index: "atag_vtec", time: $start, first: 2000) { cells { lat lon value n } } }'
# One computed hour is copied to fill the month.
FILL = """
    INSERT INTO iono_private.{table} (job_id, time, {place}, batch, value, n, error)
    SELECT job_id, time + k * interval '1 h', {place}, batch, value, n, error
    FROM generate_series(1, 719) AS k, iono_private.{table}
    WHERE time >= '2024-03-20Z' AND job_id IN (SELECT id FROM iono_private.job WHERE family IN {families})"""


def _ask(http, query, number):
    day = 80 + number % 30
    variables = {"start": f"2024-{day:03d}", "end": f"2024-{day + 1:03d}"}
    began = time.perf_counter()
    answer = http.post("/graphql", json={"query": query, "variables": variables})
    seconds, body = time.perf_counter() - began, answer.json()
    rows = 0 if "errors" in body else len(list(next(iter(body["data"].values())).values())[-1])
    return seconds * 1000, rows


def latency(bench):
    sites = scattered_sites(300, 0, 0, 20_000) + scattered_sites(40, 50, 10, 800, first_number=301)
    folder = bench.simulated("api", Simulation(sites, MIDNIGHT, 1, [QuietDay()]))
    with bench.home() as home:
        home.ionodb("run", folder)
        home.value(FILL.format(table="region_result", place="region_id", families="('gix', 'sidx', 'roti_region')"))
        home.value(
            FILL.format(table="cell_result", place="lat, lon", families="('atag')"), "SET synchronous_commit = off"
        )
        home.value("VACUUM ANALYZE")
        queries = {"gixp95": (SERIES % "gixp95", 20), "sidx": (SERIES % "sidx", 20), "atag_vtec": (GRID, 100)}
        with home.serving() as url, httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
            for name, (query, target) in queries.items():
                times, rows = np.transpose([_ask(http, query, number) for number in range(160)][10:])
                what = f"{name}, {rows.min():,.0f} {'cells' if query == GRID else 'points of a day'}"
                report(what, np.percentile(times, 95), "ms at the 95th percentile", at_most=target)
            began, mixed = time.perf_counter(), [query for query, _ in queries.values()] * 160
            with ThreadPoolExecutor(32) as clients:
                answers = list(clients.map(lambda number: _ask(http, mixed[number], number), range(len(mixed))))
            report("32 clients at once", len(mixed) / (time.perf_counter() - began), "requests a second")
            report("  errors", sum(not rows for _, rows in answers), at_most=0)
