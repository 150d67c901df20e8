"""All default indices for a day of 200 European stations."""

import statistics
import time

from benchmarks.harness import MIDNIGHT, report
from ionodb.simulate import QuietDay, Simulation, scattered_sites

SIMULATION = Simulation(scattered_sites(200, 50, 10, 1500), MIDNIGHT, 24, [QuietDay()])


def _scans_s(home):
    """Three plain scans of the samples, by one process."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        home.value("SELECT avg(phase_tec) FROM iono_private.sample", "SET max_parallel_workers_per_gather = 0")
        times.append(time.perf_counter() - began)
    return times


def _in_scans(home, what, arguments, target):
    """Against the median of the scans before and after it, since a shared machine changes its pace."""
    before, run, after = _scans_s(home), home.ionodb(*arguments), _scans_s(home)
    scan_s = statistics.median(before + after)
    report(what, run.seconds, f"s and {run.peak_mb:.0f} MB")
    report(f"  in plain scans of {scan_s:.2f} s", run.seconds / scan_s, at_most=target)


def two_hundred_stations(bench):
    day = bench.simulated("europe-200-24h", SIMULATION)
    with bench.home() as home:
        home.environment["IONODB_ADJUST_NETWORK"] = "false"
        run, samples = home.ionodb("ingest", day), home.samples()
        report(f"ingest of {samples:,} samples, without the network adjustment", run.seconds, "s")
        size = home.bytes_of("^(sample|arc|piece|link_bias)")
        report("samples, arcs and packed records, with indexes", size / samples, "bytes a sample", at_most=110)
        home.value("VACUUM ANALYZE")
        home.environment["IONODB_ADJUST_NETWORK"] = "true"
        _in_scans(home, "the network adjustment", ("ingest", next(day.glob("*.BIA*"))), 50)
        _in_scans(home, "detrended TEC and events", ("compute", "dtec", "events"), 40)
        _in_scans(home, "all other indices", ("compute",), 120)
        report("stored results", home.bytes_of("_result$") / samples, "bytes a sample")
