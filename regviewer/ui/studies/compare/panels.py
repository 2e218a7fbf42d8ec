"""The Compare task's own steps: the groups, and what is compared."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QVBoxLayout, QWidget

from engine.workflows.compare.grouping import group_names
from regviewer.model.group_choices import FILE_ROLES, ROLES, STARTS
from regviewer.ui.services.dialogs import IMAGES
from regviewer.ui.studies.cohort import SchedulerField
from regviewer.ui.studies.panels import RunPanel
from regviewer.ui.studies.parts import Panel
from regviewer.ui.widgets import ElidedText, Text, named, plain_tip, push_button, row, tool_button
from regviewer.ui.widgets.binding import bind, titled, track
from regviewer.ui.widgets.theme import icon

if TYPE_CHECKING:
    from regviewer.ui.studies.compare.study import CompareStudy

_ROLE_TIP = (
    "A covariate is allowed for: numbers such as age, or words such as sex. Choose categories if its numbers only name "
    "things, such as sites. A map is a column of image files, such as FA"
)
_ROLE_WIDTH = 170


class Choice(QComboBox):
    """Scrolling the column past it must not change the study's design."""

    def __init__(self, name: str, tip: str, chosen: Callable[[str], object]) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setToolTip(tip)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.activated.connect(lambda _: chosen(self.currentData()))

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def offer(self, titles: dict[str, str], current: str) -> None:
        if [self.itemData(index) for index in range(self.count())] != list(titles):
            self.clear()
            for key, title in titles.items():
                self.addItem(title, key)
        self.setCurrentIndex(self.findData(current))


class PathField(QWidget):
    """With `forget`, it can be emptied again."""

    def __init__(
        self, name: str, title: str, tip: str, browse: Callable[[], object], forget: Callable[[], object] | None = None
    ) -> None:
        super().__init__()
        self._text, self._can_forget = ElidedText(), forget is not None
        self._forget = tool_button(icon("close"), "Go back to the default")
        choose = named(tool_button(icon("folder-open-outline"), tip), name)
        choose.clicked.connect(lambda: browse())
        if forget:
            self._forget.clicked.connect(lambda: forget())
        self.setLayout(line := titled(title, self._text))
        for button in (self._forget, choose):
            button.setFixedSize(22, 22)
            line.addWidget(button)

    def show_path(self, path: Path | None, otherwise: str) -> None:
        self._text.setText(path.name if path else otherwise)
        self._text.set_kind("" if path else "muted")
        self._text.setToolTip(plain_tip(str(path or "")))
        self._forget.setVisible(self._can_forget and path is not None)


class GroupsPanel(Panel):
    title = "Groups"

    def __init__(self, study: "CompareStudy") -> None:
        super().__init__(study)
        self._study, self.roles = study, dict[str, Choice]()
        self.column = Choice("compare.column", "The column that gives each subject's group", self._take_column)
        self.other = Choice("compare.other", "Findings are worded for this group", lambda name: self._take(1, name))
        self.reference = Choice("compare.reference", "The reference, such as controls", lambda n: self._take(0, n))
        self.hint, self._fields, self._lines = Text("", "muted", wrap=True), QWidget(), list[QWidget]()
        self._list = QVBoxLayout(self._fields)
        self._list.setContentsMargins(0, 0, 0, 0)
        self._list.setSpacing(3)
        self.header.addWidget(self.column, 2)
        pair = row(self.other, Text("against", "muted"), self.reference, stretch=self.other)
        pair.setStretch(2, 1)
        self._list.addLayout(pair)
        self.body.addWidget(self._fields)
        self.body.addWidget(self.hint)
        track(self, study, self._refresh, "study")
        study.jobs.changed.connect(lambda: self.setEnabled(not study.busy("run")))

    def _take_column(self, column: str) -> None:
        assert self._study.cohort
        self._study.choices.update(group=column, groups=None)
        self._study.choices.fit_to(self._study.cohort)

    def _take(self, place: int, name: str) -> None:
        """Choosing the other one's group swaps the two."""
        before = self._study.choices.groups
        assert before
        partner = before[place] if before[1 - place] == name else before[1 - place]
        self._study.choices.groups = (partner, name) if place else (name, partner)

    def _refresh(self) -> None:
        cohort, choices = self._study.cohort, self._study.choices
        values = cohort.value_columns if cohort else ()
        self.column.offer({name: f"by {name}" for name in values}, choices.group)
        self.column.setVisible(bool(values))
        names = {name: name for name in group_names(cohort, choices.group)} if cohort else {}
        for box, name in zip((self.reference, self.other), choices.groups or ("", ""), strict=True):
            box.offer(names, name)
            box.setEnabled(len(names) > 1)
        # A column of files that turned out to hold none stays on offer, so that its role can be taken back.
        others = sorted({*values, *choices.having(*FILE_ROLES)} - {choices.group}, key=str.casefold)
        if others != list(self.roles):
            self._offer_roles(others)
        for column, box in self.roles.items():
            box.offer(ROLES, choices.roles.get(column, ""))
        self._fields.setVisible(bool(names or others))
        self.hint.say("The table needs a column that names two groups." if cohort and len(names) < 2 else "")

    def _offer_roles(self, columns: list[str]) -> None:
        for line in self._lines:
            line.hide()
            line.deleteLater()
        self.roles, self._lines = {}, []
        for column in columns:
            box = self.roles[column] = self._role_box(column)
            line, title = QWidget(), ElidedText(column)
            line.setLayout(row(title, box, stretch=title))
            self._list.addWidget(line)
            self._lines.append(line)

    def _role_box(self, column: str) -> Choice:
        box = Choice("compare.role", _ROLE_TIP, lambda role: self._study.give_role(column, role))
        box.setFixedWidth(_ROLE_WIDTH)
        return box


class ComparePanel(RunPanel):
    title = "Compare"

    def __init__(self, study: "CompareStudy") -> None:
        super().__init__(study)
        self._chosen = chosen = study.choices
        self.header.addWidget(push_button(study.actions["compare.options"], "small"))
        self.start = Choice("compare.start", "What there is of each subject", self._take_start)
        self._start_from = study.start_from
        self.folder = PathField("compare.folder", "Folder", "Choose the registrations' folder", study.choose_folder)
        self.template = PathField(
            "compare.template",
            "Template",
            "Choose the template",
            lambda: study.dialogs.choose_file("Open the template", IMAGES, self._take_template),
            lambda: self._take_template(None),
        )
        self._volume = named(QCheckBox("Local volume"), "compare.jacobian")
        self._volume.setToolTip("Test the log-Jacobian: how large each subject is at each place of the template")
        self._affine = named(QCheckBox("Include overall size"), "compare.affine")
        self._affine.setToolTip("Include the affine part, for absolute volumes. Otherwise head size is discounted")
        bind(self._volume, chosen, "jacobian")
        bind(self._affine, chosen, "include_affine")
        self._scheduler = SchedulerField(study)
        self.choices.setSpacing(3)
        self.choices.addLayout(titled("From", self.start))
        for widget in (self.template, self.folder, self._scheduler):
            self.choices.addWidget(widget)
        self.choices.addLayout(row(self._volume, self._affine))
        track(self, study, self._refresh_choices, "study")

    def _take_start(self, name: str) -> None:
        self._start_from(next(each for each in STARTS if each == name))

    def _take_template(self, path: Path | None) -> None:
        """Another template's mask and regions would lie in the wrong place."""
        self._chosen.update(template=path, mask=None, labels=None)

    def _refresh_choices(self) -> None:
        chosen, start = self._chosen, self._chosen.start
        self.start.offer({str(name): title for name, title in STARTS.items()}, start)
        default = {"scans": "Colin27 with AAL (built in)", "registrations": "the folder's own", "maps": "none"}
        self.template.show_path(chosen.template, default[start])
        self.folder.show_path(chosen.folder if start == "scans" else chosen.registrations, "asked for at the start")
        self._scheduler.setVisible(start == "scans")
        for widget in (self.folder, self._volume, self._affine):
            widget.setVisible(start != "maps")
