"""A batch as a folder: `run.json`, `results.csv`, and each subject's own result under `subjects/`.

The subjects' folders are the truth. The other two files sum them up, and may lag behind after a kill.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

from engine.cohort import Subject
from engine.cohort.subjects import name_fault
from engine.errors import InputError
from engine.io.files import PathLike, staging
from engine.progress import Steps
from engine.quality.verdict import Assessment, Reason, Review
from engine.results.folder import (
    RECORD,
    AssessmentRecord,
    Busy,
    ResultFolder,
    WorkflowRecord,
    refuse_other_kind,
    reports_in,
)
from engine.workflows.batch.entries import Fingerprints, read_entry, read_review, replacing_result, write_review
from engine.workflows.batch.result import SUBJECTS, Batch, Row
from engine.workflows.batch.settings import StoredPlan
from engine.workflows.batch.table import write_batch_table

TABLE = "results.csv"


def _fit_for_a_folder(name: str) -> str:
    if fault := name_fault(name):
        raise ValueError(fault)
    return name


class SubjectRecord(BaseModel, frozen=True):
    """`made_from` is what its result must have been made from, to count."""

    name: Annotated[str, AfterValidator(_fit_for_a_folder)]
    files: dict[str, Path]
    values: dict[str, str] = {}
    made_from: Fingerprints


class BatchRecord(WorkflowRecord):
    """The `run.json` of a batch. `source` is the table or the BIDS folder that listed its subjects."""

    noun = "batch"

    kind: Literal["batch"] = "batch"
    quality: AssessmentRecord = AssessmentRecord.of(Assessment((Reason("check", "Not begun."),), (), {}))
    files: tuple[str, ...] = (TABLE, RECORD)
    plan: StoredPlan
    source: Path | None = None
    subjects: tuple[SubjectRecord, ...] = Field(min_length=1)


def check_writable(folder: Path, inputs: list[Path]) -> None:
    """Raise if a batch in `folder` could replace one of `inputs`, or anything but an earlier batch."""
    place = ResultFolder(folder, BatchRecord)
    claimed = [SUBJECTS] if place.earlier_record() else []
    place.check_free((TABLE, RECORD), inputs, subfolders=[SUBJECTS], claimed=claimed)


def load_batch(folder: PathLike) -> Batch:
    """The batch in `folder` as it stands now, finished or not. No image is read."""
    folder = Path(folder).absolute()
    return _batch_of(folder, ResultFolder(folder, BatchRecord).read_record())


def _batch_of(folder: Path, record: BatchRecord) -> Batch:
    def row(given: SubjectRecord) -> Row:
        own, subject = folder / SUBJECTS / given.name, Subject(given.name, given.files, given.values)
        entry = read_entry(own)
        if entry is None or entry.made_from != given.made_from or not entry.is_intact(own):
            return Row(subject, own)
        return Row(subject, own, entry, read_review(own, entry))

    return Batch(folder, record.plan, tuple(map(row, record.subjects)), record.source)


def write_summary(folder: Path, record: BatchRecord, *, keep_report: bool = False) -> Batch:
    """Write `run.json` and `results.csv` anew from the subjects' folders. The caller holds the folder's lock."""
    batch = _batch_of(folder, record)
    judged = record.model_copy(update={"quality": AssessmentRecord.of(batch.assessment)})
    with staging(folder, stale=() if keep_report else reports_in(folder)) as scratch:
        ResultFolder(scratch, BatchRecord).write_record(judged)
        write_batch_table(scratch / TABLE, batch)
    return batch


def store_reviews(batch: Batch, decisions: Mapping[str, Review | None]) -> Batch:
    """Store each decision beside its subject's result. None takes one back. `refresh_summary` updates the table."""
    decided = batch.decided(decisions)
    for name, review in decisions.items():
        row = batch.row(name)
        assert row.entry is not None
        write_review(row.folder, row.entry, review)
    return decided


def refresh_summary(folder: Path) -> None:
    """Bring the table up to date, unless a run is at work in `folder`, which will do so at its end."""
    with suppress(Busy), ResultFolder(folder, BatchRecord).locked(Steps(), wait=False):
        write_summary(folder, ResultFolder(folder, BatchRecord).read_record(), keep_report=True)


def copy_batch(batch: Batch, folder: Path) -> None:
    """Copy the results and decisions to `folder`, where they can be reviewed and resumed as the original can."""
    folder, record = folder.absolute(), ResultFolder(batch.folder, BatchRecord).read_record()
    if folder.resolve() == batch.folder.resolve():
        refresh_summary(folder)
        return
    if folder.resolve().is_relative_to((batch.folder / SUBJECTS).resolve()):
        raise InputError(f"{folder} lies among the results that are to be copied. Choose another folder.")
    check_writable(folder, batch.inputs)
    with ResultFolder(folder, BatchRecord).locked(Steps()):
        refuse_other_kind(folder, "batch")
        write_summary(folder, record)
        for row in _batch_of(batch.folder, record).rows:
            if row.entry is not None:
                with replacing_result(folder / SUBJECTS / row.name) as scratch:
                    for path in filter(Path.is_file, row.folder.iterdir()):
                        shutil.copyfile(path, scratch / path.name)
        write_summary(folder, record)
