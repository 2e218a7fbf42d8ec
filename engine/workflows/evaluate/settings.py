"""What an evaluation is asked to do."""

import re
from collections.abc import Collection
from itertools import groupby
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, Field, model_validator

from engine.errors import InputError
from engine.registration.settings import Settings
from engine.workflows.settings import WorkflowSettings, non_image_metrics

_LONGEST_RANGE = 20_000


class Candidate(BaseModel, frozen=True, extra="forbid"):
    """One of the methods under test: a `registration` to run, a `folder` of results, or `files` of them by subject."""

    name: str = Field(min_length=1)
    registration: Settings | None = None
    folder: Path | None = None
    files: dict[str, Path] | None = None

    @model_validator(mode="after")
    def _is_fit(self) -> Self:
        if sum(each is not None for each in (self.registration, self.folder, self.files)) != 1:
            raise ValueError(f"{self.name} needs a registration, a folder or files, and only one of these")
        if self.registration and (others := non_image_metrics(self.registration)):
            raise ValueError(
                f"{self.name} uses the metric {others[0]}, but a registration under test sees the scans alone: "
                "what steered it could not judge it"
            )
        return self


class EvaluationSettings(WorkflowSettings):
    """Which methods are scored, on which regions, and how the paired tests permute."""

    candidates: tuple[Candidate, ...] = Field(default=(), description="Besides those that the table's columns give")
    atlas: str | None = Field(default=None, description="The subject that is registered to all others")
    regions: tuple[Annotated[int, Field(ge=-(2**31), lt=2**31)], ...] = Field(
        default=(), description="The labels to score. Without any, all are"
    )
    permutations: int = Field(default=10_000, ge=100, le=1_000_000)
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _is_clear(self) -> Self:
        names = [each.name for each in self.candidates]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two methods are called {repeated[0]!r}")
        if 0 in self.regions:
            raise ValueError("label 0 is the background, which is not scored")
        return self


def named_apart(name: str, taken: Collection[str]) -> str:
    """`name`, numbered if need be so that it is not `taken`: "out", and then "out (2)"."""
    return next(each for each in (name, *(f"{name} ({n + 2})" for n in range(len(taken)))) if each not in taken)


def name_of_file(path: Path) -> str:
    """What to call the method whose settings, or whose folder of results, this is."""
    return (
        path.absolute().parent.name if path.name == "run.json" else path.resolve().name.removesuffix(".json")
    ) or "?"


def regions_from(text: str) -> tuple[int, ...]:
    """The labels that a text such as "17, 53, 100-207" lists, in order."""
    labels: set[int] = set()
    for part in filter(None, re.split(r"[\s,;]+", re.sub(r"\s*[-–]\s*", "-", text))):
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if found is None or not 0 <= int(found[2] or found[1]) - int(found[1]) <= _LONGEST_RANGE:
            raise InputError(f"{part!r} is not a label or a range of labels. Write the regions as 17,53,100-207.")
        labels.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return tuple(sorted(labels))


def regions_text(labels: Collection[int]) -> str:
    """`labels` as a text that `regions_from` reads."""
    runs = (
        [label for _, label in run] for _, run in groupby(enumerate(sorted(labels)), lambda each: each[1] - each[0])
    )
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
