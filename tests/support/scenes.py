"""Small simulations."""

from datetime import UTC, datetime, timedelta

import numpy as np

from ionodb.simulate import Errors, QuietDay, Simulation, scattered_sites, simulate
from support.texts import ionex

START = datetime(2024, 3, 20, 8, tzinfo=UTC)
#: Settings for a test that does not need each variant of each index.
FEWER = {"fitg_radii_km": [300], "dipole_ranges_km": ["30-250"], "map_dipole_ranges_km": [], "sidereal_lags": []}


def after(**time):
    return START + timedelta(**time)


def scene(folder, stations=2, hours=2, ionosphere=None, place=(48, 10), radius_km=300, start=START, **more):
    """Write a simulation, and return its files by kind. `more` goes to Errors and Simulation, such as `realistic=True`."""
    errors = Errors(**{key: more.pop(key) for key in ("noise", "slips_per_day", "seed") if key in more})
    sites = more.pop("sites", None) or scattered_sites(stations, *place, radius_km)
    paths = simulate(Simulation(sites, start, hours, ionosphere or [QuietDay()], errors=errors, **more), folder)
    endings = {"observations": "MO.rnx.gz", "navigation": "MN.rnx.gz", "biases": ".BIA"}
    return {kind: [path for path in paths if path.name.endswith(end)] for kind, end in endings.items()}


def truth(ionosphere=None, **switches):
    """The true VTEC of a scene with the same ionosphere and switches, for `vtec_error` and `write_map`."""
    return Simulation([], START, 0, ionosphere or [QuietDay()], **switches).true_vtec


def write_map(path, ionosphere=QuietDay(), day=START, hours=range(25), **options):  # noqa: B008
    """An IONEX file of an ionosphere on the IGS grid."""
    lat, lon = np.meshgrid(np.arange(87.5, -88, -2.5), np.arange(-180.0, 181, 5), indexing="ij")
    midnight = np.datetime64(f"{day:%Y-%m-%d}", "us")
    maps = {}
    for hour in hours:
        time = midnight + np.timedelta64(round(hour * 60), "m")
        vtec = ionosphere(np.full(lat.shape, time), lat, lon)
        maps[time.item().timetuple()[:6]] = np.rint(100 * vtec).astype(int).tolist()
    path.write_text(ionex(maps, (87.5, -87.5, -2.5), (-180.0, 180.0, 5.0), exponent=-2, **options))
    return path


def vtec_error(db, ionosphere=QuietDay(), where="true"):  # noqa: B008
    """Stored minus true VTEC above 30 degrees, NaN where not calibrated."""
    tec = db.frame(f"SELECT time, lat, lon, vtec FROM iono.tec WHERE elevation_deg > 30 AND {where}")
    time = tec["time"].dt.tz_localize(None).to_numpy()
    return tec["vtec"].to_numpy(float) - ionosphere(time, tec["lat"].to_numpy(), tec["lon"].to_numpy())


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))
