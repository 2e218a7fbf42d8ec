"""The Label task: one scan in, named regions and their volumes out."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QCheckBox

from engine.io.dicom import is_dicom
from regviewer.model.tasks.atlases import FUSION_TITLES, library_titles
from regviewer.model.tasks.label import LabelStudy
from regviewer.model.tasks.study import read_anatomical_scan
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import IMAGES, open_dialog
from regviewer.ui.tasks.label.libraries import LibraryDialog
from regviewer.ui.tasks.label.tabs import LabelQualityTab, VolumesTab
from regviewer.ui.tasks.shared.fields import Choice, add, described
from regviewer.ui.tasks.shared.panels import ExportPanel, InspectPanel, RunPanel
from regviewer.ui.tasks.shared.study import StudyPanel, StudyTask, file_command
from regviewer.ui.widgets import Text, icon_button, push_button
from regviewer.ui.widgets.binding import bind, titled, track
from regviewer.ui.widgets.panels import FileSlot, Panel


class ScanPanel(StudyPanel[LabelStudy]):
    title = "Load"

    def __init__(self, task: StudyTask[LabelStudy]) -> None:
        super().__init__(task)
        actions = task.actions
        add(self.header, icon_button(actions["label.folder"]), icon_button(actions["label.open_result"]))
        self.body.addWidget(
            FileSlot(self.study, "fixed", "Scan to label", actions["label.remove"], actions["label.open"])
        )


class LabelPanel(RunPanel[LabelStudy]):
    """The atlases, and how their labels are fused."""

    title = "Label"

    def __init__(self, task: StudyTask[LabelStudy]) -> None:
        super().__init__(task)
        study = self.study
        self.header.addWidget(push_button(task.actions["label.atlases"], "small"))
        tip = "The atlas that comes with RegViewer, or a library of your own"
        self.library = Choice("label.library", tip, study.choose_library)
        self.fusion = Choice(
            "label.fusion",
            "How several atlases' labels become one. Joint fusion trusts the atlases that look most like the scan at "
            "each place. A majority vote is quicker",
            lambda name: study.update(fusion=name),
        )
        tip = "Leave the fluid in the sulci out of the cortical regions and their volumes"
        bind(trim := described(QCheckBox("Trim CSF from cortical regions"), "label.trim", tip), study, "trim_csf")
        self.description = Text("", "muted", wrap=True)
        add(self.choices, titled("Atlases", self.library), titled("Fusion", self.fusion), self.description, trim)
        track(self, study, self._refresh, "libraries", "library", "left_out", "fusion")

    def _refresh(self) -> None:
        study, members = self.study, self.study.libraries.get(self.study.library, [])
        used = len(set(members) - study.left_out)
        self.library.offer(library_titles(study.libraries), study.library)
        self.fusion.offer(FUSION_TITLES, study.fusion)
        self.fusion.setEnabled(used > 1)
        self.description.setText(
            f"{used} of its {len(members)} atlases. Each is registered to the scan."
            if len(members) > 1
            else "One atlas, so there is nothing to fuse. Several of your own label more accurately."
        )


class LabelTask(StudyTask[LabelStudy]):
    model_class, verb, manual_page = LabelStudy, "Label", "label"
    invitation = "Drop one T1 brain scan here"
    steps = (
        ("Load", "A whole head or a stripped brain, as a file or as DICOM."),
        ("Label", "One click. An atlas comes with RegViewer, or use your own."),
        ("Inspect", "A verdict, the regions on the scan, and their volumes."),
        ("Export", "The labels, the brain mask, the volumes and a report."),
    )
    exported = "Labels, brain mask, tissue maps and volumes.csv."
    tab_classes, tabs_width = (LabelQualityTab, VolumesTab), 380

    def panels(self) -> Sequence[Panel]:
        return ScanPanel(self), LabelPanel(self), InspectPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        return (
            file_command(
                "label.open",
                "Open a scan…",
                lambda: self.dialogs.choose_file("Open the scan to label", IMAGES, self._open),
                shortcut="Ctrl+O",
                icon="folder-open-outline",
                tip="Open the scan to label",
            ),
            file_command(
                "label.folder",
                "Open a DICOM folder…",
                lambda: self.dialogs.choose_folder("Open a DICOM folder", self._open),
                shortcut="Ctrl+Shift+D",
                icon="folder-search-outline",
                tip="List the series in a folder, and pick the one to label",
            ),
            Command(
                "label.remove",
                "Remove the scan",
                lambda: self.settle(lambda: self.model.set_scan(None)),
                icon="close",
                enabled=lambda: self.model.scan is not None and not self.model.busy("load"),
            ),
            Command(
                "label.atlases",
                "Atlases…",
                lambda: open_dialog(LibraryDialog(self.model, self.dialogs.parent)),
                menu=self.verb,
                icon="bookshelf",
                tip="Add your own atlases to a library, choose among them, or remove them",
                enabled=self.is_idle,
            ),
        )

    def open_dropped(self, paths: Sequence[Path]) -> None:
        if len(paths) == 1:
            self._open(paths[0])
        elif len({path.parent for path in paths}) == 1 and is_dicom(paths[0]) and is_dicom(paths[-1]):
            self._open(paths[0].parent)
        else:
            cause = f"Label takes one scan, and {len(paths)} files were dropped. Atlases are added under Atlases…"
            self.dialogs.error("Could not open the dropped files", cause)

    def _open(self, path: Path) -> None:
        """The scan in hand stays, with its result, until the new one has been read."""
        self.settle(lambda: self.loader.open("the scan", path, read_anatomical_scan, self.model.set_scan))
