"""A batch as a folder: `run.json`, `results.csv`, and each subject's own result under `subjects/`.

The subjects' folders are the truth. The other two files sum them up, and may lag behind after a kill.
"""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from engine.cohort import Subject
from engine.cohort.subjects import name_fault
from engine.errors import InputError
from engine.io.files import PathLike, refuse_overwriting, staging
from engine.progress import Steps
from engine.quality.verdict import Assessment, Reason, Review
from engine.results.folder import (
    StudyQuality,
    StudyRecord,
    in_the_way,
    kind_of,
    read_study,
    refuse_other_kind,
    write_study,
)
from engine.results.lock import Busy, sole_run
from engine.results.registration import RECORD, reports_in
from engine.workflows.batch.entries import MadeFrom, read_entry, read_review, replacing_result, write_review
from engine.workflows.batch.plan import Plan
from engine.workflows.batch.result import SUBJECTS, Batch, Row
from engine.workflows.batch.table import write_batch_table

KIND, TABLE = "batch", "results.csv"


def _fit_for_a_folder(name: str) -> str:
    if fault := name_fault(name):
        raise ValueError(fault)
    return name


class SubjectRecord(BaseModel):
    """`made_from` is what its result must have been made from, to count."""

    model_config = ConfigDict(frozen=True)

    name: Annotated[str, AfterValidator(_fit_for_a_folder)]
    files: dict[str, Path]
    values: dict[str, str] = {}
    made_from: MadeFrom


class BatchRecord(StudyRecord):
    kind: Literal["batch"] = "batch"
    quality: StudyQuality = StudyQuality.of(Assessment((Reason("check", "Not begun."),), (), {}))
    files: tuple[str, ...] = (TABLE, RECORD)
    plan: Plan
    source: Path | None = None
    subjects: tuple[SubjectRecord, ...] = Field(min_length=1)


def check_writable(folder: Path, inputs: list[Path]) -> None:
    """Raise if a batch in `folder` could replace anything but an earlier batch."""
    refuse_other_kind(folder, KIND)
    refuse_overwriting(inputs, [folder / TABLE, folder / RECORD])
    subjects = (folder / SUBJECTS).resolve()
    if inside := next((path for path in inputs if path.resolve().is_relative_to(subjects)), None):
        raise InputError(f"{inside} is an input, and lies where the results would go. Choose another folder.")
    if kind_of(folder):
        read_study(folder, BatchRecord, KIND)
    elif taken := [name for name in (SUBJECTS, TABLE) if os.path.lexists(folder / name)]:
        raise in_the_way(folder / taken[0], "batch")


def load_batch(folder: PathLike) -> Batch:
    """As it stands now, finished or not. No image is read."""
    folder = Path(folder).absolute()
    return batch_of(folder, read_study(folder, BatchRecord, KIND))


def batch_of(folder: Path, record: BatchRecord) -> Batch:
    def row(given: SubjectRecord) -> Row:
        own, subject = folder / SUBJECTS / given.name, Subject(given.name, given.files, given.values)
        entry = read_entry(own)
        if entry is None or entry.made_from != given.made_from or not entry.is_intact(own):
            return Row(subject, own)
        return Row(subject, own, entry, read_review(own, entry))

    return Batch(folder, record.plan, tuple(map(row, record.subjects)), record.source)


def gather(folder: Path, record: BatchRecord, *, keep_report: bool = False) -> Batch:
    """Sum the subjects up anew. Hold the folder's lock."""
    batch = batch_of(folder, record)
    # One file at a time, and the record first: a kill must never leave a folder that no record claims.
    write_study(folder, record.model_copy(update={"quality": StudyQuality.of(batch.assessment)}))
    with staging(folder, stale=() if keep_report else reports_in(folder)) as scratch:
        write_batch_table(scratch / TABLE, batch)
    return batch


def store_reviews(batch: Batch, decisions: Mapping[str, Review | None]) -> Batch:
    """Each beside its subject's result. None takes a decision back. `gather_again` brings them into the table."""
    decided = batch.decided(decisions)
    for name, review in decisions.items():
        row = batch.row(name)
        assert row.entry is not None
        write_review(row.folder, row.entry, review)
    return decided


def gather_again(folder: Path) -> None:
    """Nothing is done while a run is at work there, which will gather at its end."""
    with suppress(Busy), sole_run(folder, Steps(), wait=False):
        gather(folder, read_study(folder, BatchRecord, KIND), keep_report=True)


def copy_batch(batch: Batch, folder: Path) -> None:
    """With the decisions. The copy can be reviewed and resumed as the original can."""
    folder, record = folder.absolute(), read_study(batch.folder, BatchRecord, KIND)
    if folder.resolve() == batch.folder.resolve():
        gather_again(folder)
        return
    if folder.resolve().is_relative_to((batch.folder / SUBJECTS).resolve()):
        raise InputError(f"{folder} lies among the results that are to be copied. Choose another folder.")
    check_writable(folder, batch.inputs)
    with sole_run(folder, Steps()):
        gather(folder, record)
        for row in batch_of(batch.folder, record).rows:
            if row.entry is not None:
                with replacing_result(folder / SUBJECTS / row.name) as scratch:
                    for path in filter(Path.is_file, row.folder.iterdir()):
                        shutil.copyfile(path, scratch / path.name)
        gather(folder, record)
