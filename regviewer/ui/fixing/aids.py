"""What the fixing tools do between drags: show what they work on, and give the mouse the brush's size."""

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QCursor, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QApplication

from regviewer.ui.binding import track
from regviewer.ui.context import Context
from regviewer.ui.slice_view import SliceView
from regviewer.ui.tools import TOOLS
from regviewer.ui.tools.fixing import FIXING_TOOLS, FixingTool, Paint

# Larger cursors are not shown on every desktop, and smaller rings cannot be seen.
_RING_PIXELS = range(2, 126)


def install_aids(context: Context) -> None:
    def chosen(kind: type[FixingTool]) -> None:
        context.view.tab = "fix"
        kind.prepare(context)

    def fit_cursor() -> None:
        kind = TOOLS[context.view.tool]
        view = QApplication.widgetAt(QCursor.pos()) if issubclass(kind, Paint) else None
        if isinstance(view, SliceView) and (viewport := view.viewport):
            radius = round(context.workspace.brush.radius_mm / viewport.pixel_mm * view.width() / viewport.size[0])
            view.setCursor(QCursor(_ring(radius, view.devicePixelRatio())) if radius in _RING_PIXELS else kind.cursor)

    for kind in FIXING_TOOLS:
        context.actions[f"tool.{kind.name}"].triggered.connect(lambda _=False, kind=kind: chosen(kind))
    context.track(context.window, fit_cursor, "hover", "zoom")
    track(context.window, context.workspace.brush, fit_cursor, "radius_mm")


def _ring(radius: int, scale: float) -> QPixmap:
    side = 2 * radius + 5
    image, middle = QPixmap(round(side * scale), round(side * scale)), side / 2
    image.setDevicePixelRatio(scale)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for ink, width in (("black", 3), ("white", 1)):
            painter.setPen(QPen(QColor(ink), width))
            painter.drawEllipse(QPointF(middle, middle), radius, radius)
            painter.drawPoint(QPointF(middle, middle))
    return image
