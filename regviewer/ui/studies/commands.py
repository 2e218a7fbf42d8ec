"""The commands that every study has."""

from typing import Any

from regviewer.ui.studies.exporting import export, report
from regviewer.ui.studies.parts import Command
from regviewer.ui.studies.study import Study


def commands_of(study: Study[Any]) -> list[Command]:
    """Keys mean here what they mean in Register."""
    name, own = study.name, study.own_commands()
    return [
        *(each for each in own if each.menu == "File"),
        Command(
            f"{name}.open_result",
            "Open a result…",
            lambda _: study.dialogs.choose_folder("Open a result folder", study.open_result),
            menu="File",
            shortcut="Ctrl+Shift+O",
            icon="folder-clock-outline",
            tip=f"Open the folder of an earlier {study.noun}",
        ),
        Command(
            f"{name}.export",
            "Export…",
            lambda _: export(study),
            menu="File",
            shortcut="Ctrl+E",
            other_shortcut="Ctrl+S",
            icon="export",
            tip=f"Write the {study.noun} to a folder, which can be opened again",
            enabled=lambda _: study.result is not None and not study.busy("export"),
        ),
        Command(
            f"{name}.report",
            "Report…",
            lambda _: report(study),
            menu="File",
            shortcut="Ctrl+P",
            icon="file-document-outline",
            tip="Write a report, as PDF and as HTML",
            enabled=lambda _: study.result is not None and not study.busy("report"),
        ),
        Command(
            f"{name}.run",
            study.verb,
            lambda _: study.run(),
            menu=study.verb,
            shortcut="Ctrl+R",
            icon="play",
            tip=f"Start the {study.noun}",
            enabled=lambda _: study.can_run() and not study.busy("run", "load"),
        ),
        Command(
            f"{name}.cancel",
            "Cancel",
            lambda _: study.jobs.cancel("run"),
            menu=study.verb,
            shortcut="Esc",
            icon="stop",
            tip=f"Stop the {study.noun}",
            enabled=lambda _: study.busy("run"),
        ),
        *(each for each in own if each.menu != "File"),
    ]
