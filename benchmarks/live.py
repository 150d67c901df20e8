"""From an epoch leaving the caster to its SIDX and GIX in an answer of the API."""

import threading
import time
from dataclasses import replace
from datetime import timedelta

import httpx
import numpy as np

from benchmarks.harness import MIDNIGHT, report
from ionodb.gnss.timescale import as_datetime, utc
from ionodb.simulate import QuietDay, Simulation, scattered_sites
from ionodb.times import floor_time, parse_time
from tests.support.rtcm import caster, simulated_stream

SIMULATION = Simulation(scattered_sites(50, 50, 10, 800), MIDNIGHT + timedelta(hours=8), 0.4, [QuietDay()], "GE")
LATEST = """{ sidx: latest(index: "sidx", region: {name: "europe"}) { time n }
              gix: latest(index: "gix", region: {name: "europe"}) { time n } }"""
#: These epochs are timed, a third of their true interval apart. Those before them let the arcs find their levels.
TIMED, PAUSE_S = 18, 10


def _await_epoch(http, time_s):
    """Seconds until both indices are there, and the links behind SIDX."""
    epoch, began = as_datetime(utc(time_s)), time.perf_counter()
    wanted = {"sidx": epoch, "gix": floor_time(epoch, timedelta(seconds=30))}
    while time.perf_counter() < began + 300:
        found = http.post("/graphql", json={"query": LATEST}).json()["data"]
        if all(found[name] and parse_time(found[name]["time"]) >= wanted[name] for name in wanted):
            return time.perf_counter() - began, found["sidx"]["n"]
        time.sleep(0.1)
    raise SystemExit("the indices did not come")


def latency(bench):
    yesterday = bench.simulated("live-yesterday", replace(SIMULATION, start=SIMULATION.start - timedelta(days=1)))
    streams = {site.name: simulated_stream(SIMULATION, site) for site in SIMULATION.sites}
    times = list(streams["S001"])
    gates = {time_s: threading.Event() for time_s in times[-TIMED:]}

    def content(mount):
        for time_s, data in streams[mount].items():
            if time_s in gates:
                gates[time_s].wait()
            yield data
        time.sleep(60)

    with bench.home() as home, caster(content) as address, home.serving() as url:
        home.environment |= {"IONODB_GIX_WINDOW_S": "30", "IONODB_NETWORK_TIMEOUT_S": "300"}
        home.ionodb("run", yesterday)
        with (
            home.running("stream", f"ntrip://{address}/{','.join(streams)}", "--date", "2024-03-20"),
            httpx.Client(base_url=url, trust_env=False) as http,
        ):
            _await_epoch(http, times[-TIMED - 1])
            time.sleep(3 * PAUSE_S)
            answers = []
            for time_s, gate in gates.items():
                gate.set()
                answers.append(_await_epoch(http, time_s))
                time.sleep(max(PAUSE_S - answers[-1][0], 0))
    seconds, links = np.transpose(answers)
    report(
        f"50 stations, {links.min():.0f} to {links.max():.0f} links in the first answer: median",
        np.median(seconds),
        "s",
    )
    report(f"  the slowest of {TIMED} epochs", seconds.max(), "s", at_most=10)
