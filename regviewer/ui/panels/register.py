"""Register: the preset and the model, the button, the progress, and what came of it."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QProgressBar, QPushButton

from engine.errors import InputError
from engine.registration.settings import Settings
from regviewer.api.methods import with_method
from regviewer.api.presets import preset, presets, shipped_presets, user_preset_files
from regviewer.model.wording import VERDICT_WORDS, model_title
from regviewer.ui.context import Context
from regviewer.ui.help_box import HelpBox
from regviewer.ui.panels.task import Panel
from regviewer.ui.suggester import Suggester
from regviewer.ui.widgets import ElidedText, Text, named, plain_tip, push_button, row

_PROGRESS_STEPS, _MODEL_SIZE = 1000, (188, 21)


class RegisterPanel(Panel):
    title = "Register"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.presets = QComboBox(placeholderText="Custom")
        self.presets.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.presets.activated.connect(self._choose_preset)
        self.models = HelpBox()
        self.models.offer_models()
        self.models.setFixedSize(*_MODEL_SIZE)
        self.models.activated.connect(self._choose_model)
        self.header.addWidget(self.models)
        self._suggester, self.suggestion = Suggester(context, self), Text(wrap=True)
        self._take = named(QPushButton(), "preset.suggested")
        self._take.clicked.connect(self._take_suggestion)
        self.description, self.activity, self.outcome = Text("", "muted", wrap=True), Text(wrap=True), ElidedText()
        self._run = push_button(context.actions["registration.run"], "primary")
        self._cancel = push_button(context.actions["registration.cancel"])
        self.progress = QProgressBar(maximum=_PROGRESS_STEPS)
        self.progress.setToolTip("How far the run has come")
        self.progress.setFixedHeight(self._run.sizeHint().height())
        self.body.addLayout(row(self.presets, push_button(context.actions["settings.edit"]), stretch=self.presets))
        self.body.addWidget(self.description)
        self.body.addLayout(row(self._run, self.progress, self._cancel, self._take))
        self.body.addWidget(self.suggestion)
        self.body.addWidget(self.activity)
        self.body.addWidget(self.outcome)
        context.track(self, self._list_presets, "presets")
        context.track(self, self._refresh_settings, "settings")
        context.track(self, self._refresh_run, "scene")
        context.jobs.changed.connect(self._refresh_run)
        self._suggester.changed.connect(self._refresh_suggestion)
        context.jobs.progressed.connect(self._refresh_run)

    def _list_presets(self) -> None:
        self._known = presets()
        self.presets.clear()
        for name in dict.fromkeys((*shipped_presets(), *user_preset_files())):
            known = self._known.get(name)
            self.presets.addItem(known.title if known else f"{name} (cannot be read)", name)
            tip = known.description if known else "Choose it to see what is wrong with its file"
            self.presets.setItemData(self.presets.count() - 1, plain_tip(tip), Qt.ItemDataRole.ToolTipRole)
        if self.presets.count() > len(shipped_presets()):
            self.presets.insertSeparator(len(shipped_presets()))
        self.presets.setCurrentIndex(-1)
        self._refresh_settings()

    def _choose_preset(self) -> None:
        try:
            self.context.workspace.settings = preset(self.presets.currentData())
        except InputError as error:
            self.context.dialogs.error("Could not use the preset", str(error))
        self._refresh_settings()

    def _choose_model(self) -> None:
        workspace = self.context.workspace
        workspace.settings = with_method(workspace.settings, self.models.currentData())

    def _take_suggestion(self) -> None:
        if suggestion := self._suggester.suggestion:
            self.presets.setCurrentIndex(self.presets.findData(suggestion.name))
            self._choose_preset()

    def _refresh_suggestion(self) -> None:
        """Until there is a result, whose line takes its place. After that it stays in the presets' tooltip."""
        suggestion, context = self._suggester.suggestion, self.context
        known = self._known.get(suggestion.name) if suggestion else None
        text = f"Suggested: {known.title}. {suggestion.reason}" if suggestion and known else ""
        self.presets.setToolTip(plain_tip(f"The kind of registration to run\n{text}".strip()))
        is_due = not (context.scene.result or context.busy("register"))
        differs = known is not None and known.settings != context.workspace.settings
        self.suggestion.set_kind("" if differs else "muted")
        self.suggestion.say(text if is_due else "")
        self._take.setVisible(is_due and differs)
        self._take.setText(f"Use {known.title}" if known else "")
        self._take.setToolTip(plain_tip(known.description) if known else "")

    def _preset_name(self, settings: Settings) -> str | None:
        """Of several with the same settings, the one that was chosen."""
        names = (self.presets.currentData(), *self._known)
        return next((name for name in names if name in self._known and self._known[name].settings == settings), None)

    def _refresh_settings(self) -> None:
        settings = self.context.workspace.settings
        name = self._preset_name(settings)
        self.presets.setCurrentIndex(self.presets.findData(name) if name else -1)
        self.models.choose(settings.stages[-1].model)
        stages = ", then ".join(map(model_title, settings.stages))
        self.models.setToolTip(plain_tip(f"The last stage's transformation model. Now: {stages}.\n{self.models.help}"))
        shipped = None if name in user_preset_files() else shipped_presets().get(name or "")
        self.description.setText(shipped.description if shipped else f"Your own settings. {self.models.help}")
        self._refresh_suggestion()

    def _refresh_run(self) -> None:
        job, result = self.context.jobs.running.get("register"), self.context.scene.result
        self._run.setVisible(job is None)
        self.progress.setVisible(job is not None)
        self._cancel.setVisible(job is not None)
        self.presets.setEnabled(job is None)
        self.models.setEnabled(job is None)
        self._refresh_suggestion()
        self.progress.setValue(round(job.fraction * _PROGRESS_STEPS) if job else 0)
        self.activity.say(job.message if job else "")
        if job or result is None:
            self.outcome.say("")
            return
        verdict, name = result.assessment.verdict, self._preset_name(result.registration.settings)
        title = self._known[name].title if name else "Custom"
        self.outcome.set_kind(verdict)
        how = (
            f"was imported from {result.imported_from}"
            if result.imported_from
            else f"({title}) done in {result.seconds:.1f} s"
        )
        self.outcome.say(f"{VERDICT_WORDS[verdict]}. Run {result.number} {how}.")
        self.outcome.setToolTip(plain_tip(f"{result.assessment.reasons[0].text}\nThe Quality tab has every reason."))
