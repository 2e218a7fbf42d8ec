"""The Change task: visits in, and the change of volume between them out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QApplication, QLineEdit

from engine.workflows.change.settings import ChangeSettings
from regviewer.model.reading import NAMED_AS_LABELS, NAMED_AS_MASK, scans_among
from regviewer.model.tasks.change import ChangeStudy, Inputs
from regviewer.model.tasks.study import read_anatomical_scan
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import IMAGES, open_dialog
from regviewer.ui.tasks.change.panels import OPTIONS, PARTS, MeasurePanel, VisitsPanel
from regviewer.ui.tasks.change.sample_size import SampleSizeDialog
from regviewer.ui.tasks.change.tabs import RegionsTab, SummaryTab
from regviewer.ui.tasks.shared.panels import ExportPanel, InspectPanel, QualityTab
from regviewer.ui.tasks.shared.study import StudyTask, file_command
from regviewer.ui.widgets import push_button
from regviewer.ui.widgets.panels import Panel


class ChangeTask(StudyTask[ChangeStudy]):
    model_class, verb, manual_page = ChangeStudy, "Measure", "change"
    invitation = "Drop two or more visits here"
    steps = (
        ("Visits", "Scans of one person and of one kind, earliest first."),
        ("Measure", "One click. The brain and its regions are found for you."),
        ("Inspect", "Read each figure against its rescan error."),
        ("Export", "The table, the maps and a report."),
    )
    exported = "change.csv, Jacobians, aligned scans and mask."
    tab_classes, has_plots = (SummaryTab, RegionsTab, QualityTab), True

    def panels(self) -> Sequence[Panel]:
        inspect = InspectPanel(self)
        inspect.header.addWidget(push_button(self.actions["visits.flip"], "small"))
        return VisitsPanel(self, self._open_part), MeasurePanel(self), inspect, ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        model, dialogs = self.model, self.dialogs
        return [
            file_command(
                "visits.add",
                "Add visits…",
                lambda: dialogs.choose_files("Add visits", IMAGES, self._open),
                shortcut="Ctrl+O",
                icon="folder-open-outline",
                tip="Open the scans of one or more visits",
            ),
            file_command(
                "visits.folder",
                "Add a DICOM folder…",
                lambda: dialogs.choose_folder("Add a DICOM folder", lambda path: self._open([path])),
                shortcut="Ctrl+Shift+D",
                icon="folder-search-outline",
                tip="List the series in a folder, and add one as a visit, with its date",
            ),
            *(command for part in PARTS for command in self._part_commands(part)),
            file_command(
                "visits.clear",
                "Close all visits",
                lambda: self._edit(lambda inputs: inputs.with_visits(())),
                shortcut="Ctrl+N",
                icon="playlist-remove",
                tip="Close all visits, to start on another patient",
                enabled=lambda: model.has_visit(0),
            ),
            self._move_command("up", -1),
            self._move_command("down", 1),
            Command(
                "visits.remove",
                "Remove the visit",
                lambda: self._edit(partial(Inputs.without, index=model.selected)),
                icon="close",
                enabled=lambda: model.has_visit(0),
            ),
            Command(
                "visits.sort", "Sort by date", lambda: self._edit(Inputs.by_date), tip="Put the earliest visit first"
            ),
            *map(self._option_command, OPTIONS),
            Command(
                "trial.sample_size",
                "Sample size…",
                lambda: open_dialog(SampleSizeDialog(dialogs, self.jobs)),
                menu=self.verb,
                icon="account-group-outline",
                tip="How many patients a trial needs, from a table of patients' and controls' changes",
            ),
            Command(
                "visits.flip",
                "Flip",
                model.flip,
                menu="Inspect",
                shortcut="T",
                tip="Flip between the baseline and the aligned later visit",
                enabled=lambda: model.scene.has_pair,
            ),
        ]

    def _part_commands(self, part: str) -> tuple[Command, Command]:
        title = f"Open the baseline's {part}"
        choose = file_command(
            f"visits.{part}",
            f"{title}…",
            lambda: self.dialogs.choose_file(title, IMAGES, lambda path: self._open_part(part, [path])),
            icon="folder-open-outline",
            tip=PARTS[part],
            enabled=lambda: bool(self.model.inputs.visits),
        )

        def remove() -> None:
            self._edit(lambda inputs: replace(inputs, mask=None) if part == "mask" else replace(inputs, labels=None))

        return choose, Command(f"visits.no_{part}", f"Remove the {part}", remove, icon="close")

    def _move_command(self, way: str, step: int) -> Command:
        def move() -> None:
            at = self.model.selected
            self._edit(lambda inputs: inputs.with_moved(at, at + step), at + step)

        enabled = partial(self.model.has_visit, step)
        return Command(f"visits.{way}", f"Move the visit {way}", move, icon=f"arrow-{way}", enabled=enabled)

    def _option_command(self, name: str) -> Command:
        return Command(
            f"option.{name}",
            OPTIONS[name],
            lambda: self._edit(lambda inputs: inputs.with_switched(name)),
            tip=ChangeSettings.model_fields[name].description or "",
            checked=lambda: bool(getattr(self.model.inputs.settings, name)),
        )

    def run(self) -> None:
        if isinstance(typing := QApplication.focusWidget(), QLineEdit):  # A date that is still being typed counts.
            typing.clearFocus()
        super().run()

    def open_dropped(self, paths: Sequence[Path]) -> None:
        """Each is a visit, unless it is named like a mask or like labels."""
        masks = [path for path in paths if NAMED_AS_MASK.search(path.name)]
        labels = [path for path in paths if NAMED_AS_LABELS.search(path.name) and path not in masks]
        if len(masks) > 1 or len(labels) > 1:
            cause = "Only the baseline has a mask and labels. Drop each on its own row under Visits."
            self.dialogs.error("Could not open the dropped files", cause)
        else:
            self._open([path for path in paths if path not in (*masks, *labels)], mask=masks, labels=labels)

    def _open_part(self, part: str, paths: Sequence[Path]) -> None:
        if len(paths) == 1:
            self._open((), **{part: paths})
        else:
            self.open_dropped(paths)

    def _open(self, visits: Sequence[Path], **parts: Sequence[Path]) -> None:
        def start() -> None:
            for path in scans_among(visits):
                self.loader.open("the visit", path, read_anatomical_scan, self.model.add_visit)
            for part, paths in parts.items():
                read = partial(self.model.read_on_baseline, as_mask=part == "mask")
                for path in paths:
                    self.loader.open(
                        f"the {part}", path, read, lambda found: self.model.put_on_baseline(*found), is_scan=False
                    )

        self.settle(start)

    def _edit(self, change: Callable[[Inputs], Inputs], selected: int | None = None) -> None:
        self.settle(lambda: self.model.set_inputs(change(self.model.inputs), selected))
