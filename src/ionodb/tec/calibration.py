"""Choose a method and a product for each link of a station-day, and find its bias."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, run_starts
from ionodb.gim.maps import Maps
from ionodb.gnss.geometry import EARTH_RADIUS_KM, geodetic, shell_offset_km
from ionodb.gnss.timescale import DAY_S, utc
from ionodb.parameters import TecParameters
from ionodb.tec import estimators
from ionodb.tec.estimators import SAMPLE_S, Estimate
from ionodb.tec.products import BROADCAST, BiasProduct, Rank
from ionodb.tec.tracks import Link, Tracks

MISFIT_FLOOR_TECU = 2.0


class Method(StrEnum):
    """Ways to a receiver's bias, best first. AUTO takes the first that is possible."""

    AUTO = "auto"
    PUBLISHED = "published"
    GIM = "gim"
    MINSTD = "minstd"
    LOCAL = "local"


@dataclass(frozen=True)
class LinkBias:
    """DCB of satellite plus receiver, and how it was found.

    `receiver_ns` is the receiver's share where it has one value for the whole system; `source` then names
    the product of the satellite's share. `map_source` names the map that the `gim` method used.
    """

    value_ns: float
    receiver_ns: float | None
    sigma_ns: float | None
    method: Method
    source: str = ""
    map_source: str = ""


@dataclass(frozen=True)
class Products:
    """What is on hand for the day, best first. Maps are read only until one covers the station."""

    biases: list[BiasProduct] = field(default_factory=list)
    maps: Iterable[tuple[str, Maps]] = ()
    only_product: str | None = None


def calibrate(
    station: str,
    position_m: Floats,
    tracks: Tracks,
    day_start_s: int,
    on_hand: Products,
    method: Method,
    parameters: TecParameters,
) -> dict[Link, LinkBias]:
    """Biases for the links seen on the day. A link for which none can be found is left out."""
    in_day = (tracks.time_s >= day_start_s) & (tracks.time_s < day_start_s + DAY_S)
    if not in_day.any():
        return {}
    return _Calibration(station, position_m, tracks, in_day, on_hand, method, parameters).run()


class _Calibration:
    """Works on one levelled sample per arc and three minutes."""

    def __init__(
        self,
        station: str,
        position_m: Floats,
        tracks: Tracks,
        in_day: Bools,
        on_hand: Products,
        method: Method,
        parameters: TecParameters,
    ) -> None:
        self.station, self.position_m, self.on_hand = station, position_m, on_hand
        self.method, self.parameters = method, parameters
        self.links = sorted({tracks.arc_link[arc] for arc in np.unique(tracks.arc[in_day])})
        numbers = {link: number for number, link in enumerate(self.links)}
        level = tracks.levels.level_tecu[tracks.arc]
        usable = in_day & np.isfinite(level) & (tracks.samples["elevation_deg"] >= parameters.level_mask_deg)
        rows = np.flatnonzero(usable)
        rows = rows[run_starts(tracks.arc[rows], tracks.time_s[rows] // SAMPLE_S)]
        self.link: Ints = np.array([numbers.get(link, -1) for link in tracks.arc_link])[tracks.arc[rows]]
        self.time_s = tracks.time_s[rows]
        self.columns = {name: column[rows] for name, column in tracks.samples.items()}
        self.levelled = self.columns["phase_tec"] + level[rows]
        self.high = self.columns["elevation_deg"] >= parameters.bias_mask_deg
        self.found: dict[Link, LinkBias] = {}
        self.map_source, self.map_stec = self._slant_from_map()

    def run(self) -> dict[Link, LinkBias]:
        barred = self._receivers(self.links)
        if misfits := self._misfits():
            self.found = {}
            barred = self._receivers([link for link in self.links if link not in misfits])
        if self.method != Method.PUBLISHED or self.found:
            self._link_biases([link for link in self.links if link not in barred])
        return self.found

    def _receivers(self, links: list[Link]) -> set[Link]:
        """Calibrate what has a satellite bias. Return the links that the demanded method failed on."""
        groups: dict[tuple[str, str], list[Link]] = {}
        for link in links:
            groups.setdefault((link.system, link.signals), []).append(link)
        failed = set()
        # GPS has the best satellite biases, so it goes first and the others can lean on it.
        for group in sorted(groups.values(), key=lambda links: (links[0].system != "G", -len(links))):
            if group[0].system == "R":  # Its receiver bias differs from channel to channel.
                self._published_links(group)
            elif not self._receiver(group) and self.method in (Method.PUBLISHED, Method.MINSTD):
                failed |= {link for _, known in self._products_for(group)[:1] for link in known}
        return failed

    def _misfits(self) -> set[Link]:
        """Links whose bias is doubtful and disagrees with the rest; they are better off with their own.

        Broadcast group delays can be nanoseconds off, and many receivers delay each make of BeiDou
        satellite differently.
        """
        doubtful = {
            link
            for link, bias in self.found.items()
            if bias.source == BROADCAST or (link.system == "C" and bias.method != Method.PUBLISHED)
        }
        if not doubtful:
            return set()
        if self.map_stec is None:
            own = self._local_model(np.full(len(self.link), np.nan))
        else:
            own = self._each_against_map(list(self.found))
        misfit = {
            link: own[link].bias_tecu - bias.value_ns * link.tecu_per_ns
            for link, bias in self.found.items()
            if link in own
        }
        if len(misfit) < 5:
            return set()
        distance = np.abs(np.array(list(misfit.values())) - np.median(list(misfit.values())))
        limit = max(MISFIT_FLOOR_TECU, 3 * 1.4826 * float(np.median(distance)))
        return doubtful & {
            link for link, far in zip(misfit, distance, strict=True) if far > max(limit, 3 * own[link].error_tecu)
        }

    def _allows(self, method: Method) -> bool:
        return self.method in (method, Method.AUTO)

    def _slant_from_map(self) -> tuple[str, Floats | None]:
        if self.method in (Method.MINSTD, Method.LOCAL) or not len(self.time_s):
            return "", None
        elevation, azimuth = self.columns["elevation_deg"], self.columns["azimuth_deg"]
        for source, maps in self.on_hand.maps:
            stec = maps.stec_along(self.position_m, utc(self.time_s), elevation, azimuth)
            if np.isfinite(stec).mean() >= 0.5:
                return source, stec
        return "", None

    def _products_for(self, group: list[Link]) -> list[tuple[BiasProduct, dict[Link, float]]]:
        """The products that know at least half of the group's satellites, with those biases."""
        result = []
        for product in self.on_hand.biases:
            named = self.on_hand.only_product == product.source
            if named or (self.on_hand.only_product is None and product.rank != Rank.ESTIMATED):
                others = sorted(self.on_hand.biases, key=lambda other: other.rank != Rank.MONTHLY)
                values = {link: product.satellite_ns(link.satellite, link.codes, others) for link in group}
                known = {link: value for link, value in values.items() if value is not None}
                if 2 * len(known) >= len(group):
                    result.append((product, known))
        return result

    def _receiver(self, group: list[Link]) -> bool:
        """One receiver bias for links that share a system and signals."""
        products, example = self._products_for(group), group[0]
        for product, known in products if self._allows(Method.PUBLISHED) else ():
            value = product.receiver_ns(self.station, example.system, example.codes)
            if value is not None:
                self._share(known, value, None, Method.PUBLISHED, product.source)
                return True
        if products and self._allows(Method.GIM) and self.map_stec is not None:
            product, known = min(products, key=lambda entry: entry[0].source != self.map_source)
            if self._accept(self._against_map(self._with(known)), known, Method.GIM, product):
                return True
        if products and self._allows(Method.MINSTD):
            product, known = products[0]
            return self._accept(self._least_spread(self._with(known)), known, Method.MINSTD, product)
        return False

    def _published_links(self, group: list[Link]) -> None:
        for product, known in self._products_for(group) if self._allows(Method.PUBLISHED) else ():
            for link, satellite_ns in known.items():
                value = product.receiver_ns(self.station, link.satellite, link.codes)
                if value is not None and link not in self.found:
                    self.found[link] = LinkBias(satellite_ns + value, None, None, Method.PUBLISHED, product.source)

    def _link_biases(self, links: list[Link]) -> None:
        """A bias of its own for each link that has none yet."""
        if self.map_stec is not None:
            self._accept_links(self._each_against_map(self._open(links)), Method.GIM)
        if self.method != Method.GIM and (wanted := self._open(links)):
            estimates = self._local_model(self._calibrated())
            if self.method == Method.AUTO and not self.found:
                estimates = self._at_least_spread(estimates)
            self._accept_links({link: estimates[link] for link in wanted if link in estimates}, Method.LOCAL)

    def _open(self, links: list[Link]) -> list[Link]:
        return [link for link in links if link not in self.found]

    def _at_least_spread(self, estimates: dict[Link, Estimate]) -> dict[Link, Estimate]:
        """Shift all links alike, to where `minstd` would put them.

        The two methods differ by several TECU in the common level. Between this station and a neighbour
        that has satellite biases, that would read as a gradient.
        """
        biases = {link: e.bias_tecu / link.tecu_per_ns for link, e in estimates.items() if self._is_sound(e)}
        shift = self._least_spread(self._with(biases))
        if shift is None or not self._is_sound(shift):
            return estimates
        return {link: Estimate(e.bias_tecu + shift.bias_tecu, e.error_tecu) for link, e in estimates.items()}

    def _each_against_map(self, links: list[Link]) -> dict[Link, Estimate]:
        estimates = {link: self._against_map(self._with({link: 0.0})) for link in links}
        return {link: estimate for link, estimate in estimates.items() if estimate}

    def _with(self, biases_ns: dict[Link, float]) -> Floats:
        """Levelled TEC plus these biases; NaN on the other links."""
        table = np.array([biases_ns.get(link, np.nan) * link.tecu_per_ns for link in self.links])
        return np.asarray(self.levelled + table[self.link])

    def _calibrated(self) -> Floats:
        return self._with({link: bias.value_ns for link, bias in self.found.items()})

    def _against_map(self, stec: Floats) -> Estimate | None:
        assert self.map_stec is not None
        residual = self.map_stec - stec
        known = np.isfinite(residual)
        # A link that never climbs to the bias mask, such as a geostationary one, makes do with less.
        return estimators.bias_from_map(residual[known & self.high]) or estimators.bias_from_map(residual[known])

    def _least_spread(self, stec: Floats) -> Estimate | None:
        biased = np.isfinite(stec)
        stec = np.where(biased, stec, self._calibrated())
        rows = np.isfinite(stec) & self.high
        return estimators.bias_from_least_spread(
            self.time_s[rows] // SAMPLE_S, stec[rows], self.columns["mapping"][rows], biased[rows]
        )

    def _local_model(self, calibrated: Floats) -> dict[Link, Estimate]:
        """Biases of the links on which `calibrated` is NaN."""
        x, y, z = self.position_m
        lat, lon = np.degrees(np.arctan2(z, np.hypot(x, y))), float(geodetic(self.position_m)[1])
        height_km = self.parameters.shell_height_km
        east, north = shell_offset_km(lat, lon, self.columns["lat"], self.columns["lon"], height_km)
        # Near a pole the pierce points lie at all longitudes, and only the station's own time has meaning.
        turn_deg = np.degrees(east / (EARTH_RADIUS_KM + height_km)) / max(np.cos(np.radians(lat)), 0.3)
        terms = estimators.local_model_terms(east, north, self.time_s % DAY_S / 3600 + (lon + turn_deg) / 15)
        known = np.isfinite(calibrated)
        stec, link = np.where(known, calibrated, self.levelled), np.where(known, -1, self.link)
        estimates = estimators.biases_from_local_model(terms, stec, self.columns["mapping"], link)
        return {self.links[number]: estimate for number, estimate in estimates.items()}

    def _is_sound(self, estimate: Estimate) -> bool:
        return estimate.error_tecu <= self.parameters.max_bias_error_tecu

    def _accept(
        self, estimate: Estimate | None, known: dict[Link, float], method: Method, product: BiasProduct
    ) -> bool:
        if estimate is None or not self._is_sound(estimate):
            return False
        value_ns, sigma_ns = (value / next(iter(known)).tecu_per_ns for value in estimate)
        self._share(known, value_ns, sigma_ns, method, product.source)
        return True

    def _share(
        self,
        known: dict[Link, float],
        receiver_ns: float,
        sigma_ns: float | None,
        method: Method,
        source: str,
    ) -> None:
        map_source = self.map_source if method == Method.GIM else ""
        for link, satellite_ns in known.items():
            self.found[link] = LinkBias(satellite_ns + receiver_ns, receiver_ns, sigma_ns, method, source, map_source)

    def _accept_links(self, estimates: dict[Link, Estimate], method: Method) -> None:
        source = self.map_source if method == Method.GIM else ""
        for link, estimate in estimates.items():
            if self._is_sound(estimate):
                value_ns, sigma_ns = (value / link.tecu_per_ns for value in estimate)
                self.found[link] = LinkBias(value_ns, None, sigma_ns, method, source, source)
