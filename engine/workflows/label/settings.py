"""What a labelling is asked to do."""

from typing import Literal, TypeAlias

from pydantic import Field

from engine.registration.settings import Settings
from engine.workflows.settings import WorkflowSettings

FusionName: TypeAlias = Literal["majority", "joint"]


class LabelSettings(WorkflowSettings):
    registration: Settings = Field(description="How each atlas is registered to the scan")
    fusion: FusionName = Field(default="joint", description="How several atlases' labels become one")
    trim_csf: bool = Field(default=False, description="Take CSF out of the cortical regions")
