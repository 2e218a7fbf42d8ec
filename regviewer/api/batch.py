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
from engine.workflows.batch.folder import gather_again, load_batch, store_reviews
from engine.workflows.batch.result import Batch
from engine.workflows.batch.run import Agenda, execute, make_agenda
from engine.workflows.batch.settings import Plan, batch_columns
from engine.workflows.batch.table import write_batch_table
from engine.workflows.change.batch import ChangeEach
from engine.workflows.label.batch import LabelEach
from engine.workflows.register.batch import RegisterEach
from engine.workflows.registry import WORKFLOWS
from regviewer.api import SUBJECT_LISTENERS

__all__ = [
    "Batch",
    "ChangeEach",
    "LabelEach",
    "RegisterEach",
    "agenda_for",
    "batch_columns",
    "load_batch",
    "review_batch",
    "run_agenda",
    "run_batch",
    "write_batch_table",
]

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
    return run_agenda(agenda_for(cohort, plan, Path(folder), steps), runner or LocalRunner(), steps)


def agenda_for(cohort: Cohort, plan: Plan, folder: Path, steps: Steps) -> Agenda:
    """The first half of `run_batch`, for a caller who wants to say what will be done, or to ask."""
    plan.check_shared(steps.part(0, 0, "Checking the inputs"))
    return make_agenda(cohort, plan, folder, steps.part(0, _SHARE_OF_CHECKS))


def run_agenda(agenda: Agenda, runner: Runner, steps: Steps) -> Batch:
    """The second half of `run_batch`."""
    return execute(agenda, work_on, runner, steps.part(_SHARE_OF_CHECKS, 1))


def review_batch(batch: Batch, decisions: Mapping[str, Review | None]) -> Batch:
    """Accept or reject subjects by name, and bring `results.csv` up to date. None takes a decision back."""
    decided = store_reviews(batch, decisions)
    gather_again(batch.folder)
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
