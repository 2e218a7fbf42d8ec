"""`run.json`: what was registered, how, by which software, and how well."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from engine.errors import InputError
from engine.image import Grid, Source
from engine.io.text import read_json, write_json
from engine.measure.verdict import Assessment, Place, Reason, Review, Verdict
from engine.registration.settings import Settings
from engine.registration.settings_file import in_plain_words, refuse_newer

# Raise this only when an older RegViewer would misread the folder. It passes over entries that it does not know.
VERSION = 1

_Row = Annotated[tuple[float, ...], Field(min_length=4, max_length=4)]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class GridRecord(_Frozen):
    shape: tuple[int, int, int]
    world_from_ijk: tuple[_Row, ...]
    stored_axes: Literal[2, 3] = 3

    @classmethod
    def of(cls, grid: Grid) -> Self:
        return cls.model_validate(
            {"shape": grid.shape, "world_from_ijk": grid.world_from_ijk.tolist(), "stored_axes": grid.stored_axes}
        )

    def grid(self) -> Grid:
        return Grid(**self.model_dump())

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        self.grid()
        return self


class InputRecord(_Frozen):
    """An image that was made in memory has no path and no hash."""

    path: str | None = None
    sha256: str | None = None
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Source | None) -> Self:
        return cls() if source is None else cls(path=str(source.path), sha256=source.sha256, notices=source.notices)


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
    vanished_labels: tuple[int, ...] | None = None

    @classmethod
    def of(cls, assessment: Assessment, figures: Mapping[str, Any]) -> Self:
        good = assessment.verdict == "good"
        return cls(
            verdict=assessment.verdict,
            reasons=tuple(reason.text for reason in assessment.reasons if good or reason.verdict != "good"),
            findings=assessment.reasons,
            worst_places=assessment.places,
            **figures,
        )


class RunRecord(_Frozen):
    """`files` names all that belongs to this result, so that a later one knows what to clear away."""

    version: int = Field(ge=1)
    settings: Settings
    versions: dict[str, str]
    inputs: dict[str, InputRecord]
    fixed_grid: GridRecord
    moving_grid: GridRecord
    quality: Quality
    review: Review | None = None
    labels_corrected: bool = False
    seconds: Mapping[str, float]
    files: tuple[str, ...]


def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("regviewer", "numpy", "numba", "scipy"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def write_record(path: Path, record: RunRecord) -> None:
    write_json(path, record.model_dump(mode="json", exclude_none=True))


def read_record(path: Path) -> RunRecord:
    content = read_json(path)
    try:
        refuse_newer(content, VERSION)
        return RunRecord.model_validate(content)
    except ValidationError as error:
        raise InputError(f"Cannot read {path} as the record of a registration: {in_plain_words(error)}") from error
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from error
