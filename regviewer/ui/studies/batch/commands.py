"""The Batch task's own commands: the review's keys, the table, and opening one subject in its own task."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from engine.workflows.batch.plan import RegisterEach
from engine.workflows.batch.table import write_batch_table
from regviewer.model.batch import opened_registration
from regviewer.model.jobs import Job
from regviewer.ui.studies.parts import Command

if TYPE_CHECKING:
    from regviewer.ui.studies.batch.study import BatchStudy

_TABLES = "Excel workbook (*.xlsx);;CSV (*.csv)"


def batch_commands(study: "BatchStudy") -> list[Command]:
    review = study.reviewing

    def of_review(
        verb: str, title: str, keys: str, icon: str, tip: str, run: Callable[[], object], enabled: Callable[[], bool]
    ) -> Command:
        return Command(
            f"subject.{verb}", title, lambda _: run(), "Subject", keys, icon, tip, False, lambda _: enabled()
        )

    return [
        Command(
            "table.save",
            "Save the table…",
            lambda _: study.dialogs.choose_new_file("Save the table", _TABLES, "xlsx", lambda path: _save(study, path)),
            menu="File",
            icon="table-arrow-right",
            tip="Write every subject's figures, as .xlsx or .csv",
            enabled=lambda _: study.result is not None and not study.busy("table"),
        ),
        *(
            of_review(verb, title, keys, icon, tip, partial(review.step, step), partial(_has_neighbour, study, step))
            for verb, title, keys, icon, tip, step in (
                ("next", "Next", "N", "chevron-down", "Go on to the next subject", 1),
                ("previous", "Previous", "Shift+N", "chevron-up", "Go back to the subject before", -1),
            )
        ),
        of_review(
            "accept",
            "Accept",
            "A",
            "check",
            "Accept the result on show, and go on. One that failed cannot be accepted",
            lambda: review.decide("accepted"),
            lambda: review.can_accept,
        ),
        of_review(
            "reject",
            "Reject",
            "R",
            "close",
            "Reject the result on show, and go on",
            lambda: review.decide("rejected"),
            lambda: review.can_decide,
        ),
        of_review(
            "undecide",
            "Take the decision back",
            "Shift+R",
            "undo",
            "",
            lambda: review.decide(None),
            lambda: review.can_decide and review.row is not None and review.row.review is not None,
        ),
        of_review(
            "open",
            "Open in its own task",
            "O",
            "open-in-new",
            "Open this subject's result in Register, Label or Change, with all their views and their report",
            lambda: _open(study),
            lambda: review.row is not None and review.row.has_result,
        ),
    ]


def _has_neighbour(study: "BatchStudy", step: int) -> bool:
    return study.reviewing.neighbour(step) is not None


def _save(study: "BatchStudy", path: Path) -> None:
    if batch := study.result:
        job = Job("save the table", f"Writing {path.name}…", lambda _: write_batch_table(path, batch), lambda _: None)
        study.jobs.start("table", replace(job, writes=True))


def _open(study: "BatchStudy") -> None:
    batch, row = study.result, study.reviewing.row
    assert batch and row
    if isinstance(plan := batch.plan, RegisterEach):
        study.services.navigator.open_registration(row.name, lambda: opened_registration(plan, row))
    else:
        study.services.navigator.open_result(plan.task, row.folder)
