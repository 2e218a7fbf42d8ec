"""What a measurement of change is asked to do."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class ChangeSettings(BaseModel):
    """The switches of a measurement of change. `run.json` holds them, so it can be repeated."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    correct_bias: bool = Field(default=True, description="Take out slow differences of brightness between the visits")
    correct_drift: bool = Field(
        default=True, description="In whole heads, put a change in the size of the skull down to the scanner"
    )
    evolve_mask: bool = Field(default=False, description="Move the whole brain's mask to where the flux is largest")
    regions: bool = Field(default=True, description="With no labels given, take regions from the shipped atlas")
