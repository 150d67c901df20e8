"""Samples, arcs and biases, and the record of which station-days are up to date."""

from datetime import date, datetime
from typing import Annotated, Any, ClassVar

from sqlalchemy import ForeignKey, Index, SmallInteger, text
from sqlalchemy.orm import Mapped, mapped_column

from ionodb.store.models.base import Base, BigId, BigInt, Flag, Json, Note, Real, Shape

StationId = Annotated[int, mapped_column(ForeignKey("station.id"), primary_key=True)]


class InputChange(Base):
    """A change to the station-days from `first_day` to `last_day`: of one station, or of all.

    With `choices` it changes how they are calibrated; without, their inputs have changed.
    """

    __tablename__ = "input_change"
    id: Mapped[BigId]
    station_id: Mapped[int | None]
    first_day: Mapped[date]
    last_day: Mapped[date]
    choices: Mapped[Json]


class StationDay(Base):
    """The unit of calibration: one station on one GPS day. It is outdated while `done` < `wanted`."""

    __tablename__ = "station_day"
    __table_args__ = (Index("station_day_outdated_idx", "day", postgresql_where=text("done < wanted")),)
    day: Mapped[date] = mapped_column(primary_key=True)
    station_id: Mapped[StationId]
    wanted: Mapped[int] = mapped_column(server_default="1")
    done: Mapped[int] = mapped_column(server_default="0")
    choices: Mapped[Json]
    waiting: Mapped[bool] = mapped_column(server_default="false")
    message: Mapped[Note]
    samples: Mapped[int] = mapped_column(server_default="0")
    calibrated: Mapped[int] = mapped_column(server_default="0")
    slips: Mapped[int] = mapped_column(server_default="0")
    level_error_tecu: Mapped[float | None]


class DueAdjustment(Base):
    """A note that arcs have changed which a day's network adjustment reads."""

    __tablename__ = "due_adjustment"
    id: Mapped[BigId]
    day: Mapped[date]


class LinkBias(Base):
    """The bias of satellite plus receiver that is used for a link on a GPS day.

    It holds for the seconds of that day from `first_s` up to `end_s`: all of them, unless the receiver changed.
    """

    __tablename__ = "link_bias"
    station_id: Mapped[StationId]
    day: Mapped[date] = mapped_column(primary_key=True)
    satellite: Mapped[str] = mapped_column(primary_key=True)
    signals: Mapped[str] = mapped_column(primary_key=True)
    first_s: Mapped[int] = mapped_column(primary_key=True, server_default="0")
    end_s: Mapped[int] = mapped_column(server_default="86400")
    bias_tecu: Mapped[float]
    value_ns: Mapped[float]
    receiver_ns: Mapped[float | None]
    sigma_ns: Mapped[float | None]
    receiver_sigma_ns: Mapped[float | None]
    own_error_tecu: Mapped[float | None]
    shared_error_tecu: Mapped[float | None]  # With the station's other links.
    per_link: Mapped[Flag]  # It is not just a satellite's bias plus the receiver's.
    method: Mapped[str]
    source: Mapped[str]
    map_source: Mapped[str]
    provisional: Mapped[Flag]  # Found from a stream.


class Arc(Base):
    """Unbroken phase on one link. STEC = phase TEC + level + bias.

    The station-day on which it begins (`day`) keeps it. Its bias is that of `main_day`, which holds most
    of it, so that STEC has no step at midnight. `digest` shows whether its samples have changed.
    A `provisional` arc comes from a stream, and belongs to no station-day. Any other may end in
    `tail_samples` provisional ones, from `tail_from` on, which the digest leaves out: see `store.tails`.

    `level_tecu` is `code_level_tecu` unless the network has adjusted it. `day_shares` then holds what each
    day's adjustment has found, and the two errors after it are set: see `tec.network.tiles`.
    """

    __tablename__ = "arc"
    __table_args__ = (
        Index(None, "day", "station_id"),
        Index("arc_provisional_idx", "day", "station_id", postgresql_where=text("provisional")),
        Index("arc_tail_idx", "tail_from", postgresql_where=text("tail_from IS NOT NULL")),
    )
    station_id: Mapped[StationId]
    number: Mapped[int] = mapped_column(primary_key=True)
    day: Mapped[date]
    main_day: Mapped[date]
    first_time: Mapped[datetime]
    last_time: Mapped[datetime]
    samples: Mapped[int]
    digest: Mapped[BigInt]
    satellite: Mapped[str]
    signals: Mapped[str]
    cause: Mapped[int] = mapped_column(SmallInteger)
    extent: Mapped[Any] = mapped_column(Shape("POLYGON"))
    level_tecu: Mapped[float | None]
    level_error_tecu: Mapped[float | None]
    bias_tecu: Mapped[float | None]
    bias_error_tecu: Mapped[float | None]
    shared_error_tecu: Mapped[float | None]  # The rest of the bias's error, which the station's links share.
    bias_method: Mapped[str | None]
    bias_source: Mapped[str | None]
    provisional: Mapped[Flag]
    code_level_tecu: Mapped[float | None]
    day_shares: Mapped[Json]
    relative_error_tecu: Mapped[float | None]
    adjusted_error_tecu: Mapped[float | None]
    tail_from: Mapped[datetime | None]
    tail_samples: Mapped[int] = mapped_column(server_default="0")


class Sample(Base):
    """One epoch on an arc, in a partition for each UTC day. The columns fill 64 bytes with no padding."""

    __tablename__ = "sample"
    __table_args__ = (
        Index(None, "time", "station_id", postgresql_using="brin", postgresql_with={"pages_per_range": 4}),
        {"postgresql_partition_by": "RANGE (time)"},
    )
    time: Mapped[datetime]
    station_id: Mapped[int]
    arc_number: Mapped[int]
    lat: Mapped[Real]
    lon: Mapped[Real]
    elevation_deg: Mapped[Real]
    azimuth_deg: Mapped[Real]
    mapping: Mapped[Real]
    code_tec: Mapped[Real]
    phase_tec: Mapped[Real]
    step_s: Mapped[Real]
    step_tec: Mapped[Real]
    step_mapping: Mapped[Real]
    step_east_km: Mapped[Real]
    step_north_km: Mapped[Real]
    __mapper_args__: ClassVar[dict[str, Any]] = {"primary_key": ["station_id", "arc_number", "time"]}  # type: ignore[misc]
