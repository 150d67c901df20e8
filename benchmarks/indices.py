"""All default indices for a day of 200 European stations."""

import time
from dataclasses import replace
from datetime import timedelta

from benchmarks.harness import MIDNIGHT, report
from ionodb.simulate import QuietDay, Simulation, scattered_sites

SIMULATION = Simulation(scattered_sites(200, 50, 10, 1500), MIDNIGHT, 24, [QuietDay()])


def _scan_s(home, relation, column):
    """The best of three scans by one process."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        home.value(f"SELECT avg({column}) FROM {relation}", "SET max_parallel_workers_per_gather = 0")
        times.append(time.perf_counter() - began)
    return min(times)


def two_hundred_stations(bench):
    day = bench.simulated("europe-200", SIMULATION)
    later = replace(SIMULATION, start=MIDNIGHT + timedelta(days=1), hours=10 / 60, file_minutes=5)
    windows = bench.simulated("europe-200-later", later)
    with bench.home() as home:
        run, samples = home.ionodb("ingest", day), home.samples()
        report(f"ingest of {samples:,} samples", run.seconds, "s")
        size = home.bytes_of("^(sample|arc|piece|link_bias)")
        report("samples, arcs and packed records, with indexes", size / samples, "bytes a sample", at_most=110)
        scan_s = _scan_s(home, "iono_private.sample", "phase_tec")
        report("one plain scan of the table", scan_s, "s")
        report("one plain scan of iono.tec", _scan_s(home, "iono.tec", "vtec"), "s")
        seconds = home.ionodb("compute").seconds
        report("all indices", seconds, "s")
        report("  in plain scans of the table", seconds / scan_s, at_most=150)
        report("stored results", home.bytes_of("_result$") / samples, "bytes a sample")

        first, second = (sorted(windows.glob(f"*_2024081000{minute}_05M*")) for minute in (0, 5))
        home.ionodb("run", *windows.glob("*_01D_*"), *first)
        report("one more 5-minute file from each station: ingest", home.ionodb("ingest", *second).seconds, "s")
        report("  compute", home.ionodb("compute").seconds, "s", at_most=5)
