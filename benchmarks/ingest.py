"""From .crx.gz to calibrated rows, against the peers. Each time is that of a whole process."""

import gzip
import statistics
from pathlib import Path

from benchmarks.harness import IONODB, MIDNIGHT, report, timed
from ionodb.simulate import QuietDay, Simulation, scattered_sites

COPIES = 12


def _peer(bench, name, processes, navigation, biases, paths):
    run = timed(bench.peers, Path(__file__).with_name("peers.py"), name, processes, navigation, biases, *paths)
    return run.seconds, int(run.output.split()[-1])


def _side_by_side(bench, title, products, navigation, biases, paths):
    with bench.home() as home:
        run, samples = home.ionodb("ingest", *products, *paths), home.samples()
    report(f"{title}: ionodb", run.seconds, f"s for {samples:,} samples")
    report("  largest process", run.peak_mb, "MB", at_most=400)
    if bench.peers and navigation:
        # It has threads of its own, so it gets the better of one process and two.
        seconds, theirs = min(_peer(bench, "pygnss_tec", n, navigation, biases, paths) for n in {1, min(2, len(paths))})
        report("  pygnss-tec", seconds, f"s for {theirs:,} samples")
        if len(paths) > 1:
            report("  station-days per second", seconds / run.seconds, "times its", at_least=2)
        report(
            "  samples per second",
            samples / run.seconds / (theirs / seconds),
            "times its",
            at_least=2 + 2 * (len(paths) > 1),
        )


def against_peers(bench):
    if not bench.has_data():
        return
    equatorial, network = bench.data / "equatorial-2024-010", bench.data / "network-2020-001"
    bele, navigation, biases = (next(equatorial.glob(pattern)) for pattern in ("BELE*", "BRDC*", "CAS*"))

    def copy(folder):
        text = gzip.decompress(bele.read_bytes())
        for number in range(COPIES):
            name = f"BE{number:02d}"
            (folder / bele.name.replace("BELE", name)).write_bytes(
                gzip.compress(text.replace(b"BELE ", name.encode() + b" "), 6)
            )

    # Only this day has broadcast orbits for BeiDou, which is half of what pygnss-tec can do.
    copies = sorted(bench.made("bele", copy).glob("*.gz"))
    _side_by_side(bench, f"BELE under {COPIES} names", [navigation, biases], navigation, biases, copies)
    _side_by_side(bench, "BELE alone", [navigation, biases], navigation, biases, [bele])
    stations = sorted(network.glob("*.crx.gz"))
    products = sorted(set(network.iterdir()) - set(stations))
    # pygnss-tec does not read this day's navigation file.
    _side_by_side(bench, "20 global stations", products, None, None, stations)
    for name, what in (("pytecgg", "PyTECGg, BELE alone"), ("georinex", "georinex, parsing BELE's first hour")):
        if bench.peers:
            seconds, samples = _peer(bench, name, 1, navigation, biases, [bele])
            report(what, seconds, f"s for {samples:,} samples")


def startup(_bench):
    report("ionodb --help", statistics.median(timed(*IONODB, "--help").seconds for _ in range(9)), "s", at_most=0.3)


def one_hertz(bench):
    simulation = Simulation(scattered_sites(1, 35, 139, 0), MIDNIGHT, 24, [QuietDay()], "GERCJ", interval_s=1)
    with bench.home() as home:
        run = home.ionodb("ingest", bench.simulated("one-hertz", simulation))
        records = home.value("SELECT sum(value::bigint) FROM iono.source_file, jsonb_each_text(records)")
    report(f"a five-system day at 1 Hz, {records:,} records", run.seconds, "s")
    report("  memory", run.peak_mb, "MB", at_most=2000)
