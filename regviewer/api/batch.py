"""Registration, labelling or change for a whole cohort. The window, the command line and programs call this."""

import threading
import time
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path

from engine.cohort import Cohort, Subject
from engine.cohort.running import LocalRunner, Runner, current_steps
from engine.io.files import PathLike
from engine.progress import Progress, Steps
from engine.quality.verdict import Review
from engine.workflows.batch.entries import Fingerprints, replacing_result, write_entry
from engine.workflows.batch.folder import load_batch as load_batch
from engine.workflows.batch.folder import refresh_summary, store_reviews
from engine.workflows.batch.result import Batch
from engine.workflows.batch.run import Worklist, execute, make_worklist
from engine.workflows.batch.settings import Plan
from engine.workflows.batch.settings import batch_columns as batch_columns
from engine.workflows.batch.table import write_batch_table as write_batch_table
from engine.workflows.change.batch import ChangeEach as ChangeEach
from engine.workflows.label.batch import LabelEach as LabelEach
from engine.workflows.register.batch import RegisterEach as RegisterEach
from engine.workflows.registry import WORKFLOWS
from regviewer.api import SUBJECT_LISTENERS

_SHARE_OF_CHECKS, _SHARE_BEFORE_SAVING = 0.02, 0.9


def run_batch(
    cohort: Cohort,
    plan: Plan,
    folder: PathLike,
    *,
    runner: Runner | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Batch:
    """Do whatever `folder` still lacks. A subject's error is recorded in its row, and the rest go on.

    Bad input raises before any work, and before anything is written.
    """
    steps = Steps(on_progress, cancel)
    return run_worklist(worklist_for(cohort, plan, Path(folder), steps), runner or LocalRunner(), steps)


def worklist_for(cohort: Cohort, plan: Plan, folder: Path, steps: Steps) -> Worklist:
    """The first half of `run_batch`, for a caller who wants to say what will be done, or to ask."""
    plan.check_shared(steps.part(0, 0, "Checking the inputs"))
    return make_worklist(cohort, plan, folder, steps.part(0, _SHARE_OF_CHECKS))


def run_worklist(worklist: Worklist, runner: Runner, steps: Steps) -> Batch:
    """The second half of `run_batch`."""
    return execute(worklist, work_on, runner, steps.part(_SHARE_OF_CHECKS, 1))


def review_batch(batch: Batch, decisions: Mapping[str, Review | None]) -> Batch:
    """Accept or reject subjects by name, and bring `results.csv` up to date. None takes a decision back."""
    decided = store_reviews(batch, decisions)
    refresh_summary(batch.folder)
    return decided


def work_on(plan: Plan, subject: Subject, folder: Path, made_from: Fingerprints) -> None:
    """One subject, as a task for this machine or a worker. `folder` gets what the single command would write."""
    began, steps = time.perf_counter(), current_steps().part(0, _SHARE_BEFORE_SAVING)
    workflow = import_module(f"regviewer.api.{WORKFLOWS[plan.task].module}")
    with replacing_result(folder) as scratch:
        assessment = workflow.run_subject(plan, subject, scratch, steps)
        for listener in SUBJECT_LISTENERS:
            listener(plan, subject, scratch)
        write_entry(scratch, made_from, assessment, time.perf_counter() - began)


agenda_for, run_agenda = worklist_for, run_worklist  # Their names in version 0.1.
