"""Detections, and the events that they add up to."""

from datetime import datetime
from typing import Any

from sqlalchemy import ARRAY, BigInteger, ForeignKey, Index, Integer
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from ionodb.store.models.base import Base, BigId, BigInt, Flag, Json, Period, Shape


class _Seen:
    kind: Mapped[str]
    start_time: Mapped[datetime]
    end_time: Mapped[datetime]
    peak: Mapped[float]
    lat: Mapped[float]
    lon: Mapped[float]
    station_ids: Mapped[list[int]] = mapped_column(ARRAY(Integer))
    provisional: Mapped[Flag]
    evidence: Mapped[Json]
    geom: Mapped[Any] = mapped_column(Shape("MULTIPOLYGON"))


class Detection(_Seen, Base):
    """A patch of the sky that shows an event in the window that holds `time`."""

    __tablename__ = "detection"
    __table_args__ = (Index(None, "job_id", "time"), Index(None, "kind", "time"))
    id: Mapped[BigId]
    job_id: Mapped[int] = mapped_column(ForeignKey("job.id", ondelete="CASCADE"))
    time: Mapped[datetime]


class DueJoining(Base):
    """A note that the detections of a kind have changed in some time."""

    __tablename__ = "due_joining"
    id: Mapped[BigId]
    kind: Mapped[str]
    during: Mapped[Period]


class Event(_Seen, Base):
    """Detections that adjoin. They are an event once there are enough for it to be `confirmed`.

    From then on it has a `position`, which rises with each change in the order of commits. It then stays even if it
    loses its detections, so that the feed can say so. `fits` has the evidence of each of a front's detections.
    """

    __tablename__ = "event"
    __table_args__ = (Index(None, "kind", "end_time"),)
    id: Mapped[str] = mapped_column(primary_key=True)
    confirmed: Mapped[bool]
    position: Mapped[BigInt | None] = mapped_column(unique=True)
    peak_time: Mapped[datetime]
    unit: Mapped[str]
    detection_ids: Mapped[list[int]] = mapped_column(ARRAY(BigInteger))
    fits: Mapped[list[dict[str, Any]]] = mapped_column(JSONB)
