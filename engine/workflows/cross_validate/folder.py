"""A cross-validation as a folder: the templates, the carried labels, an evaluation of each stage, and the tables."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from engine.errors import InputError
from engine.io.files import PathLike, staging
from engine.io.text import write_json
from engine.results.folder import (
    StudyQuality,
    StudyRecord,
    in_the_way,
    kind_of,
    read_study,
    refuse_inputs_under,
    refuse_other_kind,
    write_study,
)
from engine.results.registration import RECORD, reports_in
from engine.workflows.cross_validate.folds import Fold
from engine.workflows.cross_validate.result import STAGES, CrossValidation, FoldTemplate, Stage, Trial
from engine.workflows.cross_validate.settings import CrossValidationSettings
from engine.workflows.cross_validate.tables import TABLE_FILES, write_tables
from engine.workflows.evaluate.folder import load_evaluation

KIND = "cross-validate"
_TEMPLATES, _CARRIED = "templates", "carried"
_OURS = _TEMPLATES, _CARRIED, *STAGES, *TABLE_FILES
# It outlasts the record, and tells a stopped run's files from the user's own.
_MARK = f"{_CARRIED}/cross-validation.json"


class CrossValidationRecord(StudyRecord):
    kind: Literal["cross-validate"] = "cross-validate"
    settings: CrossValidationSettings
    templates: tuple[FoldTemplate, ...]
    trials: tuple[Trial, ...]


def template_folder(folder: Path, pair: str, fold: Fold) -> Path:
    return folder / _TEMPLATES / pair / fold


def carried_folder(folder: Path, pair: str, part: Stage | Literal["figures", "stability"]) -> Path:
    return folder / _CARRIED / pair / part


def check_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise now if a run in `folder` would replace anything but an earlier one."""
    refuse_other_kind(folder, KIND)
    if kind_of(folder):
        read_study(folder, CrossValidationRecord, KIND)
    refuse_inputs_under(folder, _OURS, inputs)
    taken = [folder / name for name in _OURS if os.path.lexists(folder / name)]
    if taken and not (folder / _MARK).is_file():
        raise in_the_way(taken[0], "cross-validation")


def begin(folder: Path) -> None:
    """Earlier conclusions go, since what they rest on may change. Finished work stays."""
    write_json(folder / _MARK, {"kind": KIND, "version": 1})
    for name in (RECORD, *TABLE_FILES, *reports_in(folder)):
        (folder / name).unlink(missing_ok=True)


def save(found: CrossValidation) -> None:
    record = CrossValidationRecord(
        settings=found.settings,
        templates=found.templates,
        trials=found.trials,
        quality=StudyQuality.of(found.assessment),
        seconds=found.seconds,
        files=(*_OURS, RECORD),
    )
    with staging(found.folder) as scratch:
        write_tables(scratch, found)
        write_study(scratch, record)


def load_cross_validation(folder: PathLike) -> CrossValidation:
    folder = Path(folder).absolute()
    if kind_of(folder) is None and (folder / _MARK).is_file():
        raise InputError(f"The cross-validation in {folder} is unfinished. Run it again there, and it goes on.")
    record = read_study(folder, CrossValidationRecord, KIND)
    evaluations = {stage: load_evaluation(folder / stage) for stage in STAGES}
    assessment = record.quality.assessment()
    return CrossValidation(
        folder, record.settings, record.templates, record.trials, evaluations, assessment, record.seconds
    )
