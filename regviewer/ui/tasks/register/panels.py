"""Register's column of steps: Load, Register, Inspect and Export."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QMenu,
    QProgressBar,
    QPushButton,
    QStackedWidget,
    QWidget,
)

from regviewer.api.presets import shipped_presets, user_preset_files
from regviewer.model.displays import MAIN_OVERLAYS, TENSOR_MAPS, TENSOR_OVERLAYS
from regviewer.model.drawing import Display, Overlay
from regviewer.model.request import request_warnings
from regviewer.model.scene import ROLE_TITLES
from regviewer.model.tasks.register import RegisterModel
from regviewer.model.wording import VERDICT_WORDS, model_title
from regviewer.ui.services.commands import Actions
from regviewer.ui.services.dialogs import Dialogs
from regviewer.ui.tasks.register.editors import HelpBox
from regviewer.ui.tasks.register.loading import SceneLoader
from regviewer.ui.widgets import ElidedText, Text, follow, icon_button, named, plain_tip, push_button, row, tool_button
from regviewer.ui.widgets.binding import ROW_HEIGHT, bind, option_controls, slider, track
from regviewer.ui.widgets.panels import FileSlot, Panel
from regviewer.ui.widgets.theme import icon

_PROGRESS_STEPS, _MODEL_SIZE = 1000, (188, 21)

_BUTTONS_A_ROW, _TICKS_A_ROW = 4, 3
_PLAY_WIDTH = 100

_MOST_NAMED = 8


class LoadPanel(Panel):
    """Which file plays which part."""

    title = "Load"

    def __init__(self, model: RegisterModel, actions: Actions, loader: SceneLoader) -> None:
        super().__init__()
        for name in ("load.folder", "load.swap"):
            self.header.addWidget(icon_button(actions[name]))
        self.body.setSpacing(3)
        for role, title in ROLE_TITLES.items():
            buttons = actions[f"remove.{role}"], actions[f"load.{role}"]
            self.body.addWidget(FileSlot(model, role, title, *buttons, partial(loader.open_as, role)))
        self.patients = Text("", "warning", wrap=True)
        self.body.addWidget(self.patients)
        track(
            self,
            model,
            lambda: self.patients.say(" ".join(request_warnings(model.scene, model.workspace.settings))),
            "scene",
        )


class RegisterPanel(Panel):
    """The preset and the transformation model, the button, the progress, and what came of it."""

    title = "Register"

    def __init__(self, model: RegisterModel, actions: Actions, dialogs: Dialogs) -> None:
        super().__init__()
        self._model, self._dialogs = model, dialogs
        self.presets = QComboBox(placeholderText="Custom")
        self.presets.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.presets.activated.connect(lambda: self._choose_preset(self.presets.currentData()))
        self.models = HelpBox()
        self.models.offer_models()
        self.models.setFixedSize(*_MODEL_SIZE)
        self.models.activated.connect(lambda: model.choose_model(self.models.currentData()))
        self.header.addWidget(self.models)
        self.suggestion = Text(wrap=True)
        self._take = named(QPushButton(), "preset.suggested")
        self._take.clicked.connect(lambda: self._choose_preset(model.suggestion.name) if model.suggestion else None)
        self.description, self.activity, self.outcome = Text("", "muted", wrap=True), Text(wrap=True), ElidedText()
        self._run = push_button(actions["registration.run"], "primary")
        self._cancel = push_button(actions["registration.cancel"])
        self.progress = QProgressBar(maximum=_PROGRESS_STEPS)
        self.progress.setToolTip("How far the run has come")
        self.progress.setFixedHeight(self._run.sizeHint().height())
        self.body.addLayout(row(self.presets, push_button(actions["settings.edit"]), stretch=self.presets))
        self.body.addWidget(self.description)
        self.body.addLayout(row(self._run, self.progress, self._cancel, self._take))
        self.body.addWidget(self.suggestion)
        self.body.addWidget(self.activity)
        self.body.addWidget(self.outcome)
        track(self, model, self._list_presets, "presets")
        track(self, model, self._refresh_settings, "settings")
        track(self, model, self._refresh_run, "scene", "suggestion", "jobs", "progress")

    def _list_presets(self) -> None:
        self.presets.clear()
        for name in dict.fromkeys((*shipped_presets(), *user_preset_files())):
            known = self._model.presets.get(name)
            self.presets.addItem(known.title if known else f"{name} (cannot be read)", name)
            tip = known.description if known else "Choose it to see what is wrong with its file"
            self.presets.setItemData(self.presets.count() - 1, plain_tip(tip), Qt.ItemDataRole.ToolTipRole)
        if self.presets.count() > len(shipped_presets()):
            self.presets.insertSeparator(len(shipped_presets()))
        self._refresh_settings()

    def _choose_preset(self, name: str) -> None:
        with self._dialogs.reporting("Could not use the preset"):
            self._model.choose_preset(name)
        self._refresh_settings()

    def _refresh_suggestion(self) -> None:
        """Until there is a result, whose line takes its place. After that it stays in the presets' tooltip."""
        suggestion, model = self._model.suggestion, self._model
        known = self._model.presets.get(suggestion.name) if suggestion else None
        text = f"Suggested: {known.title}. {suggestion.reason}" if suggestion and known else ""
        self.presets.setToolTip(plain_tip(f"The kind of registration to run\n{text}".strip()))
        is_due = not (model.scene.result or model.busy("register"))
        differs = known is not None and known.settings != model.workspace.settings
        self.suggestion.set_kind("" if differs else "muted")
        self.suggestion.say(text if is_due else "")
        self._take.setVisible(is_due and differs)
        self._take.setText(f"Use {known.title}" if known else "")
        self._take.setToolTip(plain_tip(known.description) if known else "")

    def _refresh_settings(self) -> None:
        settings = self._model.workspace.settings
        name = self._model.preset_name(settings)
        self.presets.setCurrentIndex(self.presets.findData(name) if name else -1)
        self.models.choose(settings.main_stage.model)
        stages = ", then ".join(map(model_title, settings.stages))
        self.models.setToolTip(plain_tip(f"The main stage's transformation model. Now: {stages}.\n{self.models.help}"))
        shipped = None if name in user_preset_files() else shipped_presets().get(name or "")
        self.description.setText(shipped.description if shipped else f"Your own settings. {self.models.help}")
        self._refresh_suggestion()

    def _refresh_run(self) -> None:
        job, result = self._model.jobs.running.get("register"), self._model.scene.result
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
        verdict, name = result.assessment.verdict, self._model.preset_name(result.registration.settings)
        title = self._model.presets[name].title if name else "Custom"
        self.outcome.set_kind(verdict)
        how = (
            f"was imported from {result.imported_from}"
            if result.imported_from
            else f"({title}) done in {result.seconds:.1f} s"
        )
        self.outcome.say(f"{VERDICT_WORDS[verdict]}. Run {result.number} {how}.")
        self.outcome.setToolTip(plain_tip(f"{result.assessment.reasons[0].text}\nThe Quality tab has every reason."))


class _OptionsRow(QStackedWidget):
    """One line of the options of one display. It keeps its height, so that nothing jumps from under the mouse."""

    def __init__(self, most: int) -> None:
        super().__init__()
        self._most = most
        self._pages: dict[Display | None, QWidget] = {None: QWidget()}
        self.addWidget(self._pages[None])
        self.setFixedHeight(ROW_HEIGHT)

    def show_for(self, display: Display | None) -> None:
        if display is not None and display not in self._pages:
            self._pages[display] = option_controls(display, display.options[: self._most], display.name, in_a_row=True)
            self.addWidget(self._pages[display])
        self.setCurrentWidget(self._pages[display])


class InspectPanel(Panel):
    """A button for each comparison, a tick box for each overlay, and the slider that plays the warp.

    Of the overlays' options it has room for one, of the overlay last switched on. The Layers tab has them all.
    """

    title = "Inspect"

    def __init__(self, model: RegisterModel, actions: Actions) -> None:
        super().__init__()
        self._model = model
        self._switched_on: list[Overlay] = []
        self._comparison_options, self._overlay_options = _OptionsRow(2), _OptionsRow(1)
        more = named(tool_button(icon("layers-outline"), "Windows, colours and every overlay's options"), "layers.open")
        more.clicked.connect(lambda: model.view.update(tab="layers"))
        self._played = slider("warp.played", "How much of the warp is applied, on top of the affine part")
        self._played.setFixedWidth(_PLAY_WIDTH)
        bind(self._played, model.view, "played")
        self._played.actionTriggered.connect(lambda: model.view.update(playing=False))
        self._played.actionTriggered.connect(lambda: model.show_motion())
        play = icon_button(actions["warp.play"])
        self.header.addLayout(row(Text("Warp", "muted"), self._played, play, more, spacing=4))
        self.body.setSpacing(3)

        usual = (name for name, each in model.view.comparisons.items() if type(each) not in TENSOR_MAPS)
        names = [*(f"show.{name}" for name in usual), "warp.before"]
        buttons = [push_button(actions[name], "choice") for name in names]
        for first in range(0, len(buttons), _BUTTONS_A_ROW):
            self.body.addLayout(line := row(*buttons[first : first + _BUTTONS_A_ROW], spacing=3))
        line.insertSpacing(line.count() - 1, 14)
        self._tensor_row = self._tensor_buttons(actions)
        self.body.addWidget(self._tensor_row)
        self.body.addWidget(self._comparison_options)

        ticks = QGridLayout()
        ticks.setHorizontalSpacing(8)
        ticks.setVerticalSpacing(2)
        for index, kind in enumerate(MAIN_OVERLAYS):
            ticks.addWidget(follow(QCheckBox(), actions[f"overlay.{kind.name}"]), *divmod(index, _TICKS_A_ROW))
        self.body.addLayout(ticks)
        self._latest = Text()
        self.body.addLayout(row(self._latest, self._overlay_options, stretch=self._overlay_options, spacing=10))

        track(self, model, self._refresh, "scene", "comparison", "options")

    def _tensor_buttons(self, actions: Actions) -> QWidget:
        """The row takes no room unless there are tensors."""
        holder = QWidget()
        lines = named(QPushButton("Directions"), "directions.menu")
        lines.setToolTip("Draw the principal direction of each tensor as a line")
        lines.setMenu(menu := QMenu(lines))
        menu.addActions([actions[f"overlay.{kind.name}"] for kind in TENSOR_OVERLAYS])
        maps = (push_button(actions[f"show.{kind.name}"], "choice") for kind in TENSOR_MAPS)
        holder.setLayout(row(*maps, lines, spacing=3))
        return holder

    def _refresh(self) -> None:
        scene, view = self._model.scene, self._model.view
        self._tensor_row.setVisible(view.comparisons[TENSOR_MAPS[0].name].available(self._model.channel_scene))
        self._played.setEnabled(self._model.has_warp and not view.before)
        self._comparison_options.show_for(view.shown_comparison(scene))
        visible = [each for each in view.overlays.values() if each.visible and type(each) in MAIN_OVERLAYS]
        self._switched_on = [each for each in dict.fromkeys((*self._switched_on, *visible)) if each.visible]
        shown = view.shown_overlays(scene)
        latest = next((each for each in reversed(self._switched_on) if each.options and each in shown), None)
        self._latest.setText(latest.title_in(view.shown_scene(scene)) if latest else "")
        self._overlay_options.show_for(latest)


class ExportPanel(Panel):
    """What will be written, and where it went."""

    title = "Export"

    def __init__(self, model: RegisterModel, actions: Actions) -> None:
        super().__init__()
        self._model = model
        for name in ("export.report", "export.result"):
            self.header.addWidget(push_button(actions[name]))
        self.header.addWidget(icon_button(actions["export.extras"]))
        self._contents, self.folder = Text("", "muted", wrap=True), ElidedText()
        self._vanished = Text("", "warning", wrap=True)
        for widget in (self._contents, self.folder, self._vanished):
            self.body.addWidget(widget)
        track(self, model, self._refresh, "scene", "export")

    def _refresh(self) -> None:
        export, labels = self._model.workspace.export, self._model.scene.moving_labels
        contents = "Warped scan, transforms, labels, volumes.csv." if labels else "Warped scan and transforms."
        self._contents.say(contents if self._model.scene.result else "")
        self.folder.say(f"Written to {export.folder}" if export else "")
        self.folder.setToolTip(plain_tip("\n".join((str(export.folder), *export.record.files)) if export else ""))
        vanished = (export.record.quality.vanished_labels or ()) if export else ()
        named = ", ".join(map(str, vanished[:_MOST_NAMED])) + ("…" if len(vanished) > _MOST_NAMED else "")
        self._vanished.say(f"Labels with no voxel on the fixed scan: {named}" if vanished else "")
