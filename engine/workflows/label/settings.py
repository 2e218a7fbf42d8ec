"""What a labelling is asked to do."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from engine.registration.settings import Settings

FusionName: TypeAlias = Literal["majority", "joint"]


class LabelSettings(BaseModel):
    """How the atlases are registered and fused. `run.json` holds these, so a labelling can be repeated."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    version: Literal[1] = 1
    registration: Settings = Field(description="How each atlas is registered to the scan")
    fusion: FusionName = Field(default="joint", description="How several atlases' labels become one")
    trim_csf: bool = Field(default=False, description="Take CSF out of the cortical regions")
