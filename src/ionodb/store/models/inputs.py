"""What was loaded from files. All other tables can be worked out again from these."""

from datetime import date, datetime
from typing import Annotated, Any

from sqlalchemy import ARRAY, Double, ForeignKey, Index, Integer, SmallInteger, Text, UniqueConstraint, func
from sqlalchemy.dialects.postgresql import TSTZMULTIRANGE, Range
from sqlalchemy.orm import Mapped, mapped_column

from ionodb.store.models.base import Base, BigId, BigInt, Flag, Id, Json, Note, Period, Shape

#: The kind of file that stands for maps made by ionodb.
MADE_MAPS = "made maps"
FileId = Annotated[int, mapped_column(ForeignKey("file.id", ondelete="CASCADE"))]


class File(Base):
    """One version of a file. `stem` is its name without what packing adds; a reissue has the same.

    `yields_to` lists the files whose data stands in for some or all of this one's. `path` and `hints` are
    what it takes to read it again.
    """

    __tablename__ = "file"
    __table_args__ = (UniqueConstraint("name", "sha256"),)
    id: Mapped[Id]
    name: Mapped[str]
    sha256: Mapped[str]
    stem: Mapped[str] = mapped_column(index=True)
    kind: Mapped[str]
    status: Mapped[str]
    message: Mapped[Note]
    subject: Mapped[Note]  # The marker of observations, or the source of maps and biases.
    during: Mapped[Period | None]
    cut: Mapped[bool] = mapped_column(server_default="false")
    left_out: Mapped[Json]  # Records by reason.
    loaded_at: Mapped[datetime] = mapped_column(server_default=func.now())
    path: Mapped[str | None]
    hints: Mapped[Json]
    thinned_to_s: Mapped[int | None]  # Of a recording, whose other epochs were not decoded.
    yields_to: Mapped[list[int]] = mapped_column(ARRAY(Integer), server_default="{}")


class Removal(Base):
    """A file, station or source that the user has removed. The `name` of a station is a marker of its files."""

    __tablename__ = "removal"
    id: Mapped[Id]
    kind: Mapped[str]
    name: Mapped[str] = mapped_column(index=True)
    sha256: Mapped[str | None]
    position_m: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    removed_at: Mapped[datetime] = mapped_column(server_default=func.now())


class Station(Base):
    """A site. Its position is that of its newest file. Once it is renamed, its files have `former_markers`.

    It is `vacated` when the last file that placed it has gone, perhaps to a successor, and is then to be dropped.
    """

    __tablename__ = "station"
    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    marker: Mapped[str] = mapped_column(index=True)
    geom: Mapped[Any] = mapped_column(Shape("POINT"))
    height_m: Mapped[float]
    position_m: Mapped[list[float]] = mapped_column(ARRAY(Double))
    receiver: Mapped[Note]
    former_markers: Mapped[list[str]] = mapped_column(ARRAY(Text), server_default="{}")
    excluded: Mapped[list[Range[datetime]]] = mapped_column(TSTZMULTIRANGE, server_default="{}")  # From the indices.
    vacated: Mapped[Flag]
    successor_id: Mapped[int | None] = mapped_column(ForeignKey("station.id", ondelete="SET NULL"))
    __table_args__ = (Index(None, "geom", postgresql_using="gist"),)


class Piece(Base):
    """The packed dual-frequency records of one file, site and GPS day. No station: it lacks a position.

    Pruning empties `records`, and leaves the rest as the account of the file.
    """

    __tablename__ = "piece"
    __table_args__ = (Index(None, "station_id", "day"),)
    id: Mapped[BigId]
    file_id: Mapped[FileId] = mapped_column(index=True)
    station_id: Mapped[int | None] = mapped_column(ForeignKey("station.id"))
    marker: Mapped[str]
    day: Mapped[date]
    first_s: Mapped[BigInt]
    last_s: Mapped[BigInt]
    rinex_version: Mapped[float]
    receiver: Mapped[str]
    receiver_details: Mapped[Note]
    full_marker: Mapped[Note]
    position_m: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    glonass_channels: Mapped[Json]
    record_counts: Mapped[Json]  # Records by what became of them.
    records: Mapped[bytes]


class Orbit(Base):
    """One satellite's table from one file, as little-endian doubles, with the GPS seconds that it serves."""

    __tablename__ = "orbit"
    file_id: Mapped[FileId] = mapped_column(primary_key=True)
    satellite: Mapped[str] = mapped_column(primary_key=True)
    precise: Mapped[bool]
    first_s: Mapped[BigInt]
    last_s: Mapped[BigInt] = mapped_column(index=True)
    width: Mapped[int]
    numbers: Mapped[bytes]


class Bias(Base):
    """A differential code bias from a product. `rank` is the kind of product."""

    __tablename__ = "bias"
    __table_args__ = (Index(None, "valid", postgresql_using="gist"),)
    id: Mapped[BigId]
    file_id: Mapped[FileId] = mapped_column(index=True)
    source: Mapped[str]
    rank: Mapped[int] = mapped_column(SmallInteger)
    system: Mapped[str]
    satellite: Mapped[str]
    station: Mapped[str]
    signals: Mapped[str]
    valid: Mapped[Period]
    value_ns: Mapped[float]
    sigma_ns: Mapped[float | None]
    nominal: Mapped[bool]


class OnGrid:
    """The columns of a `Grid`, for arrays that run west to east, then south to north."""

    south_deg: Mapped[float]
    west_deg: Mapped[float]
    lat_step_deg: Mapped[float]
    lon_step_deg: Mapped[float]
    lat_count: Mapped[int]
    lon_count: Mapped[int]


class Map(OnGrid, Base):
    """One map: TECU = (count + offset) / counts_per_tecu.

    `closing` marks the last map of a file, which yields to the first one of the next.
    """

    __tablename__ = "map"
    __table_args__ = (Index(None, "source", "time"), Index(None, "time"))
    file_id: Mapped[FileId] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(primary_key=True)
    source: Mapped[str]
    closing: Mapped[bool]
    height_km: Mapped[float]
    counts_per_tecu: Mapped[float]
    vtec_offset: Mapped[int]
    vtec: Mapped[list[int]] = mapped_column(ARRAY(SmallInteger))
    rms: Mapped[list[int] | None] = mapped_column(ARRAY(SmallInteger))
