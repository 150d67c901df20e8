"""Maps as IGS-SSR frames: those of a time range, or always the newest."""

import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from ionodb.database.connection import Database
from ionodb.errors import DatabaseError, UsageError
from ionodb.formats.rtcm.ssr_writer import vtec_message
from ionodb.gim.broadcast_fit import WHOLE_SHARE, fit_frame
from ionodb.gim.maps import Maps
from ionodb.gnss.timescale import WEEK_S, as_datetime, gps_seconds
from ionodb.store.map_arrays import MAX_GAP, read_maps

Warn = Callable[[str], None]
_USUAL_INTERVAL_S = 900


def frames(maps: Maps, source: str, warn: Warn, provider: int = 0, first: int = 0) -> Iterator[bytes]:
    """One for each map from the `first`. Its quality is the fit's misfit together with the map's own RMS."""
    steps_s = np.diff(maps.time) / np.timedelta64(1, "s")
    interval_s = float(np.median(steps_s)) if len(steps_s) else _USUAL_INTERVAL_S
    for at in range(first, len(maps.time)):
        name = f"the map of {source} at {as_datetime(maps.time[at]):%Y-%m-%d %H:%M} UTC"
        if np.isnan(maps.vtec[at]).all():
            warn(f"{name} has no value, so it gets no frame")
            continue
        second_of_week = round(float(gps_seconds(maps.time[at], "UTC"))) % WEEK_S
        fit = fit_frame(maps.vtec[at], maps.grid, maps.height_km, second_of_week)
        if fit.covered < WHOLE_SHARE:
            warn(f"{source} covers {fit.covered:.0%} of the globe. A frame cannot say so, and is meaningless elsewhere")
        own = np.zeros(1) if maps.rms is None else maps.rms[at][np.isfinite(maps.rms[at])]
        quality_tecu = float(np.sqrt(fit.misfit_tecu**2 + np.sum(own**2) / max(own.size, 1)))
        try:
            yield vtec_message(fit.frame, interval_s, quality_tecu, provider)
        except UsageError as error:
            raise UsageError(f"{name}: {error}") from None


def follow(database: Database, source: str, every_s: float, provider: int, warn: Warn) -> Iterator[bytes]:
    """The newest map whose time has come, again and again, for a receiver may connect at any time.

    A frame tells only the second of the week, so an old map could pass for new: none is sent after `MAX_GAP`.
    """
    said: set[str] = set()
    while True:
        now, lines = datetime.now(UTC), list[str]()
        try:
            with database.begin() as connection:
                maps = read_maps(connection, source, now - MAX_GAP, now, with_rms=True)
            if maps is None:
                lines.append(f"{source} has no map of the last {MAX_GAP // timedelta(hours=1)} hours; waiting for one")
            else:
                yield from frames(maps, source, lines.append, provider, len(maps.time) - 1)
        except (DatabaseError, UsageError) as error:
            lines.append(f"{error}; trying again")
        for line in sorted(set(lines) - said):
            warn(line)
        said = set(lines)
        time.sleep(every_s)
