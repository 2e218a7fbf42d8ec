"""One row of the Channels tab."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QComboBox, QFrame, QGridLayout, QPushButton, QSizePolicy, QSlider, QVBoxLayout, QWidget

from engine.image import TensorVolume, Volume
from engine.registration.channels import Data, Weighting
from engine.registration.settings import Term
from engine.wording import listed
from regviewer.api.methods import metrics
from regviewer.model.channels import SIDES, ChannelRow, Member, Side, data_of, file_name
from regviewer.model.layers import ScanLayer
from regviewer.model.steering import main_refusal, row_refusal
from regviewer.model.undo import Step
from regviewer.model.wording import metric_name
from regviewer.ui.commands import channels
from regviewer.ui.context import Context
from regviewer.ui.drops import DropTarget
from regviewer.ui.help_box import HelpBox
from regviewer.ui.theme import icon
from regviewer.ui.widgets import ElidedText, Text, WheelGuard, plain_tip, row, tool_button

_TITLE_WIDTH, _BUTTON_PIXELS, _NUMBER_WIDTH = 48, 22, 32
_STEPS_A_UNIT, _HEAVIEST = 20, 2
_WEIGHTINGS = (
    ("uniform", "Everywhere alike", "The channel counts the same everywhere"),
    ("signal", "By signal above noise", "The channel counts where both scans have signal"),
    ("fa", "By FA", "The channel counts in white matter, where the tensors' FA is high"),
    ("choose", "By a weight map…", "An image on the fixed scan, which is 0 where the channel is not to count"),
)


class _File(QWidget):
    """A file's name and the button that replaces it. It takes a dropped file."""

    def __init__(self, context: Context, number: int, side: Side) -> None:
        super().__init__()
        self._context, self._number, self._side = context, number, side
        self.name = ElidedText()
        self.name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.open = tool_button(icon("folder-open-outline"), f"Open the {side} subject's file")
        self.open.setFixedSize(_BUTTON_PIXELS, _BUTTON_PIXELS)
        self.open.clicked.connect(self._choose)
        self.setLayout(row(self.name, self.open, stretch=self.name, spacing=0))
        DropTarget(self, self._take)

    def show_file(self, data: Data | None) -> None:
        self.name.set_kind("faint" if data is None else "")
        self.name.setText("open or drop a file" if data is None else file_name(data))
        layout = f"\nTensors in the {data.layout} layout" if isinstance(data, TensorVolume) else ""
        self.name.setToolTip(plain_tip(f"{data.source.path}{layout}" if data and data.source else ""))

    def _choose(self) -> None:
        if self._number == 1:
            self._context.actions[f"load.{self._side}"].trigger()
        else:
            channels.choose_member(self._context, self._number, self._side)

    def _take(self, paths: list[Path]) -> None:
        if self._number == 1:
            self._context.loader.open_as(self._side, paths)
        elif len(paths) == 1:
            channels.open_member(self._context, self._number, self._side, paths[0])
        else:
            self._context.dialogs.error("Could not open the dropped files", "Drop each file on its own line.")


class ChannelCard(QFrame):
    """Number 1 is the main pair, whose metric and weight are those of the last stage's first term."""

    def __init__(self, context: Context, number: int) -> None:
        super().__init__()
        self.setObjectName("slot")
        self._context, self.number = context, number
        self._sliding: Step | None = None
        self._title, self._amount = ElidedText("", "strong"), Text()
        self.shown = QPushButton("Show")
        self.shown.setCheckable(True)
        self.shown.setProperty("kind", "small")
        self.shown.setToolTip("Put this pair in the views; the moving scan goes through the result")
        self.remove = tool_button(icon("close"), "Remove this channel")
        self.remove.setFixedSize(_BUTTON_PIXELS, _BUTTON_PIXELS)
        self.files = {side: _File(context, number, side) for side in SIDES}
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
        self.remove.clicked.connect(lambda: channels.remove(context, number))
        self.metrics.activated.connect(lambda: self._change("metric", self.metrics.currentData()))
        self.weight.valueChanged.connect(lambda steps: self._change("weight", steps / _STEPS_A_UNIT))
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
        layout = QVBoxLayout(self)
        layout.setContentsMargins(7, 4, 4, 5)
        layout.setSpacing(2)
        layout.addLayout(row(self._title, self.shown, self.remove, stretch=self._title, spacing=2))
        layout.addLayout(grid)
        layout.addWidget(self._help)
        layout.addWidget(self.problem)

    def refresh(self) -> None:
        scene, settings, is_main = self._context.scene, self._context.workspace.settings, self.number == 1
        own = settings.stages[-1].terms
        line = scene.row(self.number) or ChannelRow(1, "scans", own[0], scene.fixed, scene.moving, scene.weighting)
        others = [metric_name(term) for term in own[1:] if is_main and term.weight]
        kind = "tensors" if line.has_tensors else line.kind
        place = scene.channel_name(line.number).removeprefix("an ").capitalize()
        self._title.setText("Main pair" if is_main else f"{place}: {kind}")
        self.remove.setVisible(not is_main)
        self.shown.setVisible(line.can_be_shown)
        is_standing_in = scene.showing(self._context.view.channel) is not scene
        self.shown.setChecked(self.number == (self._context.view.channel if is_standing_in else 1))
        for side, file in self.files.items():
            member = line.member(side)
            file.show_file(None if member is None else data_of(member))
        self.metrics.offer_metrics(metrics() if is_main else line.metrics)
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
        self._context.view.channel = self.number
        self.refresh()

    def _change(self, field: str, value: Any) -> None:
        workspace = self._context.workspace

        def changed(term: Term) -> Term:
            return term.model_copy(update={field: value})

        if self.number == 1:
            *earlier, last = workspace.settings.stages
            last = last.model_copy(update={"terms": (changed(last.terms[0]), *last.terms[1:])})
            workspace.settings = workspace.settings.model_copy(update={"stages": (*earlier, last)})
        elif (line := workspace.scene.row(self.number)) and changed(line.term) != line.term:
            title, slides = f"changing the {field} of {workspace.scene.channel_name(self.number)}", field == "weight"
            line = replace(line, term=changed(line.term))
            step = workspace.edit_channel(title, line, continuing=self._sliding if slides else None)
            self._sliding = step if slides else None

    def _choose_weighting(self) -> None:
        name = self.weighting.currentData()
        if name == "choose":
            channels.choose_weight_map(self._context, self.number)
        elif name != "map":
            channels.set_weighting(self._context, self.number, name)
        self.refresh()


def _notices(member: Member | None) -> tuple[str, ...]:
    if isinstance(member, ScanLayer):
        return member.notices
    return member.source.notices if member is not None and member.source else ()
