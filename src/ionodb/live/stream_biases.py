"""Biases for a streamed station: those of the day before, else published ones, else its own estimate."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta

from sqlalchemy import Connection, select

from ionodb.database.locks import Lock, lock
from ionodb.gnss.broadcast import group_delay_biases_ns
from ionodb.gnss.orbits import Orbits
from ionodb.gnss.timescale import DAY_S, day_start_s, gps_day
from ionodb.store.biases import read_products
from ionodb.store.link_biases import write_link_biases
from ionodb.store.models import LinkBias, StationDay
from ionodb.tec.arc_rows import arc_bias, bias_row, bias_rows
from ionodb.tec.calibration import Calibration, Method, Products, calibrate
from ionodb.tec.growing_arcs import LiveArc, LiveStation
from ionodb.tec.products import BROADCAST, BiasProduct, Rank
from ionodb.tec.tracks import Link, Tracks

#: Biases are carried over for this many days.
MAX_AGE_DAYS = 7
#: With less data, an estimate could be many TECU off, and would show as a gradient.
MIN_ESTIMATE_S = 6 * 3600
_RENEWAL_S = 600


class LiveBiases:
    """Times here are those of the data."""

    def __init__(self, station_id: int, name: str, station: LiveStation) -> None:
        self.station_id, self.name, self.station = station_id, name, station
        self.estimated_s = 0
        self._read_s = 0
        self._known: dict[tuple[str, str], dict[str, object]] = {}
        self._sought: set[Link] = set()
        self._products: list[BiasProduct] = []

    def apply(self, connection: Connection, arcs: Iterable[LiveArc]) -> None:
        """Give a bias to the arcs that lack one. An arc keeps its first, so that its TEC has no step."""
        lacking = [arc for arc in arcs if arc.bias is None]
        if lacking and self.station.newest_s >= self._read_s + _RENEWAL_S:
            self._read(connection, gps_day(self.station.newest_s))
        new = {arc.link for arc in lacking if (arc.link.satellite, arc.link.signals) not in self._known} - self._sought
        if new and self._products and self.station.recent:
            self._sought |= new
            self._learn(self._calibrate(self.station.recent, self._products, Method.PUBLISHED))
        for arc in lacking:
            arc.bias = self._known.get((arc.link.satellite, arc.link.signals))

    @property
    def wants_estimate(self) -> bool:
        """Soon if an arc lacks a bias, else hourly, so that tomorrow has some to carry over."""
        lacking = any(arc.bias is None and arc.high for arc in self.station.arcs.values())
        due = self.station.newest_s >= self.estimated_s + (_RENEWAL_S if lacking else 3600)
        return due and self.station.span_s >= MIN_ESTIMATE_S

    def estimate(self, connection: Connection, orbits: Orbits) -> None:
        """Calibrate the last 24 hours, and store that for a day that has no files."""
        self.estimated_s, day = self.station.newest_s, gps_day(self.station.newest_s)
        delays = {("", name): group_delay_biases_ns(name, table) for name, table in orbits.broadcast.items()}
        stated = {owner: biases for owner, biases in delays.items() if any(biases.values())}
        products = [*self._products, BiasProduct(BROADCAST, Rank.BROADCAST, stated)]
        found = self._calibrate(self.station.last_day(orbits), products, Method.AUTO)
        self._learn(found)
        lock(connection, Lock.STATION, self.station_id)
        if not connection.scalar(
            select(StationDay.day).where(StationDay.station_id == self.station_id, StationDay.day == day)
        ):
            all_day = replace(found, first_s=day_start_s(day), end_s=day_start_s(day) + DAY_S)
            write_link_biases(connection, self.station_id, day, bias_rows(day, [all_day]), provisional=True)

    def _calibrate(self, tracks: Tracks, products: list[BiasProduct], method: Method) -> Calibration:
        station = self.station
        span_s = station.newest_s + 1 - DAY_S, station.newest_s + 1
        return calibrate(self.name, station.position_m, tracks, span_s, Products(products), method, station.parameters)

    def _learn(self, found: Calibration) -> None:
        for link, bias in found.biases.items():
            self._known.setdefault((link.satellite, link.signals), arc_bias(bias_row(link, bias)))

    def _read(self, connection: Connection, today: date) -> None:
        days = [today - timedelta(days=age) for age in range(MAX_AGE_DAYS + 1)]
        stored = select(LinkBias).where(LinkBias.station_id == self.station_id, LinkBias.day.between(days[-1], today))
        # Later rows win: today's come from a part of a day, and count only where there are no others.
        rows = connection.execute(stored.order_by(LinkBias.day != today, LinkBias.day, LinkBias.first_s)).all()
        self._products = []
        for day in days:
            if not self._products:
                self._products = [p for p in read_products(connection, self.name, day) if p.rank < Rank.BROADCAST]
        self._known = {(row.satellite, row.signals): arc_bias(row._asdict()) for row in rows}
        self._read_s, self._sought = self.station.newest_s, set()
