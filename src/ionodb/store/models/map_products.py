"""What is worked out from maps, and what they are judged by."""

from datetime import date, datetime

from sqlalchemy import ARRAY, REAL, BigInteger, ForeignKey, SmallInteger, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from ionodb.store.models.base import Base, Flag, Id, Json, Period, Real
from ionodb.store.models.inputs import FileId, OnGrid


class Deviation(OnGrid, Base):
    """ptec at each node for one whole hour; NaN where there is none."""

    __tablename__ = "deviation"
    job_id: Mapped[int] = mapped_column(ForeignKey("job.id", ondelete="CASCADE"))
    source: Mapped[str] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(primary_key=True)
    ptec: Mapped[list[float]] = mapped_column(ARRAY(REAL))


class Baseline(OnGrid, Base):
    """The mean and σ of ptec at each node, for one season and hour; σ is NaN where there is too little."""

    __tablename__ = "baseline"
    source: Mapped[str] = mapped_column(primary_key=True)
    season: Mapped[int] = mapped_column(primary_key=True)
    hour: Mapped[int] = mapped_column(primary_key=True)
    period: Mapped[Period]
    samples: Mapped[int]
    mean: Mapped[list[float]] = mapped_column(ARRAY(REAL))
    sigma: Mapped[list[float]] = mapped_column(ARRAY(REAL))
    counts: Mapped[list[int] | None] = mapped_column(ARRAY(SmallInteger))  # At each node; without them, `samples`.


class Altimeter(Base):
    """Smoothed VTEC under an altimeter."""

    __tablename__ = "altimeter"
    time: Mapped[datetime] = mapped_column(primary_key=True)
    file_id: Mapped[FileId] = mapped_column(primary_key=True, index=True)
    lat: Mapped[Real]
    lon: Mapped[Real]
    vtec: Mapped[Real]


class Geomagnetic(Base):
    """Kp, ap or Dst for the interval that starts at `time`. Of several, the highest `quality` holds."""

    __tablename__ = "geomagnetic"
    index_name: Mapped[str] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(primary_key=True)
    file_id: Mapped[FileId] = mapped_column(primary_key=True, index=True)
    value: Mapped[Real]
    quality: Mapped[int] = mapped_column(SmallInteger)


class Assessment(Base):
    """Sums of the errors (measured − map) of one source and day, for a station (or none) and latitude band."""

    __tablename__ = "assessment"
    method: Mapped[str] = mapped_column(primary_key=True)
    source: Mapped[str] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    station: Mapped[str] = mapped_column(primary_key=True)
    band_south_deg: Mapped[int] = mapped_column(primary_key=True)
    systems: Mapped[str]
    n: Mapped[int]
    errors: Mapped[float]
    squared_errors: Mapped[float]
    squared_observations: Mapped[float]
    fitted: Mapped[Flag]  # The maps were made from this station, or from one at its site.


class FittedStation(Base):
    """A station whose TEC went into a day of made maps."""

    __tablename__ = "fitted_station"
    file_id: Mapped[FileId] = mapped_column(primary_key=True)
    station: Mapped[str] = mapped_column(primary_key=True)


class Weight(Base):
    """A source's share in a combined map."""

    __tablename__ = "weight"
    file_id: Mapped[FileId] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(primary_key=True)
    source: Mapped[str] = mapped_column(primary_key=True)
    weight: Mapped[float]
    rms_tecu: Mapped[float | None]


class Derivation(Base):
    """How something was made on request. A change to one of its `topics` in its time outdates it."""

    __tablename__ = "derivation"
    __table_args__ = (UniqueConstraint("kind", "name"),)
    id: Mapped[Id]
    kind: Mapped[str]
    name: Mapped[str]
    arguments: Mapped[Json]
    topics: Mapped[list[str]] = mapped_column(ARRAY(Text))
    during: Mapped[Period]
    outdated: Mapped[bool] = mapped_column(server_default="false")
    #: How often it has been outdated.
    changes: Mapped[int] = mapped_column(BigInteger, server_default="0")
