"""Receiver files for a known ionosphere."""

from ionodb.simulate.demo_scene import demo_simulation
from ionodb.simulate.ionospheres import (
    Bubbles,
    Crests,
    Flare,
    FromMaps,
    Front,
    Ionosphere,
    QuietDay,
    Slope,
    StraightFront,
    Wave,
)
from ionodb.simulate.network import Site, scattered_sites
from ionodb.simulate.real_files import add_to_files
from ionodb.simulate.receiver import Errors
from ionodb.simulate.simulation import Simulation, simulate

__all__ = [
    "Bubbles",
    "Crests",
    "Errors",
    "Flare",
    "FromMaps",
    "Front",
    "Ionosphere",
    "QuietDay",
    "Simulation",
    "Site",
    "Slope",
    "StraightFront",
    "Wave",
    "add_to_files",
    "demo_simulation",
    "scattered_sites",
    "simulate",
]
