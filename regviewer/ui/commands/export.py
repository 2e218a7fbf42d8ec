"""Writing the result to a folder."""

import os
from collections.abc import Callable, Collection
from pathlib import Path

from engine.quality.verdict import Assessment
from engine.results.extra_files import read_extras
from engine.results.registration import FILES, reports_in, save_result
from engine.results.run_record import RunRecord
from regviewer.model.result import Result
from regviewer.model.scene import Scene
from regviewer.model.workspace import Export
from regviewer.ui.commands.command import Command
from regviewer.ui.commands.judge import is_judged
from regviewer.ui.context import Context
from regviewer.ui.jobs import Job


def _export(context: Context) -> None:
    scene = context.scene  # What was on show when the user asked.

    def chosen(folder: Path) -> None:
        if taken := [name for name in FILES if os.path.lexists(folder / name)] + reports_in(folder) + extras_in(folder):
            question = f"{folder} already holds {', '.join(taken)}.\n\nReplace the earlier result?"
            context.dialogs.confirm(question, "Replace", lambda: _start(context, scene, folder))
        else:
            _start(context, scene, folder)

    def choose() -> None:
        context.dialogs.choose_folder("Export to a folder", chosen)

    assert scene.result
    despite_doubts(context, scene.result, choose)


def extras_in(folder: Path, kinds: Collection[str] | None = None) -> list[str]:
    """The files and subfolders that an earlier export of other formats left there, of these kinds or of any."""
    listed = (name for kind, names in read_extras(folder).items() if kinds is None or kind in kinds for name in names)
    return [name for name in dict.fromkeys(each.partition("/")[0] for each in listed) if os.path.lexists(folder / name)]


def despite_doubts(context: Context, result: Result, then: Callable[[], object]) -> None:
    if doubts := _doubts(result):
        context.dialogs.confirm("\n\n".join((*doubts, "Export it anyway?")), "Export anyway", then)
    else:
        then()


def failures_of(assessment: Assessment) -> list[str]:
    failures = [reason.text for reason in assessment.reasons if reason.verdict == "failed"]
    return ["This result failed its checks.", *failures] if failures else []


def _doubts(result: Result) -> list[str]:
    doubts = failures_of(result.assessment)
    if result.review and result.review.decision == "rejected":
        doubts.append("You rejected this result.")
    return doubts


def _start(context: Context, scene: Scene, folder: Path) -> None:
    def done(record: RunRecord) -> None:
        if context.scene.same_work(scene):
            context.workspace.export = Export(folder, record)

    job = Job("export the result", f"Writing to {folder}…", lambda _: _save(scene, folder), done, writes=True)
    context.jobs.start("export", job)


def _save(scene: Scene, folder: Path) -> RunRecord:
    assert scene.result
    return save_result(
        folder,
        scene.result.registration,
        scene.result.fixed,
        scene.result.moving,
        moving_labels=scene.moving_labels.image if scene.moving_labels else None,
        fixed_labels=scene.fixed_labels.image if scene.fixed_labels else None,
        moving_tensors=scene.moving.tensors if scene.moving else None,
        fixed_tensors=scene.fixed.tensors if scene.fixed else None,
        corrected_labels=scene.result.corrected_labels,
        review=scene.result.review,
    )


COMMANDS = (
    Command(
        "export.result",
        "Export…",
        _export,
        menu="File",
        shortcut="Ctrl+E",
        icon="export",
        tip="Write the warped scan, the transforms, the labels and their volumes to a folder",
        enabled=lambda context: is_judged(context) and not context.busy("export"),
    ),
)
