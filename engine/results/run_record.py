"""`run.json`: what was registered, how, by which software, and how well."""

import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from engine.errors import InputError
from engine.image import Grid, Metadata, Source, TensorVolume, Volume
from engine.io import TensorLayout
from engine.io.exchange import recover
from engine.io.text import read_json
from engine.io.validation import in_plain_words, refuse_newer
from engine.quality.verdict import Assessment, Place, Reason, Review, Verdict
from engine.registration.channels import Data
from engine.registration.settings import Settings, Term

# Raise this only when an older RegViewer would misread the folder. It passes over entries that it does not know.
VERSION = 1

_Row = Annotated[tuple[float, ...], Field(min_length=4, max_length=4)]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class GridRecord(_Frozen):
    """A `Grid` as it is stored. `world_from_ijk` is its 4 x 4 matrix, from voxel centres to RAS+ millimetres."""

    shape: tuple[int, int, int]
    world_from_ijk: tuple[_Row, ...]
    stored_axes: Literal[2, 3] = 3

    @classmethod
    def of(cls, grid: Grid) -> Self:
        """The record of `grid`."""
        return cls.model_validate(
            {"shape": grid.shape, "world_from_ijk": grid.world_from_ijk.tolist(), "stored_axes": grid.stored_axes}
        )

    def grid(self) -> Grid:
        """The grid that this was made of."""
        return Grid(**self.model_dump())

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        self.grid()
        return self


class InputRecord(_Frozen):
    """An image that was made in memory has no path and no hash. If it steered, the folder has it, `kept_as` a file."""

    path: str | None = None
    sha256: str | None = None
    notices: tuple[str, ...] = ()
    layout: TensorLayout | None = None
    kept_as: str | None = None
    series: str | None = None
    volume: int | Literal["mean"] | None = None
    frame_of_reference: str | None = None

    @classmethod
    def of(cls, data: Data) -> Self:
        """The record of where `data` was read from."""
        source, layout = data.source, data.layout if isinstance(data, TensorVolume) else None
        if source is None:
            return cls(layout=layout)
        return cls(
            path=str(source.path),
            sha256=source.sha256,
            notices=source.notices,
            layout=layout,
            series=source.series,
            volume=source.volume,
            frame_of_reference=data.metadata.frame_of_reference,
        )

    @property
    def metadata(self) -> Metadata:
        """As much of the image's as is recorded."""
        return Metadata(frame_of_reference=self.frame_of_reference)

    @property
    def source(self) -> Source | None:
        """As much of the image's as is recorded."""
        return Source(Path(self.path), self.sha256 or "", self.notices, self.series, self.volume) if self.path else None


WeightingRecord: TypeAlias = Literal["uniform", "signal", "fa"] | InputRecord


class ChannelRecord(_Frozen):
    """An alignment carries points of that side's file into the world of its subject's main scan, in RAS+."""

    kind: Literal["scans", "tensors", "labels", "points"]
    fixed: InputRecord
    moving: InputRecord
    term: Term
    weighting: WeightingRecord = "uniform"
    fixed_alignment: tuple[_Row, ...] | None = None
    moving_alignment: tuple[_Row, ...] | None = None
    warped: str | None = None


class Quality(_Frozen):
    """The figures that the verdict rests on stand beside these, under their own names.

    `reasons` are those of `findings` that led to the verdict. A record without a verdict was not assessed.
    """

    model_config = ConfigDict(extra="allow")

    verdict: Verdict | None = None
    reasons: tuple[str, ...] = ()
    findings: tuple[Reason, ...] = ()
    worst_places: tuple[Place, ...] = ()
    affine_determinant: float
    mean_dice: float | None = None
    dice: dict[int, float] | None = None
    dice_is_independent: bool | None = None
    vanished_labels: tuple[int, ...] | None = None

    @classmethod
    def of(cls, assessment: Assessment, figures: Mapping[str, Any]) -> Self:
        """The record of a verdict, with `figures` in place of the assessment's own."""
        good = assessment.verdict == "good"
        return cls(
            verdict=assessment.verdict,
            reasons=tuple(reason.text for reason in assessment.reasons if good or reason.verdict != "good"),
            findings=assessment.reasons,
            worst_places=assessment.places,
            **figures,
        )


class RunRecord(_Frozen):
    """`files` names all that belongs to this result, so that a later one knows what to clear away.

    With `imported_from`, the transform was read from those files, and `settings` did not make it.
    """

    noun: ClassVar[str] = "registration"

    # Not written: a record that names no kind has always been a registration's.
    kind: str = Field(default="register", exclude=True)
    version: int = Field(ge=1)
    settings: Settings
    versions: dict[str, str]
    inputs: dict[str, InputRecord]
    channels: tuple[ChannelRecord, ...] = ()
    weighting: WeightingRecord = "uniform"
    points: tuple[InputRecord, InputRecord] | None = None
    steering_labels: tuple[InputRecord, InputRecord] | None = None
    fixed_grid: GridRecord
    moving_grid: GridRecord
    quality: Quality
    geodesic_length_mm: float | None = None
    review: Review | None = None
    labels_corrected: bool = False
    imported_from: tuple[str, ...] | None = None
    seconds: Mapping[str, float]
    files: tuple[str, ...]

    @property
    def scans(self) -> dict[str, InputRecord]:
        """The "fixed" and the "moving" scan."""
        return {role: self.inputs.get(role, InputRecord()) for role in ("fixed", "moving")}

    def had(self, role: str, scan: Volume) -> bool:
        """Whether this very scan, by the hash of its file and the volume chosen, was the "fixed" or "moving" one."""
        entry, source = self.inputs.get(role), scan.source
        return bool(entry and source and (entry.sha256, entry.volume) == (source.sha256, source.volume))

    def entries(self) -> Iterator[InputRecord]:
        """Every file that the result was made from."""
        of_channels = (each for channel in self.channels for each in (channel.fixed, channel.moving, channel.weighting))
        named = *self.inputs.values(), self.weighting, *(self.points or ()), *(self.steering_labels or ())
        return (each for each in (*named, *of_channels) if isinstance(each, InputRecord))


def software_versions() -> dict[str, str]:
    """The version of Python and of each installed package that bears on a result, by name."""
    versions = {"python": platform.python_version()}
    for package in ("regviewer", "numpy", "numba", "scipy", "SimpleITK"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def read_record(path: Path) -> RunRecord:
    """The record in the file at `path`, of any name. Raises `InputError` if it is damaged or too new."""
    recover(path.parent)
    content = read_json(path)
    try:
        refuse_newer(content, VERSION)
        return RunRecord.model_validate(content)
    except ValidationError as error:
        raise InputError(f"Cannot read {path} as the record of a registration: {in_plain_words(error)}") from error
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from error
