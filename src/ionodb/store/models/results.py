"""Regions, the index catalogue, outdated work and stored indices."""

from datetime import date, datetime
from typing import Annotated, Any

from sqlalchemy import ARRAY, REAL, BigInteger, Date, ForeignKey, Index, Integer, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from ionodb.store.models.base import Base, BigId, BigInt, Flag, Id, Period, Shape


class Region(Base):
    """A named area. Edges are straight in latitude and longitude, and cut at the antimeridian."""

    __tablename__ = "region"
    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    built_in: Mapped[bool] = mapped_column(server_default="false")
    quiet_mtecu_km: Mapped[float] = mapped_column(server_default="12")
    # Where that level comes from: default, given or learned, and then from which days.
    quiet_source: Mapped[str] = mapped_column(server_default="default")
    quiet_days: Mapped[list[date] | None] = mapped_column(ARRAY(Date))
    geom: Mapped[Any] = mapped_column(Shape("MULTIPOLYGON"))
    outline_since: Mapped[date | None]  # The results of pruned days before it are of an earlier outline.


class FormerRegion(Base):
    """A removed region whose results on pruned days are kept, in case it is added again."""

    __tablename__ = "former_region"
    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    name: Mapped[str]
    geom: Mapped[Any] = mapped_column(Shape("MULTIPOLYGON"))
    outline_since: Mapped[date | None]


class IndexEntry(Base):
    """An index, copied from the catalogue."""

    __tablename__ = "index_entry"
    name: Mapped[str] = mapped_column(primary_key=True)
    unit: Mapped[str]
    description: Mapped[str]
    reference: Mapped[str]
    signed: Mapped[bool]
    scopes: Mapped[list[str]] = mapped_column(ARRAY(Text))


class IndexSlot(Base):
    """Where in a family's result arrays an index is kept. A slot is never given to another index."""

    __tablename__ = "index_slot"
    family: Mapped[str] = mapped_column(primary_key=True)
    index_name: Mapped[str] = mapped_column(primary_key=True)
    slot: Mapped[int]


class Job(Base):
    """A family of indices with one variant. Its results are outdated when `signature` changes."""

    __tablename__ = "job"
    __table_args__ = (UniqueConstraint("family", "variant"),)
    id: Mapped[Id]
    family: Mapped[str]
    variant: Mapped[str]
    signature: Mapped[str]
    lat_step_deg: Mapped[float | None]
    lon_step_deg: Mapped[float | None]


class Touched(Base):
    """A time in which loading changed something. `topic` says what."""

    __tablename__ = "touched"
    id: Mapped[BigId]
    topic: Mapped[str]
    during: Mapped[Period]


class Outdated(Base):
    """Results that are still to be computed: for one region, or wherever the job applies."""

    __tablename__ = "outdated"
    id: Mapped[BigId]
    job_id: Mapped[int] = mapped_column(ForeignKey("job.id", ondelete="CASCADE"), index=True)
    region_id: Mapped[int | None] = mapped_column(ForeignKey("region.id", ondelete="CASCADE"))
    during: Mapped[Period]


class Batch(Base):
    """One transaction's results for a job. `position` rises in the order of commits; the change feed follows it."""

    __tablename__ = "batch"
    __table_args__ = (Index(None, "job_id", "position"),)
    id: Mapped[BigId]
    position: Mapped[BigInt | None] = mapped_column(unique=True)
    job_id: Mapped[int] = mapped_column(ForeignKey("job.id", ondelete="CASCADE"))
    during: Mapped[Period]


Key = Annotated[int, mapped_column(primary_key=True, sort_order=-2)]


class _Result:
    """All indices of a family for one time and place, by slot.

    Single precision hides the order in which a sum was taken. Foreign keys would double the cost of a row.
    A result that no longer exists stays as a row of NULLs, so that the change feed can say so.
    """

    job_id: Mapped[int] = mapped_column(primary_key=True, sort_order=-3)
    time: Mapped[datetime] = mapped_column(primary_key=True, sort_order=-1)
    # The last batch that changed the row and, if it has been rewritten, the last that changed each slot.
    batch: Mapped[BigInt]
    provisional: Mapped[Flag] = mapped_column(sort_order=3)
    stamps: Mapped[list[int | None] | None] = mapped_column(ARRAY(BigInteger), sort_order=2)
    value: Mapped[list[float | None]] = mapped_column(ARRAY(REAL), sort_order=1)
    n: Mapped[list[int | None]] = mapped_column(ARRAY(Integer), sort_order=1)
    error: Mapped[list[float | None] | None] = mapped_column(ARRAY(REAL), sort_order=1)


class CellResult(_Result, Base):
    __tablename__ = "cell_result"
    lat: Mapped[float] = mapped_column(primary_key=True)
    lon: Mapped[float] = mapped_column(primary_key=True)


class RegionResult(_Result, Base):
    __tablename__ = "region_result"
    __table_args__ = (Index(None, "job_id", "time"),)
    region_id: Mapped[Key]


class StationResult(_Result, Base):
    __tablename__ = "station_result"
    __table_args__ = (Index(None, "job_id", "time"),)
    station_id: Mapped[Key]
