"""What one receiver's own samples say of its biases, by each method. Biases here are in TECU."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ionodb.arrays import Bools, Floats, run_slices, run_starts
from ionodb.gim.maps import Maps
from ionodb.gnss.geometry import EARTH_RADIUS_KM, geodetic, shell_offset_km
from ionodb.gnss.plasmasphere import magnetic_latitude_deg
from ionodb.gnss.timescale import DAY_S, utc
from ionodb.parameters import TecParameters
from ionodb.tec import estimators
from ionodb.tec.bias_samples import BiasSamples
from ionodb.tec.estimators import SAMPLE_S, Estimate
from ionodb.tec.station_model import StationModel
from ionodb.tec.tracks import Link

Biases = dict[Link, float]
_FAR_FROM_MAP_TECU = 15


class Evidence:
    """The model reads all the samples, and the other methods only those `in_day`. Each is worked out when needed.

    Maps are read only until one covers the station.
    """

    def __init__(
        self,
        samples: BiasSamples,
        in_day: Bools,
        position_m: Floats,
        maps: Iterable[tuple[str, Maps]],
        parameters: TecParameters,
    ) -> None:
        self._all, self.samples = samples, samples.take(in_day)
        self.position_m, self.parameters = position_m, parameters
        self._high = self.samples.elevation_deg >= parameters.bias_mask_deg
        self.map_source, self._map_stec = self._slant_from(maps)

    def _slant_from(self, sources: Iterable[tuple[str, Maps]]) -> tuple[str, Floats]:
        samples = self.samples
        for source, maps in sources if len(samples) else ():
            stec = maps.stec_along(self.position_m, utc(samples.time_s), samples.elevation_deg, samples.azimuth_deg)
            if np.isfinite(stec).mean() >= 0.5:
                return source, stec
        return "", np.full(len(samples), np.nan)

    @cached_property
    def model(self) -> StationModel:
        return StationModel(self._all, self.position_m)

    @property
    def each_link(self) -> dict[Link, Estimate]:
        """With no help from a product: against the map, or else by the model."""
        return self._each_against_map if self.map_source else self.each_by_model

    @cached_property
    def _each_against_map(self) -> dict[Link, Estimate]:
        order = np.argsort(self.samples.link, kind="stable")
        link, residual = self.samples.link[order], (self._map_stec - self.samples.levelled_tec)[order]
        runs = run_slices(run_starts(link))
        found = {self.samples.links[link[run.start]]: _mean(residual[run], self._high[order[run]]) for run in runs}
        return {link: estimate for link, estimate in found.items() if estimate}

    @cached_property
    def each_by_model(self) -> dict[Link, Estimate]:
        """The errors leave out the one that all links share."""
        if not self.model.has_data:
            return {}
        free = self.model.solve({})
        return {link: Estimate(bias, free.own_error_tecu[link]) for link, bias in free.bias_tecu.items()}

    def against_map(self, known: Biases) -> Estimate | None:
        """What the links lack besides these biases."""
        return _mean(self._map_stec - self.samples.stec(known), self._high)

    @cached_property
    def map_error_tecu(self) -> float:
        """How far the map's level may be from that of a product of biases."""
        return float(np.hypot(1, 0.06 * np.nanmean(self._map_stec)))

    def wild_arcs(self, calibrated: Biases) -> dict[int, float]:
        """How far off the arcs are whose code cannot be right. A map tells only whether it is worth asking."""
        if self.map_source and not np.any(np.abs(self._map_stec - self.samples.stec(calibrated)) > _FAR_FROM_MAP_TECU):
            return {}
        return self.model.wild_arcs

    def least_spread(self, known: Biases, calibrated: Biases) -> Estimate | None:
        """What the links lack besides these biases, by `minstd`. Calibrated links take part as they are."""
        stec, biased = self.samples.stec(calibrated | known), np.isfinite(self.samples.stec(known))
        rows = np.isfinite(stec) & self._high
        epoch = self.samples.time_s[rows] // SAMPLE_S
        return estimators.bias_from_least_spread(epoch, stec[rows], self.samples.mapping[rows], biased[rows])

    def local_model(self, calibrated: Biases) -> dict[Link, Estimate]:
        """The biases of the other links, by `local`."""
        samples, (x, y, z) = self.samples, self.position_m
        lat, lon = np.degrees(np.arctan2(z, np.hypot(x, y))), float(geodetic(self.position_m)[1])
        height_km = self.parameters.shell_height_km
        east, north = shell_offset_km(lat, lon, samples.lat, samples.lon, height_km)
        # Near a pole the pierce points lie at all longitudes, and only the station's own time has meaning.
        turn_deg = np.degrees(east / (EARTH_RADIUS_KM + height_km)) / max(np.cos(np.radians(lat)), 0.3)
        terms = estimators.local_model_terms(east, north, samples.time_s % DAY_S / 3600 + (lon + turn_deg) / 15)
        stec = samples.stec(calibrated)
        known = np.isfinite(stec)
        stec, link = np.where(known, stec, samples.levelled_tec), np.where(known, -1, samples.link)
        estimates = estimators.biases_from_local_model(terms, stec, samples.mapping, link)
        return {samples.links[number]: estimate for number, estimate in estimates.items()}

    @property
    def thin_shell_error_tecu(self) -> float:
        """How wrong `minstd` and `local` are on real days, for they take the plasmasphere and the crests for bias."""
        return 6.5 if abs(magnetic_latitude_deg(self.position_m)) < 25 else 2.5


def _mean(residual: Floats, high: Bools) -> Estimate | None:
    known = np.isfinite(residual)
    # A link that never climbs to the bias mask, such as a geostationary one, makes do with less.
    return estimators.bias_from_map(residual[known & high]) or estimators.bias_from_map(residual[known])
