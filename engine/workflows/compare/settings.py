"""What a group comparison is asked to do."""

from typing import Self

from pydantic import Field, model_validator

from engine.cohort.columns import SUBJECT, plain
from engine.registration.settings import Settings
from engine.workflows.settings import WorkflowSettings

JACOBIAN = "log-Jacobian"
# A finding has a corrected p, or a q, of at most this.
LEVEL = 0.05
OWN_COLUMNS = (SUBJECT, "scan", "labels", "mask")


class CompareSettings(WorkflowSettings):
    """Names of columns are matched as a cohort's headings are, and names of groups whatever their case."""

    group: str = Field(default="group", description="The column that gives each subject's group")
    groups: tuple[str, str] | None = Field(default=None, description="The reference, and the group compared with it")
    covariates: tuple[str, ...] = Field(default=(), description="Columns of numbers, or of words, to allow for")
    factors: tuple[str, ...] = Field(default=(), description="Covariates whose numbers only name categories")
    leave_out: tuple[str, ...] = Field(default=(), description="Subjects")
    jacobian: bool = Field(default=True, description="Test local volume")
    include_affine: bool = Field(default=False, description="Count each subject's overall size too")
    maps: tuple[str, ...] = Field(default=(), description="Columns of images in each subject's own space")
    align_maps: bool = Field(default=True, description="Align such an image with its scan, if their grids differ")
    ready_maps: tuple[str, ...] = Field(default=(), description="Columns of images in the template's space")
    voxel_mm: float | None = Field(default=None, gt=0, description="The voxels that are tested")
    smoothing_mm: float | None = Field(default=None, ge=0, le=100, description="Full width at half maximum")
    voxel_p: float = Field(default=0.001, ge=1e-9, le=0.05, description="The two-sided p that forms clusters")
    permutations: int = Field(default=1000, ge=19, le=1_000_000)
    seed: int = Field(default=0, ge=0)
    registration: Settings | None = Field(default=None, description="How scans are registered to the template")

    @property
    def measures(self) -> tuple[str, ...]:
        """What is tested at each voxel, in the order of every result."""
        return (*([JACOBIAN] if self.jacobian else []), *self.maps, *self.ready_maps)

    @property
    def allowed_for(self) -> tuple[str, ...]:
        """The columns of all covariates, factors last."""
        return (*self.covariates, *self.factors)

    @property
    def needs_registrations(self) -> bool:
        """Whether anything but ready maps is tested."""
        return self.jacobian or bool(self.maps)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.measures:
            raise ValueError("there is nothing to test: choose local volume, or a column of maps")
        named = [self.group, *self.allowed_for, *self.measures]
        taken = {plain(name) for name in OWN_COLUMNS}
        for name in named:
            if not plain(name):
                raise ValueError("the name of a column is empty")
            if plain(name) in taken:
                raise ValueError(f"the column {name!r} is named twice, or has another use")
            taken.add(plain(name))
        if self.groups and len({name.strip().casefold() for name in self.groups}) < 2:
            raise ValueError("the two groups are the same")
        return self
