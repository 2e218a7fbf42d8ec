"""An evaluation as a folder of files."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from engine.cohort import Cohort
from engine.io.files import PathLike, refuse_overwriting, staging
from engine.results.folder import (
    StudyQuality,
    StudyRecord,
    kind_of,
    read_study,
    refuse_other_kind,
    refuse_unclaimed,
    write_study,
)
from engine.results.registration import LABEL_NAMES, LABELS, RECORD, reports_in
from engine.workflows.evaluate.kept import PLACE, SCORES, read_scores
from engine.workflows.evaluate.result import Case, Evaluation
from engine.workflows.evaluate.settings import EvaluationSettings
from engine.workflows.evaluate.tables import TABLE_FILES, write_tables

KIND = "evaluate"
FILES = (*TABLE_FILES, RECORD)
_OF_A_CASE = (LABELS, LABEL_NAMES, SCORES)


class EvaluationRecord(StudyRecord):
    """`means` gives each method's figures, as means over the subjects."""

    kind: Literal["evaluate"] = "evaluate"
    settings: EvaluationSettings
    means: dict[str, dict[str, float]] = {}  # noqa: RUF012
    cohort: Cohort
    cases: tuple[Case, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _stays_inside(self) -> Self:
        if any(case.error is None and not PLACE.fullmatch(case.place or "") for case in self.cases):
            raise ValueError("a case has no folder of scores, or one that lies outside the evaluation")
        return self


def _record(folder: Path) -> EvaluationRecord:
    return read_study(folder, EvaluationRecord, KIND)


def check_writable(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise now if the tables could not be written, or would replace anything but an earlier evaluation's."""
    refuse_other_kind(folder, KIND)
    refuse_overwriting(inputs, (folder / name for name in FILES))
    claimed = _record(folder).files if kind_of(folder) else ()
    refuse_unclaimed(folder, FILES, claimed, "evaluation")
    with staging(folder):
        pass


def write_evaluation(evaluation: Evaluation) -> None:
    """The tables and the record, in place of any earlier ones and their report. Scores that were made anew go."""
    folder = evaluation.folder
    earlier = _record(folder).cases if kind_of(folder) else ()
    with staging(folder, stale=(*FILES, *(reports_in(folder) if earlier else ()))) as scratch:
        write_tables(scratch, evaluation)
        record = EvaluationRecord(
            quality=StudyQuality.of(evaluation.assessment),
            seconds=evaluation.seconds,
            files=tuple(name for name in FILES if name == RECORD or (scratch / name).exists()),
            settings=evaluation.settings,
            means={method: _means(evaluation, method) for method in evaluation.methods},
            cohort=evaluation.cohort,
            cases=evaluation.cases,
        )
        write_study(scratch, record)
    now = {(case.subject, case.method): case.place for case in evaluation.cases if case.place}
    inputs = {path.parent for path in evaluation.inputs}
    for case in earlier:
        is_redone = case.error is None and now.get((case.subject, case.method), case.place) != case.place
        if is_redone and (place := folder / str(case.place)) not in inputs:
            _remove(place)


def _means(evaluation: Evaluation, method: str) -> dict[str, float]:
    values = {measure.name: evaluation.values(method, measure.name) for measure in evaluation.measures}
    return {name: sum(each.values()) / len(each) for name, each in values.items() if each}


def _remove(place: Path) -> None:
    """Whatever else a user has put there stays."""
    with suppress(OSError):
        for name in reversed(_OF_A_CASE):
            (place / name).unlink(missing_ok=True)
        place.rmdir()


def load_evaluation(folder: PathLike) -> Evaluation:
    """It needs none of the scans or labels."""
    folder = Path(folder).absolute()
    record = _record(folder)
    scored = (case for case in record.cases if case.error is None)
    scores = {(case.subject, case.method): read_scores(folder / str(case.place)) for case in scored}
    assessment = record.quality.assessment()
    return Evaluation(folder, record.cohort, record.settings, record.cases, scores, assessment, record.seconds)


def copy_evaluation(folder: PathLike, evaluation: Evaluation) -> None:
    """To another folder, which can be opened, and resumed, like the first."""
    folder = Path(folder).absolute()
    check_writable(folder, evaluation.inputs)
    for place in (case.place for case in evaluation.cases if case.place):
        read_scores(source := evaluation.folder / place)
        if source.resolve() != (folder / place).resolve():
            with staging(folder / place) as scratch:
                for name in (name for name in _OF_A_CASE if (source / name).is_file()):
                    shutil.copyfile(source / name, scratch / name)
    write_evaluation(replace(evaluation, folder=folder))
