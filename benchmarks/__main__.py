"""Usage: python -m benchmarks [NAME...] [--work FOLDER] [--data FOLDER] [--peers PYTHON]"""

import argparse
import tempfile
from pathlib import Path

from benchmarks import api, indices, ingest, live, maps, scale, watching
from benchmarks.harness import Bench

ALL = {
    "ingest": ingest.against_peers,
    "slow-peers": ingest.against_slow_peers,
    "startup": ingest.startup,
    "one-hertz": ingest.one_hertz,
    "indices": indices.two_hundred_stations,
    "scale": scale.growth,
    "paper": scale.the_papers_network,
    "maps": maps.a_year_of_maps,
    "counting": maps.counting,
    "estimate": maps.estimation,
    "api": api.latency,
    "live": live.latency,
    "watch": watching.latency,
    "watch-day": watching.whole_day,
}

parser = argparse.ArgumentParser(description="Measure ionodb against its targets.")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(ALL)}; by default all")
parser.add_argument("--work", type=Path, help="keep simulated files here between runs")
parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data", help="real data")
parser.add_argument("--peers", type=Path, help="a Python with pygnss-tec, pytecgg and georinex")
options = parser.parse_args()
if unknown := set(options.names) - set(ALL):
    parser.error(f"there is no benchmark {', '.join(unknown)}")
with tempfile.TemporaryDirectory(prefix="ionodb-benchmark-") as scratch:
    bench = Bench(options.work or Path(scratch), Path(scratch), options.data, options.peers)
    for name in options.names or ALL:
        print(f"\n{name}", flush=True)
        ALL[name](bench)
