"""The expert settings, one tab a stage."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QPushButton, QTabWidget, QVBoxLayout, QWidget

from engine.errors import InputError
from engine.registration.settings import Preprocessing, Settings
from engine.registration.settings_file import settings_from
from regviewer.api.methods import methods
from regviewer.model.workspace import Workspace
from regviewer.ui.expert.fields import Editors
from regviewer.ui.expert.stage_page import Form, StagePage
from regviewer.ui.widgets import Text, row


class SettingsDialog(QDialog):
    """The workspace changes only on OK, and only to settings that are valid."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent)
        self.setWindowTitle("Expert settings")
        self._workspace = workspace
        values = workspace.settings.model_dump()
        self._general = Editors(Settings, values)
        self.preprocessing = Editors(Preprocessing, values["preprocessing"])
        self.pages: list[StagePage] = []
        self._tabs = QTabWidget()
        self.add_stage = QPushButton("Duplicate stage", autoDefault=False)
        self.add_stage.setToolTip("Add a copy of this stage after it")
        self.remove_stage = QPushButton("Remove stage", autoDefault=False)
        self.remove_stage.setToolTip("Leave this stage out")
        self.add_stage.clicked.connect(self._duplicate)
        self.remove_stage.clicked.connect(self._remove)
        self.problem = Text("", "warning", wrap=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        top = row(Form(self._general), self.add_stage, self.remove_stage)
        top.insertStretch(1)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addLayout(switches := row(Text("Preprocessing"), *self.preprocessing.widgets.values(), spacing=14))
        switches.addStretch()
        layout.addWidget(self._tabs, 1)
        layout.addLayout(row(self.problem, buttons, stretch=self.problem))
        for stage in values["stages"]:
            self._insert(len(self.pages), stage)
        self.resize(720, 660)

    def accept(self) -> None:
        try:
            values = self._general.values() | {"stages": [page.values() for page in self.pages]}
            self._workspace.settings = settings_from(values | {"preprocessing": self.preprocessing.values()})
        except InputError as error:
            self.problem.setText(str(error))
        else:
            super().accept()

    def _insert(self, index: int, values: Mapping[str, Any]) -> None:
        page = StagePage(values)
        page.model.currentIndexChanged.connect(self._refresh)
        page.model.activated.connect(lambda: self._take_model(page, values["model"]))
        self.pages.insert(index, page)
        self._tabs.setCurrentIndex(self._tabs.insertTab(index, page, ""))
        self._refresh()

    def _take_model(self, page: StagePage, before: str) -> None:
        """A newly chosen model comes with its own metric, regulariser and schedule."""
        method, index = methods()[page.model.currentData()], self.pages.index(page)
        if method.stage.model == before:
            return
        matching = self.preprocessing.widgets["match_histograms"]
        if isinstance(matching, QCheckBox) and (method.match_histograms or methods()[before].match_histograms):
            matching.setChecked(method.match_histograms)
        self._remove()
        self._insert(index, method.stage.model_dump())
        self.pages[index].model.setFocus()

    def _duplicate(self) -> None:
        index = self._tabs.currentIndex()
        self._insert(index + 1, self.pages[index].values())

    def _remove(self) -> None:
        index = self._tabs.currentIndex()
        self._tabs.removeTab(index)
        self.pages.pop(index).deleteLater()
        self._refresh()

    def _refresh(self) -> None:
        for index, page in enumerate(self.pages):
            self._tabs.setTabText(index, f"{index + 1}. {page.model.currentText()}")
        self.remove_stage.setEnabled(len(self.pages) > 1)
