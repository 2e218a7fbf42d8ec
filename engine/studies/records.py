"""What the `run.json` of every study holds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from engine.errors import InputError
from engine.io.text import read_json, write_json
from engine.io.validation import read_model
from engine.measure.verdict import Assessment, Place, Reason, Verdict
from engine.registration.result_folder import RECORD
from engine.registration.run_record import software_versions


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
