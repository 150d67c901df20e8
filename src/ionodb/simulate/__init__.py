"""Receiver files for a known ionosphere."""

from ionodb.simulate.demo_scene import demo_simulation
from ionodb.simulate.ionospheres import Bubbles, Flare, FromMaps, Front, Ionosphere, QuietDay, Slope
from ionodb.simulate.network import Site, scattered_sites
from ionodb.simulate.receiver import Errors
from ionodb.simulate.simulation import Simulation, simulate

__all__ = [
    "Bubbles",
    "Errors",
    "Flare",
    "FromMaps",
    "Front",
    "Ionosphere",
    "QuietDay",
    "Simulation",
    "Site",
    "Slope",
    "demo_simulation",
    "scattered_sites",
    "simulate",
]
