"""What `project.json` holds. A release may add entries, but never changes the meaning of one."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from engine.errors import InputError
from engine.image.tensors import TensorLayout
from engine.io.validation import in_plain_words, refuse_newer
from engine.progress import Iteration
from engine.quality.verdict import Place, Reason, Review
from engine.registration.settings import Settings, Term
from engine.results.run_record import GridRecord
from regviewer.model.channels import Kind, Side
from regviewer.model.project.archive import damaged
from regviewer.model.scene import LAYER_TITLES, MaskRole, Role, ScanRole

SUFFIX = ".regviewer"
FORMAT = "RegViewer project"
# Raise this only when an older RegViewer would misread the file. It passes over entries that it does not know.
# Version 2 adds starts with a warp, and stages that follow a deformable one. Other projects are written as version 1.
VERSION = 2

SCANS: tuple[ScanRole, ...] = ("fixed", "moving")

_Row = tuple[float, float, float, float]
_Matrix = tuple[_Row, _Row, _Row, _Row]
_Points = tuple[tuple[float, float, float], ...]
_Byte = Annotated[int, Field(ge=0, le=255)]
_Path = Annotated[str, Field(pattern=r"^[^\x00]+$")]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class SourceRecord(_Record):
    """`relative` starts from the project's folder. Both paths are written with forward slashes, as URLs quote them.

    `gradients_sha256` is that of a DWI's `.bval` and `.bvec`. The entries after it are those of `ChosenSource`.
    """

    path: _Path
    relative: _Path | None = None
    sha256: str
    notices: tuple[str, ...] = ()
    gradients_sha256: str | None = None
    series: str | None = None
    title: str = ""
    volume: Annotated[int, Field(ge=0)] | Literal["mean"] | None = None
    form: Literal["sform", "qform"] | None = None
    patient: str | None = None
    coarsened_mm: tuple[Annotated[float, Field(gt=0)], ...] = Field(default=(), max_length=20)


class ImageRecord(_Record):
    """`voxels` names an array. Without it, the image is read from its source: as tensors, if it has a layout.

    A channel's image is a label map, unless it `is_scan`. Where its regions overlap, `codes` names a second array, and
    with `members` makes its `Membership`.
    """

    grid: GridRecord
    source: SourceRecord | None = None
    voxels: str | None = None
    names: dict[int, str] = {}
    colours: dict[int, tuple[_Byte, _Byte, _Byte]] = {}
    tensor_layout: TensorLayout | None = None
    is_scan: bool = False
    codes: str | None = None
    members: tuple[tuple[Annotated[int, Field(ge=-(2**31), lt=2**31)], ...], ...] = ()


class PointsRecord(_Record):
    """A point set, in RAS millimetres. The project holds a copy of it."""

    points: _Points
    labels: tuple[int, ...]
    names: tuple[str, ...] = ()
    source: SourceRecord | None = None


class MapRecord(_Record):
    """A weighting by the image of this name."""

    image: str


WeightingRecord: TypeAlias = Literal["uniform", "signal", "fa"] | MapRecord


class ChannelRecord(_Record):
    """`images` name images or point sets. A row of the window has a `number`, a `kind` and `styles`.

    A run's channel has `moves`: the rigid motion that brought a scan into line with its subject's main one.
    """

    term: Term
    images: dict[Side, str] = {}
    weighting: WeightingRecord = "uniform"
    number: int = Field(default=2, ge=2)
    kind: Kind = "scans"
    styles: dict[Side, Any] = {}
    moves: dict[Side, _Matrix] = {}


class _WithChannels(_Record):
    channels: tuple[ChannelRecord, ...] = Field(default=(), max_length=100)
    weighting: WeightingRecord = "uniform"

    @property
    def channel_images(self) -> dict[str, str]:
        """By name, what each image of the channels and weightings is for."""
        uses = {name: f"{side} file of a channel" for each in self.channels for side, name in each.images.items()}
        weightings = (self.weighting, *(each.weighting for each in self.channels))
        return uses | {each.image: "weight map" for each in weightings if isinstance(each, MapRecord)}


class LayerRecord(_Record):
    """A layer's image, by name, and its style."""

    image: str
    style: Any = None


class LandmarksRecord(_Record):
    """Paired points, in RAS millimetres, each in its own scan's world."""

    fixed: _Points
    moving: _Points


class WarpRecord(_Record):
    """A warp, by the names of its two arrays of shape (*grid, 3), in RAS millimetres."""

    grid: GridRecord
    displacement: str
    inverse_displacement: str


class StartRecord(_Record):
    """Where a run starts. `matrix` maps fixed points to moving points, in RAS millimetres.

    A start with a warp has `steps` instead: its matrices and warps, in the order in which a point takes them.
    """

    matrix: _Matrix | None = None
    steps: tuple[_Matrix | WarpRecord, ...] = Field(default=(), max_length=20)
    landmarks: LandmarksRecord | None = None


class RunRecord(_WithChannels):
    """`masks`, `corrected_labels` and `scored_labels` (moving, then fixed) name images.

    `labels` and `points` (fixed, then moving) are those that steered the stages' own terms. `velocity` names an array.
    """

    number: int = Field(ge=0)
    finished: datetime
    seconds: float
    timings: dict[str, float] = {}
    settings: Settings
    start: StartRecord
    masks: dict[MaskRole, str] = {}
    affine: _Matrix
    warp: WarpRecord | None = None
    velocity: str | None = None
    path_mm: float | None = None
    imported_from: tuple[_Path, ...] = ()
    labels: tuple[str, str] | None = None
    points: tuple[str, str] | None = None
    iterations: tuple[Iteration, ...] = ()
    reasons: tuple[Reason, ...] = Field(min_length=1)
    places: tuple[Place, ...] = ()
    figures: dict[str, float] = {}
    review: Review | None = None
    corrected_labels: str | None = None
    scored_labels: tuple[str, str] | None = None


class Manifest(_WithChannels):
    """`layers` go by role, and `shown_run` is a place in `runs`. `revision` is new at every save.

    Only an autosave has `unsaved_changes_to`, and its `revision` is that of the project which it started from.
    """

    format: Literal["RegViewer project"]
    version: int = Field(ge=1)
    written_by: str = ""
    revision: str = ""
    task: str = "register"
    images: dict[str, ImageRecord] = {}
    point_sets: dict[str, PointsRecord] = {}
    layers: dict[str, LayerRecord] = {}
    settings: Settings
    start: StartRecord
    runs: tuple[RunRecord, ...] = Field(default=(), max_length=100)
    shown_run: int | None = None
    view: Any = None
    unsaved_changes_to: _Path | None = None

    def image(self, name: str) -> ImageRecord:
        """The record of this name. Raises `InputError` if there is none."""
        if name not in self.images:
            raise damaged(f"it has no image named {name!r:.40}.")
        return self.images[name]

    def source_of(self, role: Role) -> SourceRecord | None:
        """The file that the layer in this role was read from, or None."""
        return self.image(self.layers[role].image).source if role in self.layers else None

    @property
    def has_additions(self) -> bool:
        """Whether a later release put in work that this one would lose by saving."""
        records = (self, self.start, *self.images.values(), *self.layers.values(), *self.runs, *self.channels)
        return any(record.model_extra for record in records) or not set(self.layers) <= set(LAYER_TITLES)


def manifest_from(content: Mapping[str, Any]) -> Manifest:
    """The validated manifest. Raises `InputError` if it is damaged, or only a newer release can read it."""
    if content.get("format") != FORMAT:
        raise InputError("it is not a RegViewer project.")
    refuse_newer(content, VERSION)
    if (task := content.get("task", "register")) != "register":
        raise InputError(f"it holds a task that this RegViewer does not have ({task!r:.40}). Update RegViewer.")
    try:
        return Manifest.model_validate(content)
    except ValidationError as error:
        raise damaged(in_plain_words(error)) from error
