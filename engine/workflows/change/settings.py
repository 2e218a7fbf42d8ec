"""What a measurement of change is asked to do."""

from pydantic import Field

from engine.workflows.settings import WorkflowSettings


class ChangeSettings(WorkflowSettings):
    correct_bias: bool = Field(default=True, description="Take out slow differences of brightness between the visits")
    correct_drift: bool = Field(
        default=True, description="In whole heads, put a change in the size of the skull down to the scanner"
    )
    evolve_mask: bool = Field(default=False, description="Move the whole brain's mask to where the flux is largest")
    regions: bool = Field(default=True, description="With no labels given, take regions from the shipped atlas")
