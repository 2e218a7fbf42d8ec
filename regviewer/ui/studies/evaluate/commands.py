"""The commands that add a method, and choose where the work is kept."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from engine.registration.settings_file import read_settings
from engine.workflows.evaluate.settings import name_of_file
from regviewer.ui.studies.evaluate.choices import files_by_subject
from regviewer.ui.studies.parts import Command

if TYPE_CHECKING:
    from regviewer.ui.studies.evaluate.study import EvaluateStudy

ADDING = ("evaluate.add_settings", "evaluate.add_folder", "evaluate.add_files")


def evaluate_commands(study: "EvaluateStudy") -> list[Command]:
    def add_settings(path: Path) -> None:
        study.add_method(name_of_file(path), lambda: read_settings(path))

    def add_folder(path: Path) -> None:
        study.add_method(name_of_file(path), lambda: path)

    def add_files(paths: Sequence[Path]) -> None:
        if (cohort := study.cohort) is not None:
            study.add_method("found", lambda: files_by_subject(cohort, paths))

    def is_idle(_: object) -> bool:
        return not study.busy("run")

    return [
        Command(
            ADDING[0],
            "Add a settings file…",
            lambda _: study.dialogs.choose_file(
                "Add settings to test", "Settings, or a run.json (*.json)", add_settings
            ),
            menu=study.verb,
            tip="Test the registration that a settings file, or an earlier run.json, describes",
            enabled=is_idle,
        ),
        Command(
            ADDING[1],
            "Add a folder of results…",
            lambda _: study.dialogs.choose_folder("Add a folder of results", add_folder),
            menu=study.verb,
            tip="Score the labels or landmarks in a folder, named after the subjects; or a batch's",
            enabled=is_idle,
        ),
        Command(
            ADDING[2],
            "Add files of results…",
            lambda _: study.dialogs.choose_files("Add labels or landmarks to score", "All files (*)", add_files),
            menu=study.verb,
            tip="Score labels or landmarks that you have, one file for each subject",
            enabled=lambda _: study.cohort is not None and not study.busy("run"),
        ),
        Command(
            "evaluate.folder",
            "Choose the result's folder…",
            lambda _: study.choose_folder(),
            menu=study.verb,
            icon="folder-edit-outline",
            tip="Where the work is kept. A run that was stopped goes on from there",
            enabled=is_idle,
        ),
        Command(
            "evaluate.all_regions",
            "All regions",
            lambda _: study.show_region(None),
            menu="Inspect",
            tip="Draw the errors of every region, not of the chosen one alone",
            enabled=lambda _: study.looking.region is not None,
        ),
    ]
