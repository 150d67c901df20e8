"""Run a peer on observation files, and print how many samples it gives. It runs in the peers' own Python.

Usage: peers.py PEER PROCESSES NAVIGATION BIASES OBSERVATIONS...
"""

import sys
import warnings
from functools import partial
from multiprocessing import get_context


def pygnss_tec(navigation, biases, path):
    """With ionodb's elevation mask, and its quicker way with slips. The samples stay in memory."""
    import gnss_tec

    settings = gnss_tec.TECConfig(min_elevation=10, min_snr=0, cycle_slip_mode="detect", rx_bias="mstd")
    return len(gnss_tec.compute_tec_from_rinex(path, navigation, biases, settings).collect())


def pytecgg(navigation, _biases, path):
    import polars
    from pytecgg import GNSSContext, linear_combinations, parsing, satellites, tec_calibration

    observations, position, version = parsing.read_rinex_obs(path)
    context = GNSSContext(position, "test", version, systems=["G", "E", "R", "C"])
    ephemerides = satellites.prepare_ephemeris(parsing.read_rinex_nav(navigation), context)
    arcs = tec_calibration.extract_arcs(
        linear_combinations.calculate_linear_combinations(observations, context), context
    )
    places = satellites.satellite_coordinates(arcs["sv"], arcs["epoch"], ephemerides)
    placed = satellites.calculate_ipp(arcs.join(places, on=["sv", "epoch"], how="left"), context, min_elevation=10)
    return len(tec_calibration.calculate_tec(placed, context).filter(polars.col("vtec").is_not_null()))


def georinex(_navigation, _biases, path):
    """It only parses, and slowly, so it gets the first hour."""
    import georinex

    first = georinex.rinexheader(path)["t0"]
    return int(georinex.load(path, tlim=(first, first.replace(minute=59, second=59)))["C1C"].count())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    peer, processes, navigation, biases, *paths = sys.argv[1:]
    run = partial(globals()[peer], navigation, biases)
    if processes == "1":
        print(sum(map(run, paths)))
    else:
        with get_context("spawn").Pool(int(processes)) as pool:
            print(sum(pool.map(run, paths, 1)))
