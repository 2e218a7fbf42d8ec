"""Visits: the scans in order with their dates, and the baseline's mask and labels."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractButton, QFrame, QLineEdit, QTableWidgetItem

from engine.errors import InputError
from engine.workflows.change.dates import parse_date
from regviewer.model.change.inputs import Inputs
from regviewer.model.origins import origin_of
from regviewer.ui.studies.change.opening import PARTS, Part, open_part
from regviewer.ui.studies.parts import Panel
from regviewer.ui.widgets import DropTarget, ElidedText, Text, icon_button, named, plain_tip, push_button, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import table

if TYPE_CHECKING:
    from regviewer.ui.studies.change.study import ChangeStudy

_COLUMNS = {
    "#": "Change is measured from the first visit, the baseline, to each later one",
    "Scan": "Click a visit to see it",
    "Date": "From DICOM, or typed. Rates a year need the dates",
}
_DATE_COLUMN, _DATE_WIDTH, _ROW_HEIGHT, _MOST_ROWS = 2, 92, 22, 5


def _small_button(study: "ChangeStudy", name: str) -> QAbstractButton:
    button = icon_button(study.actions[f"visits.{name}"])
    button.setFixedSize(24, 24)
    return button


class _PartRow(QFrame):
    def __init__(self, study: "ChangeStudy", part: Part) -> None:
        super().__init__()
        self.setObjectName("slot")
        self.setToolTip(PARTS[part])
        self._study, self._part = study, part
        title, self.name, self._remove = (
            Text(part.capitalize(), "muted"),
            ElidedText(),
            _small_button(study, f"no_{part}"),
        )
        title.setFixedWidth(50)
        layout = row(title, self.name, self._remove, _small_button(study, part), stretch=self.name, spacing=0)
        layout.setContentsMargins(7, 0, 1, 0)
        self.setLayout(layout)
        DropTarget(self, lambda paths: open_part(study, part, paths))
        track(self, study, self._refresh, "study")

    def _refresh(self) -> None:
        image = getattr(self._study.inputs, self._part)
        self._remove.setVisible(image is not None)
        self.name.set_kind("" if image else "faint")
        self.name.setText(origin_of(image.source).name if image else "optional, on the baseline")


class VisitsPanel(Panel):
    title = "Visits"

    def __init__(self, study: "ChangeStudy") -> None:
        super().__init__(study)
        self._study, self._listed = study, Inputs()
        self.header.setSpacing(2)
        self.header.insertSpacing(1, 6)
        for name in ("up", "down", "remove", "clear", "folder", "add"):
            self.header.addWidget(_small_button(study, name))
        self.table = named(table(_COLUMNS, (1,)), "visits")
        self.table.setToolTip("Open or drop the scans of two or more visits, earliest first")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(_DATE_COLUMN, header.ResizeMode.Fixed)
        header.resizeSection(_DATE_COLUMN, _DATE_WIDTH)
        self.table.cellClicked.connect(lambda index, _: study.mark(index))
        self.table.cellActivated.connect(lambda index, _: study.mark(index))
        DropTarget(self.table.viewport(), study.open_dropped)
        self.dates: list[QLineEdit] = []
        self._bad_date, self._warnings = Text("", "failed", wrap=True), Text("", "warning", wrap=True)
        self._sort = push_button(study.actions["visits.sort"], "small")
        self.rows = {part: _PartRow(study, part) for part in PARTS}
        self.body.setSpacing(3)
        for widget in (self.table, self._bad_date, self._warnings, self._sort, *self.rows.values()):
            self.body.addWidget(widget)
        self._bad_date.say("")
        track(self, study, self._refresh, "study")
        study.jobs.changed.connect(self._lock_dates)

    def _refresh(self) -> None:
        inputs, choices = self._study.inputs, self._study.choices
        if inputs is not self._listed:
            self._list(inputs)
        self.table.selectRow(choices.marked)
        self._warnings.say("\n".join(filter(None, (inputs.disorder, choices.note, *inputs.warnings))))
        self._sort.setVisible(bool(inputs.disorder))

    def _list(self, inputs: Inputs) -> None:
        self._listed, count = inputs, len(inputs.visits)
        self._bad_date.say("")
        for field in self.dates[count:]:
            field.blockSignals(True)
        del self.dates[count:]
        self.table.setRowCount(count)
        for index, visit in enumerate(inputs.visits):
            source = visit.layer.image.source
            tip = f"{inputs.title(index)}: {visit.layer.name}\n{source.path if source else ''}"
            for column, text in enumerate((str(index + 1), visit.layer.name)):
                item = QTableWidgetItem(text)
                item.setToolTip(plain_tip(tip))
                self.table.setItem(index, column, item)
            if index == len(self.dates):
                self._add_date_field(index)
            self._show_date(index)
        rows = min(max(count, 2), _MOST_ROWS) * _ROW_HEIGHT
        self.table.setFixedHeight(
            rows + self.table.horizontalHeader().sizeHint().height() + 2 * self.table.frameWidth()
        )

    def _add_date_field(self, index: int) -> None:
        field = QLineEdit(placeholderText="yyyy-mm-dd", frame=False)
        field.setToolTip("The day of the scan, as year-month-day. It may be typed after measuring too")
        field.setAcceptDrops(False)
        field.editingFinished.connect(lambda: self._take_date(index))
        self.dates.append(field)
        self.table.setCellWidget(index, _DATE_COLUMN, field)

    def _show_date(self, index: int) -> None:
        with QSignalBlocker(self.dates[index]):
            self.dates[index].setText(str(self._listed.visits[index].date or ""))

    def _take_date(self, index: int) -> None:
        """The field goes back to the date that counts, and shows the new one only once that does."""
        text, inputs = self.dates[index].text().strip(), self._study.inputs
        self._show_date(index)
        try:
            date = parse_date(text) if text else None
        except InputError as error:
            self._bad_date.say(str(error))
            return
        if date != inputs.visits[index].date:
            self._study.redate(inputs.dating(index, date))

    def _lock_dates(self) -> None:
        for field in self.dates:
            field.setReadOnly(self._study.busy("run"))
