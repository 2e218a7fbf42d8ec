"""The methods to evaluate, and how they are scored."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QMenu, QPushButton

from engine.declarations import MODELS
from engine.workflows.evaluate.inputs import ATLAS
from engine.workflows.evaluate.settings import Candidate
from regviewer.api.evaluate import Method
from regviewer.api.methods import with_method
from regviewer.api.presets import preset, presets
from regviewer.model.tasks.evaluate import EvaluateStudy
from regviewer.ui.tasks.shared.cohort import CohortTask, SchedulerField
from regviewer.ui.tasks.shared.fields import Choice, PathField, add, described, fill_table, text_field
from regviewer.ui.tasks.shared.panels import RunPanel
from regviewer.ui.widgets import Text, named, tool_button
from regviewer.ui.widgets.binding import titled, track
from regviewer.ui.widgets.tables import table
from regviewer.ui.widgets.theme import icon

_COLUMNS = {"Method": "What is scored against the references", "Is": "A registration to run, or results that exist"}
_MOST_ROWS = 4


class MethodsPanel(RunPanel[EvaluateStudy]):
    """`add_method` gets a name, and a way to read the method."""

    title = "Evaluate"

    def __init__(
        self, task: CohortTask[EvaluateStudy], add_method: Callable[[str, Callable[[], Method]], object]
    ) -> None:
        super().__init__(task)
        study, self._add_method, self.menu = self.study, add_method, QMenu(self)
        tip = "Add settings to register with, or results that you have"
        self.add = described(QPushButton("Add a method"), "evaluate.add", tip)
        self.add.setProperty("kind", "small")
        self.add.setMenu(self.menu)
        self.presets, self.models = (self.menu.addMenu(f"Register with a {what}") for what in ("preset", "model"))
        self.menu.addActions([task.actions[f"evaluate.add_{what}"] for what in ("settings", "folder", "files")])
        self.menu.aboutToShow.connect(self._offer)
        self.remove = named(tool_button(icon("close"), "Remove the marked method"), "evaluate.remove")
        self.remove.clicked.connect(lambda: study.remove_method(self._selected))
        add(self.header, self.remove, self.add)
        self.table = described(table(_COLUMNS, (0, 1)), "methods", "The methods to score. Two or more are compared")
        self.table.itemSelectionChanged.connect(self._refresh_buttons)
        self.hint = Text("Add one method to score it, or several to compare them.", "muted", wrap=True)
        tip = "The subject that is registered to each, and whose labels are carried over"
        self.atlas = Choice("evaluate.atlas", tip, lambda name: study.update(atlas=name))
        self.regions = text_field("evaluate.regions", "all, or such as 17, 53, 100-207", "The labels to score")
        self.regions.textChanged.connect(lambda text: study.update(regions=text))
        self.folder = PathField(
            "evaluate.folder", "Folder", task.actions["evaluate.folder"].toolTip(), task.choose_folder
        )
        add(self.choices, self.table, self.hint, titled("Atlas", self.atlas), titled("Regions", self.regions))
        add(self.choices, SchedulerField(task), self.folder)
        track(self, study, self._list, "subject_list", "candidates")
        track(self, study, self._refresh, "subject_list", "candidates", "atlas", "regions", "run_folder")
        track(self, study, self._refresh_buttons, "subject_list", "candidates", "jobs")

    def _offer(self) -> None:
        """The user's own presets may have changed."""
        for menu in (self.presets, self.models):
            menu.clear()
        for name, each in presets().items():
            self.presets.addAction(
                each.title.replace("&", "&&"), partial(self._add_method, name, partial(preset, name))
            )
        for name, spec in MODELS.items():
            self.models.addAction(spec.title, partial(self._add_method, name, partial(with_method, preset(), name)))

    @property
    def _selected(self) -> int:
        """Among the methods that were added. Below 0 are the table's, which cannot be removed."""
        return self.table.currentRow() - (self.table.rowCount() - len(self.study.candidates))

    def _refresh_buttons(self) -> None:
        self.add.setEnabled(self.task.is_idle())
        self.remove.setEnabled(self.task.is_idle() and self._selected >= 0)

    def _refresh(self) -> None:
        study, cohort = self.study, self.study.cohort
        usual = "As the table says" if cohort and ATLAS in cohort.value_columns else "The next subject"
        atlases = {"": usual, **{each.name: each.name for each in cohort or ()}}
        self.atlas.offer(atlases, study.atlas if study.atlas in atlases else "")
        self.atlas.setEnabled(study.registers)
        if self.regions.text() != study.regions:
            self.regions.setText(study.regions)
        self.folder.show_path(study.run_folder, "asked for when the run starts", in_full=True)

    def _list(self) -> None:
        added = {each.name: _what(each) for each in self.study.candidates}
        rows = [(name, added.get(name, "a column of the table")) for name in self.study.method_names]
        fill_table(self.table, rows, ["\n".join(each) for each in rows], 0, _MOST_ROWS)
        self.table.selectRow(len(rows) - 1)
        self.table.setVisible(bool(rows))
        self.hint.setVisible(not rows)


def _what(candidate: Candidate) -> str:
    if candidate.registration is not None:
        return f"registration: {candidate.registration.main_stage.spec.title}"
    if candidate.folder:
        return f"results in {candidate.folder}"
    return ", ".join(path.name for path in (candidate.files or {}).values())
