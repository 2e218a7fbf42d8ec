"""What a batch does to each subject."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from engine.io.images.stored import Form
from engine.registration.settings import Settings
from engine.workflows.change.settings import ChangeSettings
from engine.workflows.label.atlas import Atlas
from engine.workflows.label.settings import LabelSettings

TaskName: TypeAlias = Literal["register", "label", "change"]
# A worker on another machine, or a later run, has another working folder.
_File: TypeAlias = Annotated[Path, AfterValidator(Path.absolute)] | None


def _absolute(atlas: Atlas) -> Atlas:
    table = atlas.table and atlas.table.absolute()
    return Atlas(atlas.name, atlas.image.absolute(), atlas.labels.absolute(), table=table, notices=atlas.notices)


class _Each(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    form: Form = Field(default="sform", description="The orientation to believe when a NIfTI header has two")

    def shared_files(self) -> dict[str, Path]:
        """Those that every subject is worked with."""
        return {name: value for name, value in self if isinstance(value, Path)}

    def choices(self) -> dict[str, object]:
        """All that bears on a result besides files, which count by their content and not by their place."""
        return self.model_dump(mode="json", exclude={"atlases", *self.shared_files()}, exclude_none=True)


class RegisterEach(_Each):
    """Each subject's scan moves onto `fixed`, or onto the fixed scan in its own row."""

    task: Literal["register"] = "register"
    settings: Settings
    fixed: _File = None
    fixed_labels: _File = None
    fixed_mask: _File = None
    label_table: _File = None
    voxel_mm: float | None = Field(default=None, gt=0, description="Work on a coarser grid")


class LabelEach(_Each):
    """With no atlases, the shipped one is used."""

    task: Literal["label"] = "label"
    settings: LabelSettings
    atlases: tuple[Annotated[Atlas, AfterValidator(_absolute)], ...] = ()

    def shared_files(self) -> dict[str, Path]:
        return {
            f"atlas{number}_{part}": path
            for number, atlas in enumerate(self.atlases, 1)
            for part, path in (("image", atlas.image), ("labels", atlas.labels), ("table", atlas.table))
            if path is not None
        }


class ChangeEach(_Each):
    """From each subject's first visit to its later ones."""

    task: Literal["change"] = "change"
    settings: ChangeSettings = ChangeSettings()
    label_table: _File = None


Plan: TypeAlias = Annotated[RegisterEach | LabelEach | ChangeEach, Field(discriminator="task")]
