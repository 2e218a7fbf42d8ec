"""More scans, tensors, labels or points of the same two subjects, to drive one warp together."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QPushButton, QScrollArea, QVBoxLayout

from regviewer.ui.channel_card import ChannelCard
from regviewer.ui.context import Context
from regviewer.ui.tabs.tab import Tab
from regviewer.ui.widgets import Text, named, row

_LAYOUT_MS = 30


class ChannelsTab(Tab):
    name, title = "channels", "Channels"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.cards: dict[int, ChannelCard] = {}
        self._adders = [self._adder(kind) for kind in ("scans", "labels", "points")]
        self._advice, self._column = Text("", "muted", wrap=True), QVBoxLayout()
        self.body.addLayout(row(Text("Add", "strong"), *self._adders, spacing=4))
        self.body.addLayout(self._column)
        self.body.addWidget(self._advice)
        self.body.addStretch(1)
        context.track(self, self._refresh, "scene", "settings", "channel")
        context.jobs.changed.connect(self._enable)

    def _adder(self, kind: str) -> QPushButton:
        action, button = self.context.actions[f"channel.{kind}"], QPushButton(kind.capitalize())
        button.setToolTip(action.toolTip())
        button.clicked.connect(action.trigger)
        button.clicked.connect(lambda: QTimer.singleShot(_LAYOUT_MS, self, self._scroll_to_end))
        return named(button, action.objectName())

    def _scroll_to_end(self) -> None:
        if (viewport := self.parentWidget()) and isinstance(area := viewport.parentWidget(), QScrollArea):
            area.verticalScrollBar().setValue(area.verticalScrollBar().maximum())

    def _enable(self) -> None:
        self.setEnabled(not self.context.busy("register"))

    def _refresh(self) -> None:
        scene = self.context.scene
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
                self.cards[number] = ChannelCard(self.context, number)
                self._column.insertWidget(index, self.cards[number])
            self.cards[number].refresh()
        for button in self._adders:
            button.setEnabled(scene.has_pair)
        advice = "Add more scans, tensors, labels or points of the same two subjects. One warp serves them all."
        self._advice.say("" if scene.channels else advice if scene.has_pair else "Open the two main scans first.")
        self._enable()
