"""The commands that only Change has."""

from dataclasses import replace
from typing import TYPE_CHECKING

from engine.workflows.change.settings import ChangeSettings
from regviewer.model.change.inputs import Inputs
from regviewer.model.study_displays import FirstScan, SecondScan
from regviewer.ui.services.dialogs import IMAGES, open_dialog
from regviewer.ui.studies.change.opening import PARTS, Part, open_part, open_visits
from regviewer.ui.studies.change.sample_size import SampleSizeDialog
from regviewer.ui.studies.parts import Command

if TYPE_CHECKING:
    from regviewer.ui.studies.change.study import ChangeStudy

OPTIONS = {
    "correct_bias": "Level brightness",
    "correct_drift": "Take out drift",
    "regions": "Atlas regions",
    "evolve_mask": "Evolve the mask",
}


def change_commands(study: "ChangeStudy") -> list[Command]:
    return [
        Command(
            "visits.add",
            "Add visits…",
            lambda _: study.dialogs.choose_files("Add visits", IMAGES, lambda paths: open_visits(study, paths)),
            menu="File",
            shortcut="Ctrl+O",
            icon="folder-open-outline",
            tip="Open the scans of one or more visits",
        ),
        Command(
            "visits.folder",
            "Add a DICOM folder…",
            lambda _: study.dialogs.choose_folder("Add a DICOM folder", lambda path: open_visits(study, [path])),
            menu="File",
            shortcut="Ctrl+Shift+D",
            icon="folder-search-outline",
            tip="List the series in a folder, and add one as a visit, with its date",
        ),
        *(command for part in PARTS for command in _part_commands(study, part)),
        Command(
            "visits.clear",
            "Close all visits",
            lambda _: study.edit(lambda inputs: inputs.with_visits(())),
            menu="File",
            shortcut="Ctrl+N",
            icon="playlist-remove",
            tip="Close all visits, to start on another patient",
            enabled=lambda _: bool(study.inputs.visits) and not study.busy("load"),
        ),
        *_order_commands(study),
        *(_option(study, name) for name in OPTIONS),
        Command(
            "trial.sample_size",
            "Sample size…",
            lambda _: open_dialog(SampleSizeDialog(study)),
            menu=study.verb,
            icon="account-group-outline",
            tip="How many patients a trial needs, from a table of patients' and controls' changes",
        ),
        Command(
            "visits.flip",
            "Flip",
            lambda _: study.view.choose(SecondScan.name if study.view.comparison == FirstScan.name else FirstScan.name),
            menu="Inspect",
            shortcut="T",
            tip="Flip between the baseline and the aligned later visit",
            enabled=lambda _: study.scene.has_pair,
        ),
    ]


def _part_commands(study: "ChangeStudy", part: Part) -> tuple[Command, Command]:
    title = f"Open the baseline's {part}"

    def without(inputs: Inputs) -> Inputs:
        return replace(inputs, mask=None) if part == "mask" else replace(inputs, labels=None)

    return (
        Command(
            f"visits.{part}",
            f"{title}…",
            lambda _: study.dialogs.choose_file(title, IMAGES, lambda path: open_part(study, part, [path])),
            menu="File",
            icon="folder-open-outline",
            tip=PARTS[part],
            enabled=lambda _: bool(study.inputs.visits),
        ),
        Command(f"visits.no_{part}", f"Remove the {part}", lambda _: study.edit(without), icon="close"),
    )


def _order_commands(study: "ChangeStudy") -> list[Command]:
    def exists(step: int) -> bool:
        return 0 <= study.choices.marked + step < len(study.inputs.visits) and not study.busy("load")

    def move(step: int) -> None:
        at = study.choices.marked
        study.edit(lambda inputs: inputs.moving(at, at + step), at + step)

    def remove() -> None:
        at = study.choices.marked
        study.edit(lambda inputs: inputs.without(at))

    return [
        Command("visits.up", "Move the visit up", lambda _: move(-1), icon="arrow-up", enabled=lambda _: exists(-1)),
        Command(
            "visits.down", "Move the visit down", lambda _: move(1), icon="arrow-down", enabled=lambda _: exists(1)
        ),
        Command("visits.remove", "Remove the visit", lambda _: remove(), icon="close", enabled=lambda _: exists(0)),
        Command(
            "visits.sort", "Sort by date", lambda _: study.edit(Inputs.by_date), tip="Put the earliest visit first"
        ),
    ]


def _option(study: "ChangeStudy", name: str) -> Command:
    def switched(inputs: Inputs) -> Inputs:
        return replace(inputs, settings=inputs.settings.model_copy(update={name: not getattr(inputs.settings, name)}))

    return Command(
        f"option.{name}",
        OPTIONS[name],
        lambda _: study.edit(switched),
        tip=ChangeSettings.model_fields[name].description or "",
        checked=lambda _: bool(getattr(study.inputs.settings, name)),
    )
