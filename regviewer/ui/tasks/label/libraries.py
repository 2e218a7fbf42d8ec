"""The user's libraries of atlases: add to them, choose among them, and remove from them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QListWidget, QListWidgetItem, QWidget

from engine.wording import some_of
from engine.workflows.label.atlas import Atlas
from regviewer.model.tasks.label import LabelStudy
from regviewer.ui.services.dialogs import IMAGES, LABEL_TABLES, Dialogs
from regviewer.ui.tasks.shared.fields import add, button
from regviewer.ui.widgets import ElidedText, Text, fill_dialog, named, row
from regviewer.ui.widgets.binding import titled, track

_FIRST_NAME = "My atlases"
_NO_TABLE = "Before adding, if no table of names comes with the labels"
_NAMES_TIP = "Choose a table that names the regions of the atlases you add next. Sides and asymmetry come from names"


class LibraryDialog(QDialog):
    """The library on show becomes the task's. One that is only named does not exist until it is added to."""

    def __init__(self, study: LabelStudy, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Atlases")
        self._study, self._dialogs = study, Dialogs(self)
        self._name = study.library or next(iter(study.libraries), _FIRST_NAME)
        self.libraries, self.atlases, self.activity = QComboBox(), QListWidget(), Text("", "muted", wrap=True)
        self.libraries.setToolTip("A named set of atlases that number the same regions alike")
        self.libraries.activated.connect(lambda: self._show(self.libraries.currentText()))
        self.atlases.setToolTip("Ticked atlases are used. Select some to remove them")
        self.atlases.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.atlases.itemChanged.connect(self._count_ticks)
        self.atlases.itemSelectionChanged.connect(self._refresh_activity)
        self._new = button("library.new", "New…", "Name another library", self._name_library)
        self._add = button(
            "library.add", "Add…", "Choose one or more scans, and then their labels", self._choose_images
        )
        self._remove = button(
            "library.remove", "Remove", "Delete the library's copies of those selected", self._ask_to_remove
        )
        self._table: Path | None = None
        self._table_name = ElidedText(_NO_TABLE, "muted")
        names = button("library.names", "Names…", _NAMES_TIP, self._choose_table)
        self._stop = button("library.stop", "Stop", "Add none of them", lambda: study.jobs.cancel("library"))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self._use = named(
            buttons.addButton("Use ticked atlases", QDialogButtonBox.ButtonRole.AcceptRole), "library.use"
        )
        self._use.setToolTip("Label with these")
        close = buttons.button(QDialogButtonBox.StandardButton.Cancel)
        close.setText("Close")
        close.setToolTip("Keep the libraries as they now are, and label with the same atlases as before")
        buttons.accepted.connect(self._take)
        buttons.rejected.connect(self.reject)
        about = Text("An atlas is a T1 scan with its labelled regions. A library keeps its own copies.", wrap=True)
        add(line := titled("Library", self.libraries), self._new)
        table = row(names, self._table_name, stretch=self._table_name)
        changes = row(self._add, self._remove, self.activity, self._stop, stretch=self.activity)
        fill_dialog(self, about, line, self.atlases, table, changes, buttons, stretch=self.atlases)
        self.resize(520, 400)
        self._left_out = study.left_out
        track(self, study, self._list, "libraries")
        track(self, study, self._refresh_activity, "jobs", "progress")

    def _show(self, name: str) -> None:
        known = next((each for each in self._study.libraries if each.casefold() == name.casefold()), name)
        if known and known != self._name:
            self._name, self._left_out, self._table = known, frozenset(), None
            self._table_name.setText(_NO_TABLE)
            self._list()

    def _list(self) -> None:
        held = self._study.libraries
        self.libraries.clear()
        self.libraries.addItems(list(dict.fromkeys((*held, self._name))))
        self.libraries.setCurrentText(self._name)
        with QSignalBlocker(self.atlases):
            self.atlases.clear()
            for name in held.get(self._name, ()):
                item = QListWidgetItem(name, self.atlases)
                item.setCheckState(Qt.CheckState.Unchecked if name in self._left_out else Qt.CheckState.Checked)
        self._count_ticks()

    def _count_ticks(self) -> None:
        items = map(self.atlases.item, range(self.atlases.count()))
        self._left_out = frozenset(item.text() for item in items if item.checkState() != Qt.CheckState.Checked)
        self._refresh_activity()

    def _refresh_activity(self) -> None:
        job, count = self._study.jobs.running.get("library"), self.atlases.count()
        ticked = count - len(self._left_out)
        self.activity.setText(job.message if job else f"{ticked} of {count} ticked" if count else "No atlas here yet")
        for control in (self._add, self._new, self.libraries):
            control.setEnabled(job is None)
        self._remove.setEnabled(job is None and bool(self.atlases.selectedItems()))
        self._use.setEnabled(job is None and ticked > 0)
        self._stop.setVisible(job is not None)

    def _take(self) -> None:
        self._study.update(library=self._name, left_out=self._left_out)
        self.accept()

    def _name_library(self) -> None:
        self._dialogs.ask_text("New library", "Its name:", lambda name: self._show(name.strip()))

    def _choose_table(self) -> None:
        def chosen(path: Path) -> None:
            self._table = path
            self._table_name.setText(f"Atlases added now are named from {path.name}")

        self._dialogs.choose_file("Choose a table of the regions' names", LABEL_TABLES, chosen)

    def _choose_images(self) -> None:
        def chosen(images: list[Path]) -> None:
            title = f"Choose the labels of {some_of((image.name for image in images), 2)}"
            self._dialogs.choose_files(title, IMAGES, lambda labels: self._pair(sorted(images), sorted(labels)))

        self._dialogs.choose_files("Choose the atlases' scans", IMAGES, chosen)

    def _pair(self, images: Sequence[Path], labels: Sequence[Path]) -> None:
        if len(images) != len(labels):
            cause = f"Each scan needs one file of labels. Scans chosen: {len(images)}. Labels chosen: {len(labels)}."
            self._dialogs.error("Could not add the atlases", cause)
            return
        name, atlases = self._name, list(map(partial(Atlas.of, table=self._table), images, labels))

        def start() -> None:
            self._study.change_libraries(
                "add the atlases", lambda libraries, steps: libraries.add(name, atlases, steps)
            )

        if len(atlases) == 1:
            start()
        else:
            pairs = "\n".join(f"{each.image.name}  with  {each.labels.name}" for each in atlases)
            self._dialogs.confirm(
                f"They are paired in the order of their names. Is that right?\n\n{pairs}", "Add", start
            )

    def _ask_to_remove(self) -> None:
        library, names = self._name, [item.text() for item in self.atlases.selectedItems()]
        self._dialogs.confirm(
            f"Remove {some_of(names)} from {library}?\n\nThe library's copies are deleted. Your own files stay.",
            "Remove",
            lambda: self._study.change_libraries(
                "remove the atlases", lambda libraries, _: libraries.remove(library, names)
            ),
        )
