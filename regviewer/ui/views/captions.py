"""The words around the views: the caption above them, and the legends and hints beneath."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from regviewer.model.drawing import Legend, unoriented_scans
from regviewer.model.planes import CONVENTION_NOTES
from regviewer.model.tasks import TaskModel
from regviewer.ui.views.tools import Tools
from regviewer.ui.widgets import ElidedText, Text, column, plain_tip, row
from regviewer.ui.widgets.binding import track

_MARGIN, _GAP = 10, 16

_BAR_HEIGHT, _KEY_WIDTH = 7, 220
# Room for two legends, so that the slices do not jump when an overlay comes or goes.
_ROWS, _LEAST_HEIGHT = 2, 84


class Caption(QWidget):
    def __init__(self, model: TaskModel, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("caption")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._model = model
        self.title, self.convention = ElidedText("", "strong"), Text("", "muted")
        self._doubt = Text("", "warning", wrap=True)
        line = row(self.title, self.convention, stretch=self.title, spacing=_GAP)
        self.setLayout(column(line, self._doubt, spacing=2, margins=(_MARGIN, 5, _MARGIN, 5)))
        track(self, model, self._refresh, "scene", "comparison", "options", "convention")

    def resizeEvent(self, _: QResizeEvent) -> None:
        self._refresh()

    def _refresh(self) -> None:
        view = self._model.view
        scene = view.shown_scene(self._model.scene)
        comparison = view.shown_comparison(scene)
        self.title.setText(comparison.caption(scene) if comparison else "No scan is open")
        self.title.setToolTip(plain_tip(self.title.text()))
        note = CONVENTION_NOTES[view.convention]
        needed = self.title.sizeHint().width() + self.convention.fontMetrics().horizontalAdvance(note)
        self.convention.setText(note if needed <= self.width() - 2 * _MARGIN - _GAP else view.convention.capitalize())
        self.convention.setToolTip(note)
        names = " or ".join(scan.name for scan in unoriented_scans(scene, comparison)) if comparison else ""
        doubt = names and f"The letters are a guess: there is no orientation in the header of {names}."
        loose = " and ".join(scan.name for scan in scene.placed_by_header(view.channel))
        placed = loose and f"Placed by the header alone, until a run aligns it within its subject: {loose}."
        self._doubt.say(f"{doubt} {placed}".strip())


class _ColourBar(QWidget):
    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self._legend = legend
        self.setFixedHeight(_BAR_HEIGHT + self.fontMetrics().height())

    def paintEvent(self, _: QPaintEvent) -> None:
        stops, ticks, width = self._legend.stops, self._legend.ticks, self.width()
        gradient = QLinearGradient(0, 0, width, 0)
        for index, stop in enumerate(stops):
            gradient.setColorAt(index / max(len(stops) - 1, 1), QColor.fromRgbF(*stop))
        with QPainter(self) as painter:
            painter.fillRect(0, 0, width, _BAR_HEIGHT, gradient)
            for index, tick in enumerate(ticks):
                length = self.fontMetrics().horizontalAdvance(tick) + 1
                left = min(max(width * index / max(len(ticks) - 1, 1) - length / 2, 0), width - length)
                painter.drawText(QRectF(left, 0, length, self.height()), Qt.AlignmentFlag.AlignBottom, tick)


class _Entry(QWidget):
    """The title over the colour bar, and the words beside them."""

    def __init__(self, legend: Legend, *, hint: bool) -> None:
        super().__init__()
        key, text = QWidget(), Text(legend.text, "muted", wrap=True)
        key.setFixedWidth(_KEY_WIDTH)
        key.setLayout(lines := column(Text(legend.title, "muted" if hint else "strong", wrap=True), spacing=1))
        if legend.stops:
            lines.addWidget(_ColourBar(legend))
        lines.addStretch()
        text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setLayout(row(key, text, stretch=text, spacing=14))


class Legends(QWidget):
    def __init__(self, model: TaskModel, tools: Tools, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("legends")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self._model, self._tools = model, tools
        self._shown: dict[Legend, _Entry] = {}
        self._count = 0
        self._layout = column(spacing=4, margins=(10, 4, 10, 2))
        self.setLayout(self._layout)
        self._layout.addStretch()
        track(self, model, self._refresh, "scene", "style", "comparison", "options", "tool", "study", "jobs")

    @property
    def height_without_hints(self) -> int:
        entries = list(self._shown.values())[: self._count]
        return min(entries[-1].geometry().bottom() + 4, self.height()) if entries else 0

    def _refresh(self) -> None:
        view = self._model.view
        scene = view.shown_scene(self._model.scene)
        displays = filter(None, (view.shown_comparison(scene), *view.shown_overlays(scene)))
        legends = [legend for display in displays if (legend := display.legend(scene))]
        self._count = len(set(legends))
        tool = self._tools[view.tool]
        hints = [*self._model.next_step(), Legend(f"Tool: {tool.title}", f"{tool.tip}.")]
        legends += hints[: max(_ROWS - len(legends), 0)]
        if legends == list(self._shown):
            return
        earlier, self._shown = self._shown, {}
        for index, legend in enumerate(dict.fromkeys(legends)):
            self._shown[legend] = entry = earlier.pop(legend, None) or _Entry(legend, hint=index >= self._count)
            self._layout.insertWidget(index, entry)
        for entry in earlier.values():
            entry.hide()
            entry.deleteLater()
