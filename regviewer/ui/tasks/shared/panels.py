"""The steps and the tabs that every study has."""

from typing import Any, ClassVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QProgressBar

from regviewer.model.wording import VERDICT_WORDS
from regviewer.ui.tasks.shared.fields import add, container, in_columns
from regviewer.ui.tasks.shared.study import Model, StudyPanel, StudyTab, StudyTask
from regviewer.ui.views.playback import Playback
from regviewer.ui.widgets import ElidedText, Text, column, follow, plain_tip, push_button, row
from regviewer.ui.widgets.binding import option_controls, track
from regviewer.ui.widgets.verdict import Places, VerdictCard

_PROGRESS_STEPS = 1000
# An option that a run locks must not look as if it were off.
_LOCKED = "QCheckBox::indicator:checked:disabled { background: palette(placeholder-text); }"


class RunPanel(StudyPanel[Model]):
    """The button, the progress and the verdict. A subclass puts its settings in `choices`, which a run locks."""

    title = "Run"

    def __init__(self, task: StudyTask[Model]) -> None:
        super().__init__(task)
        self.choices = column(spacing=5)
        self._settings = container(self.choices)
        self.setStyleSheet(_LOCKED)
        self._run = push_button(task.actions[f"{self.study.name}.run"], "primary")
        self._cancel = push_button(task.actions[f"{self.study.name}.cancel"])
        self.progress, self.activity = QProgressBar(maximum=_PROGRESS_STEPS), Text(wrap=True)
        self.progress.setToolTip("How far the run has come")
        self.progress.setFixedHeight(self._run.sizeHint().height())
        add(self.body, self._settings, row(self._run, self.progress, self._cancel), self.activity)
        track(self, self.study, self._refresh_run, "result", "jobs", "progress")

    def _refresh_run(self) -> None:
        job, result = self.study.jobs.running.get("run"), self.study.settled_result
        self._run.setVisible(job is None)
        self._settings.setEnabled(job is None)
        for widget in (self.progress, self._cancel):
            widget.setVisible(job is not None)
        self.progress.setValue(round(job.fraction * _PROGRESS_STEPS) if job else 0)
        if result is None:
            self.activity.set_kind("")
            self.activity.say(job.message if job else "")
        else:
            self.activity.set_kind(verdict := result.assessment.verdict)
            self.activity.say(f"{VERDICT_WORDS[verdict]}. The Quality tab says why.")


class InspectPanel(StudyPanel[Model]):
    """A button for each scan of a pair, a tick box for each overlay, and the options of those on show."""

    title = "Inspect"

    def __init__(self, task: StudyTask[Model]) -> None:
        super().__init__(task)
        actions = task.actions
        if scans := [push_button(action, "choice") for name, action in actions.items() if name.startswith("show.")]:
            self.body.addLayout(row(*scans, spacing=3))
        offered = [each for each in reversed(self.study.view.overlays.values()) if f"overlay.{each.name}" in actions]
        self._options = {
            each: option_controls(each, each.options, each.name, in_a_row=True) for each in offered if each.options
        }
        ticks = in_columns((follow(QCheckBox(), actions[f"overlay.{each.name}"]) for each in offered), 2)
        add(self.body, ticks, *self._options.values())
        Playback(self.study, task.services.repaints, self)
        track(self, self.study, self._refresh_options, "scene", "options")

    def _refresh_options(self) -> None:
        shown = self.study.view.shown_overlays(self.study.scene)
        for overlay, controls in self._options.items():
            controls.setVisible(overlay in shown)


class ExportPanel(StudyPanel[Model]):
    """The last step: what an export holds, and where the result is kept."""

    title = "Export"

    def __init__(self, task: StudyTask[Model]) -> None:
        super().__init__(task)
        add(self.header, *(push_button(task.actions[f"{self.study.name}.{verb}"]) for verb in ("report", "export")))
        self._contents, self.folder = Text("", "muted", wrap=True), ElidedText()
        add(self.body, self._contents, self.folder)
        track(self, self.study, self._refresh, "result", "result_folder")

    def _refresh(self) -> None:
        folder = self.study.result_folder
        self._contents.say("" if self.study.result is None else self.task.exported)
        self.folder.say(f"Kept in {folder}" if folder else "")
        self.folder.setToolTip(plain_tip(str(folder or "")))


class QualityTab(StudyTab[Model]):
    """The verdict. A subclass may put more in `body`, ahead of the stretch that ends it."""

    name, title, tip = "quality", "Quality", "Whether the result can be trusted, and where to look"

    def __init__(self, task: StudyTask[Model]) -> None:
        super().__init__(task)
        self.card, self.places = VerdictCard(), Places(self.study.centre_on, "Where to look: click a place")
        self.body.setSpacing(10)
        add(self.body, self.card, self.places)
        self.body.addStretch(1)
        track(self, self.study, self._refresh_verdict, "result", "jobs")

    def _refresh_verdict(self) -> None:
        study, result = self.study, self.study.settled_result
        if result is not None:
            self.card.show_verdict(result.assessment, "")
        elif study.busy("run"):
            self.card.show_wait("Working…", f"The verdict follows the {study.noun}.")
        else:
            self.card.show_wait("No verdict yet", f"This will say whether the {study.noun} can be trusted.")
        self.places.offer(() if result is None else result.assessment.places)


class ResultTab(StudyTab[Model]):
    """A result's figures, which a subclass puts in `content`, under a note on any doubt about them.

    It does its work only while it is in front. Without a result it says `waiting`.
    """

    waiting: ClassVar[str]

    def __init__(self, task: StudyTask[Model]) -> None:
        super().__init__(task)
        self.note, self.content = Text(wrap=True), column()
        self._figures, self._filled = container(self.content), tuple[object, ...]()
        self.note.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.body.setContentsMargins(6, 8, 4, 4)
        self.body.addWidget(self.note)
        self.body.addWidget(self._figures, 100)
        self.body.addStretch(1)
        track(self, self.study, self.refresh, "study")

    def doubt(self, result: Any) -> str:
        """The note above the figures, which has the colour of the verdict."""
        raise NotImplementedError

    def fill(self, result: Any) -> None:
        """Show a new result, or the same one after a change to `choices`."""
        raise NotImplementedError

    def has_figures(self, result: Any) -> bool:
        """Whether there is anything to show under the note."""
        return True

    def choices(self) -> tuple[object, ...]:
        """All that `fill` reads besides the result."""
        return ()

    def follow(self, result: Any) -> None:
        """Mark what is on show. It is called after every change, so it must be quick."""

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def refresh(self) -> None:
        """Bring the tab up to date, if it is in front."""
        result = self.study.result
        if result is None or not self.isVisible():
            self._filled = ()
        if not self.isVisible():
            return
        verdict = "good" if result is None else result.assessment.verdict
        self.note.set_kind("muted" if verdict == "good" else verdict)
        self.note.say(self.waiting if result is None else self.doubt(result))
        self._figures.setVisible(shown := result is not None and self.has_figures(result))
        if shown:
            if (wanted := (result, *self.choices())) != self._filled:
                self._filled = wanted
                self.fill(result)
            self.follow(result)
