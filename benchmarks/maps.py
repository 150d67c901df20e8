"""A year of 15-minute maps, and making maps."""

import gzip
import time
from datetime import date, timedelta

import ncompress

from benchmarks.harness import MIDNIGHT, report
from ionodb.formats.detect import detect
from ionodb.formats.ionex.ionex_reader import read_ionex
from ionodb.formats.text import Remarks, read_lines
from ionodb.formats.unpack import unpack
from ionodb.simulate import QuietDay, Simulation, scattered_sites


def _parse(path):
    for stream in unpack(path):
        detect(stream)
        read_ionex(read_lines(stream), Remarks())


def _best_of_three(parse, paths):
    """Each run has a file of its own, because spinifex keeps what it has read."""
    times = []
    for path in paths:
        began = time.perf_counter()
        parse(path)
        times.append(time.perf_counter() - began)
    return min(times)


def a_year_of_maps(bench):
    """One real UQRG day under 365 dates."""
    if not bench.has_data():
        return
    from astropy.utils import iers
    from spinifex.ionospheric import ionex_parser

    iers.conf.auto_download = False
    text = ncompress.decompress((bench.data / "gim-centres-2019-095" / "uqrg0950.19i.Z").read_bytes())

    def copy(folder):
        for day in (date(2019, 1, 1) + timedelta(days=k) for k in range(365)):
            dated = text.replace(b"  2019     4     5    ", f"{day.year:6d}{day.month:6d}{day.day:6d}    ".encode())
            (folder / f"uqrg{day:%j}0.19i.gz").write_bytes(gzip.compress(dated, 1))

    plain = [bench.scratch / f"uqrg09{k}0.19i" for k in range(3)]
    for path in plain:
        path.write_bytes(text)
    theirs = _best_of_three(ionex_parser.read_ionex, plain)
    report("parsing one file: spinifex", theirs, "s")
    report("  ionodb", _best_of_three(_parse, plain), "s", at_most=round(theirs, 2))
    folder = bench.made("uqrg-year", copy)
    with bench.home() as home:
        loading, computing = home.ionodb("ingest", folder), home.ionodb("compute")
        report(f"ingest of {home.value('SELECT maps FROM iono.gim_source'):,} maps", loading.seconds, "s")
        report("with regional indices and ptec", (loading.seconds + computing.seconds) / 60, "min", at_most=10)
        run = home.ionodb("gim", "baseline")
        report("the baseline and the shares of its levels", run.seconds, f"s in {run.peak_mb:.0f} MB")
        report("all of it on disk", home.bytes_of(".") / 365e6, "MB a day", at_most=3)


def counting(bench):
    """The view that stands in for counts over `cell_index`."""
    if not bench.has_data():
        return
    with bench.home() as home:
        home.ionodb("run", bench.data / "gim-storm-2024-05")
        for what in ("sum(row_count)", "count(DISTINCT index_name)"):
            began = time.perf_counter()
            found = home.value(f"SELECT {what} FROM iono.cell_index_summary")
            report(f"five days of maps, {what} = {found:,}", time.perf_counter() - began, "s", at_most=2)


def estimation(bench):
    folder = bench.simulated("globe-150", Simulation(scattered_sites(150, 0, 0, 20_000), MIDNIGHT, 24, [QuietDay()]))
    with bench.home() as home:
        home.ionodb("ingest", folder)
        for method in ("sh", "kalman", "kriging", "tomography"):
            run = home.ionodb("gim", "estimate", "--method", method, "--day", "2024-080", "--name", method)
            report(f"a day of 150 stations with {method}", run.seconds, "s", at_most=120 if method == "sh" else None)
