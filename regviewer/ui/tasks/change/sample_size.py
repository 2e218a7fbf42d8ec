"""How many patients a trial needs, from a table of patients' and controls' changes."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog, QDoubleSpinBox, QFormLayout, QLineEdit

from regviewer.model.jobs import Job, JobRunner
from regviewer.model.tasks.change_displays import sample_size_text
from regviewer.ui.services.dialogs import Dialogs
from regviewer.ui.tasks.shared.fields import button
from regviewer.ui.widgets import DropTarget, ElidedText, Text, dialog_buttons, plain_tip, row

_OPEN, _TABLES = "Open a table of changes", "Tables (*.csv *.tsv *.txt);;All files (*)"
_HOW = (
    "Open or drop a CSV table with a row for each person, in the columns “group” and “change”, or with the columns "
    "“patients” and “controls”. All changes must be over the same time, such as per cent a year."
)
_NAMES = {
    "column": "The column of changes, if the table has several",
    "patients": "What the table calls the patients' group, such as AD",
    "controls": "What the table calls the controls' group, such as CN",
}
_JOB, _TYPING_MS = "sample_size", 250


class SampleSizeDialog(QDialog):
    """The answer follows the fields, and goes as soon as one changes."""

    def __init__(self, dialogs: Dialogs, jobs: JobRunner) -> None:
        super().__init__(dialogs.parent)
        self.setWindowTitle("Sample size")
        self.setMinimumWidth(500)
        self._jobs = jobs
        self._path: Path | None = None
        self._timer = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._timer.timeout.connect(self._estimate)
        self._file, browse = ElidedText("none is open", "faint"), partial(dialogs.choose_file, _OPEN, _TABLES, self.use)
        choose = button("sample_size.open", "Open…", _OPEN, browse)
        self.names = {name: QLineEdit(placeholderText="found in the table") for name in _NAMES}
        self.effect = self._percent(25, (1, 100), "By how much the treatment slows the patients' excess of change")
        self.power = self._percent(80, (50, 99.9), "The chance that the trial shows a true effect of this size")
        self.alpha = self._percent(5, (0.1, 20), "The two-sided significance level: 5% is p < 0.05")
        self.answer, self.details = Text("", "title"), Text(wrap=True)
        self.details.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.details.setMinimumHeight(7 * self.details.fontMetrics().lineSpacing())
        buttons = dialog_buttons(self, "Close")
        buttons.buttons()[0].setToolTip("Close this dialog")
        form = QFormLayout(self)
        form.addRow(Text(_HOW, "muted", wrap=True))
        form.addRow("Table", row(self._file, choose, stretch=self._file))
        for name, field in self.names.items():
            field.setToolTip(_NAMES[name])
            field.textChanged.connect(self._forget)
            form.addRow(name.capitalize(), field)
        for title, box in (("Slowing", self.effect), ("Power", self.power), ("Significance", self.alpha)):
            form.addRow(title, box)
        for widget in (self.answer, self.details, buttons):
            form.addRow(widget)
        DropTarget(self, lambda paths: self.use(paths[0]))
        self.finished.connect(self._stop)

    def use(self, path: Path) -> None:
        self._path = path
        self._file.set_kind("")
        self._file.setText(path.name)
        self._file.setToolTip(plain_tip(str(path)))
        self._forget()

    def _percent(self, value: float, limits: tuple[float, float], tip: str) -> QDoubleSpinBox:
        box = QDoubleSpinBox(decimals=1, minimum=limits[0], maximum=limits[1], value=value, suffix="%")
        box.setToolTip(tip)
        box.valueChanged.connect(self._forget)
        return box

    def _stop(self) -> None:
        self._timer.stop()
        self._jobs.cancel(_JOB)

    def _forget(self) -> None:
        self._stop()
        self._say(("", ""))
        self._timer.start()

    def _say(self, words: tuple[str, str]) -> None:
        self.answer.setText(words[0])
        self.details.setText(words[1])
        self.details.set_kind("" if words[0] else "failed")

    def _estimate(self) -> None:
        if (path := self._path) is None:
            return
        names = {name: field.text().strip() or None for name, field in self.names.items()}
        effect, power, alpha = (box.value() / 100 for box in (self.effect, self.power, self.alpha))

        estimate = partial(sample_size_text, path, names, effect=effect, power=power, alpha=alpha)
        self._jobs.start(_JOB, Job("estimate the sample size", "", lambda _: estimate(), self._say))
