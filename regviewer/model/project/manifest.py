"""What `project.json` holds. A release may add entries, but never changes the meaning of one."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from engine.errors import InputError
from engine.measure.verdict import Place, Reason, Review
from engine.registration.progress import Iteration
from engine.registration.run_record import GridRecord
from engine.registration.settings import Settings
from engine.registration.settings_file import in_plain_words, refuse_newer
from regviewer.model.project.archive import damaged
from regviewer.model.scene import LAYER_TITLES, MaskRole, Role, ScanRole

SUFFIX = ".regviewer"
FORMAT = "RegViewer project"
# Raise this only when an older RegViewer would misread the file. It passes over entries that it does not know.
VERSION = 1

SCANS: tuple[ScanRole, ...] = ("fixed", "moving")

_Row = tuple[float, float, float, float]
_Matrix = tuple[_Row, _Row, _Row, _Row]
_Points = tuple[tuple[float, float, float], ...]
_Path = Annotated[str, Field(pattern=r"^[^\x00]+$")]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class SourceRecord(_Record):
    """`relative` starts from the project's folder. Both paths are written with forward slashes, as URLs quote them."""

    path: _Path
    relative: _Path | None = None
    sha256: str
    notices: tuple[str, ...] = ()


class ImageRecord(_Record):
    """`voxels` names an array. Without it, the image is read from its source."""

    grid: GridRecord
    source: SourceRecord | None = None
    voxels: str | None = None
    names: dict[int, str] = {}


class LayerRecord(_Record):
    image: str
    style: Any = None


class LandmarksRecord(_Record):
    fixed: _Points
    moving: _Points


class StartRecord(_Record):
    matrix: _Matrix | None = None
    landmarks: LandmarksRecord | None = None


class WarpRecord(_Record):
    grid: GridRecord
    displacement: str
    inverse_displacement: str


class RunRecord(_Record):
    """`masks`, `corrected_labels` and `scored_labels` (moving, then fixed) name images."""

    number: int = Field(ge=0)
    finished: datetime
    seconds: float
    timings: dict[str, float] = {}
    settings: Settings
    start: StartRecord
    masks: dict[MaskRole, str] = {}
    affine: _Matrix
    warp: WarpRecord | None = None
    iterations: tuple[Iteration, ...] = ()
    reasons: tuple[Reason, ...] = Field(min_length=1)
    places: tuple[Place, ...] = ()
    figures: dict[str, float] = {}
    review: Review | None = None
    corrected_labels: str | None = None
    scored_labels: tuple[str, str] | None = None


class Manifest(_Record):
    """`layers` go by role, and `shown_run` is a place in `runs`. `revision` is new at every save.

    Only an autosave has `unsaved_changes_to`, and its `revision` is that of the project which it started from.
    """

    format: Literal["RegViewer project"]
    version: int = Field(ge=1)
    written_by: str = ""
    revision: str = ""
    task: str = "register"
    images: dict[str, ImageRecord] = {}
    layers: dict[str, LayerRecord] = {}
    settings: Settings
    start: StartRecord
    runs: tuple[RunRecord, ...] = Field(default=(), max_length=100)
    shown_run: int | None = None
    view: Any = None
    unsaved_changes_to: _Path | None = None

    def image(self, name: str) -> ImageRecord:
        if name not in self.images:
            raise damaged(f"it has no image named {name!r:.40}.")
        return self.images[name]

    def source_of(self, role: Role) -> SourceRecord | None:
        return self.image(self.layers[role].image).source if role in self.layers else None

    @property
    def has_additions(self) -> bool:
        """Whether a later release put in work that this one would lose by saving."""
        records = (self, self.start, *self.images.values(), *self.layers.values(), *self.runs)
        return any(record.model_extra for record in records) or not set(self.layers) <= set(LAYER_TITLES)


def manifest_from(content: Mapping[str, Any]) -> Manifest:
    if content.get("format") != FORMAT:
        raise InputError("it is not a RegViewer project.")
    refuse_newer(content, VERSION)
    if (task := content.get("task", "register")) != "register":
        raise InputError(f"it holds a task that this RegViewer does not have ({task!r:.40}). Update RegViewer.")
    try:
        return Manifest.model_validate(content)
    except ValidationError as error:
        raise damaged(in_plain_words(error)) from error
