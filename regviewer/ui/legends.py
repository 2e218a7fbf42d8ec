"""The strip under the views: the legends of whatever is on show and, where there is room, what to do next."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from regviewer.model.picture import Legend
from regviewer.ui.context import Context
from regviewer.ui.tools import TOOLS
from regviewer.ui.widgets import Text, row

_BAR_HEIGHT, _KEY_WIDTH = 7, 220
# Room for two legends, so that the slices do not jump when an overlay comes or goes.
_ROWS, _LEAST_HEIGHT = 2, 84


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
        column = QVBoxLayout(key)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(1)
        column.addWidget(Text(legend.title, "muted" if hint else "strong", wrap=True))
        if legend.stops:
            column.addWidget(_ColourBar(legend))
        column.addStretch()
        text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setLayout(row(key, text, stretch=text, spacing=14))


class Legends(QWidget):
    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("legends")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self._context = context
        self._shown: dict[Legend, _Entry] = {}
        self._count = 0
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(10, 4, 10, 2)
        self._layout.setSpacing(4)
        self._layout.addStretch()
        context.track(self, self._refresh, "scene", "style", "comparison", "options", "tool", "study")
        context.jobs.changed.connect(self._refresh)

    @property
    def height_without_hints(self) -> int:
        entries = list(self._shown.values())[: self._count]
        return min(entries[-1].geometry().bottom() + 4, self.height()) if entries else 0

    def _refresh(self) -> None:
        view = self._context.view
        scene = view.shown_scene(self._context.scene)
        displays = filter(None, (view.shown_comparison(scene), *view.shown_overlays(scene)))
        legends = [legend for display in displays if (legend := display.legend(scene))]
        self._count = len(set(legends))
        tool = TOOLS[view.tool]
        hints = [*self._context.next_step(), Legend(f"Tool: {tool.title}", f"{tool.tip}.")]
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
