"""How time and memory grow with the network."""

import math
from datetime import timedelta

from benchmarks.harness import MIDNIGHT, report
from ionodb.simulate import QuietDay, Simulation, scattered_sites

#: Count, latitude, longitude and radius in km: Japan, the western and the whole US, Europe, and the rest.
REAL_NETWORKS = (
    (1300, 36, 138, 600),
    (1000, 38, -119, 700),
    (1300, 38, -92, 1700),
    (900, 48, 10, 1500),
    (300, -30, 148, 2000),
    (200, -18, -56, 2000),
    (383, 0, 0, 20_000),
)


def _measure(bench, name, sites, hours):
    folder = bench.simulated(name, Simulation(sites, MIDNIGHT + timedelta(hours=6), hours, [QuietDay()]))
    with bench.home() as home:
        loading, computing, samples = home.ionodb("ingest", folder), home.ionodb("compute"), home.samples()
    report(f"{len(sites):,} stations for {hours} h, {samples:,} samples: ingest", loading.seconds, "s")
    report("  compute", computing.seconds, "s")
    report("  both", 1e6 * (loading.seconds + computing.seconds) / samples, "µs a sample")
    report("  largest process", max(loading.peak_mb, computing.peak_mb), "MB", at_most=1000)
    return loading.seconds, computing.seconds, samples


def growth(bench):
    """The area grows with the stations, from one country to half the globe."""
    costs = []
    for count in (20, 200, 2000):
        *seconds, samples = _measure(
            bench, f"growth-{count}", scattered_sites(count, 50, 10, 106 * math.sqrt(count)), 1
        )
        costs.append(sum(seconds) / samples)
    report("time a sample, 2,000 stations over the best smaller network", costs[-1] / min(costs[:-1]), at_most=1.5)


def the_papers_network(bench):
    sites = []
    for count, *where in REAL_NETWORKS:
        sites += scattered_sites(count, *where, first_number=len(sites) + 1)
    _, hour_s, _ = _measure(bench, "paper", sites, 1)
    # Loading and detrending cost much the same for each station, but need whole days to show it.
    some = sites[::50]
    with bench.home() as home:
        days = home.ionodb("ingest", bench.simulated("paper-days", Simulation(some, MIDNIGHT, 24, [QuietDay()])))
        station_s = (days.seconds + home.ionodb("compute", "dtec").seconds) / len(some)
    report(f"loading and detrending a day, from {len(some)} stations", station_s, "s a station")
    report("a day, scaled from these", (len(sites) * station_s + 24 * hour_s) / 60, "min", at_most=75)
