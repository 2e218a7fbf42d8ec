"""Writing the run on show: its result folder, other formats, points carried through it, and its report."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QGridLayout, QWidget

from engine.image import PointSet
from engine.io.files import refuse_overwriting
from engine.io.points import is_point_file, missed_scan, read_points, write_points
from engine.results.folder import RECORD, reports_in
from engine.results.registration import FILES, read_extras, save_result
from engine.results.run_record import RunRecord
from regviewer.model.jobs import Control, Job
from regviewer.model.result import Result
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.tasks.register import RegisterModel, labels_of
from regviewer.model.workspace import Export
from regviewer.report import save_report
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import POINTS, Dialogs, open_dialog
from regviewer.ui.services.export import ReportDialog, confirm_export, failures_of
from regviewer.ui.widgets import Text, dialog_buttons, fill_dialog, plain_tip

_WHICH_SYSTEM = (
    "{} does not say which system its x, y and z are in.\n\n"
    "ANTs and ITK use LPS, where x grows to the patient's left. FreeSurfer, FSL, SPM and MNE use RAS."
)


class Exporter:
    """Each export is of what was on show when the user asked, and says first if that failed or was rejected."""

    def __init__(self, model: RegisterModel, dialogs: Dialogs) -> None:
        self._model, self._dialogs = model, dialogs

    def commands(self) -> list[Command]:
        """Those of the File menu."""
        model = self._model

        def can_export() -> bool:
            return model.is_judged and not model.busy("export")

        def points(origin: ScanRole, target: ScanRole) -> Command:
            return command(
                f"export.points_to_{target}",
                f"Carry points from {origin} to {target}…",
                partial(self._points, origin, target),
                tip=f"Read points on the {origin} scan, and save where they lie on the {target} scan",
                enabled=lambda: model.is_judged,
            )

        command = partial(Command, menu="File")
        return [
            command(
                "export.result",
                "Export…",
                self._result,
                shortcut="Ctrl+E",
                icon="export",
                tip="Write the warped scan, the transforms, the labels and their volumes to a folder",
                enabled=can_export,
            ),
            command(
                "export.extras",
                "Export other formats…",
                self._extras,
                shortcut="Ctrl+Shift+E",
                icon="dots-horizontal",
                tip="Export other formats: DICOM for a PACS, files for Slicer,"
                " FSL and FreeSurfer, surfaces, a spreadsheet",
                enabled=can_export,
            ),
            points("moving", "fixed"),
            points("fixed", "moving"),
            command(
                "export.report",
                "Report…",
                self._report,
                shortcut="Ctrl+P",
                icon="file-document-outline",
                tip="Write a report of one or two pages, as PDF and as HTML",
                enabled=lambda: model.is_judged and not model.busy("report"),
            ),
        ]

    def _confirm(self, run: Result, then: Callable[[], object]) -> None:
        rejected = run.review is not None and run.review.decision == "rejected"
        confirm_export(self._dialogs, failures_of(run.assessment) + ["You rejected this result."] * rejected, then)

    def _result(self) -> None:
        model, dialogs, scene = self._model, self._dialogs, self._model.scene

        def write(folder: Path) -> None:
            def done(record: RunRecord) -> None:
                if model.scene.same_work(scene):
                    model.workspace.export = Export(folder, record)

            job = Job("export the result", f"Writing to {folder}…", lambda _: _save(scene, folder), done, writes=True)
            model.jobs.start("export", job)

        def chosen(folder: Path) -> None:
            own = [name for name in FILES if os.path.lexists(folder / name)]
            if taken := own + reports_in(folder) + _extras_in(folder):
                question = f"{folder} already holds {', '.join(taken)}.\n\nReplace the earlier result?"
                dialogs.confirm(question, "Replace", lambda: write(folder))
            else:
                write(folder)

        assert scene.result
        self._confirm(scene.result, lambda: dialogs.choose_folder("Export to a folder", chosen))

    def _extras(self) -> None:
        from engine.results.exports import EXTRAS, export_extras, unavailable

        model, dialogs = self._model, self._dialogs
        scene, run = model.scene, model.scene.result
        assert run

        def write(kinds: list[str], folder: Path) -> None:
            def work(_: Control) -> list[Path]:
                labels = labels_of(scene) | {"corrected_labels": run.corrected_labels}
                return export_extras(folder, run.registration, run.fixed, run.moving, kinds, **labels)

            def done(paths: list[Path]) -> None:
                names = dict.fromkeys(path.relative_to(folder).parts[0] for path in paths)
                dialogs.inform("Export other formats", "\n".join((f"Written to {folder}:", "", *names)))

            model.jobs.start("export", Job("export the formats", f"Writing to {folder}…", work, done, writes=True))

        def chosen(kinds: list[str], folder: Path) -> None:
            export, then = model.workspace.export, partial(write, kinds, folder)
            if taken := _extras_in(folder, kinds):
                dialogs.confirm(f"{folder} already holds {', '.join(taken)}.\n\nReplace them?", "Replace", then)
            elif os.path.lexists(folder / RECORD) and not (export and export.folder == folder):
                question = f"{folder} holds a result that may be another run's.\n\nAdd these formats to it anyway?"
                dialogs.confirm(question, "Add anyway", then)
            else:
                then()

        def choose(kinds: list[str]) -> None:
            dialogs.choose_folder("Export to a folder", partial(chosen, kinds))

        labels = scene.moving_labels.image if scene.moving_labels else None
        offers = {
            kind: (each.title, each.help, unavailable(kind, run.fixed, run.moving, moving_labels=labels))
            for kind, each in EXTRAS.items()
        }
        self._confirm(run, lambda: open_dialog(ExtrasDialog(dialogs.parent, offers, choose)))

    def _points(self, origin: ScanRole, target: ScanRole) -> None:
        model, dialogs = self._model, self._dialogs
        run, inputs = model.scene.result, model.scene.files
        assert run

        def write(source: Path, path: Path, system: str | None = None) -> None:
            def work(_: Control) -> tuple[PointSet, str | None]:
                refuse_overwriting([*inputs, source], [path])
                points, result = read_points(source, system=system), run.registration
                if points.table and points.table.is_assumed:
                    return points, None
                carrier = result.moving_from_fixed if origin == "fixed" else result.fixed_from_moving
                carried = replace(points, points=carrier.map_points(points.points), source=None)
                return points, write_points(path, carried, as_read=True)

            def done(outcome: tuple[PointSet, str | None]) -> None:
                points, written_in = outcome
                if written_in is None:
                    answers = {name: partial(write, source, path, name) for name in ("LPS", "RAS")}
                    dialogs.ask("Carry points", _WHICH_SYSTEM.format(source.name), {**answers, "Cancel": lambda: None})
                    return
                count = f"{len(points)} point{'s' * (len(points) > 1)}"
                dialogs.status(f"Carried {count} to {path.name}, in {written_in}", seconds=10)
                if doubt := missed_scan(points, (run.fixed if origin == "fixed" else run.moving).grid, origin):
                    dialogs.inform("Carry points", doubt)

            model.jobs.start(f"save {path}", Job("carry the points", f"Writing {path.name}…", work, done, writes=True))

        def chosen(source: Path) -> None:
            suggested = source.with_name(f"on-{target}-{source.name}{'' if is_point_file(source) else '.csv'}")
            title = f"Save the points as they lie on the {target} scan"
            dialogs.choose_new_file(title, POINTS, "csv", partial(write, source), suggested)

        title = f"Open points that lie on the {origin} scan"
        self._confirm(run, lambda: dialogs.choose_file(title, POINTS, chosen))

    def _report(self) -> None:
        # Styles are the one part of a scene that the user could change while the job draws.
        scene = self._model.scene
        fixed, moving = (scan and replace(scan, style=replace(scan.style)) for scan in (scene.fixed, scene.moving))
        write = partial(save_report, "register", scene.updated(fixed=fixed, moving=moving))
        open_dialog(ReportDialog(self._dialogs, self._model, write))


def _extras_in(folder: Path, kinds: Collection[str] | None = None) -> list[str]:
    """The files and subfolders that an earlier export of other formats left there, of these kinds or of any."""
    listed = (name for kind, names in read_extras(folder).items() if kinds is None or kind in kinds for name in names)
    return [name for name in dict.fromkeys(each.partition("/")[0] for each in listed) if os.path.lexists(folder / name)]


def _save(scene: Scene, folder: Path) -> RunRecord:
    assert scene.result
    return save_result(
        folder,
        scene.result.registration,
        scene.result.fixed,
        scene.result.moving,
        **labels_of(scene),
        moving_tensors=scene.moving.tensors if scene.moving else None,
        fixed_tensors=scene.fixed.tensors if scene.fixed else None,
        corrected_labels=scene.result.corrected_labels,
        review=scene.result.review,
    )


class ExtrasDialog(QDialog):
    """`offers` gives each kind's title, its help, and the reason if it is unavailable."""

    def __init__(
        self, parent: QWidget, offers: Mapping[str, tuple[str, str, str | None]], then: Callable[[list[str]], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export other formats")
        buttons = dialog_buttons(self, "Cancel")
        self._go = buttons.addButton("Choose a folder…", QDialogButtonBox.ButtonRole.AcceptRole)
        self._go.setToolTip("Choose where the ticked formats are written")
        self._go.setEnabled(False)
        self.boxes: dict[str, QCheckBox] = {}
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(16)
        grid.setVerticalSpacing(9)
        for index, (kind, (title, text, reason)) in enumerate(offers.items()):
            self.boxes[kind] = box = QCheckBox(title)
            box.setToolTip(plain_tip(f"{text}\n{reason}" if reason else text))
            box.setEnabled(reason is None)
            box.toggled.connect(lambda: self._go.setEnabled(bool(self._ticked())))
            grid.addWidget(box, index, 0)
            grid.addWidget(Text(reason or text, "muted" if reason else ""), index, 1)
        fill_dialog(self, Text("Tick what your other tools read.", "strong"), grid, buttons, spacing=12)
        self.accepted.connect(lambda: then(self._ticked()))

    def _ticked(self) -> list[str]:
        return [kind for kind, box in self.boxes.items() if box.isChecked()]
