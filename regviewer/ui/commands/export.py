"""Writing the result to a folder."""

import os
from pathlib import Path

from engine.registration.result_folder import FILES, save_result
from engine.registration.run_record import RunRecord
from regviewer.model.scene import Scene
from regviewer.model.workspace import Export
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.jobs import Job


def _export(context: Context) -> None:
    scene = context.scene  # What was on show when the user asked.

    def chosen(folder: Path) -> None:
        if taken := [name for name in FILES if os.path.lexists(folder / name)]:
            question = f"{folder} already holds {', '.join(taken)}.\n\nReplace the earlier result?"
            context.dialogs.confirm(question, "Replace", lambda: _start(context, scene, folder))
        else:
            _start(context, scene, folder)

    context.dialogs.choose_folder("Export to a folder", chosen)


def _start(context: Context, scene: Scene, folder: Path) -> None:
    def done(record: RunRecord) -> None:
        if context.scene is scene:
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
        enabled=lambda context: context.scene.result is not None and not context.busy("export", "load", "register"),
    ),
)
