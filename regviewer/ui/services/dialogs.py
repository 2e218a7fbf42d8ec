"""Dialogs and messages. None runs an event loop of its own: each answers through a callback. All text is plain."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QInputDialog, QMainWindow, QMessageBox, QWidget

from engine.errors import InputError
from engine.io.images.reading import READ_SUFFIXES, WRITE_SUFFIXES


def _patterns(suffixes: Iterable[str]) -> str:
    return " ".join(f"*{suffix}" for suffix in suffixes)


# DICOM files often have no extension, so the first filter hides nothing.
IMAGES = f"Images, zips and any file of a DICOM series (*);;Image files ({_patterns(READ_SUFFIXES)})"
WRITTEN_IMAGES = f"Images ({_patterns(WRITE_SUFFIXES)})"
POINTS = "Points (*.csv *.fcsv *.json);;All files (*)"
TRANSFORMS = "Transforms (*.mat *.txt *.tfm *.h5 *.nii *.nii.gz *.mha *.mhd *.nrrd *.nhdr);;All files (*)"
LABEL_TABLES = "Label tables (*.txt *.label *.ctbl *.tsv *.csv *.lut);;All files (*)"


def open_dialog(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()


class Dialogs:
    def __init__(self, parent: QWidget) -> None:
        self.parent = parent
        self._folder = Path.cwd()

    def error(self, title: str, cause: str) -> None:
        open_dialog(self._message(QMessageBox.Icon.Warning, title, f"{title}.\n\n{cause}"))

    @contextmanager
    def reporting(self, title: str) -> Iterator[None]:
        """Show an `InputError` from the block as an error with this title, such as "Could not save the preset"."""
        try:
            yield
        except InputError as error:
            self.error(title, str(error))

    def status(self, text: str, seconds: int = 5) -> None:
        """Say something for a while in the status bar, if the parent has one."""
        if isinstance(self.parent, QMainWindow):
            self.parent.statusBar().showMessage(text, 1000 * seconds)

    def inform(self, title: str, text: str) -> None:
        open_dialog(self._message(QMessageBox.Icon.NoIcon, title, text))

    def confirm(self, question: str, verb: str, then: Callable[[], object]) -> None:
        box = self._message(QMessageBox.Icon.Question, verb, question)
        box.addButton(verb, QMessageBox.ButtonRole.AcceptRole).clicked.connect(lambda: then())
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        open_dialog(box)

    def ask(self, title: str, question: str, answers: Mapping[str, Callable[[], object]], *, risky: str = "") -> None:
        """The last answer is also that of Esc. The `risky` one stands apart, and the first other is the default."""
        box, roles = self._message(QMessageBox.Icon.Question, title, question), QMessageBox.ButtonRole
        last = list(answers)[-1]
        buttons = {
            box.addButton(
                verb, roles.DestructiveRole if verb == risky else roles.RejectRole if verb == last else roles.AcceptRole
            ): then
            for verb, then in answers.items()
        }
        box.setDefaultButton(next(button for button, verb in zip(buttons, answers, strict=True) if verb != risky))
        box.setEscapeButton(list(buttons)[-1])
        box.finished.connect(lambda: buttons.get(box.clickedButton(), answers[last])())  # type: ignore[call-overload]
        open_dialog(box)

    def ask_text(self, title: str, label: str, then: Callable[[str], object], text: str = "") -> None:
        box = QInputDialog(self.parent)
        box.setWindowTitle(title)
        box.setLabelText(label)
        box.setTextValue(text)
        box.setOkButtonText("Save")
        box.accepted.connect(lambda: then(box.textValue()))
        open_dialog(box)

    def choose_file(self, title: str, kinds: str, then: Callable[[Path], object]) -> None:
        self._chooser(title, kinds, QFileDialog.FileMode.ExistingFile, then).open()

    def choose_files(self, title: str, kinds: str, then: Callable[[list[Path]], object]) -> None:
        def chosen(_: Path) -> None:
            then([Path(name) for name in chooser.selectedFiles()])

        chooser = self._chooser(title, kinds, QFileDialog.FileMode.ExistingFiles, chosen)
        chooser.open()

    def choose_new_file(
        self, title: str, kinds: str, suffix: str, then: Callable[[Path], object], suggested: Path | None = None
    ) -> None:
        chooser = self._chooser(title, kinds, QFileDialog.FileMode.AnyFile, then)
        chooser.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        chooser.setDefaultSuffix(suffix)
        if suggested is not None:
            chooser.selectFile(str(suggested))
        chooser.open()

    def choose_folder(self, title: str, then: Callable[[Path], object]) -> None:
        chooser = self._chooser(title, "", QFileDialog.FileMode.Directory, then)
        chooser.setOption(QFileDialog.Option.ShowDirsOnly)
        chooser.open()

    def _message(self, icon: QMessageBox.Icon, title: str, text: str) -> QMessageBox:
        box = QMessageBox(self.parent)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        box.setIcon(icon)
        box.setWindowTitle(title)
        box.setText(text)
        return box

    def _chooser(
        self, title: str, kinds: str, mode: QFileDialog.FileMode, then: Callable[[Path], object]
    ) -> QFileDialog:
        def chosen() -> None:
            path = Path(chooser.selectedFiles()[0])
            self._folder = path.parent
            then(path)

        chooser = QFileDialog(self.parent, title, str(self._folder), kinds)
        chooser.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        chooser.setFileMode(mode)
        chooser.accepted.connect(chosen)
        return chooser
