"""Registration, labelling or change for a whole cohort. The window, the command line and programs call this."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path

from engine.cohort import Cohort
from engine.cohort.running import LocalRunner, Runner
from engine.io.files import PathLike
from engine.progress import Progress, Steps
from engine.quality.verdict import Review
from engine.workflows.batch.folder import gather_again, load_batch, store_reviews
from engine.workflows.batch.inputs import batch_columns
from engine.workflows.batch.plan import ChangeEach, LabelEach, Plan, RegisterEach
from engine.workflows.batch.result import Batch
from engine.workflows.batch.run import Agenda, carry_out, survey
from engine.workflows.batch.table import write_batch_table
from regviewer.api.batch_work import check_shared, work_on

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

_SHARE_OF_SURVEY = 0.02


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
    check_shared(plan, steps.part(0, 0, "Checking the inputs"))
    return survey(cohort, plan, folder, steps.part(0, _SHARE_OF_SURVEY))


def run_agenda(agenda: Agenda, runner: Runner, steps: Steps) -> Batch:
    return carry_out(agenda, work_on, runner, steps.part(_SHARE_OF_SURVEY, 1))


def review_batch(batch: Batch, decisions: Mapping[str, Review | None]) -> Batch:
    """Accept or reject subjects by name, and bring `results.csv` up to date. None takes a decision back."""
    decided = store_reviews(batch, decisions)
    gather_again(batch.folder)
    return decided
