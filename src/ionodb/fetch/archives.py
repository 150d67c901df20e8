"""What the archives call their files, and where each may be. Pure functions of a date."""

import calendar
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from enum import StrEnum

from ionodb.errors import UsageError
from ionodb.formats.detect import Format
from ionodb.mirrors import Mirrors

#: The first day of GPS week 2238, from which products have long names.
LONG_NAMES = date(2022, 11, 27)
_LONG_MAP_NAMES = {
    "codg": ("COD0OPSFIN", "01H"),
    "corg": ("COD0OPSRAP", "01H"),
    "igsg": ("IGS0OPSFIN", "02H"),
    "igrg": ("IGS0OPSRAP", "02H"),
    "esag": ("ESA0OPSFIN", "02H"),
    "esrg": ("ESA0OPSRAP", "02H"),
    "jplg": ("JPL0OPSFIN", "02H"),
    "jprg": ("JPL0OPSRAP", "02H"),
    "upcg": ("UPC0OPSFIN", "02H"),
    "uprg": ("UPC0OPSRAP", "02H"),
    "uqrg": ("UPC0OPSRAP", "15M"),
    "casg": ("CAS0OPSFIN", "30M"),
    "carg": ("CAS0OPSRAP", "30M"),
}


class Product(StrEnum):
    OBSERVATIONS = "observations"
    ORBITS = "orbits"
    BIASES = "biases"
    MAPS = "maps"
    KP = "kp"
    DST = "dst"


@dataclass(frozen=True)
class Place:
    """A folder's address and the names, best first, that a file may have there. A * needs the folder's listing.

    With `exact`, the address is that of the file itself, and the one name is what it is saved as.
    """

    address: str
    names: tuple[str, ...]
    exact: bool = False

    def addresses(self) -> list[str]:
        return [self.address] if self.exact else [self.address + name for name in self.names]


@dataclass(frozen=True)
class Wanted:
    """One file, from whichever place has it. If none does, the files in `otherwise` stand in for it.

    A copy in `folder` of the cache is good if it was made after `settled`; before that, it may still grow.
    """

    title: str
    kind: Format | None
    folder: str
    places: tuple[Place, ...]
    otherwise: tuple["Wanted", ...] = ()
    settled: datetime | None = None


def wanted_files(
    mirrors: Mirrors, days: Sequence[date], products: set[Product], stations: Sequence[str], map_sources: Sequence[str]
) -> Iterator[Wanted]:
    """The files for some days. Stations have four characters, or nine."""
    for day in days:
        if Product.ORBITS in products:
            yield _orbits(mirrors, day)
        if Product.BIASES in products:
            yield _biases(mirrors, day)
        if Product.MAPS in products:
            yield from (_maps(mirrors, day, source.lower()) for source in map_sources)
        if Product.OBSERVATIONS in products:
            yield from (_observations(mirrors, day, station.upper()) for station in stations)
    for day in {(day.year, day.month): day for day in days}.values():
        settled = _midnight(day) + timedelta(days=2)
        if Product.KP in products:
            names = [f"kp_{day:%Y%m}.json", "Kp_ap_Ap_SN_F107_since_1932.txt"]
            places = tuple(
                replace(place, names=(names[not place.exact],)) for place in _places(mirrors.kp_mirrors, day, names)
            )
            yield Wanted(f"Kp for {day:%Y-%m}", Format.GEOMAGNETIC, "geomagnetic", places, settled=settled)
        if Product.DST in products:
            places = _places(mirrors.dst_mirrors, day, [f"dst{day:%y%m}.for.request"])
            yield Wanted(f"Dst for {day:%Y-%m}", Format.GEOMAGNETIC, "geomagnetic", places, settled=settled)


def station_list(mirrors: Mirrors, now: datetime) -> Wanted:
    """The table of stations and their positions."""
    places = _places(mirrors.station_list_mirrors, now.date(), ["IGSNetwork.csv"])
    return Wanted("the list of stations", None, ".lists", places, settled=now - timedelta(days=30))


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def _places(
    mirrors: Sequence[str], day: date, names: Sequence[str], source: str = "", station: str = ""
) -> tuple[Place, ...]:
    """A mirror that ends in `#name` holds only the files of that source."""
    values = {"yyyy": f"{day:%Y}", "yy": f"{day:%y}", "ddd": f"{day:%j}", "mm": f"{day:%m}", "dd": f"{day:%d}"}
    values |= {"month_end": f"{day:%Y-%m}-{calendar.monthrange(day.year, day.month)[1]}", "station": station}
    places = []
    for mirror in mirrors:
        template, _, only = mirror.partition("#")
        address = re.sub(r"\{(\w+)\}", lambda found: values[found[1]], template)
        if only in ("", source):
            own_name = address.partition("?")[0].rpartition("/")[2] or names[0]
            places.append(Place(address, tuple(names)) if address.endswith("/") else Place(address, (own_name,), True))
    return tuple(places)


def _observations(mirrors: Mirrors, day: date, station: str) -> Wanted:
    if not re.fullmatch(r"[A-Z0-9]{4}(\d\d[A-Z]{3})?", station):
        raise UsageError(f"{station!r} is not a station such as BRUX or BRUX00BEL")
    full, short = station if len(station) == 9 else f"{station}*", station[:4].lower()
    names = [f"{full}_{origin}_{day:%Y%j}0000_01D_{step}_MO.crx.gz" for step in ("30S", "15S") for origin in "RS"]
    names += [f"{short}{day:%j}0.{day:%y}{kind}.{packing}" for kind in "do" for packing in ("gz", "Z")]
    places = _places(mirrors.observation_mirrors, day, names, station=short)
    return Wanted(f"observations of {station} for {day}", Format.OBSERVATIONS, f"{day:%Y/%j}", places)


def _orbits(mirrors: Mirrors, day: date) -> Wanted:
    def navigation(what: str, names: list[str]) -> Wanted:
        places = _places(mirrors.orbit_mirrors, day, names)
        return Wanted(f"{what} for {day}", Format.NAVIGATION, f"{day:%Y/%j}", places)

    def short(letter: str) -> list[str]:
        return [f"brdc{day:%j}0.{day:%y}{letter}.{packing}" for packing in ("gz", "Z")]

    mixed = [f"{name}_{day:%Y%j}0000_01D_MN.rnx.gz" for name in ("BRDC00IGS_R", "BRDC00WRD_R", "BRDM00DLR_S")]
    single = navigation("GPS orbits", short("n")), navigation("GLONASS orbits", short("g"))
    return replace(navigation("orbits", mixed + short("p")), otherwise=single)


def _biases(mirrors: Mirrors, day: date) -> Wanted:
    stamp, (week, weekday) = f"{day:%Y%j}0000_01D_01D", divmod((day - date(1980, 1, 6)).days, 7)
    cas = [f"CAS{v}{kind}RAP_{stamp}_DCB.{end}.gz" for kind, end in (("OPS", "BIA"), ("MGX", "BSX")) for v in "01"]
    code = f"COD0OPSFIN_{stamp}_OSB.BIA.gz" if day >= LONG_NAMES else f"COD{week:04d}{weekday}.BIA.Z"
    shared = [mirror for mirror in mirrors.bias_mirrors if "#" not in mirror]
    places = _places(mirrors.bias_mirrors, day, cas, "cas") + _places(
        [*(mirror for mirror in mirrors.bias_mirrors if mirror not in shared), *shared], day, [code], "code"
    )
    monthly = tuple(
        Wanted(
            f"{pair} biases for {day:%Y-%m}",
            Format.CODE_DCB,
            f"{day:%Y}",
            _places(mirrors.bias_mirrors, day, [f"{pair}{day:%y%m}{end}.DCB.Z" for end in endings], "code"),
        )
        for pair, endings in (("P1P2", ("_ALL", "")), ("P1C1", ("", "_RINEX")))
    )
    return Wanted(f"daily biases for {day}", Format.BIAS_SINEX, f"{day:%Y/%j}", places, monthly)


def _maps(mirrors: Mirrors, day: date, source: str) -> Wanted:
    if not re.fullmatch(r"[a-z0-9]{4}", source):
        raise UsageError(f"{source!r} is not the short name of a map, such as codg, igsg or uqrg")
    stem = f"{source}{day:%j}0.{day:%y}i"
    names = [f"{stem}.Z", f"{stem.upper()}.Z", f"{stem}.gz"]
    if source in _LONG_MAP_NAMES:
        product, step = _LONG_MAP_NAMES[source]
        first = day >= LONG_NAMES and source != "uqrg"
        names.insert(0 if first else len(names), f"{product}_{day:%Y%j}0000_01D_{step}_GIM.INX.gz")
    places = _places(mirrors.map_mirrors, day, names, source)
    return Wanted(f"{source} maps for {day}", Format.IONEX, f"{day:%Y/%j}", places)
