"""A cross-validation as a folder: the templates, the carried labels, an evaluation of each stage, and the tables."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from engine.errors import InputError
from engine.io.files import PathLike
from engine.io.text import write_json
from engine.results.folder import (
    RECORD,
    AssessmentRecord,
    ResultFolder,
    WorkflowRecord,
    kind_of,
    reports_in,
)
from engine.workflows.cross_validate.result import STAGES, CrossValidation, FoldTemplate, Stage, Trial
from engine.workflows.cross_validate.settings import CrossValidationSettings, Fold
from engine.workflows.cross_validate.tables import TABLE_FILES, write_tables
from engine.workflows.evaluate.folder import load_evaluation

KIND = "cross-validate"
_TEMPLATES, _CARRIED = "templates", "carried"
_SUBFOLDERS = _TEMPLATES, _CARRIED, *STAGES
_OURS = *_SUBFOLDERS, *TABLE_FILES
# It outlasts the record, and tells a stopped run's files from the user's own.
_MARK = f"{_CARRIED}/cross-validation.json"


class CrossValidationRecord(WorkflowRecord):
    """A cross-validation's `run.json`. The scores of regions are in the two evaluations beside it."""

    noun = "cross-validation"

    kind: Literal["cross-validate"] = "cross-validate"
    settings: CrossValidationSettings
    templates: tuple[FoldTemplate, ...]
    trials: tuple[Trial, ...]


def cross_validation_folder(folder: PathLike) -> ResultFolder[CrossValidationRecord]:
    """`folder`, as the place of a cross-validation."""
    return ResultFolder(folder, CrossValidationRecord)


def template_folder(folder: Path, pair: str, fold: Fold) -> Path:
    """Where the cross-validation in `folder` keeps the template of one pair of metrics and one fold."""
    return folder / _TEMPLATES / pair / fold


def carried_folder(folder: Path, pair: str, part: Stage | Literal["figures", "stability"]) -> Path:
    """Where it keeps one pair's propagated labels of a stage, or the scores of its subjects or its templates."""
    return folder / _CARRIED / pair / part


def check_writable(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise now if a run in `folder` would replace anything but an earlier one, finished or not."""
    claimed = _OURS if (folder / _MARK).is_file() else ()
    cross_validation_folder(folder).check_writable(TABLE_FILES, inputs, subfolders=_SUBFOLDERS, claimed=claimed)


def mark_unfinished(folder: Path) -> None:
    """Claim `folder`. Earlier conclusions go, since what they rest on may change. Finished work stays."""
    write_json(folder / _MARK, {"kind": KIND, "version": 1})
    for name in (RECORD, *TABLE_FILES, *reports_in(folder)):
        (folder / name).unlink(missing_ok=True)


def save_cross_validation(found: CrossValidation) -> None:
    """Write the tables and the record, which make `found.folder` a finished cross-validation."""
    record = CrossValidationRecord(
        settings=found.settings,
        templates=found.templates,
        trials=found.trials,
        quality=AssessmentRecord.of(found.assessment),
        seconds=found.seconds,
        files=(*_OURS, RECORD),
    )
    with cross_validation_folder(found.folder).replacing() as new:
        write_tables(new.path, found)
        new.write_record(record)


def load_cross_validation(folder: PathLike) -> CrossValidation:
    """The cross-validation in `folder`. Raises `InputError` if there is none, or it is unfinished."""
    folder = Path(folder).absolute()
    if kind_of(folder) is None and (folder / _MARK).is_file():
        raise InputError(f"The cross-validation in {folder} is unfinished. Run it again there, and it goes on.")
    record = cross_validation_folder(folder).read_record()
    evaluations = {stage: load_evaluation(folder / stage) for stage in STAGES}
    assessment = record.quality.assessment()
    return CrossValidation(
        folder, record.settings, record.templates, record.trials, evaluations, assessment, record.seconds
    )
