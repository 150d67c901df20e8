"""Fronts: where to fit one, and which fits to believe."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, run_numbers, run_starts
from ionodb.events.detection import Signs
from ionodb.events.front_model import Fit, FrontModel
from ionodb.events.kinds import Kind
from ionodb.events.phases import Phases, sun_height

#: A front is fitted to the last hour in short steps. A slow one shows better in three hours of longer steps.
SHORT_S, STEP_S, LONG_S, _LONG_STEP_S, _SLOW_M_S = 3600, 300, 3 * 3600, 900, 200
_LEAST_SPAN_S = 1200
#: The outline is drawn from the samples of this last time.
_NEW_S = 900
#: One front is fitted to the stations within this distance of a centre. It is repeated for those beyond `_CORE_KM`.
_GROUP_KM, _CORE_KM = 1500, 1200
LEAST_STATIONS = 4
_STATIONS_AT_ONCE = 500
_LEAST_STEPS, _MOST_STEPS = 100, 5000

LEAST_GRADIENT_MTECU_KM = 11
LEAST_SIZE_TECU = 2
LEAST_SPEED_M_S, MOST_SPEED_M_S = 30, 2000
#: Anything wider is the background's: the ridges of the tropics, or dusk.
MOST_WIDTH_KM = 550
#: The share of the variance that a front must explain. The stations of a small network all see much the same rays,
#: and so cannot tell a weak front from what depends on a ray's direction.
_WIDE_SHARE, _SMALL_SHARE, _WIDE_STATIONS, _WIDE_SPREAD_KM = 0.3, 0.7, 10, 250
#: No fit is better than this, for no real front has the model's shape: a share of speed and width, and an angle.
_LEAST_ERROR, _LEAST_ERROR_DEG = 0.03, 1.5
_EARTH_TURNS_RAD_S = 2 * np.pi / 86_400


def find_fronts(phases: Phases, sites: Mapping[int, Floats], radius_km: float, windows_s: Floats) -> Iterator[Signs]:
    """The fronts as they are at the start of each window, from the data up to then. Values are mTECU/km.

    `sites` has a unit vector for each station, and `radius_km` is that of the shell.
    """
    window = (phases.time_s // STEP_S * STEP_S).astype(np.int64)
    for window_s in windows_s.tolist():
        present = np.array(list(dict.fromkeys(phases.station[window == window_s].tolist())))
        if len(present) < LEAST_STATIONS:
            continue
        places = np.array([sites[station] for station in present.tolist()])
        recent = np.flatnonzero((window >= window_s - LONG_S) & (window <= window_s))
        stations = phases.station[recent]
        for members in _groups(places, radius_km):
            rows = recent[np.isin(stations, present[members])]
            past = _Past(phases, rows, int(window_s) - window[rows])
            group = _Group(past, present[members], places[members], radius_km, window_s)
            if signs := group.front():
                yield signs


def _groups(places: Floats, radius_km: float) -> Iterator[Bools]:
    """Sets of stations that may overlap, the densest first."""
    parts = np.array_split(places, len(places) // _STATIONS_AT_ONCE + 1)
    is_near = np.concatenate([part @ places.T >= np.cos(_CORE_KM / radius_km) for part in parts])
    left, count = np.ones(len(places), dtype=bool), is_near.sum(axis=0)
    while count.max() >= LEAST_STATIONS:
        core = is_near[count.argmax()] & left
        centre = places[core].sum(axis=0)
        distance_km = radius_km * np.arccos(np.minimum(places @ centre / np.linalg.norm(centre), 1))
        yield core | (distance_km <= _GROUP_KM)
        served = left & (core | (distance_km <= _CORE_KM))
        left &= ~served
        count -= is_near[served].sum(axis=0)


class _Past(NamedTuple):
    """The rows of some stations' phases up to a window, and how long before it their own windows are."""

    phases: Phases
    rows: Ints
    age_s: Ints

    def in_steps(self, span_s: int, step_s: int) -> Phases:
        """At most about `_MOST_STEPS` samples: an even choice of whole arcs."""
        rows = self.rows[(self.age_s <= span_s) & (self.age_s // step_s * step_s == self.age_s)]  # % is far slower.
        if len(rows) > _MOST_STEPS:
            share, arc = _MOST_STEPS / len(rows), run_numbers(run_starts(self.phases.arc[rows]))
            rows = rows[(np.arange(arc[-1] + 1) * share % 1 < share)[arc]]
        return self.phases[rows]


class _Group:
    def __init__(self, past: _Past, stations: Ints, places: Floats, radius_km: float, window_s: float) -> None:
        self.past, self.radius_km, self.window_s = past, radius_km, window_s
        self.places = np.zeros((stations.max() + 1, 3))
        self.places[stations] = places
        x, y, z = places.mean(axis=0)
        self.centre_deg = float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))
        is_wide = len(stations) >= _WIDE_STATIONS and radius_km * np.sqrt(places.var(axis=0).sum()) >= _WIDE_SPREAD_KM
        self.least_share = _WIDE_SHARE if is_wide else _SMALL_SHARE

    def front(self) -> Signs | None:
        short = self._fitted(SHORT_S, STEP_S)
        if short and 1000 * short[1].shape.speed_km_s > _SLOW_M_S and self._is_front(*short):
            return self._signs(*short)
        fits = self._fitted(LONG_S, _LONG_STEP_S, short and short[1]), short
        return next((self._signs(*each) for each in fits if each and self._is_front(*each)), None)

    def _fitted(self, span_s: int, step_s: int, earlier: Fit | None = None) -> tuple[FrontModel, Fit] | None:
        """From an earlier fit that has found something; else, once in each step, from a search that finds a trace."""
        guide = earlier if earlier and earlier.explained >= self.least_share else None
        model = self._model(span_s, step_s) if guide or self.window_s % step_s == 0 else None
        if model is None:
            return None
        guess, share = (guide.shape, 1.0) if guide else model.search()
        fit = model.refine(guess, self.least_share / 2) if share >= self.least_share / 3 else None
        return (model, fit) if fit else None

    def _model(self, span_s: int, step_s: int) -> FrontModel | None:
        phases = self.past.in_steps(span_s, step_s)
        later = phases.steps(1.5 * step_s)
        if len(later) < _LEAST_STEPS or np.ptp(phases.time_s) < _LEAST_SPAN_S:
            return None
        return FrontModel(phases, later, self.places[phases.station], self.centre_deg, self.radius_km)

    def _is_front(self, model: FrontModel, fit: Fit) -> bool:
        speed_m_s, is_new = 1000 * fit.shape.speed_km_s, model.time_s >= -_NEW_S
        behind, ahead = np.percentile(fit.ahead_km, [1.5, 98.5])
        return bool(
            fit.explained >= self.least_share
            and fit.gradient_mtecu_km >= max(LEAST_GRADIENT_MTECU_KM, 4 * fit.gradient_error_mtecu_km)
            and abs(fit.size_tecu) >= LEAST_SIZE_TECU
            and max(LEAST_SPEED_M_S, 5000 * fit.errors.speed_km_s) <= speed_m_s <= MOST_SPEED_M_S
            and fit.width_km <= MOST_WIDTH_KM
            and fit.is_inside_limits
            and behind < -fit.width_km / 2 < fit.width_km / 2 < ahead
            and fit.ahead_km[is_new].min() < 0 < fit.ahead_km[is_new].max()
            and not self._is_sunrise(model, fit)
            and model.wave_share(fit) < fit.explained
        )

    def _is_sunrise(self, model: FrontModel, fit: Fit) -> bool:
        """Whether it lies where the Sun is rising, with its high side to the Sun, and keeps up with it.

        At dusk TEC falls too slowly to look like a front, and the fronts of storms do follow the Sun then.
        """
        near = model.phases[np.abs(fit.ahead_km) <= np.percentile(np.abs(fit.ahead_km), 10)]
        sun = sun_height(near.time_s, near.lat_deg, near.lon_deg)
        west_km_s = _EARTH_TURNS_RAD_S * self.radius_km * np.cos(np.radians(self.centre_deg[0]))
        keeps_up = abs(fit.shape.speed_km_s + west_km_s * np.sin(fit.shape.azimuth_rad)) < 0.25 * fit.shape.speed_km_s
        all_sun = sun_height(model.phases.time_s, model.phases.lat_deg, model.phases.lon_deg)
        follows_sun = np.sign(fit.size_tecu) * np.corrcoef(all_sun, fit.ahead_km)[0, 1] > 0.9
        is_morning = sun_height(near.time_s + STEP_S, near.lat_deg, near.lon_deg).mean() > sun.mean()
        return bool(is_morning and abs(sun.mean()) < 0.3 and keeps_up and follows_sun)

    def _signs(self, model: FrontModel, fit: Fit) -> Signs:
        is_new = model.time_s >= -_NEW_S
        distance_km = np.abs(fit.ahead_km)
        band = is_new & (distance_km <= max(fit.width_km, np.percentile(distance_km[is_new], 10)))
        links, time_s = model.phases[band], float(model.phases.time_s.max())
        gradient = fit.gradient_mtecu_km / (1 + (fit.ahead_km[band] / fit.width_km) ** 2)
        places = links.lat_deg, links.lon_deg, gradient, links.station
        evidence = self._evidence(fit) | {"steps": len(model.later), "fitted_s": float(-model.time_s.min())}
        evidence |= {"left_km": float(fit.across_km[band].min()), "right_km": float(fit.across_km[band].max())}
        return Signs(Kind.FRONT, time_s, time_s, time_s, *places, fit.gradient_mtecu_km, evidence)

    def _evidence(self, fit: Fit) -> dict[str, Any]:
        """The names that `iono.event` and `iono.front_arrival` read."""
        shape, errors = fit.shape, fit.errors
        return {
            "lat": self.centre_deg[0],
            "lon": self.centre_deg[1],
            "azimuth_deg": float(np.degrees(shape.azimuth_rad) % 360),
            "azimuth_error_deg": float(np.hypot(np.degrees(errors.azimuth_rad), _LEAST_ERROR_DEG)),
            "speed_m_s": 1000 * shape.speed_km_s,
            "speed_error_m_s": float(1000 * np.hypot(errors.speed_km_s, _LEAST_ERROR * shape.speed_km_s)),
            "width_km": fit.width_km,
            "width_error_km": float(fit.width_km * np.hypot(errors.log_width_km, 2 * _LEAST_ERROR)),
            "offset_km": shape.offset_km,
            "offset_error_km": float(np.hypot(errors.offset_km, _LEAST_ERROR * fit.width_km)),
            "curvature_per_km": shape.curvature_per_km,
            "curvature_error_per_km": errors.curvature_per_km,
            "peak_error": float(np.hypot(fit.gradient_error_mtecu_km, 2 * _LEAST_ERROR * fit.gradient_mtecu_km)),
            "change_tecu": -fit.size_tecu,
            "explained": fit.explained,
        }
