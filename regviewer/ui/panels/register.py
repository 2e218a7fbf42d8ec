"""Register: the preset, the button, the progress, and what came of it."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QProgressBar

from engine.registration.settings import Settings
from regviewer.model.result import Result
from regviewer.presets import presets
from regviewer.ui.context import Context
from regviewer.ui.names import title_of
from regviewer.ui.panels.task import Panel
from regviewer.ui.widgets import Text, plain_tip, push_button, row

_PROGRESS_STEPS = 1000


class RegisterPanel(Panel):
    title = "Register"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.presets = QComboBox(placeholderText="Custom")
        for index, (name, preset) in enumerate(presets().items()):
            self.presets.addItem(preset.title, name)
            self.presets.setItemData(index, plain_tip(preset.description), Qt.ItemDataRole.ToolTipRole)
        self.presets.activated.connect(self._choose_preset)
        self.description, self.outcome = Text("", "muted", wrap=True), Text(wrap=True)
        self._run = push_button(context.actions["registration.run"], "primary")
        self._cancel = push_button(context.actions["registration.cancel"])
        self.progress = QProgressBar(maximum=_PROGRESS_STEPS)
        self.progress.setFixedHeight(self._run.sizeHint().height())
        self.body.addLayout(row(self.presets, push_button(context.actions["settings.edit"]), stretch=self.presets))
        self.body.addWidget(self.description)
        self.body.addLayout(row(self._run, self.progress, self._cancel))
        self.body.addWidget(self.outcome)
        context.track(self, self._refresh_settings, "settings")
        context.track(self, self._refresh_run, "scene")
        context.jobs.changed.connect(self._refresh_run)
        context.jobs.progressed.connect(self._refresh_run)

    def _choose_preset(self) -> None:
        self.context.workspace.settings = presets()[self.presets.currentData()].settings

    def _refresh_settings(self) -> None:
        settings = self.context.workspace.settings
        name = _preset_name(settings)
        self.presets.setCurrentIndex(self.presets.findData(name) if name else -1)
        stages = ", then ".join(title_of(stage.model) for stage in settings.stages)
        self.description.setText(presets()[name].description if name else f"Your own settings: {stages}.")

    def _refresh_run(self) -> None:
        job, result = self.context.jobs.running.get("register"), self.context.scene.result
        self._run.setVisible(job is None)
        self.progress.setVisible(job is not None)
        self._cancel.setVisible(job is not None)
        self.presets.setEnabled(job is None)
        self.progress.setValue(round(job.fraction * _PROGRESS_STEPS) if job else 0)
        self.outcome.set_kind(
            "warning" if not job and result and result.assessment.figures.get("folded_percent") else ""
        )
        self.outcome.say(job.message if job else _summary(result) if result else "")


def _preset_name(settings: Settings) -> str | None:
    return next((name for name, preset in presets().items() if preset.settings == settings), None)


def _summary(result: Result) -> str:
    name = _preset_name(result.registration.settings)
    words = f"{presets()[name].title if name else 'Custom'} run done in {result.seconds:.1f} s."
    if (folded := result.assessment.figures.get("folded_percent")) is None:
        return words
    return f"{words} The warp folds in {folded:.2g}% of the anatomy." if folded else f"{words} No folding."
