"""Lists the series of a DICOM folder, zip or DICOMDIR, and asks which to open."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import (
    QButtonGroup,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QRadioButton,
    QTableWidgetItem,
    QWidget,
)

from engine.errors import InputError
from engine.progress import Progress
from engine.wording import counted
from regviewer.model.channels import SIDES
from regviewer.model.jobs import Control, Job
from regviewer.model.origins import Origin
from regviewer.ui.services.jobs import Jobs
from regviewer.ui.widgets import Text, dialog_buttons, fill_dialog, plain_tip
from regviewer.ui.widgets.tables import table

if TYPE_CHECKING:
    from engine.io.dicom import Series

_COLUMNS = {
    "": "A slice of the series, to know it by. It does not tell left from right",
    "Patient": "The name and the ID in the files",
    "Date": "When the series was acquired",
    "Modality": "MR, CT, PT; SEG and RTSTRUCT hold labels",
    "Description": "The series' number and description",
    "Size": "Voxels, and files",
}
_THUMBNAIL = 64
# A small folder with one series opens before this, and needs no dialog.
_SHOWN_AFTER_MS = 300


class SeriesBrowser(QDialog):
    """`parts` holds a heading for each thing that a series can be opened as, and `asked` is the one that is wanted.

    `answer` gets the origins by part, and none if the user cancels. Only parts `for_labels` take SEG and RTSTRUCT.
    """

    def __init__(
        self,
        parent: QWidget,
        jobs: Jobs,
        origin: Origin,
        parts: Mapping[str, str],
        asked: str,
        answer: Callable[[dict[str, Origin]], object],
        for_labels: Collection[str],
    ) -> None:
        super().__init__(parent)
        self._jobs, self._origin, self._asked, self._answer = jobs, origin, asked, answer
        self.series: list[Series] = []
        self._for_labels, self._is_over = for_labels, False
        self.setWindowTitle("Choose DICOM series")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(940, 540)
        self.status, self.warning = Text(f"Listing {origin.path.name}…", "strong", wrap=True), Text("", "warning")
        self.progress = QProgressBar(maximum=100, textVisible=False)
        self.picks = {part: QButtonGroup(self) for part in parts}
        headings = {title: f"Mark the series to open: {title.lower()}" for title in parts.values()}
        self.table = table(_COLUMNS | headings, (1, 4))
        self.table.setToolTip("Click a series to mark it, or double-click to open it")
        self.table.setWordWrap(True)
        self.table.verticalHeader().setDefaultSectionSize(_THUMBNAIL + 4)
        self.table.cellClicked.connect(self._mark)
        self._show_label_columns(False)
        self.table.cellDoubleClicked.connect(self._open_row)
        buttons = dialog_buttons(self, "Open", "Cancel")
        self._open = buttons.button(QDialogButtonBox.StandardButton.Open)
        self._open.setToolTip("Open the marked series")
        buttons.button(QDialogButtonBox.StandardButton.Cancel).setToolTip("Stop, and open nothing")
        fill_dialog(self, self.status, self.progress, self.table, self.warning, buttons)
        for group in self.picks.values():
            group.setExclusive(False)  # So that a second click takes a mark away.
            group.idToggled.connect(partial(self._toggled, group))
        self.finished.connect(self._finish)
        self._refresh()

    def start(self) -> None:
        path = self._origin.path

        def work(control: Control) -> "list[Series]":
            from engine.io.dicom import list_series

            def report(share: float) -> None:
                control.report(Progress(share, f"Listing {path.name}…"))

            if not (found := list_series(path, on_progress=report, cancel=control.cancel)):
                raise InputError(f"{path} holds no DICOM series.")
            return found

        def progressed(progress: Progress) -> None:
            self.progress.setValue(round(100 * progress.fraction))

        job = Job("list the DICOM series", f"Listing {path.name}…", work, self._fill, progressed, self._give_up)
        self._jobs.start("series", job)
        QTimer.singleShot(_SHOWN_AFTER_MS, self, self._appear)

    def _appear(self) -> None:
        if not self._is_over and not self.isVisible():
            self.open()

    def _give_up(self) -> None:
        if not self._is_over:
            self.reject()

    def _fill(self, found: "list[Series]") -> None:
        self.series = found
        self.progress.hide()
        self._show_label_columns(any(series.holds_labels for series in found))
        wanted = "the fixed series, the moving series or both" if len(self.picks) > 1 else "the one to open"
        self.status.setText(f"{self._origin.path.name} holds {len(found)} series. Mark {wanted}.")
        self._add_row(0)
        if len(found) == 1 and self.picks[self._asked].button(0).isEnabled():
            self.picks[self._asked].button(0).setChecked(True)
            self.accept()
        else:
            self._appear()
            self._draw(0)

    def _show_label_columns(self, shown: bool) -> None:
        for column, part in enumerate(self.picks, len(_COLUMNS)):
            self.table.setColumnHidden(column, part in self._for_labels and part != self._asked and not shown)

    def _mark(self, index: int, column: int) -> None:
        """A click beside a button is for that button, and any other for the part that was asked for."""
        part = list(self.picks)[column - len(_COLUMNS)] if column >= len(_COLUMNS) else self._asked
        if (button := self.picks[part].button(index)).isEnabled():
            button.setChecked(True)

    def _open_row(self, index: int) -> None:
        if any(group.button(index).isChecked() for group in self.picks.values()):
            self.accept()

    def _add_row(self, index: int) -> None:
        """One at each turn of the event loop, since an archive may hold hundreds."""
        series = self.series[index]
        self.table.setRowCount(index + 1)
        picture = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        picture.setFixedSize(_THUMBNAIL + 4, _THUMBNAIL + 4)
        self.table.setCellWidget(index, 0, picture)
        for column, text in enumerate(_cells(series), 1):
            item = QTableWidgetItem(text)
            item.setToolTip(plain_tip(text))
            self.table.setItem(index, column, item)
        for column, (part, group) in enumerate(self.picks.items(), len(_COLUMNS)):
            cell, button = QWidget(), QRadioButton()
            heading = self.table.horizontalHeaderItem(column)
            button.setToolTip(heading.toolTip() if heading else "")
            is_for_labels = part in self._for_labels
            button.setEnabled(is_for_labels == series.holds_labels or (is_for_labels and part == self._asked))
            group.addButton(button, index)
            QHBoxLayout(cell).addWidget(button, alignment=Qt.AlignmentFlag.AlignCenter)
            self.table.setCellWidget(index, column, cell)
        if index + 1 < len(self.series):
            QTimer.singleShot(0, self, lambda: self._add_row(index + 1))

    def _draw(self, index: int) -> None:
        def done(image: QImage | None) -> None:
            if not isinstance(picture := self.table.cellWidget(index, 0), QLabel):
                QTimer.singleShot(0, self, lambda: done(image))
                return
            if image is not None:
                picture.setPixmap(QPixmap.fromImage(image))
            self._draw(index + 1)

        if index < len(self.series) and not self._is_over:
            series = self.series[index]
            self._jobs.start("series", Job("draw a thumbnail", "", lambda _: _thumbnail(series), done))

    def _marked(self) -> "dict[str, Series]":
        return {
            part: self.series[group.id(button)]
            for part, group in self.picks.items()
            for button in group.buttons()
            if button.isChecked()
        }

    def _toggled(self, group: QButtonGroup, index: int, is_on: bool) -> None:
        for button in group.buttons() if is_on else ():
            button.setChecked(group.id(button) == index)
        self._refresh()

    def _refresh(self) -> None:
        marked = self._marked()
        patients = {(each.patient_name, each.patient_id) for part, each in marked.items() if part in SIDES}
        self._open.setEnabled(bool(marked))
        self.warning.say("The fixed and the moving scan name different patients." * (len(patients) > 1))

    def _finish(self, code: int) -> None:
        self._is_over = True
        self._jobs.cancel("series")
        marked = self._marked() if code == QDialog.DialogCode.Accepted else {}
        self._answer({part: self._origin_of(series) for part, series in marked.items()})

    def _origin_of(self, series: "Series") -> Origin:
        """A follow-up often has the number and the description of its baseline."""
        title = _title(series)
        has_twin = any(_title(other) == title and other.date != series.date for other in self.series)
        return replace(self._origin, series=series.uid, title=f"{title} {series.date}" if has_twin else title)


def _title(series: "Series") -> str:
    stack = series.uid.partition("#")[2]  # A localiser's stacks share a number and a description.
    number = "" if series.number is None else f" {series.number}"
    return f"Series{number}{f', stack {stack}' if stack else ''}: {series.description or series.modality}"


def _cells(series: "Series") -> tuple[str, ...]:
    size = " × ".join(map(str, series.shape)) if any(series.shape) else "contours"
    return (
        "\n".join(filter(None, (series.patient_name.replace("^", " ").strip(), series.patient_id))) or "not named",
        series.date,
        series.modality,
        _title(series),
        f"{size}\n{counted(series.file_count, 'file')}",
    )


def _thumbnail(series: "Series") -> QImage | None:
    """None for a series that cannot be drawn. Opening it will say why."""
    from engine.io.dicom import thumbnail

    try:
        pixels = np.ascontiguousarray(thumbnail(series), np.uint8)
    except InputError:
        return None
    rows, columns = pixels.shape
    image = QImage(pixels.data, columns, rows, columns, QImage.Format.Format_Grayscale8).copy()
    smooth = Qt.TransformationMode.SmoothTransformation
    return image.scaled(_THUMBNAIL, _THUMBNAIL, Qt.AspectRatioMode.KeepAspectRatio, smooth)
