"""`watch` with 5-minute files from 200 stations."""

import contextlib
import os
import shutil
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import httpx

from benchmarks.differences import KEYS, differences
from benchmarks.harness import MIDNIGHT, report
from benchmarks.indices import SIMULATION
from ionodb.outdated.changes import note_input_change
from ionodb.outdated.pending import has_pending_work
from ionodb.outdated.station_days import outdated_station_days
from ionodb.pipeline.calibrate import calibrate_station_day
from ionodb.settings import Settings
from ionodb.times import parse_time

NAMES = ("sidx", "roti_mean", "gix_abs")
LATEST = (
    "{" + " ".join(f'{name}: latest(index: "{name}", region: {{name: "europe"}}) {{ time }}' for name in NAMES) + "}"
)
BETWEEN_FILES = timedelta(minutes=5)
START = MIDNIGHT + timedelta(hours=23, minutes=55)
#: The files of 00:05 come this soon after those before, so that they meet a revision that is under way.
HURRIED_S = 30
HAS_TAILS = "SELECT EXISTS (SELECT FROM iono_private.arc WHERE tail_from IS NOT NULL)"


def _await(condition, pause_s):
    """The seconds until it holds."""
    began = time.perf_counter()
    while not condition():
        if time.perf_counter() > began + 1800:
            raise SystemExit("`watch` did not finish")
        time.sleep(pause_s)
    return time.perf_counter() - began


def _has_window(http, start):
    found = http.post("/graphql", json={"query": LATEST}).json()["data"]
    return all(found[name] and parse_time(found[name]["time"]) >= start for name in NAMES)


def _is_revised(home):
    with home.database.begin() as connection:
        return not has_pending_work(connection)


def _core_seconds(*pids):
    """Of these processes and all that they have started. It needs Linux."""
    fields = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields[int(path.parent.name)] = path.read_text().rpartition(") ")[2].split()
        except OSError:
            continue
    family = list(pids)
    for pid in family:
        family += [child for child, stat in fields.items() if int(stat[1]) == pid]
    return sum(int(ticks) for pid in family if pid in fields for ticks in fields[pid][11:15]) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def _watched(bench, history):
    """A home that has run on these files, a client of its API, and an empty folder with the process that watches it."""
    folder = Path(tempfile.mkdtemp(dir=bench.scratch))
    with bench.home() as home, home.serving() as url, httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
        home.ionodb("run", *history)
        with home.running("watch", folder) as watch:
            _await(lambda: home.value("SELECT count(*) FROM iono.feed"), 0.2)
            yield home, http, folder, watch


def _files_of(source, window):
    return list(source.glob(f"*_{window:%Y%j%H%M}_05M*"))


def _delay_s(http, source, folder, window):
    """From the last file of a window arriving in the folder to the window's warning indices in the API."""
    for path in _files_of(source, window):
        shutil.copy(path, folder)
    return _await(lambda: _has_window(http, window), 0.2)


def _compare(bench, watched, inputs):
    with bench.home() as batch:
        batch.ionodb("run", *inputs)
        compare = partial(differences, watch=watched.database.url, batch=batch.database.url)
        with ThreadPoolExecutor(2) as threads:
            found = dict(zip(KEYS, threads.map(compare, KEYS), strict=True))
    report("rows that differ from a batch run's", sum(len(lines) for lines, _ in found.values()), at_most=0)
    for view, (lines, _) in found.items():
        for line in lines[:20]:
            print(f"    {view} {line}")
    report("  and only in their last digit", sum(rounded for _, rounded in found.values()))


def _calibration_s(bench, file_minutes):
    """The least time that one station-day takes to calibrate again."""
    simulation = replace(SIMULATION, sites=SIMULATION.sites[:1], file_minutes=file_minutes)
    with bench.home() as home:
        home.ionodb("ingest", bench.simulated(f"one-station-in-{file_minutes}", simulation))
        seconds = []
        for _ in range(5):
            with home.database.begin() as connection:
                note_input_change(connection, MIDNIGHT.date(), MIDNIGHT.date())
                ((station_id, _, day),) = outdated_station_days(connection)
            began = time.process_time()
            calibrate_station_day(home.database, station_id, day)
            seconds.append(time.process_time() - began)
    return min(seconds)


def latency(bench, stations=200):
    """At the end of a day, when there is most to revise.

    To save time, the day up to 23:55 comes in one file a station. What 288 files would add is measured apart.
    """
    simulation = replace(SIMULATION, sites=SIMULATION.sites[:stations])
    day = bench.simulated(
        f"europe-{stations}-to-2355", replace(simulation, hours=(START - MIDNIGHT) / timedelta(hours=1))
    )
    windows = bench.simulated(
        f"europe-{stations}-midnight", replace(simulation, start=START, hours=0.25, file_minutes=5)
    )
    history = day, *windows.glob(f"*_{MIDNIGHT + timedelta(days=1):%Y%j}0000_01D_*")
    added_s = stations * (_calibration_s(bench, 5) - _calibration_s(bench, 24 * 60))
    report("a day of 5-minute files would add to each revision", added_s, "core-seconds")
    budget_s = BETWEEN_FILES.total_seconds() * Settings().jobs - added_s
    with _watched(bench, history) as (home, http, folder, watch):
        for window in (START + number * BETWEEN_FILES for number in range(3)):
            began_s = _core_seconds(watch.pid, home.server_pid())
            seconds = _delay_s(http, windows, folder, window)
            report(f"the files of {window:%H:%M}: to SIDX, ROTI and GIX", seconds, "s", at_most=10)
            report("  which cost", _core_seconds(watch.pid, home.server_pid()) - began_s, "core-seconds")
            if window == START + BETWEEN_FILES:
                time.sleep(HURRIED_S)
                continue
            seconds += _await(lambda: not home.value(HAS_TAILS), 0.5)
            report("  the oldest provisional sample reached", BETWEEN_FILES.total_seconds() + seconds, "s of age")
            seconds += _await(lambda: _is_revised(home), 0.5)
            report("  until all is revised", seconds, "s", at_most=BETWEEN_FILES.total_seconds())
            cost_s = _core_seconds(watch.pid, home.server_pid()) - began_s
            report("  which cost, with the round", cost_s, "core-seconds", at_most=budget_s)
        _compare(bench, home, (*history, folder))


def whole_day(bench, stations=200, hours=24):
    """Every set of files after the first hour, each a second after the results of the one before.

    So revising is always under way, and never has the five minutes that it would have in earnest.
    """
    simulation = replace(SIMULATION, sites=SIMULATION.sites[:stations], hours=hours)
    files = bench.simulated(f"europe-{stations}-{hours}h-in-5", replace(simulation, file_minutes=5))
    windows = [MIDNIGHT + number * BETWEEN_FILES for number in range(12 * hours)]
    products = [path for path in files.glob("[!.]*") if "_05M" not in path.name]
    first_hour = [path for window in windows[:12] for path in _files_of(files, window)]
    with _watched(bench, products + first_hour) as (home, http, folder, _):
        delays_s = []
        for window in windows[12:]:
            delays_s.append(_delay_s(http, files, folder, window))
            if window.minute == 55:
                report(f"to SIDX, ROTI and GIX, at worst in the hour from {window:%H}:00", max(delays_s[-12:]), "s")
            time.sleep(1)
        report(f"the median of {len(delays_s)} sets of files", statistics.median(delays_s), "s", at_most=10)
        report("  the slowest", max(delays_s), "s", at_most=10)
        report("from the last until all is revised", _await(lambda: _is_revised(home), 0.5), "s")
        report("on disk", home.bytes_of(".") / home.samples(), "bytes a sample")
        _compare(bench, home, [bench.simulated(f"europe-{stations}-{hours}h", simulation)])
