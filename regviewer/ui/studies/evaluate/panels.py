"""The Evaluate task's second step: the methods, and how they are scored."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox, QLineEdit, QMenu, QPushButton, QTableWidgetItem

from engine.cohort import Cohort
from engine.workflows.evaluate.columns import ATLAS
from engine.workflows.evaluate.settings import Candidate
from regviewer.api.methods import methods, with_method
from regviewer.api.presets import preset, presets
from regviewer.model.wording import model_title
from regviewer.ui.studies.cohort import SchedulerField
from regviewer.ui.studies.evaluate.commands import ADDING
from regviewer.ui.studies.panels import RunPanel
from regviewer.ui.widgets import ElidedText, Text, icon_button, named, plain_tip, row, tool_button
from regviewer.ui.widgets.binding import titled, track
from regviewer.ui.widgets.tables import table
from regviewer.ui.widgets.theme import icon

if TYPE_CHECKING:
    from regviewer.ui.studies.evaluate.study import EvaluateStudy

_COLUMNS = {"Method": "What is scored against the references", "Is": "A registration to run, or results that exist"}
_ROW_HEIGHT, _MOST_ROWS = 20, 4


class MethodsPanel(RunPanel):
    title = "Evaluate"

    def __init__(self, study: "EvaluateStudy") -> None:
        super().__init__(study)
        self._own, chosen = study, study.choices
        self._listed: tuple[Cohort | None, tuple[Candidate, ...]] | None = None
        self.add, self.menu = named(QPushButton("Add a method"), "evaluate.add"), QMenu(self)
        self.add.setProperty("kind", "small")
        self.add.setToolTip("Add settings to register with, or results that you have")
        self.add.setMenu(self.menu)
        self.presets, self.models = (
            self.menu.addMenu("Register with a preset"),
            self.menu.addMenu("Register with a model"),
        )
        self.menu.addActions([study.actions[name] for name in ADDING])
        self.menu.aboutToShow.connect(self._offer)
        self.remove = named(tool_button(icon("close"), "Remove the marked method"), "evaluate.remove")
        self.remove.clicked.connect(self._remove)
        self.header.addWidget(self.remove)
        self.header.addWidget(self.add)
        self.table = named(table(_COLUMNS, (0, 1)), "methods")
        self.table.setToolTip("The methods to score. Two or more are compared")
        self.table.itemSelectionChanged.connect(self._refresh_buttons)
        self.hint = Text("Add one method to score it, or several to compare them.", "muted", wrap=True)
        self.atlas = named(QComboBox(), "evaluate.atlas")
        self.atlas.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.atlas.setToolTip("The subject that is registered to each, and whose labels are carried over")
        self.atlas.activated.connect(lambda: chosen.update(atlas=self.atlas.currentData()))
        self.regions = named(QLineEdit(placeholderText="all, or such as 17, 53, 100-207"), "evaluate.regions")
        self.regions.setToolTip("The labels to score")
        self.regions.setAcceptDrops(False)
        self.regions.textChanged.connect(lambda text: chosen.update(regions=text))
        self.folder = ElidedText("", "muted")
        self.choices.addWidget(self.table)
        self.choices.addWidget(self.hint)
        self.choices.addLayout(titled("Atlas", self.atlas))
        self.choices.addLayout(titled("Regions", self.regions))
        self.choices.addWidget(SchedulerField(study))
        self.choices.addLayout(row(self.folder, icon_button(study.actions["evaluate.folder"]), stretch=self.folder))
        track(self, study, self._refresh, "study")
        study.jobs.changed.connect(self._refresh_buttons)

    def _offer(self) -> None:
        """The user's own presets may have changed."""
        add = self._own.add_method
        for menu in (self.presets, self.models):
            menu.clear()
        for name, each in presets().items():
            self.presets.addAction(each.title.replace("&", "&&"), partial(add, name, partial(preset, name)))
        for name, method in methods().items():
            self.models.addAction(method.title, partial(add, name, partial(with_method, preset(), name)))

    @property
    def _marked(self) -> int:
        """Among the methods that were added. Below 0 are the table's, which cannot be removed."""
        return self.table.currentRow() - (self.table.rowCount() - len(self._own.choices.candidates))

    def _remove(self) -> None:
        chosen, marked = self._own.choices, self._marked
        chosen.candidates = tuple(each for index, each in enumerate(chosen.candidates) if index != marked)

    def _refresh_buttons(self) -> None:
        self.add.setEnabled(not self._own.busy("run"))
        self.remove.setEnabled(not self._own.busy("run") and self._marked >= 0)

    def _refresh(self) -> None:
        chosen, cohort = self._own.choices, self._own.cohort
        if self._listed is None or self._listed[0] is not cohort or self._listed[1] is not chosen.candidates:
            self._listed = cohort, chosen.candidates
            self._list(cohort)
        self.atlas.setCurrentIndex(max(0, self.atlas.findData(chosen.atlas)))
        self.atlas.setEnabled(chosen.registers)
        if self.regions.text() != chosen.regions:
            self.regions.setText(chosen.regions)
        self.folder.setText(f"Folder: {chosen.folder or 'asked for when the run starts'}")
        self.folder.setToolTip(plain_tip(str(chosen.folder or "")))
        self._refresh_buttons()

    def _list(self, cohort: Cohort | None) -> None:
        names, added = self._own.method_names, {each.name: _what(each) for each in self._own.choices.candidates}
        self.table.setRowCount(len(names))
        for index, name in enumerate(names):
            for column, text in enumerate((name, added.get(name, "a column of the table"))):
                item = QTableWidgetItem(text)
                item.setToolTip(plain_tip(text))
                self.table.setItem(index, column, item)
        self.table.selectRow(len(names) - 1)
        frame = self.table.horizontalHeader().sizeHint().height() + 2 * self.table.frameWidth()
        self.table.setFixedHeight(min(len(names), _MOST_ROWS) * _ROW_HEIGHT + frame)
        self.table.setVisible(bool(names))
        self.hint.setVisible(not names)
        with QSignalBlocker(self.atlas):
            self.atlas.clear()
            self.atlas.addItem(
                "As the table says" if cohort and ATLAS in cohort.value_columns else "The next subject", ""
            )
            for subject in cohort or ():
                self.atlas.addItem(subject.name, subject.name)


def _what(candidate: Candidate) -> str:
    if candidate.registration is not None:
        return f"registration: {model_title(candidate.registration.stages[-1])}"
    return (
        f"results in {candidate.folder}"
        if candidate.folder
        else ", ".join(at.name for at in (candidate.files or {}).values())
    )
