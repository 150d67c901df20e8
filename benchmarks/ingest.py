"""From .crx.gz to calibrated rows, against the peers. Each time is that of a whole process."""

import statistics
import sys
from dataclasses import replace
from functools import partial
from itertools import combinations, groupby
from pathlib import Path
from typing import NamedTuple

import ionodb
from benchmarks.harness import IONODB, MIDNIGHT, report, timed
from ionodb.formats.biases.bias_sinex import bias_sinex_file, read_bias_sinex
from ionodb.formats.text import Remarks, read_lines
from ionodb.formats.unpack import unpack
from ionodb.settings import Settings
from ionodb.simulate import QuietDay, Simulation, scattered_sites

ROUNDS = 5
#: pygnss-tec refuses these: the one for an event that changes its header, the other for a date in it.
_NOT_FOR_THE_PEER = ("ATRU", "BAKO")
_COMPILE = (
    "import compileall, site, sys; [compileall.compile_dir(f, quiet=2) for f in site.getsitepackages() + sys.argv[1:]]"
)


class Result(NamedTuple):
    seconds: float
    samples: int
    peak_mb: float

    @property
    def rate(self):
        return self.samples / self.seconds


def _compile_bytecode(bench):
    """As after an ordinary `pip install`, even where Python is told to write none."""
    timed(sys.executable, "-c", _COMPILE, Path(ionodb.__file__).parent)
    if bench.peers:
        timed(bench.peers, "-c", _COMPILE)


def _peer(bench, name, processes, navigation, biases, paths):
    run = timed(bench.peers, Path(__file__).with_name("peers.py"), name, processes, navigation, biases, *paths)
    return Result(run.seconds, int(run.output.split()[-1]), run.peak_mb)


def _pygnss_tec(bench, navigation, biases, paths):
    """It has threads of its own, so it gets whichever is quicker on a few files: one process, or one for each core."""
    if not bench.peers:
        return None
    cores = Settings().jobs
    trial = {
        n: _peer(bench, "pygnss_tec", n, navigation, biases, paths[: 3 * cores]) for n in {1, min(cores, len(paths))}
    }
    return partial(_peer, bench, "pygnss_tec", min(trial, key=lambda n: trial[n].seconds), navigation, biases, paths)


def _ingest(bench, paths):
    """Into an empty database, whose server is running."""
    with bench.home() as home:
        run = home.ionodb("ingest", *paths)
        return Result(run.seconds, home.samples(), run.peak_mb)


def _tec(bench, paths):
    output = bench.scratch / "tec.csv"
    run = timed(*IONODB, "tec", *paths, "--output", output)
    return Result(run.seconds, output.read_bytes().count(b"\n") - 1, run.peak_mb)


def _report_median(what, values, unit, **target):
    values = list(values)
    report(what, statistics.median(values), f"{unit} ({min(values):.2f} to {max(values):.2f})", **target)


def _report_times(title, results):
    _report_median(f"{title}, {results[0].samples:,} samples", (each.seconds for each in results), "s")


def _side_by_side(peer, *cases):
    """A case is a title, a run and a target. The runs take turns, and each is compared with the peer's of its round."""
    runs = [run for _, run, _ in cases] + ([peer] if peer else [])
    results = list(zip(*([run() for run in runs] for _ in range(ROUNDS)), strict=True))
    for (title, _, target), ours in zip(cases, results, strict=False):
        _report_times(title, ours)
        report("  largest process", max(each.peak_mb for each in ours), "MB", at_most=400)
        if peer:
            ratios = (one.rate / other.rate for one, other in zip(ours, results[-1], strict=True))
            _report_median("  samples a second", ratios, "times pygnss-tec's", at_least=target)
    if peer:
        _report_times("pygnss-tec", results[-1])


def _products_for_both(network, folder):
    """The day's broadcast orbits and biases, which are GPS's, in a form that pygnss-tec reads too.

    The navigation file has `e` for each `D`, even in its first label. The biases are given for each code,
    and pygnss-tec takes only their differences.
    """
    navigation = (network / "brdc0010.20n").read_bytes()
    (folder / "brdc0010.20n").write_bytes(navigation.replace(b"NAVIGATION eATA", b"NAVIGATION DATA"))
    (lines,) = map(read_lines, unpack(next(network.glob("WUM*.BIA.gz"))))
    agency, biases = read_bias_sinex(lines, Remarks())
    differences = [
        replace(one, second=other.first, value_ns=one.value_ns - other.value_ns)
        for _, codes in groupby((bias for bias in biases if bias.system == "G"), lambda bias: bias.satellite)
        for one, other in combinations(codes, 2)
    ]
    description = b"+BIAS/DESCRIPTION\n TIME_SYSTEM G\n-BIAS/DESCRIPTION\n+BIAS/SOLUTION"
    (folder / "differences.BIA").write_bytes(
        bias_sinex_file(agency, differences).replace(b"+BIAS/SOLUTION", description)
    )


def _bele(bench):
    """Navigation, biases and observations. Only this day has broadcast orbits for BeiDou, which pygnss-tec can use."""
    return [next((bench.data / "equatorial-2024-010").glob(pattern)) for pattern in ("BRDC*", "CAS*", "BELE*")]


def against_peers(bench):
    if not bench.has_data():
        return
    _compile_bytecode(bench)
    navigation, biases, bele = files = _bele(bench)
    _side_by_side(
        _pygnss_tec(bench, navigation, biases, [bele]),
        ("BELE's day: ingest", partial(_ingest, bench, files), 4),
        ("BELE's day: tec, to CSV", partial(_tec, bench, files), 5),
    )
    network = bench.data / "network-2020-001"
    stations = sorted(path for path in network.glob("*.crx.gz") if not path.name.startswith(_NOT_FOR_THE_PEER))
    all_products = sorted(path for path in network.iterdir() if not path.name.endswith(".crx.gz"))
    folder = bench.made("products-for-both", partial(_products_for_both, network))
    products = [folder / "brdc0010.20n", folder / "differences.BIA"]
    _side_by_side(
        _pygnss_tec(bench, *products, stations),
        (f"{len(stations)} stations, the same files (GPS): ingest", partial(_ingest, bench, [*products, *stations]), 7),
        (
            "with the day's precise orbits and map (all systems): ingest",
            partial(_ingest, bench, [*all_products, *stations]),
            None,
        ),
    )


def against_slow_peers(bench):
    if not bench.peers:
        print("  skipped: it needs the peers (--peers)")
    elif bench.has_data():
        _compile_bytecode(bench)
        navigation, biases, bele = _bele(bench)
        for name, what in (("pytecgg", "PyTECGg, BELE's day"), ("georinex", "georinex, parsing BELE's first hour")):
            result = _peer(bench, name, 1, navigation, biases, [bele])
            report(what, result.seconds, f"s for {result.samples:,} samples")


def startup(_bench):
    report("ionodb --help", statistics.median(timed(*IONODB, "--help").seconds for _ in range(9)), "s", at_most=0.3)


def one_hertz(bench):
    simulation = Simulation(scattered_sites(1, 35, 139, 0), MIDNIGHT, 24, [QuietDay()], "GERCJ", interval_s=1)
    with bench.home() as home:
        run = home.ionodb("ingest", bench.simulated("one-hertz", simulation))
        records = home.value("SELECT sum(value::bigint) FROM iono.source_file, jsonb_each_text(records)")
    report(f"a five-system day at 1 Hz, {records:,} records", run.seconds, "s")
    report("  memory", run.peak_mb, "MB", at_most=2000)
