"""The scene of `ionodb demo`."""

from datetime import UTC, datetime, timedelta

from ionodb.simulate.ionospheres import Flare, Front, Ionosphere, QuietDay
from ionodb.simulate.network import scattered_sites
from ionodb.simulate.simulation import Simulation


def demo_simulation() -> Simulation:
    """Three hours over central Europe: a front passes 48°N after one, and a flare peaks after two."""
    start, hour = datetime(2024, 3, 20, 8, tzinfo=UTC), timedelta(hours=1)
    ionosphere: list[Ionosphere] = [QuietDay(10, 20), Front(start + hour, speed_m_s=-100), Flare(start + 2 * hour)]
    return Simulation(scattered_sites(30, 48, 10, 600), start, 3, ionosphere, "GE", realistic=True)
