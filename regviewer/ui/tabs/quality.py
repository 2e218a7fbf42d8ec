"""Whether the result can be trusted, and your decision on it."""

from PySide6.QtWidgets import QListWidgetItem, QVBoxLayout, QWidget

from engine.quality.verdict import Place
from regviewer.model.wording import position_text
from regviewer.ui.commands.judge import go_to
from regviewer.ui.context import Context
from regviewer.ui.convergence import ConvergencePlot
from regviewer.ui.entry_list import EntryList
from regviewer.ui.review_box import ReviewBox
from regviewer.ui.tabs.tab import Tab
from regviewer.ui.verdict_card import VerdictCard
from regviewer.ui.widgets import Text, plain_tip

_PLACES_IN_SIGHT = 4


class Places(QWidget):
    def __init__(self, context: Context, title: str = "Worst-matched places: click to look") -> None:
        super().__init__()
        self._context = context
        self._places: tuple[Place, ...] = ()
        self.list = EntryList("Click a place to take the crosshair there")
        self.list.itemClicked.connect(self._visit)
        self.list.itemActivated.connect(self._visit)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(Text(title, "strong"))
        layout.addWidget(self.list)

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
        go_to(self._context, self._places[self.list.row(item)].point)


class QualityTab(Tab):
    name, title = "quality", "Quality"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.card, self.places = VerdictCard(), Places(context)
        self.review, self.plot = ReviewBox(context), ConvergencePlot(context)
        self.path = Text()
        self.path.setToolTip("How far SyN's path from one scan to the other moves the points: a root mean square")
        self.body.setSpacing(10)
        for widget in (self.card, self.path, self.places, self.review, self.plot):
            self.body.addWidget(widget)
        self.body.addStretch()
        context.track(self, self._refresh, "scene")
        context.jobs.changed.connect(self._refresh)

    def _refresh(self) -> None:
        context, running = self.context, self.context.busy("register")
        result = None if running else context.scene.result
        if running:
            self.card.show_wait("Registering…", "The slices show the alignment so far. The verdict follows.")
        elif result is None:
            self.card.show_wait(
                "No verdict yet", "After each run, this says whether the result can be trusted, and where to look."
            )
        elif context.busy("assess"):
            self.card.show_wait("Judging…", "The verdict is being brought up to date with the labels.")
        else:
            self.card.show_verdict(result.assessment, result.title)
        path_mm = result.registration.path_mm if result else None
        self.path.say("" if path_mm is None else f"Geodesic length: {path_mm:.2f} mm")
        self.places.offer(result.assessment.places if result else ())
        self.review.setVisible(result is not None)
        self.plot.setVisible(running or bool(result and result.registration.history))
