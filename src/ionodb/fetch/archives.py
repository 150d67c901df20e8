"""What the archives call their files, and where each may be. Pure functions of a date."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from enum import StrEnum

from ionodb.errors import UsageError
from ionodb.fetch.wanted import Place, Station, Wanted, gps_week, places_at
from ionodb.formats.detect import Format
from ionodb.mirrors import Mirrors
from ionodb.times import midnight

DEFAULT_MAP = "codg"
STATION_NAME = re.compile(r"[A-Z0-9]{4}(\d\d[A-Z]{3})?")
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
    "uhrg": ("UPC0OPSRAP", "01H"),
    "uqrg": ("UPC0OPSRAP", "15M"),
    "casg": ("CAS0OPSFIN", "30M"),
    "carg": ("CAS0OPSRAP", "30M"),
    "emrg": ("EMR0OPSFIN", "01H"),
}
#: The rapid map that stands in for a final one, which comes some days later.
RAPID_MAPS = {"codg": "corg", "igsg": "igrg", "esag": "esrg", "jplg": "jprg", "upcg": "uprg", "casg": "carg"}
#: The day's merged navigation file grows through the day, and is made anew once the late stations have reported.
_NAVIGATION_SETTLES = timedelta(days=2)
_LIST_AGE = timedelta(days=30)


class Product(StrEnum):
    OBSERVATIONS = "observations"
    ORBITS = "orbits"
    BIASES = "biases"
    MAPS = "maps"
    KP = "kp"
    DST = "dst"
    SP3 = "sp3"


def wanted_files(
    mirrors: Mirrors, days: Sequence[date], products: set[Product], stations: Sequence[str], map_sources: Sequence[str]
) -> Iterator[Wanted]:
    """The files for some days, which are in order. Stations have four characters, or nine."""
    months = defaultdict(list)
    for day in days:
        months[day.year, day.month].append(day)
        if Product.ORBITS in products:
            yield orbits(mirrors, day)
        if Product.SP3 in products:
            yield _sp3(mirrors, day)
        if Product.BIASES in products:
            yield biases(mirrors, day)
        if Product.MAPS in products:
            yield from (maps(mirrors, day, source.lower()) for source in map_sources)
        if Product.OBSERVATIONS in products:
            yield from (observations(mirrors.observation_mirrors, day, Station(name.upper())) for name in stations)
    for month in months.values():
        first, last = month[0], month[-1]
        if Product.KP in products:
            names = [f"kp_{first:%Y%m}.json", "Kp_ap_Ap_SN_F107_since_1932.txt"]
            places = places_at(mirrors.kp_mirrors, first, names)
            yield _geomagnetic("Kp", first, last, [replace(place, names=(names[not place.exact],)) for place in places])
        if Product.DST in products:
            places = places_at(mirrors.dst_mirrors, first, [f"dst{first:%y%m}.for.request"])
            yield _geomagnetic("Dst", first, last, places)


def station_lists(mirrors: Mirrors, now: datetime) -> list[Wanted]:
    """The tables of stations and their positions. Addresses with one file name are mirrors of one table."""
    lists = defaultdict(list)
    for place in places_at(mirrors.station_list_mirrors, now.date(), ["IGSNetworkWithFormer.json", "IGSNetwork.csv"]):
        lists[place.names[0]].append(place)
    return [
        Wanted(f"the list of stations {name}", None, ".lists", tuple(places), now - _LIST_AGE)
        for name, places in lists.items()
    ]


def _end_of(day: date) -> datetime:
    return midnight(day) + timedelta(days=1)


def _daily(what: str, kind: Format, day: date, places: tuple[Place, ...], *otherwise: Wanted) -> Wanted:
    settled = _end_of(day) + (_NAVIGATION_SETTLES if kind == Format.NAVIGATION else timedelta(0))
    return Wanted(f"{what} for {day}", kind, f"{day:%Y/%j}", places, settled, otherwise)


def _geomagnetic(index: str, first: date, last: date, places: Sequence[Place]) -> Wanted:
    title, settled = f"{index} for {first:%Y-%m}", _end_of(last) + timedelta(days=1)
    during = midnight(first), _end_of(last)
    return Wanted(title, Format.GEOMAGNETIC, "geomagnetic", tuple(places), settled, during=during)


def _week_and_day(day: date) -> str:
    return f"{gps_week(day):04d}{day:%w}"


def observation_names(station: str, day: date) -> tuple[list[str], list[str]]:
    """The long and the short names of a station's daily file. `????` stands for any station."""
    site, stamp = station.ljust(9, "?"), f"{day:%Y%j}0000_01D"
    long = [
        f"{site}_{origin}_{stamp}_{step}_MO.{form}.gz"
        for form in ("crx", "rnx")
        for step in ("30S", "15S")
        for origin in "RS"
    ]
    long.append(f"{site}_?_{stamp}_[013][05]S_?O.[cr][rn]x.gz")  # One system only, or a rate of 5 or 10 s.
    stem = f"{station[:4].lower()}{day:%j}0.{day:%y}"
    return long, [f"{stem}{kind}.{packing}" for kind in "do" for packing in ("gz", "Z")]


def observations(mirrors: Sequence[str], day: date, station: Station) -> Wanted:
    """Networks share four-character names. So a name of nine is sought everywhere before any short one."""
    if not STATION_NAME.fullmatch(station.name):
        raise UsageError(f"{station.name!r} is not a station such as BRUX or BRUX00BEL")
    long, short = observation_names(station.name, day)
    rounds = (long, short) if station.has_long_name else (long + short,)
    places = [
        place
        for names in rounds
        for place in places_at(mirrors, day, names, station=station.marker.lower())
        if not place.exact or names is rounds[-1]
    ]
    return replace(_daily(f"observations of {station.name}", Format.OBSERVATIONS, day, tuple(places)), station=station)


def orbits(mirrors: Mirrors, day: date) -> Wanted:
    """Mixed navigation; else that of GPS and of GLONASS; else SP3."""

    def navigation(what: str, names: list[str], *otherwise: Wanted) -> Wanted:
        return _daily(what, Format.NAVIGATION, day, places_at(mirrors.orbit_mirrors, day, names, "brdc"), *otherwise)

    def short(letter: str) -> list[str]:
        return [f"brdc{day:%j}0.{day:%y}{letter}.{packing}" for packing in ("gz", "Z")]

    makers = ("BRDC00IGS_R", "BRDC00WRD_R", "BRDM00DLR_S", "BRDC00WRD_S")
    mixed = [f"{maker}_{day:%Y%j}0000_01D_MN.rnx.gz" for maker in makers] + short("p")
    gps = navigation("GPS orbits", short("n"), _sp3(mirrors, day))
    return navigation("orbits", mixed, gps, navigation("GLONASS orbits", short("g")))


def _sp3(mirrors: Mirrors, day: date) -> Wanted:
    """Those with the most systems come first."""
    stamp = f"{day:%Y%j}0000_01D"
    centres = {
        "cod": [f"COD0MGXFIN_{stamp}_05M_ORB.SP3.gz"],
        "esa": [f"ESA0MGNFIN_{stamp}_05M_ORB.SP3.gz"],
        "gfz": [f"GFZ0OPSRAP_{stamp}_{step}_ORB.SP3.gz" for step in ("05M", "15M")],
        "igs": [f"IGS0OPSFIN_{stamp}_15M_ORB.SP3.gz" if day >= LONG_NAMES else f"igs{_week_and_day(day)}.sp3.Z"],
    }
    # The address of one file is that of navigation, unless it says otherwise.
    own = [mirror for mirror in mirrors.orbit_mirrors if "#" in mirror or mirror.endswith("/")]
    places = [place for centre, names in centres.items() for place in places_at(own, day, names, centre)]
    return _daily("SP3 orbits", Format.SP3, day, tuple(places))


def biases(mirrors: Mirrors, day: date, only: str | None = None) -> Wanted:
    """CAS's daily biases, else CODE's, else CODE's monthly ones. `only` is `cas` or `cod`, for daily ones alone."""
    stamp = f"{day:%Y%j}0000_01D_01D"
    cas = [f"CAS{v}{kind}RAP_{stamp}_DCB.{end}.gz" for kind, end in (("OPS", "BIA"), ("MGX", "BSX")) for v in "01"]
    code = f"COD0OPSFIN_{stamp}_OSB.BIA.gz" if day >= LONG_NAMES else f"COD{_week_and_day(day)}.BIA.Z"
    own_first = sorted(mirrors.bias_mirrors, key=lambda mirror: "#" not in mirror)
    places = {"cas": places_at(mirrors.bias_mirrors, day, cas, "cas"), "cod": places_at(own_first, day, [code], "code")}
    if only:
        return _daily(f"{only} biases", Format.BIAS_SINEX, day, places[only])
    return _daily("daily biases", Format.BIAS_SINEX, day, places["cas"] + places["cod"], *monthly_biases(mirrors, day))


def monthly_biases(mirrors: Mirrors, day: date) -> list[Wanted]:
    """CODE's two files. They appear once, when their month is over."""
    return [
        Wanted(
            f"{pair} biases for {day:%Y-%m}",
            Format.CODE_DCB,
            f"{day:%Y}",
            places_at(mirrors.bias_mirrors, day, [f"{pair}{day:%y%m}{end}.DCB.Z" for end in endings], "code"),
            midnight(day.replace(day=1)),
        )
        for pair, endings in (("P1P2", ("_ALL", "")), ("P1C1", ("", "_RINEX")))
    ]


def maps(mirrors: Mirrors, day: date, source: str, or_rapid: bool = True) -> Wanted:
    """The maps of a source, else the same centre's rapid ones."""
    if not re.fullmatch(r"[a-z0-9]{4}", source):
        raise UsageError(f"{source!r} is not the short name of a map, such as codg, igsg or uqrg")
    stem = f"{source}{day:%j}0.{day:%y}i"
    names = [f"{spelt}.{packing}" for packing in ("Z", "gz") for spelt in (stem, stem.upper())]
    if source in _LONG_MAP_NAMES:
        product, step = _LONG_MAP_NAMES[source]
        first = day >= LONG_NAMES and source != "uqrg"
        names.insert(0 if first else len(names), f"{product}_{day:%Y%j}0000_01D_{step}_GIM.INX.gz")
    rapid = [maps(mirrors, day, RAPID_MAPS[source])] if or_rapid and source in RAPID_MAPS else []
    return _daily(f"{source} maps", Format.IONEX, day, places_at(mirrors.map_mirrors, day, names, source), *rapid)
