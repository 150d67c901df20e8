"""The numbers that results depend on. A database remembers them, so that its results stay alike."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator

Elevation = Annotated[float, Field(ge=0, lt=90)]


class TecParameters(BaseModel):
    """From observations to calibrated TEC."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    shell_height_km: float = Field(450, ge=100, le=2000, description="height of the thin shell")
    sample_interval_s: int = Field(30, ge=1, le=300, description="faster data is thinned to this")
    store_mask_deg: Elevation = Field(10, description="lower samples are not stored")
    level_mask_deg: Elevation = Field(20, description="lower samples do not count in an arc's level")
    bias_mask_deg: Elevation = Field(30, description="lower samples do not count in a receiver bias")
    max_gap_s: int = Field(300, ge=1, le=1800, description="a longer gap ends an arc")
    min_level_s: int = Field(600, ge=0, description="time above the levelling mask that an arc needs")
    max_level_error_tecu: float = Field(3, gt=0, description="a less certain level is not used")
    max_bias_error_tecu: float = Field(5, gt=0, description="a less certain estimated bias is not used")
    repair_slips: bool = Field(False, description="bridge slips with Seemala's rule instead of splitting")
    ignore_lli: tuple[str, ...] = Field((), description="stations whose loss-of-lock flags are false")


class IndexParameters(BaseModel):
    """From calibrated TEC to stored indices."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    window_s: int = Field(300, ge=30, le=3600, description="length of an index window; it divides an hour")
    index_mask_deg: Elevation = Field(20, description="lower samples do not count in link indices")
    cell_sizes: tuple[str, ...] = Field(
        ("2.5x3.75",), min_length=1, description="cells as latitude x longitude; the first is the default"
    )

    @field_validator("window_s")
    @classmethod
    def _divides_an_hour(cls, seconds: int) -> int:
        if 3600 % seconds:
            raise ValueError("it must divide an hour")
        return seconds

    @field_validator("cell_sizes")
    @classmethod
    def _are_cell_sizes(cls, sizes: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys("{:g}x{:g}".format(*cell_size_deg(size)) for size in sizes))


class Parameters(TecParameters, IndexParameters):
    """All of them."""


def cell_size_deg(text: str) -> tuple[float, float]:
    """(2.5, 3.75) from `2.5x3.75`."""
    try:
        lat, lon = map(float, text.lower().split("x"))
    except ValueError:
        raise ValueError(f"{text!r} is not a cell size such as 2.5x3.75") from None
    if not all(
        0.05 <= size <= span and abs(span / size - round(span / size)) < 1e-9 for size, span in ((lat, 180), (lon, 360))
    ):
        raise ValueError(f"cells of {text} must be at least 0.05° and divide 180° of latitude and 360° of longitude")
    return lat, lon
