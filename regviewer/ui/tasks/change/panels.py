"""The visits in order with their dates, the baseline's mask and labels, and the options of the measurement."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QCheckBox, QFrame, QLineEdit

from engine.errors import InputError
from engine.workflows.change.inputs import parse_date
from regviewer.model.origins import origin_of
from regviewer.model.tasks.change import ChangeStudy, Inputs
from regviewer.ui.tasks.shared.fields import add, described, fill_table, in_columns, text_field
from regviewer.ui.tasks.shared.panels import RunPanel
from regviewer.ui.tasks.shared.study import StudyPanel, StudyTask
from regviewer.ui.widgets import DropTarget, ElidedText, Text, follow, icon_button, push_button, row, small
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import table

OPTIONS = {
    "correct_bias": "Level brightness",
    "correct_drift": "Take out drift",
    "regions": "Atlas regions",
    "evolve_mask": "Evolve the mask",
}
PARTS = {
    "mask": "What to measure as a whole, on the baseline. It may hold probabilities. Without one, the brain is found",
    "labels": "Regions on the baseline, to measure one by one. Without them, they come from the atlas",
}
_COLUMNS = {
    "#": "Change is measured from the first visit, the baseline, to each later one",
    "Scan": "Click a visit to see it",
    "Date": "From DICOM, or typed. Rates a year need the dates",
}
_DATE_TIP = "The day of the scan, as year-month-day. It may be typed after measuring too"
_DATE_COLUMN, _DATE_WIDTH, _ROW_HEIGHT, _MOST_ROWS = 2, 92, 22, 5


class _PartRow(QFrame):
    """The baseline's mask, or its labels."""

    def __init__(self, task: StudyTask[ChangeStudy], part: str, take: Callable[[list[Path]], object]) -> None:
        super().__init__()
        described(self, "slot", PARTS[part])
        self._study, self._part = task.model, part
        title, self.name = Text(part.capitalize(), "muted"), ElidedText()
        self._remove, choose = (small(icon_button(task.actions[f"visits.{name}"])) for name in (f"no_{part}", part))
        title.setFixedWidth(50)
        self.setLayout(layout := row(title, self.name, self._remove, choose, stretch=self.name, spacing=0))
        layout.setContentsMargins(7, 0, 1, 0)
        DropTarget(self, take)
        track(self, task.model, self._refresh, "inputs")

    def _refresh(self) -> None:
        image = getattr(self._study.inputs, self._part)
        self._remove.setVisible(image is not None)
        self.name.set_kind("" if image else "faint")
        self.name.setText(origin_of(image.source).name if image else "optional, on the baseline")


class VisitsPanel(StudyPanel[ChangeStudy]):
    """`open_part` gets a key of `PARTS`, and the files that were dropped on its row."""

    title = "Visits"

    def __init__(self, task: StudyTask[ChangeStudy], open_part: Callable[[str, list[Path]], object]) -> None:
        super().__init__(task)
        self._listed, self.dates = self.study.inputs, list[QLineEdit]()
        self.header.setSpacing(2)
        self.header.insertSpacing(1, 6)
        for name in ("up", "down", "remove", "clear", "folder", "add"):
            self.header.addWidget(small(icon_button(task.actions[f"visits.{name}"])))
        tip = "Open or drop the scans of two or more visits, earliest first"
        self.table = described(table(_COLUMNS, (1,)), "visits", tip)
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(_DATE_COLUMN, header.ResizeMode.Fixed)
        header.resizeSection(_DATE_COLUMN, _DATE_WIDTH)
        for signal in (self.table.cellClicked, self.table.cellActivated):
            signal.connect(lambda index, _: self.study.select(index))
        DropTarget(self.table.viewport(), task.open_dropped)
        self._bad_date, self._warnings = Text("", "failed", wrap=True), Text("", "warning", wrap=True)
        self._sort = push_button(task.actions["visits.sort"], "small")
        self.rows = {part: _PartRow(task, part, partial(open_part, part)) for part in PARTS}
        self.body.setSpacing(3)
        add(self.body, self.table, self._bad_date, self._warnings, self._sort, *self.rows.values())
        self._list(self._listed)
        track(self, self.study, self._refresh, "study")

    def _refresh(self) -> None:
        study, inputs = self.study, self.study.inputs
        if inputs is not self._listed:
            self._list(inputs)
        if [index.row() for index in self.table.selectionModel().selectedRows()] != [study.selected]:
            self.table.selectRow(study.selected)
        self._warnings.say("\n".join(filter(None, (inputs.disorder, study.note, *inputs.warnings))))
        self._sort.setVisible(bool(inputs.disorder))
        for field in self.dates:
            field.setReadOnly(study.busy("run"))

    def _list(self, inputs: Inputs) -> None:
        self._listed, layers = inputs, [visit.layer for visit in inputs.visits]
        self._bad_date.say("")
        for field in self.dates[len(layers) :]:
            field.blockSignals(True)
        del self.dates[len(layers) :]
        paths = [layer.image.source.path if layer.image.source else "" for layer in layers]
        tips = [f"{inputs.title(at)}: {layer.name}\n{paths[at]}" for at, layer in enumerate(layers)]
        fill_table(self.table, [(str(at), layer.name) for at, layer in enumerate(layers, 1)], tips, 2, _MOST_ROWS)
        for index in range(len(layers)):
            if index == len(self.dates):
                self.dates.append(field := text_field("visits.date", "yyyy-mm-dd", _DATE_TIP))
                field.setFrame(False)
                field.editingFinished.connect(partial(self._take_date, index))
                self.table.setCellWidget(index, _DATE_COLUMN, field)
            self._show_date(index)

    def _show_date(self, index: int) -> None:
        with QSignalBlocker(self.dates[index]):
            self.dates[index].setText(str(self._listed.visits[index].date or ""))

    def _take_date(self, index: int) -> None:
        """The field goes back to the date that counts, and shows the new one only once that does."""
        text, study = self.dates[index].text().strip(), self.study
        self._show_date(index)
        try:
            date = parse_date(text) if text else None
        except InputError as error:
            self._bad_date.say(str(error))
            return
        if date != study.inputs.visits[index].date and not study.redate(inputs := study.inputs.with_date(index, date)):
            self.task.settle(lambda: study.set_inputs(inputs))


class MeasurePanel(RunPanel[ChangeStudy]):
    title = "Measure"

    def __init__(self, task: StudyTask[ChangeStudy]) -> None:
        super().__init__(task)
        self.header.addWidget(push_button(task.actions["trial.sample_size"], "small"))
        self.choices.addLayout(in_columns((follow(QCheckBox(), task.actions[f"option.{name}"]) for name in OPTIONS), 2))
