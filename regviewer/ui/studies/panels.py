"""The steps that every study has."""

from typing import Any

from PySide6.QtWidgets import QCheckBox, QGridLayout, QProgressBar, QVBoxLayout, QWidget

from regviewer.model.drawing import Overlay
from regviewer.model.wording import VERDICT_WORDS
from regviewer.ui.studies.parts import Panel
from regviewer.ui.studies.study import Study
from regviewer.ui.widgets import ElidedText, Text, follow, plain_tip, push_button, row
from regviewer.ui.widgets.binding import option_controls, track

_PROGRESS_STEPS, _TICKS_A_ROW = 1000, 2


class RunPanel(Panel):
    """The button, the progress and the verdict. A subclass puts its settings in `choices`, which a run locks."""

    title = "Run"

    def __init__(self, study: Study[Any]) -> None:
        super().__init__(study)
        self._study, self._settings = study, QWidget()
        self.choices = QVBoxLayout(self._settings)
        self.choices.setContentsMargins(0, 0, 0, 0)
        self.choices.setSpacing(5)
        self._run = push_button(study.actions[f"{study.name}.run"], "primary")
        self._cancel = push_button(study.actions[f"{study.name}.cancel"])
        self.progress = QProgressBar(maximum=_PROGRESS_STEPS)
        self.progress.setToolTip("How far the run has come")
        self.progress.setFixedHeight(self._run.sizeHint().height())
        self.activity = Text(wrap=True)
        self.body.addWidget(self._settings)
        self.body.addLayout(row(self._run, self.progress, self._cancel))
        self.body.addWidget(self.activity)
        track(self, study, self._refresh_run, "study")
        for signal in (study.jobs.changed, study.jobs.progressed):
            signal.connect(self._refresh_run)

    def _refresh_run(self) -> None:
        job, result = self._study.jobs.running.get("run"), self._study.result
        self._run.setVisible(job is None)
        self._settings.setEnabled(job is None)
        for widget in (self.progress, self._cancel):
            widget.setVisible(job is not None)
        self.progress.setValue(round(job.fraction * _PROGRESS_STEPS) if job else 0)
        if job or result is None:
            self.activity.set_kind("")
            self.activity.say(job.message if job else "")
        else:
            verdict = self._study.assessment(result).verdict
            self.activity.set_kind(verdict)
            self.activity.say(f"{VERDICT_WORDS[verdict]}. The Quality tab says why.")


class ShowPanel(Panel):
    """A button for each scan of a pair, a tick box for each overlay, and the options of those on show."""

    title = "Inspect"

    def __init__(self, study: Study[Any]) -> None:
        super().__init__(study)
        scans = [push_button(action, "choice") for name, action in study.actions.items() if name.startswith("show.")]
        if scans:
            self.body.addLayout(row(*scans, spacing=3))
        ticks = QGridLayout()
        ticks.setVerticalSpacing(3)
        self.body.addLayout(ticks)
        self._options: dict[Overlay, QWidget] = {}
        offered = (each for each in reversed(study.view.overlays.values()) if f"overlay.{each.name}" in study.actions)
        for index, overlay in enumerate(offered):
            ticks.addWidget(follow(QCheckBox(), study.actions[f"overlay.{overlay.name}"]), *divmod(index, _TICKS_A_ROW))
            if overlay.options:
                self._options[overlay] = option_controls(overlay, overlay.options, overlay.name, in_a_row=True)
                self.body.addWidget(self._options[overlay])
        track(self, study, self._refresh_options, "scene", "options")

    def _refresh_options(self) -> None:
        shown = self.context.view.shown_overlays(self.context.scene)
        for overlay, controls in self._options.items():
            controls.setVisible(overlay in shown)


class ExportPanel(Panel):
    title = "Export"

    def __init__(self, study: Study[Any]) -> None:
        super().__init__(study)
        self._study = study
        for verb in ("report", "export"):
            self.header.addWidget(push_button(study.actions[f"{study.name}.{verb}"]))
        self._contents, self.folder = Text("", "muted", wrap=True), ElidedText()
        self.body.addWidget(self._contents)
        self.body.addWidget(self.folder)
        track(self, study, self._refresh, "study")

    def _refresh(self) -> None:
        held = self._study.held
        self._contents.say("" if held.result is None else self._study.exported)
        self.folder.say(f"Kept in {held.folder}" if held.folder else "")
        self.folder.setToolTip(plain_tip(str(held.folder or "")))
