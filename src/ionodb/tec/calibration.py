"""Choose a method and a product for each link of a receiver, and find its bias."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ionodb.arrays import Bools, Floats, Ints
from ionodb.errors import UsageError
from ionodb.gim.maps import Maps
from ionodb.gnss.signals import SYSTEM_NAMES
from ionodb.gnss.timescale import DAY_S, day_start_s, utc
from ionodb.parameters import TecParameters
from ionodb.tec import bias_checks
from ionodb.tec.bias_evidence import Biases, Evidence
from ionodb.tec.bias_samples import BiasSamples
from ionodb.tec.estimators import Estimate
from ionodb.tec.products import BiasProduct, Rank
from ionodb.tec.station_model import Prior
from ionodb.tec.tracks import Link, Tracks

#: How well each kind of product gives one satellite's bias on a given receiver, TECU.
_SATELLITE_ERROR_TECU = {Rank.MONTHLY: 0.5, Rank.BROADCAST: 1.0}
_PRECISE_ERROR_TECU = 0.3
#: The same where it lists other codes, and for BeiDou, whose makes of satellite each receiver delays differently.
_OTHER_CODES_ERROR_TECU, _BEIDOU_ERROR_TECU = 3.0, 1.2
#: Of a receiver's bias against the level of the product or map that it comes from.
_RECEIVER_ERROR_TECU = 0.3


class Method(StrEnum):
    """Ways to a receiver's bias. AUTO takes the first of PUBLISHED, GIM and MODEL that is possible."""

    AUTO = "auto"
    PUBLISHED = "published"
    GIM = "gim"
    MODEL = "model"
    MINSTD = "minstd"
    LOCAL = "local"

    @classmethod
    def named(cls, name: str | None) -> "Method":
        """From what the user has typed; AUTO for nothing."""
        try:
            return cls((name or cls.AUTO).lower())
        except ValueError:
            raise UsageError(f"receiver_bias is one of {', '.join(cls)}, not {name!r}") from None


@dataclass(frozen=True)
class LinkBias:
    """DCB of satellite plus receiver, and how it was found.

    `receiver_ns` is the receiver's share where it has one value for the whole system; `source` then names the
    product of the satellite's share. A bias `per_link` departs from the sum of the two. `map_source` names the
    map that the `gim` method used. Of the two errors, the link shares one with the station's other links.
    """

    value_ns: float
    method: Method
    own_error_tecu: float
    shared_error_tecu: float
    receiver_ns: float | None = None
    per_link: bool = True
    source: str = ""
    map_source: str = ""

    @property
    def error_tecu(self) -> float:
        return float(np.hypot(self.own_error_tecu, self.shared_error_tecu))


@dataclass(frozen=True)
class Products:
    """What is on hand for the day, best first. Maps are read only until one covers the station."""

    biases: list[BiasProduct] = field(default_factory=list)
    maps: Iterable[tuple[str, Maps]] = ()
    only_product: str | None = None


@dataclass
class Calibration:
    """A receiver's biases from `first_s` up to `end_s`.

    `too_uncertain` has the errors of those that are left out for that, and `wild_arcs` how far off the arcs are
    whose code cannot be right.
    """

    first_s: int
    end_s: int
    biases: dict[Link, LinkBias] = field(default_factory=dict)
    too_uncertain: dict[Link, float] = field(default_factory=dict)
    wild_arcs: dict[int, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class _Listed(NamedTuple):
    """A product's biases of the satellites of one system, in TECU, and their error."""

    product: BiasProduct
    biases: Biases
    error_tecu: float


def calibrate(
    station: str,
    position_m: Floats,
    tracks: Tracks,
    span_s: tuple[int, int],
    products: Products,
    method: Method,
    parameters: TecParameters,
    model_span_s: tuple[int, int] | None = None,
) -> Calibration:
    """Biases for the links seen in a time. `model_span_s` is a longer time for the model to learn from."""
    result = Calibration(*span_s)
    seen = _during(tracks.time_s, span_s)
    if seen.any():
        samples = BiasSamples.of(tracks, _during(tracks.time_s, model_span_s or span_s), parameters.level_mask_deg)
        maps = products.maps if method in (Method.AUTO, Method.PUBLISHED, Method.GIM) else ()
        evidence = Evidence(samples, _during(samples.time_s, span_s), position_m, maps, parameters)
        _Chooser(station, evidence, products, method, result).run()
        links = {tracks.arc_link[arc] for arc in np.flatnonzero(np.bincount(tracks.arc[seen]))}
        result.biases = {link: bias for link, bias in result.biases.items() if link in links}
    return result


def _during(time_s: Ints, span_s: tuple[int, int]) -> Bools:
    return (time_s >= span_s[0]) & (time_s < span_s[1])


class _Chooser:
    """Fills in a `Calibration`: first each system's receiver bias, then the links that are left."""

    def __init__(self, station: str, evidence: Evidence, products: Products, method: Method, result: Calibration):
        self.station, self.evidence, self.products, self.method, self.result = (
            station,
            evidence,
            products,
            method,
            result,
        )
        self.links, self.found = evidence.samples.links, result.biases
        #: The satellites' biases of the systems that wait for the model.
        self.listed: list[_Listed] = []
        #: By precise product, the satellites whose bias does not fit.
        self.set_aside: dict[str, set[str]] = {}

    def run(self) -> None:
        groups: dict[tuple[str, str], list[Link]] = {}
        for link in self.links:
            groups.setdefault((link.system, link.signals), []).append(link)
        barred: set[Link] = set()
        # GPS has the best satellite biases, so it goes first and the others can lean on it.
        for group in sorted(groups.values(), key=lambda links: (links[0].system != "G", -len(links))):
            offered = self._offered(group)
            if group[0].system == "R":  # Its receiver bias differs from channel to channel.
                self._published(offered)
            elif not (self._published(offered) or self._estimated(offered)):
                self.listed += offered[:1] or self._offered(group, other_codes=True)[:1]
                if offered and self.method in (Method.PUBLISHED, Method.MINSTD):
                    barred |= offered[0].biases.keys()
        if self.found or self.method != Method.PUBLISHED:
            self._link_biases([link for link in self.links if link not in barred])
        for source in sorted({bias.source for bias in self.found.values() if bias.receiver_ns is not None}):
            if names := ", ".join(sorted(self.set_aside.get(source, ()))):
                self._warn(f"{source}'s bias of {names} does not fit this station, and is set aside")
        self.result.wild_arcs = self.evidence.wild_arcs(self._calibrated())

    def _allows(self, method: Method) -> bool:
        return self.method in (method, Method.AUTO)

    def _calibrated(self) -> Biases:
        return {link: bias.value_ns * link.tecu_per_ns for link, bias in self.found.items()}

    def _offered(self, group: list[Link], other_codes: bool = False) -> list[_Listed]:
        """The products that know at least half of the group's satellites, without the biases that do not fit."""
        offered, others = [], sorted(self.products.biases, key=lambda other: other.rank != Rank.MONTHLY)
        for product in self.products.biases if self.method != Method.LOCAL else ():
            if self.products.only_product != product.source and (
                self.products.only_product or product.rank == Rank.ESTIMATED
            ):
                continue
            values = {
                link: product.similar_ns(link.satellite, link.codes)
                if other_codes
                else product.satellite_ns(link.satellite, link.codes, others)
                for link in group
            }
            known = {link: value * link.tecu_per_ns for link, value in values.items() if value is not None}
            if 2 * len(known) >= len(group) and (listed := self._checked(product, known, other_codes)):
                offered.append(listed)
        return offered

    def _checked(self, product: BiasProduct, known: Biases, other_codes: bool) -> _Listed | None:
        system = next(iter(known)).system
        error = _OTHER_CODES_ERROR_TECU if other_codes else _SATELLITE_ERROR_TECU.get(product.rank, _PRECISE_ERROR_TECU)
        if system == "R":
            return _Listed(product, known, error)
        if bias_checks.already_applied(known, self.evidence):
            self._warn(f"the {SYSTEM_NAMES[system]} codes seem to hold no satellite biases, so none is applied")
            return None
        error = max(error, _BEIDOU_ERROR_TECU) if system == "C" else error
        misfits = bias_checks.misfits(known, self.evidence, self._calibrated(), precise=error < 1 or other_codes)
        if error < 1:
            self.set_aside.setdefault(product.source, set()).update(link.satellite for link in misfits)
        return _Listed(product, {link: bias for link, bias in known.items() if link not in misfits}, error)

    def _warn(self, text: str) -> None:
        if text not in self.result.warnings:
            self.result.warnings.append(text)

    def _published(self, offered: list[_Listed]) -> bool:
        """The first product that lists the receiver, or for GLONASS its links, and agrees with the data."""
        for product, known, error in offered if self._allows(Method.PUBLISHED) else ():
            per_link = next(iter(known)).system == "R"
            owners = {link: link.satellite if per_link else link.system for link in known}
            stated = {link: product.receiver_ns(self.station, owner, link.codes) for link, owner in owners.items()}
            values_ns = {link: value for link, value in stated.items() if value is not None}
            biases = {link: known[link] + value * link.tecu_per_ns for link, value in values_ns.items()}
            if per_link:
                for link in bias_checks.misfits(biases, self.evidence, self._calibrated(), precise=True):
                    del biases[link]
            if not biases:
                continue
            if (lacking := bias_checks.contradiction_tecu(biases, self.evidence, self._calibrated())) is not None:
                link = next(iter(biases))
                self._warn(
                    f"the {SYSTEM_NAMES[link.system]} bias that {product.source} lists for {self.station} is "
                    f"{abs(lacking) / link.tecu_per_ns:.1f} ns from what the data says, and is set aside; "
                    "it may be that of another station or receiver"
                )
                continue
            for link, bias in biases.items():
                receiver_ns = None if per_link else values_ns[link]
                self.found[link] = LinkBias(
                    bias / link.tecu_per_ns,
                    Method.PUBLISHED,
                    error,
                    _RECEIVER_ERROR_TECU,
                    receiver_ns,
                    per_link,
                    product.source,
                )
            return True
        return False

    def _estimated(self, offered: list[_Listed]) -> bool:
        """One receiver bias for a system, by `gim` or `minstd`."""
        evidence = self.evidence
        if offered and self._allows(Method.GIM) and evidence.map_source:
            listed = min(offered, key=lambda each: each.product.source != evidence.map_source)
            return self._accept(listed, evidence.against_map(listed.biases), Method.GIM, _RECEIVER_ERROR_TECU)
        if offered and self.method == Method.MINSTD:
            estimate = evidence.least_spread(offered[0].biases, self._calibrated())
            return self._accept(offered[0], estimate, Method.MINSTD, evidence.thin_shell_error_tecu)
        return False

    def _accept(self, listed: _Listed, receiver: Estimate | None, method: Method, method_error_tecu: float) -> bool:
        if receiver is None:
            return False
        shared = float(np.hypot(receiver.error_tecu, method_error_tecu))
        for link, satellite in listed.biases.items():
            value_ns, receiver_ns = (v / link.tecu_per_ns for v in (satellite + receiver.bias_tecu, receiver.bias_tecu))
            source, map_source = listed.product.source, self.evidence.map_source
            self._keep(
                link, LinkBias(value_ns, method, listed.error_tecu, shared, receiver_ns, False, source, map_source)
            )
        return any(link in self.found for link in listed.biases)

    def _keep(self, link: Link, bias: LinkBias) -> None:
        if bias.error_tecu <= self.evidence.parameters.max_bias_error_tecu:
            self.found[link] = bias
        else:
            self.result.too_uncertain[link] = bias.error_tecu

    def _link_biases(self, links: list[Link]) -> None:
        """A bias for each link that has none yet."""
        evidence, source = self.evidence, self.evidence.map_source
        for link in self._open(links) if source else ():
            if estimate := evidence.each_link.get(link):
                value_ns = estimate.bias_tecu / link.tecu_per_ns
                errors = estimate.error_tecu, _RECEIVER_ERROR_TECU
                self._keep(link, LinkBias(value_ns, Method.GIM, *errors, source=source, map_source=source))
        sampled = {self.links[number] for number in np.unique(evidence.samples.link)}
        wanted = self._open(links)
        if self.method == Method.GIM or (source and sampled.isdisjoint(wanted)) or not wanted:
            return
        if self.method in (Method.MINSTD, Method.LOCAL):
            estimates, shared = evidence.local_model(self._calibrated()), evidence.thin_shell_error_tecu
            for link in (link for link in wanted if link in estimates):
                bias, error = estimates[link]
                self._keep(link, LinkBias(bias / link.tecu_per_ns, Method.LOCAL, error, shared))
        elif evidence.model.has_data:
            self._by_model(wanted)

    def _open(self, links: list[Link]) -> list[Link]:
        return [link for link in links if link not in self.found]

    def _by_model(self, links: list[Link]) -> None:
        listed = {link: each for each in self.listed for link in each.biases if link not in self.found}
        priors = {link: Prior(bias, bias_checks.TIED_TECU, None) for link, bias in self._calibrated().items()}
        for link, each in listed.items():
            priors[link] = Prior(each.biases[link], each.error_tecu, (link.system, link.signals, each.product.source))
        solution = self.evidence.model.solve(priors)
        shared = max([solution.shared_error_tecu, *(bias.shared_error_tecu for bias in self.found.values())])
        for link in links:
            bias, error = solution.bias_tecu[link], solution.own_error_tecu[link]
            if link not in listed:
                self._keep(link, LinkBias(bias / link.tecu_per_ns, Method.MODEL, error, shared))
                continue
            prior, receiver = priors[link], solution.receiver_tecu[priors[link].receiver]
            if not (per_link := prior.error_tecu >= 1):  # The product knows the satellite better than one station can.
                bias = prior.bias_tecu + receiver
                error = float(np.hypot(prior.error_tecu, solution.receiver_error_tecu[prior.receiver]))
            value_ns, receiver_ns, source = (
                bias / link.tecu_per_ns,
                receiver / link.tecu_per_ns,
                listed[link].product.source,
            )
            self._keep(link, LinkBias(value_ns, Method.MODEL, error, shared, receiver_ns, per_link, source))


def map_span(day: date) -> tuple[np.datetime64, np.datetime64]:
    """A source of maps is for a GPS day if it has one in this time."""
    start, end = utc([day_start_s(day) + 60, day_start_s(day) + DAY_S])
    return start, end
