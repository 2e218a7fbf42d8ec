"""A workflow's result as a folder: its `run.json`, and refusing to replace what is not its own."""

import os
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from engine.errors import InputError
from engine.image import Grid, Volume
from engine.io.files import reading
from engine.io.images.reading import load_volumes
from engine.io.text import read_json, write_json
from engine.io.validation import read_model
from engine.quality.verdict import Assessment, Place, Reason, Verdict
from engine.results.registration import RECORD
from engine.results.run_record import software_versions


class StudyQuality(BaseModel):
    """`reasons` are those of `findings` that led to the verdict."""

    model_config = ConfigDict(frozen=True)

    verdict: Verdict
    reasons: tuple[str, ...] = ()
    findings: tuple[Reason, ...] = ()
    worst_places: tuple[Place, ...] = ()
    figures: dict[str, float] = {}

    @classmethod
    def of(cls, assessment: Assessment) -> Self:
        good = assessment.verdict == "good"
        return cls(
            verdict=assessment.verdict,
            reasons=tuple(reason.text for reason in assessment.reasons if good or reason.verdict != "good"),
            findings=assessment.reasons,
            worst_places=assessment.places,
            figures=dict(assessment.figures),
        )

    def assessment(self) -> Assessment:
        return Assessment(self.findings, self.worst_places, self.figures)


class StudyRecord(BaseModel):
    """`kind` is the command that made it. `files` names all that belongs to it, so that a later one can clear them."""

    model_config = ConfigDict(frozen=True)

    kind: str
    version: int = Field(default=1, ge=1)
    versions: dict[str, str] = Field(default_factory=software_versions)
    quality: StudyQuality
    seconds: Mapping[str, float] = {}
    files: tuple[str, ...] = ()


Record = TypeVar("Record", bound=StudyRecord)


def kind_of(folder: Path) -> str | None:
    """The command whose result lies in `folder`, if any does."""
    if not (folder / RECORD).is_file():
        return None
    content = read_json(folder / RECORD)
    return str(content.get("kind", "register")) if isinstance(content, dict) else None


def write_study(folder: Path, record: StudyRecord) -> None:
    write_json(folder / RECORD, record.model_dump(mode="json", exclude_none=True))


def read_study(folder: Path, model: type[Record], kind: str, version: int = 1) -> Record:
    """`version` is the newest that this RegViewer understands."""
    if (found := kind_of(folder)) != kind:
        held = f"a result of `{found}`" if found else f"no {RECORD}"
        raise InputError(f"{folder} is not a result of `{kind}`: it holds {held}.")
    return read_model(folder / RECORD, model, version)


def refuse_other_kind(folder: Path, kind: str) -> None:
    """Results of two kinds share file names, and would pass for parts of one another."""
    if (found := kind_of(folder)) not in (None, kind):
        raise InputError(f"{folder} holds a result of `{found}`. Choose another folder.")


def refuse_unclaimed(folder: Path, names: Iterable[str], claimed: Container[str], noun: str) -> None:
    """Each of `names` must be free, or a file that an earlier result has `claimed`."""
    for name in names:
        if os.path.lexists(folder / name) and (name not in claimed or (folder / name).is_dir()):
            raise in_the_way(folder / name, noun)


def refuse_inputs_under(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """No input may be one of `names`, or lie inside one."""
    ours = {folder.resolve() / name for name in names}
    for path in inputs:
        if not ours.isdisjoint((path.resolve(), *path.resolve().parents)):
            raise InputError(f"Cannot write to {folder}: that would replace {path}, an input. Choose another folder.")


def in_the_way(path: Path, noun: str) -> InputError:
    return InputError(
        f"Cannot write {path}: it exists, and is no part of an earlier {noun}. Move it away, or choose another folder."
    )


def read_map(path: Path, grid: Grid, which_grid: str) -> Volume:
    """`which_grid` names `grid` to the user, if the file lies on another."""
    with reading(path) as file:
        stored, source = load_volumes(path, file, "sform")
        if not stored.grid.matches(grid):
            raise InputError(f"it is not on {which_grid}.")
    return Volume(stored.data[..., 0], grid, source=source)
