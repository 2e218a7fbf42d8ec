"""A cross-validation as a folder: the templates, the propagated labels, each stage's evaluation, and the tables."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from engine.errors import InputError
from engine.io.files import PathLike, staging
from engine.io.text import write_json
from engine.results.folder import RECORD, ResultFolder, WorkflowRecord, kind_of, refuse_other_kind, reports_in
from engine.workflows.cross_validate.result import STAGES, CrossValidation, FoldTemplate, Stage, Trial
from engine.workflows.cross_validate.settings import CrossValidationSettings, Fold
from engine.workflows.cross_validate.tables import TABLE_FILES, write_tables
from engine.workflows.evaluate.folder import load_evaluation

KIND = "cross-validate"
_TEMPLATES, _PROPAGATED = "templates", "carried"
_SUBFOLDERS = _TEMPLATES, _PROPAGATED, *STAGES
_OURS = *_SUBFOLDERS, *TABLE_FILES
# It outlasts the record, and tells a stopped run's files from the user's own.
_MARK = f"{_PROPAGATED}/cross-validation.json"


class CrossValidationRecord(WorkflowRecord):
    """A cross-validation's `run.json`. The scores of regions are in the two evaluations beside it."""

    noun = "cross-validation"

    kind: Literal["cross-validate"] = "cross-validate"
    settings: CrossValidationSettings
    templates: tuple[FoldTemplate, ...]
    trials: tuple[Trial, ...]


def template_folder(folder: Path, pair: str, fold: Fold) -> Path:
    """Where the cross-validation in `folder` keeps the template of one pair of metrics and one fold."""
    return folder / _TEMPLATES / pair / fold


def propagated_folder(folder: Path, pair: str, part: Stage | Literal["figures", "stability"]) -> Path:
    """Where it keeps one pair's propagated labels of a stage, or the scores of its subjects or its templates."""
    return folder / _PROPAGATED / pair / part


def check_writable(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise now if a run in `folder` would replace anything but an earlier one, finished or not."""
    claimed = _OURS if (folder / _MARK).is_file() else ()
    place = ResultFolder(folder, CrossValidationRecord)
    place.check_writable(TABLE_FILES, inputs, subfolders=_SUBFOLDERS, claimed=claimed)


def mark_unfinished(folder: Path) -> None:
    """Claim `folder`. Earlier conclusions go, since what they rest on may change. Finished work stays."""
    refuse_other_kind(folder, KIND)
    with staging(folder, stale=(RECORD, *TABLE_FILES, *reports_in(folder))) as scratch:
        write_json(scratch / _MARK, {"kind": KIND, "version": 1})


def save_cross_validation(found: CrossValidation) -> None:
    """Write the tables and the record, which make `found.folder` a finished cross-validation."""
    with ResultFolder(found.folder, CrossValidationRecord).replacing() as new:
        write_tables(new.path, found)
        new.write_record(CrossValidationRecord.of(found, files=(*_OURS, RECORD)))


def load_cross_validation(folder: PathLike) -> CrossValidation:
    """The cross-validation in `folder`. Raises `InputError` if there is none, or it is unfinished."""
    folder = Path(folder).absolute()
    if kind_of(folder) is None and (folder / _MARK).is_file():
        raise InputError(f"The cross-validation in {folder} is unfinished. Run it again there, and it goes on.")
    record = ResultFolder(folder, CrossValidationRecord).read_record()
    evaluations = {stage: load_evaluation(folder / stage) for stage in STAGES}
    return record.result(CrossValidation, folder=folder, evaluations=evaluations)
