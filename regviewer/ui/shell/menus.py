"""A task's menus and toolbar, and the commands and dialogs that every task's menus end with."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QMainWindow,
    QMenu,
    QPlainTextEdit,
    QScrollArea,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from engine.progress import Progress
from engine.results.run_record import software_versions
from regviewer.api.resources import resource
from regviewer.model.jobs import Control, Job, JobRunner
from regviewer.model.preferences import Preferences
from regviewer.ui.services.commands import Actions, Command
from regviewer.ui.services.dialogs import Dialogs, open_dialog
from regviewer.ui.widgets import Text, dialog_buttons, fill_dialog

_SAMPLE_CREDITS = (
    "The sample is the MNI ICBM152 2009a template (Fonov et al. 2009, 2011) and the Colin27 average, copyright "
    "1993-2009 Louis Collins, McConnell Brain Imaging Centre, Montreal Neurological Institute, McGill University, "
    "with the AAL regions (Tzourio-Mazoyer et al. 2002) from MRIcron, copyright 2006-2010 Chris Rorden."
)

_COLUMNS = 3
_IN_A_VIEW = [
    ("Wheel, Up, Down", "One slice"),
    ("Page Up, Page Down", "Ten slices"),
    ("Ctrl+wheel", "Zoom on the crosshair"),
    ("Left button", "The chosen tool; turn in 3-D"),
    ("Middle button", "Pan"),
    ("Right button", "Window/level"),
    ("Double-click", "One large plane, and back"),
]


class Menus:
    """One task's menus, toolbar and shortcuts. Menus and their items keep the order of the commands."""

    def __init__(self, window: QMainWindow, commands: Sequence[Command], actions: Actions) -> None:
        self._window, self._actions = window, actions
        self._menus: list[QMenu] = []
        for title in dict.fromkeys(command.menu for command in commands if command.menu):
            self._menus.append(menu := window.menuBar().addMenu(f"&{title}"))
            menu.setToolTipsVisible(True)
            self._fill(menu, [each for each in commands if each.menu == title])
        self._toolbar = window.addToolBar("Tools")
        self._toolbar.setMovable(False)
        self._toolbar.toggleViewAction().setVisible(False)
        self._toolbar.setIconSize(QSize(18, 18))
        self._toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._fill(self._toolbar, [each for each in commands if each.toolbar])
        window.addActions(list(actions.values()))

    def set_in_front(self, in_front: bool) -> None:
        """Show them and hear their keys, or neither."""
        self._toolbar.setVisible(in_front)
        for menu in self._menus:
            menu.menuAction().setVisible(in_front)
        for action in self._actions.values():  # A shortcut is heard through the window, or a menu that is on the bar.
            (self._window.addAction if in_front else self._window.removeAction)(action)

    def remove(self) -> None:
        """Take them out of the window for good."""
        self.set_in_front(False)
        for each in (self._toolbar, *self._menus):
            each.deleteLater()

    def _fill(self, target: QMenu | QToolBar, commands: Sequence[Command]) -> None:
        groups = [command.name.partition(".")[0] for command in commands]
        for index, command in enumerate(commands):
            if index and groups[index] != groups[index - 1]:
                target.addSeparator()
            target.addAction(self._actions[command.name])


def window_commands(
    dialogs: Dialogs, preferences: Preferences, jobs: JobRunner, actions: Actions, manual_page: str
) -> list[Command]:
    """The theme, Quit and the Help menu. `actions` are those that the sheet of keys lists."""
    window = dialogs.parent

    def switch_theme() -> None:
        preferences.theme = "light" if preferences.theme == "dark" else "dark"

    def manual() -> None:
        from regviewer.ui.shell.manual import open_manual

        open_manual(window, manual_page)

    def about() -> None:
        versions = ", ".join(f"{name} {version}" for name, version in software_versions().items())
        dialogs.inform(
            "About RegViewer",
            "RegViewer: diffeomorphic registration of medical images.\n\n"
            "It is research software, not a certified medical device.\n\n"
            f"{_SAMPLE_CREDITS} Their terms are in {resource('sample', 'NOTICE.md')}.\n\n{versions}",
        )

    command = partial(Command, menu="Help")
    return [
        Command(
            "theme.light",
            "Light theme",
            switch_theme,
            menu="Window",
            shortcut="Ctrl+T",
            tip="Switch between the dark and the light theme. The slices stay black",
            checked=lambda: preferences.theme == "light",
        ),
        Command("window.quit", "Quit", window.close, menu="File", shortcut="Ctrl+Q"),
        command(
            "help.manual",
            "Manual",
            manual,
            shortcut="F1",
            icon="book-open-outline",
            tip="Opens at this task's page, and needs no network",
        ),
        command(
            "help.shortcuts",
            "Keys and mouse",
            lambda: open_dialog(ShortcutSheet(window, actions)),
            shortcut="?",
            icon="keyboard-outline",
            tip="Every shortcut on one page",
        ),
        command(
            "help.doctor",
            "Check this installation",
            lambda: open_dialog(DoctorDialog(window, jobs)),
            icon="stethoscope",
            tip="Versions, processor, OpenGL, and a short registration whose answer is known",
        ),
        command("help.about", "About RegViewer", about, icon="information-outline"),
    ]


def _shortcuts(actions: Actions) -> dict[str, list[tuple[str, str]]]:
    """Keys and what they do, under the title of their menu."""
    groups: dict[str, list[tuple[str, str]]] = {"In a view": _IN_A_VIEW}
    for action in actions.values():
        if keys := ", ".join(key.toString(QKeySequence.SequenceFormat.NativeText) for key in action.shortcuts()):
            menus = (each.title().replace("&", "") for each in action.associatedObjects() if isinstance(each, QMenu))
            groups.setdefault(next(menus, "Other"), []).append((keys, action.text().rstrip("…")))
    return groups


class ShortcutSheet(QDialog):
    """Every key on one page, read from the menus so that it cannot fall behind them."""

    def __init__(self, parent: QWidget, actions: Actions) -> None:
        super().__init__(parent)
        self.setWindowTitle("Keys and mouse")
        page = QWidget()
        grid = QGridLayout(page)
        grid.setHorizontalSpacing(12)
        grid.setVerticalSpacing(2)
        filled = [0] * _COLUMNS
        for title, entries in sorted(_shortcuts(actions).items(), key=lambda group: -len(group[1])):
            column = filled.index(min(filled))
            heading = Text(title, "heading")
            grid.addWidget(heading, filled[column], 3 * column, 1, 2)
            for line, (keys, meaning) in enumerate(entries, start=filled[column] + 1):
                grid.addWidget(Text(keys, "key"), line, 3 * column, Qt.AlignmentFlag.AlignLeft)
                grid.addWidget(Text(meaning), line, 3 * column + 1)
            filled[column] += len(entries) + 2
            grid.setColumnMinimumWidth(3 * column + 2, 12)
        area, buttons = QScrollArea(), dialog_buttons(self, "Close")
        area.setWidget(page)
        layout = QVBoxLayout(self)
        layout.addWidget(area)
        layout.addWidget(buttons)
        wanted = page.sizeHint().grownBy(layout.contentsMargins() * 2)
        wanted.setHeight(wanted.height() + buttons.sizeHint().height())
        self.resize(wanted.boundedTo(self.screen().availableSize() * 0.92))


def _examine(control: Control) -> str:
    from regviewer.model.installation.doctor import conclusion, examine

    findings = []
    for finding in examine(control.cancel):
        findings.append(finding)
        control.report(Progress(0, str(finding)))
    return conclusion(findings)


class DoctorDialog(QDialog):
    """The findings of `regviewer doctor`, as they come."""

    def __init__(self, parent: QWidget, jobs: JobRunner) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check this installation")
        self.outcome = Text("Checking… The first time, this takes half a minute.", "strong")
        self.findings = QPlainTextEdit(readOnly=True)
        buttons = dialog_buttons(self, "Close")
        buttons.addButton("Copy", QDialogButtonBox.ButtonRole.ActionRole).clicked.connect(self._copy)
        fill_dialog(self, self.outcome, self.findings, buttons)
        self.resize(720, 420)
        job = Job("check the installation", "Checking the installation…", _examine, self.outcome.setText)

        def show(progress: Progress) -> None:
            job.message = "Checking the installation…"
            self.findings.appendPlainText(f"{progress.message}\n")

        job.on_progress, job.on_stop = show, lambda: self.outcome.setText("The check did not finish.")
        self.finished.connect(lambda: jobs.cancel("doctor"))
        jobs.start("doctor", job)

    def _copy(self) -> None:
        QApplication.clipboard().setText(f"{self.findings.toPlainText()}\n{self.outcome.text()}")
