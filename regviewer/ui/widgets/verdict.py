"""A verdict, its reasons and the places to look at. A mark and a word say what the colour says."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QListWidgetItem, QPushButton, QWidget

from engine.quality.verdict import Assessment, Place
from regviewer.model.planes import Point
from regviewer.model.wording import VERDICT_MARKS, VERDICT_MEANINGS, position_text
from regviewer.ui.widgets import Text, column, named, plain_tip
from regviewer.ui.widgets.tables import EntryList

_PLACES_IN_SIGHT = 4

# Reasons for doubt are always listed. Checks that passed make the list up to this length, until all are asked for.
_FIRST_REASONS = 3


class VerdictCard(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._assessment: Assessment | None = None
        self.verdict, self._meaning, self._run = Text(), Text(wrap=True), Text("", "muted")
        self.verdict.setStyleSheet("font-size: 20px; font-weight: bold")
        banner = named(QFrame(), "slot")
        grid = QGridLayout(banner)
        grid.setContentsMargins(10, 6, 10, 8)
        grid.setSpacing(2)
        grid.addWidget(self.verdict, 0, 0)
        grid.addWidget(self._run, 0, 1, Qt.AlignmentFlag.AlignRight)
        grid.addWidget(self._meaning, 1, 0, 1, 2)
        self._rows: list[tuple[Text, Text]] = []
        self._list = QGridLayout()
        self._list.setColumnStretch(1, 1)
        self._list.setSpacing(5)
        self._all = False
        self._more = named(QPushButton(), "quality.more")
        self._more.setToolTip("Show or hide the other checks, which all passed")
        self._more.clicked.connect(self._toggle)
        self.setLayout(column(banner, self._list, self._more))

    def show_verdict(self, assessment: Assessment, run: str) -> None:
        self._assessment = assessment
        verdict = assessment.verdict
        self._announce(f"{VERDICT_MARKS[verdict]} {verdict.capitalize()}", verdict, VERDICT_MEANINGS[verdict], run)

    def show_wait(self, title: str, text: str) -> None:
        self._assessment = None
        self._announce(title, "muted", text, "")

    def _announce(self, title: str, kind: str, meaning: str, run: str) -> None:
        self.verdict.setText(title)
        self.verdict.set_kind(kind)
        self._meaning.setText(meaning)
        self._run.setText(run)
        self._list_reasons()

    def _toggle(self) -> None:
        self._all = not self._all
        self._list_reasons()

    def _list_reasons(self) -> None:
        reasons = self._assessment.reasons if self._assessment else ()
        first = max(_FIRST_REASONS, sum(reason.verdict != "good" for reason in reasons))
        rest = len(reasons) - first
        shown = reasons if self._all or rest < 2 else reasons[:first]
        while len(self._rows) < len(shown):
            mark, words = Text(), Text(wrap=True)
            mark.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
            mark.setStyleSheet("font-weight: bold")
            mark.setFixedWidth(14)
            words.setMinimumWidth(1)
            for place, label in enumerate((mark, words)):
                self._list.addWidget(label, len(self._rows), place)
            self._rows.append((mark, words))
        for (mark, words), reason in zip(self._rows, shown, strict=False):
            mark.say(VERDICT_MARKS[reason.verdict])
            mark.set_kind(reason.verdict)
            mark.setToolTip(reason.verdict.capitalize())
            words.say(reason.text)
            words.set_kind("muted" if reason.verdict == "good" and reasons[0].verdict != "good" else "")
        for labels in self._rows[len(shown) :]:
            for label in labels:
                label.say("")
        self._more.setVisible(rest >= 2)
        self._more.setText("Show fewer" if self._all else f"Show {rest} more checks that passed")


class Places(QWidget):
    def __init__(self, go: Callable[[Point], object], title: str = "Worst-matched places: click to look") -> None:
        super().__init__()
        self._go = go
        self._places: tuple[Place, ...] = ()
        self.list = EntryList("Click a place to take the crosshair there")
        self.list.itemClicked.connect(self._visit)
        self.list.itemActivated.connect(self._visit)
        self.setLayout(column(Text(title, "strong"), self.list, spacing=4))

    def offer(self, places: tuple[Place, ...]) -> None:
        self.setVisible(bool(places))
        if places != self._places:
            self._places = places
            self.list.clear()
            for place in places:
                item = QListWidgetItem(f"{place.text}\nat {position_text(place.point)}", self.list)
                item.setToolTip(plain_tip(f"{place.text}\nClick to take the crosshair there"))
            self.list.fit(_PLACES_IN_SIGHT)

    def _visit(self, item: QListWidgetItem) -> None:
        self._go(self._places[self.list.row(item)].point)
