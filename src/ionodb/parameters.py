"""The numbers that results depend on. A database remembers them, so that its results stay alike."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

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
