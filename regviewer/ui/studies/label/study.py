"""The Label task's state and work. The engine is imported by the jobs, so that choosing the task is quick."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from engine.errors import InputError
from engine.quality.verdict import Assessment
from regviewer.model.jobs import Control, Job
from regviewer.model.label_displays import Agreement, BrainMask, Tissues
from regviewer.model.layers import ScanLayer
from regviewer.model.picture import Legend
from regviewer.model.study_displays import FirstScan, Regions
from regviewer.report import ReportOptions
from regviewer.ui.services import Services
from regviewer.ui.services.dialogs import IMAGES, open_dialog
from regviewer.ui.studies.label.choices import Choices, Labelled, atlases_by_library, libraries
from regviewer.ui.studies.label.library_dialog import LibraryDialog
from regviewer.ui.studies.label.panels import LabelPanel, ScanPanel
from regviewer.ui.studies.label.quality import LabelQualityTab
from regviewer.ui.studies.label.volumes import VolumesTab
from regviewer.ui.studies.panels import ExportPanel, ShowPanel
from regviewer.ui.studies.parts import Command, Panel
from regviewer.ui.studies.study import Study


class LabelStudy(Study[Labelled]):
    name, verb, noun = "label", "Label", "labelling"
    invitation = "Drop one T1 brain scan here"
    steps = (
        ("Load", "A whole head or a stripped brain, as a file or as DICOM."),
        ("Label", "One click. An atlas comes with RegViewer, or use your own."),
        ("Inspect", "A verdict, the regions on the scan, and their volumes."),
        ("Export", "The labels, the brain mask, the volumes and a report."),
    )
    exported = "Labels, brain mask, tissue maps and volumes.csv."
    tab_kinds = (LabelQualityTab, VolumesTab)
    displays = (FirstScan, Agreement, Tissues, BrainMask, Regions)

    def __init__(self, home: Services) -> None:
        super().__init__(home)
        self.choices = Choices()
        self.follow(self.choices)
        self.workspace.watch(self.list_libraries, "task")

    def panels(self) -> Sequence[Panel]:
        return ScanPanel(self), LabelPanel(self), ShowPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        return (
            Command(
                "label.open",
                "Open a scan…",
                lambda _: self.dialogs.choose_file("Open the scan to label", IMAGES, self.open),
                menu="File",
                shortcut="Ctrl+O",
                icon="folder-open-outline",
                tip="Open the scan to label",
            ),
            Command(
                "label.folder",
                "Open a DICOM folder…",
                lambda _: self.dialogs.choose_folder("Open a DICOM folder", self.open),
                menu="File",
                shortcut="Ctrl+Shift+D",
                icon="folder-search-outline",
                tip="List the series in a folder, and pick the one to label",
            ),
            Command(
                "label.remove",
                "Remove the scan",
                lambda _: self.settle(lambda: self._take(None)),
                icon="close",
                enabled=lambda _: self.choices.scan is not None and not self.busy("load"),
            ),
            Command(
                "label.atlases",
                "Atlases…",
                lambda _: open_dialog(LibraryDialog(self)),
                menu=self.verb,
                icon="bookshelf",
                tip="Add your own atlases to a library, choose among them, or remove them",
                enabled=lambda _: not self.busy("run"),
            ),
        )

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run"):
            return []
        return [Legend("Ready to label", "Check that this is a T1 scan of the whole brain, and click Label.")]

    def open(self, path: Path) -> None:
        """The scan in hand stays, with its result, until the new one has been read."""
        self.settle(lambda: self.open_scan(path, self._take))

    def open_dropped(self, paths: Sequence[Path]) -> None:
        from engine.io.dicom import is_dicom

        if len(paths) == 1:
            self.open(paths[0])
        elif len({path.parent for path in paths}) == 1 and is_dicom(paths[0]) and is_dicom(paths[-1]):
            self.open(paths[0].parent)
        else:
            cause = f"Label takes one scan, and {len(paths)} files were dropped. Atlases are added under Atlases…"
            self.dialogs.error("Could not open the dropped files", cause)

    def _take(self, scan: ScanLayer | None) -> None:
        self.choices.scan = scan
        self.clear()

    def list_libraries(self) -> None:
        """They may have changed here, in another window or on the command line."""

        def done(held: dict[str, list[str]]) -> None:
            gone = {} if self.choices.library in held else {"library": "", "left_out": frozenset[str]()}
            self.choices.update(libraries=held, **gone)

        self.jobs.start("libraries", Job("list the atlases", "", lambda _: atlases_by_library(), done))

    def can_run(self) -> bool:
        return self.choices.scan is not None and not self.busy("library")

    def work(self) -> Callable[[Control], Labelled]:
        choices = self.choices
        scan, library, left_out = choices.scan, choices.library, choices.left_out
        fusion, trim_csf = choices.fusion, choices.trim_csf
        assert scan

        def label(control: Control) -> Labelled:
            from regviewer.api import label as labelling

            atlases = [each for each in libraries().atlases(library) if each.name not in left_out] if library else []
            if library and not atlases:
                raise InputError(f"No atlas of the library {library} is ticked. Tick some under Atlases…")
            settings = labelling.label_settings(fusion=fusion, trim_csf=trim_csf)
            found = labelling.label_brain(
                scan.image, atlases, settings=settings, on_progress=control.report, cancel=control.cancel
            )
            return Labelled.of(found, scan)

        return label

    def present(self, result: Labelled | None) -> None:
        found = result.labelling if result else None
        self.display(BrainMask).image = result.brain if result else None
        self.display(Tissues).maps = found.tissues if found else {}
        self.display(Agreement).image = found.agreement if found else None
        scan = result.scan if result else self.choices.scan
        failed = scan and found and found.assessment.verdict == "failed"
        self.display(FirstScan).heading = f"Failed labelling: {scan.name}" if scan and failed else ""
        self.show(scan, labels=found.labels if found and found.regions else None)
        if result and found:
            self.view.fit(result.framed)
            self.choices.update(scan=scan, fusion=found.settings.fusion, trim_csf=found.settings.trim_csf)
            self.display(Regions if found.regions else BrainMask).visible = True
            self.view.tab = "volumes" if found.assessment.verdict == "good" else "quality"

    def assessment(self, result: Labelled) -> Assessment:
        return result.labelling.assessment

    def save(self, folder: Path, result: Labelled) -> None:
        from engine.workflows.label.folder import save_labelling

        save_labelling(folder, result.labelling)

    def load(self, folder: Path) -> Labelled:
        """The scan in hand stands in for one that has moved."""
        from engine.workflows.label.folder import load_labelling, read_label_record

        recorded, scan = read_label_record(folder).inputs.get("scan"), self.choices.scan
        if recorded is None or recorded.path is None or os.path.lexists(recorded.path):
            return Labelled.of(load_labelling(folder))
        if scan and scan.image.source and scan.image.source.sha256 == recorded.sha256:
            return Labelled.of(load_labelling(folder, scan.image), scan)
        raise InputError(
            f"The scan that was labelled is no longer at {recorded.path}. "
            "Open it from where it now lies, and then open this result again."
        )

    def write_report(self, paths: Sequence[Path], result: Labelled, options: ReportOptions) -> None:
        from regviewer.report.studies import write_label_report

        write_label_report(paths, result.labelling, anonymous=options.anonymous, convention=options.convention)
