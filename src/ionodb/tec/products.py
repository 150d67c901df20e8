"""Bias products: which to prefer, and how to get the bias of a signal pair out of one."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

from ionodb.formats.biases.code_bias import CodeBias
from ionodb.gnss.signals import BAND_PAIRS, BANDS

BROADCAST = "broadcast"
#: Among products or maps of one kind, these come first; the others follow by name.
PREFERRED_SOURCES = ("cas", "cod", "codg", "igsg", "jplg", "esag", "uqrg", "upcg", "casg", "corg", "igrg")
#: No receiver or satellite delays one code this much more than another: it is 300 m of cable.
MAX_BIAS_NS = 1000.0

Pair = tuple[str, str]
#: (station, satellite) for a link, (station, system) for a receiver, ("", satellite) for a satellite.
Owner = tuple[str, str]

# GPS receivers name the encrypted P code by how they track it; the satellite sends only one.
_SAME_SIGNAL = {"G": {"C1P": "C1W", "C1Y": "C1W", "C2P": "C2W", "C2Y": "C2W"}}


class Rank(IntEnum):
    """Kinds of product, best first."""

    BIAS_SINEX = 0
    IONEX = 1
    MONTHLY = 2
    BROADCAST = 3
    #: Found by ionodb from its own TEC, so used only when named.
    ESTIMATED = 4


@dataclass
class BiasProduct:
    """Differential biases in nanoseconds that share one datum."""

    source: str
    rank: Rank
    biases: dict[Owner, dict[Pair, float]] = field(default_factory=dict)
    nominal: set[Owner] = field(default_factory=set)

    def satellite_ns(self, satellite: str, codes: Pair, others: Iterable["BiasProduct"] = ()) -> float | None:
        """The satellite's bias, chained from the listed pairs.

        A bias between two codes on one carrier (P1-C1) holds no ionosphere and has a datum of its own,
        so `others` may supply one. The bias between the carriers is always this product's.
        """
        own = self.biases.get(("", satellite), {})
        value = _chain(own, satellite[0], codes)
        for other in others if own and value is None else ():
            same_band = _same_band(other.biases.get(("", satellite), {}), satellite[0])
            value = _chain(same_band | own, satellite[0], codes)
            if value is not None:
                break
        return value

    def similar_ns(self, satellite: str, codes: Pair) -> float | None:
        """The satellite's bias for whichever codes are listed on the same two carriers. It may be 2 ns off."""
        listed = sorted(self.biases.get(("", satellite), {}).items())
        by_band = {(first[:2], second[:2]): value for (first, second), value in listed if first[1] != second[1]}
        return _chain(by_band, satellite[0], (codes[0][:2], codes[1][:2]))

    def receiver_ns(self, station: str, system: str, codes: Pair) -> float | None:
        """The receiver's bias for a whole system, or for one link if `system` is a satellite.

        Products that file every receiver under P1-P2 mean C1-P2 for one that does not track P1.
        """
        listed = self.biases.get((station, system), {})
        value = _chain(listed, system[0], codes)
        if value is None and (station, system) in self.nominal and codes == ("C1C", "C2W"):
            return listed.get(("C1W", "C2W"))
        return value


def _chain(biases: dict[Pair, float], system: str, codes: Pair) -> float | None:
    """The shortest sum of listed biases that leads from the first code to the second."""
    same = _SAME_SIGNAL.get(system, {})
    first, second = (same.get(code, code) for code in codes)
    reached, queue = {first: 0.0}, deque([first])
    while queue and second not in reached:
        code = queue.popleft()
        for pair, value in sorted(biases.items()):
            a, b = (same.get(name, name) for name in pair)
            for start, end, change in ((a, b, value), (b, a, -value)):
                if start == code and end not in reached:
                    reached[end] = reached[code] + change
                    queue.append(end)
    return reached.get(second)


def _same_band(biases: dict[Pair, float], system: str) -> dict[Pair, float]:
    codes = sorted({code for pair in biases for code in pair})
    pairs = [(a, b) for a in codes for b in codes if a < b and a[1] == b[1]]
    return {pair: value for pair in pairs if (value := _chain(biases, system, pair)) is not None}


def differential(biases: list[CodeBias]) -> tuple[list[CodeBias], list[str]]:
    """The biases with each owner's OSBs turned into differences, and the systems that lost some.

    Some clock products set the OSBs of their two reference codes to zero. Those say nothing about
    the delay between the carriers, so only differences within a carrier are taken from them.
    """
    owners: dict[tuple[object, ...], dict[str, CodeBias]] = {}
    for bias in biases:
        if not bias.second:
            key = (bias.system, bias.satellite, bias.station, bias.start, bias.end)
            owners.setdefault(key, {})[bias.first] = bias
    result = [bias for bias in biases if bias.second]
    zeroed = set()
    for codes in owners.values():
        ordered = sorted(codes.values(), key=_preference)
        by_band = len({bias.first[1] for bias in ordered if abs(bias.value_ns) < 1e-4}) > 1
        if by_band:
            zeroed.add(ordered[0].system)
        for bias in ordered:
            reference = next(b for b in ordered if not by_band or b.first[1] == bias.first[1])
            if bias is not reference:
                value = reference.value_ns - bias.value_ns
                result.append(replace(reference, second=bias.first, value_ns=value, sigma_ns=None))
    return result, sorted(zeroed)


def _preference(bias: CodeBias) -> tuple[int, int, str]:
    bands = [str(band) for pair in BAND_PAIRS.get(bias.system, ()) for band in pair]
    if bias.first[1] not in bands:
        return len(bands), 0, bias.first
    letters = BANDS[bias.system][int(bias.first[1])].codes + bias.first[2:]
    return bands.index(bias.first[1]), letters.index(bias.first[2:]), bias.first


def source_order(source: str) -> tuple[int, str]:
    """A sorting key that puts the preferred sources first."""
    return (*PREFERRED_SOURCES, source).index(source), source


class ListedBias(NamedTuple):
    """One line of a product. `file` tells files apart, and `start` is when the bias begins to hold."""

    rank: int
    source: str
    station: str
    satellite: str
    system: str
    signals: str
    value_ns: float
    nominal: bool
    file: object
    start: object


def as_products(lines: Iterable[ListedBias]) -> list[BiasProduct]:
    """The products that these lines make up, best first. Of two lines for one bias, the first holds.

    Each file is a product of its own. Only the files of one CODE solution (P1-P2, P1-C1) belong together,
    as do all broadcast messages.
    """
    products: dict[object, BiasProduct] = {}
    for line in lines:
        if abs(line.value_ns) <= MAX_BIAS_NS:
            key = (line.rank, line.source, line.start if line.rank >= Rank.MONTHLY else line.file)
            product = products.get(key) or products.setdefault(key, BiasProduct(line.source, Rank(line.rank)))
            first, second = line.signals.split("-")
            owner = line.station, line.satellite or line.system
            product.biases.setdefault(owner, {}).setdefault((first, second), line.value_ns)
            if line.nominal:
                product.nominal.add((line.station, line.system))
    return sorted(products.values(), key=lambda product: (product.rank, source_order(product.source)))
