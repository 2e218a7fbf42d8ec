"""The Channels tab: more scans, tensors, labels or points of the same two subjects, to drive one warp together."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QComboBox,
    QFrame,
    QGridLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from engine.declarations import METRICS
from engine.image import TensorVolume, Volume
from engine.registration.channels import Data, Weighting
from engine.wording import listed
from regviewer.model.channels import SIDES, ChannelRow, Kind, Member, Side, data_of, file_name
from regviewer.model.layers import ScanLayer
from regviewer.model.reading import read_member, read_weight_map
from regviewer.model.request import main_refusal, row_refusal
from regviewer.model.tasks.register import RegisterModel
from regviewer.model.undo import UndoStep
from regviewer.model.wording import metric_name
from regviewer.ui.services.commands import Actions, Command
from regviewer.ui.services.dialogs import IMAGES, POINTS, Dialogs
from regviewer.ui.tasks.register.editors import HelpBox
from regviewer.ui.tasks.register.loading import SceneLoader
from regviewer.ui.widgets import DropTarget, ElidedText, Text, WheelGuard, column, named, plain_tip, row, tool_button
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.panels import Tab
from regviewer.ui.widgets.theme import icon

_LAYOUT_MS = 30

_TITLE_WIDTH, _BUTTON_PIXELS, _NUMBER_WIDTH = 48, 22, 32
_STEPS_A_UNIT, _HEAVIEST = 20, 2
_WEIGHTINGS = (
    ("uniform", "Everywhere alike", "The channel counts the same everywhere"),
    ("signal", "By signal above noise", "The channel counts where both scans have signal"),
    ("fa", "By FA", "The channel counts in white matter, where the tensors' FA is high"),
    ("choose", "By a weight map…", "An image on the fixed scan, which is 0 where the channel is not to count"),
)

_KINDS: tuple[tuple[Kind, str], ...] = (
    ("scans", "Another scan of each subject, such as T2, FLAIR, CT or PET, or tensors or DWI"),
    ("labels", "A label map of each subject, to steer the warp by overlap or by surfaces"),
    ("points", "A point file of each subject"),
)


def channel_commands(model: RegisterModel) -> list[Command]:
    """Adding a channel of each kind."""
    command = partial(Command, menu="Registration", enabled=lambda: model.scene.has_pair)
    return [
        command(f"channel.{kind}", f"Add a channel of {kind}", partial(model.add_channel, kind), tip=tip)
        for kind, tip in _KINDS
    ]


class ChannelsTab(Tab):
    """A card for the main pair, and one for each further channel, by its number."""

    def __init__(self, model: RegisterModel, actions: Actions, dialogs: Dialogs, loader: SceneLoader) -> None:
        super().__init__()
        self._model, self._new_card = model, partial(ChannelCard, model, dialogs, loader)
        self.cards: dict[int, ChannelCard] = {}
        self._adders = [self._adder(actions[f"channel.{kind}"], kind) for kind, _ in _KINDS]
        self._advice, self._column = Text("", "muted", wrap=True), QVBoxLayout()
        self.body.addLayout(row(Text("Add", "strong"), *self._adders, spacing=4))
        self.body.addLayout(self._column)
        self.body.addWidget(self._advice)
        self.body.addStretch(1)
        track(self, model, self._refresh, "scene", "settings", "channel")
        track(self, model, self._enable, "jobs")

    def _adder(self, action: QAction, kind: str) -> QPushButton:
        button = QPushButton(kind.capitalize())
        button.setToolTip(action.toolTip())
        button.clicked.connect(action.trigger)
        button.clicked.connect(lambda: QTimer.singleShot(_LAYOUT_MS, self, self._scroll_to_end))
        return named(button, action.objectName())

    def _scroll_to_end(self) -> None:
        if (viewport := self.parentWidget()) and isinstance(area := viewport.parentWidget(), QScrollArea):
            area.verticalScrollBar().setValue(area.verticalScrollBar().maximum())

    def _enable(self) -> None:
        self.setEnabled(not self._model.busy("register"))

    def _refresh(self) -> None:
        scene = self._model.scene
        if scene.preview is not None and self.cards:  # Each preview is a new scene, but changes nothing here.
            return
        numbers = [1, *(each.number for each in scene.channels)]
        for number in set(self.cards) - set(numbers):
            gone = self.cards.pop(number)
            self._column.removeWidget(gone)
            gone.hide()
            gone.deleteLater()
        for index, number in enumerate(numbers):
            if number not in self.cards:
                self.cards[number] = self._new_card(number)
                self._column.insertWidget(index, self.cards[number])
            self.cards[number].refresh()
        for button in self._adders:
            button.setEnabled(scene.has_pair)
        advice = "Add more scans, tensors, labels or points of the same two subjects. One warp serves them all."
        self._advice.say("" if scene.channels else advice if scene.has_pair else "Open the two main scans first.")
        self._enable()


class _File(QWidget):
    """A file's name and the button that replaces it. It takes a dropped file."""

    def __init__(
        self, side: Side, choose: Callable[[Side], object], take: Callable[[Side, list[Path]], object]
    ) -> None:
        super().__init__()
        self.name = ElidedText()
        self.name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.open = tool_button(icon("folder-open-outline"), f"Open the {side} subject's file")
        self.open.setFixedSize(_BUTTON_PIXELS, _BUTTON_PIXELS)
        self.open.clicked.connect(lambda: choose(side))
        self.setLayout(row(self.name, self.open, stretch=self.name, spacing=0))
        DropTarget(self, partial(take, side))

    def show_file(self, data: Data | None) -> None:
        self.name.set_kind("faint" if data is None else "")
        self.name.setText("open or drop a file" if data is None else file_name(data))
        layout = f"\nTensors in the {data.layout} layout" if isinstance(data, TensorVolume) else ""
        self.name.setToolTip(plain_tip(f"{data.source.path}{layout}" if data and data.source else ""))


class ChannelCard(QFrame):
    """Number 1 is the main pair, whose metric and weight are those of the main stage's first term."""

    def __init__(self, model: RegisterModel, dialogs: Dialogs, loader: SceneLoader, number: int) -> None:
        super().__init__()
        self.setObjectName("slot")
        self._model, self._dialogs, self._loader, self.number = model, dialogs, loader, number
        self._sliding: UndoStep | None = None
        self._title, self._amount = ElidedText("", "strong"), Text()
        self.shown = QPushButton("Show")
        self.shown.setCheckable(True)
        self.shown.setProperty("kind", "small")
        self.shown.setToolTip("Put this pair in the views; the moving scan goes through the result")
        self.remove = tool_button(icon("close"), "Remove this channel")
        self.remove.setFixedSize(_BUTTON_PIXELS, _BUTTON_PIXELS)
        self.files = {side: _File(side, self._choose_file, self._open_files) for side in SIDES}
        self.metrics, self.weight, self.weighting = HelpBox(), QSlider(Qt.Orientation.Horizontal), QComboBox()
        self.weight.setToolTip("This channel's share of the force. Only the ratios of the weights matter")
        self.weighting.setToolTip("Where in the anatomy this channel counts")
        self.weighting.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for index, (name, title, tip) in enumerate(_WEIGHTINGS):
            self.weighting.addItem(title, name)
            self.weighting.setItemData(index, tip, Qt.ItemDataRole.ToolTipRole)
        self._help, self.problem = Text("", "muted", wrap=True), Text("", "warning", wrap=True)
        self._lay_out()

        self.shown.clicked.connect(self._show)
        self.remove.clicked.connect(lambda: model.remove_channel(number))
        self.metrics.activated.connect(lambda: model.set_metric(number, self.metrics.currentData()))
        self.weight.valueChanged.connect(self._slide)
        self.weight.sliderPressed.connect(lambda: setattr(self, "_sliding", None))
        self.weighting.activated.connect(self._choose_weighting)
        self._wheel = WheelGuard(self)
        for control in (self.weight, self.weighting):
            self._wheel.guard(control)

    def _lay_out(self) -> None:
        slider = QWidget()
        slider.setLayout(row(self.weight, self._amount, stretch=self.weight))
        self._amount.setFixedWidth(_NUMBER_WIDTH)
        lines = {"Fixed": self.files["fixed"], "Moving": self.files["moving"], "Metric": self.metrics}
        self._titles = {title: Text(title, "muted") for title in (*lines, "Weight", "Where")}
        grid = QGridLayout()
        grid.setSpacing(2)
        grid.setColumnMinimumWidth(0, _TITLE_WIDTH)
        grid.setColumnStretch(1, 1)
        for index, (title, widget) in enumerate((lines | {"Weight": slider, "Where": self.weighting}).items()):
            grid.addWidget(self._titles[title], index, 0)
            grid.addWidget(widget, index, 1)
        header = row(self._title, self.shown, self.remove, stretch=self._title, spacing=2)
        self.setLayout(column(header, grid, self._help, self.problem, spacing=2, margins=(7, 4, 4, 5)))

    def refresh(self) -> None:
        scene, settings, is_main = self._model.scene, self._model.workspace.settings, self.number == 1
        own = settings.main_stage.terms
        line = scene.row(self.number) or ChannelRow(1, "scans", own[0], scene.fixed, scene.moving, scene.weighting)
        others = [metric_name(term) for term in own[1:] if is_main and term.weight]
        kind = "tensors" if line.has_tensors else line.kind
        place = scene.channel_name(line.number).removeprefix("an ").capitalize()
        self._title.setText("Main pair" if is_main else f"{place}: {kind}")
        self.remove.setVisible(not is_main)
        self.shown.setVisible(line.can_be_shown)
        is_standing_in = scene.showing(self._model.view.channel) is not scene
        self.shown.setChecked(self.number == (self._model.view.channel if is_standing_in else 1))
        for side, file in self.files.items():
            member = line.member(side)
            file.show_file(None if member is None else data_of(member))
        self.metrics.offer_metrics(METRICS if is_main else line.metrics)
        self.metrics.choose(line.term.metric)
        self.metrics.setToolTip(self.metrics.help)
        self._help.setText(self.metrics.help + f" Expert settings add {listed(others)}." * bool(others))
        with QSignalBlocker(self.weight):
            heaviest = max(_HEAVIEST * _STEPS_A_UNIT, round(line.term.weight * _STEPS_A_UNIT))
            held = self.weight.maximum() if self.weight.isSliderDown() else 0
            # A stage cannot be left without a force of its own.
            self.weight.setRange(int(is_main and not others), max(heaviest, held))
            self.weight.setValue(round(line.term.weight * _STEPS_A_UNIT))
        self._amount.setText(f"{line.term.weight:.3g}" if line.term.weight else "off")
        self._show_weighting(line.weighting, varies=line.kind == "scans")
        notices = [] if is_main else [text for each in (line.fixed, line.moving) for text in _notices(each)]
        refusal = main_refusal(scene, settings) if is_main else row_refusal(scene, line)
        self.problem.say(" ".join(filter(None, (refusal, *dict.fromkeys(notices)))))

    def _show_weighting(self, weighting: Weighting, *, varies: bool) -> None:
        self.weighting.setVisible(varies)
        self._titles["Where"].setVisible(varies)
        self.weighting.removeItem(len(_WEIGHTINGS))
        if isinstance(weighting, Volume):
            self.weighting.addItem(f"By {file_name(weighting)}", "map")
        self.weighting.setCurrentIndex(self.weighting.findData("map" if isinstance(weighting, Volume) else weighting))

    def _show(self) -> None:
        self._model.view.channel = self.number
        self.refresh()

    def _slide(self, steps: int) -> None:
        self._sliding = self._model.set_weight(self.number, steps / _STEPS_A_UNIT, self._sliding)

    def _choose_weighting(self) -> None:
        name = self.weighting.currentData()
        if name == "choose":
            self._dialogs.choose_file("Open a weight map that lies on the fixed scan", IMAGES, self._open_weight_map)
        elif name != "map":
            self._model.set_weighting(self.number, name)
        self.refresh()

    def _open_weight_map(self, path: Path) -> None:
        model, number = self._model, self.number  # The card may have gone by the time that the file is read.

        def done(weights: Volume) -> None:
            if model.scene.fixed is fixed:
                model.set_weighting(number, weights)

        if fixed := model.scene.fixed:
            self._loader.open("the weight map", path, partial(read_weight_map, fixed=fixed.image), done)

    def _choose_file(self, side: Side) -> None:
        scene = self._model.scene
        if self.number == 1:
            self._loader.choose_layer(side, f"Open {side} scan")
        elif channel := scene.row(self.number):
            title = f"Open the {side} file of {scene.channel_name(self.number)}"
            kinds = POINTS if channel.kind == "points" else IMAGES
            self._dialogs.choose_file(title, kinds, lambda path: self._open_files(side, [path]))

    def _open_files(self, side: Side, paths: list[Path]) -> None:
        model, number = self._model, self.number
        asked, main = model.scene.row(number), model.scene.scan(side)
        title = f"the {side} file of {model.scene.channel_name(number)}"

        def done(member: Member) -> None:
            channel = model.scene.row(number)
            if channel and asked and channel.kind == asked.kind and model.scene.scan(side) is main:
                model.workspace.edit_channel(f"opening {title}", channel.with_member(side, member))

        if number == 1:
            self._loader.open_as(side, paths)
        elif len(paths) > 1:
            self._dialogs.error("Could not open the dropped files", "Drop each file on its own line.")
        elif main is None:
            self._dialogs.error(f"Could not open {title}", f"Open the {side} scan first.")
        elif asked:
            read = partial(read_member, asked.kind, main=main.image)
            self._loader.open(title, paths[0], read, done, is_scan=asked.kind == "scans")


def _notices(member: Member | None) -> tuple[str, ...]:
    if isinstance(member, ScanLayer):
        return member.notices
    return member.source.notices if member is not None and member.source else ()
