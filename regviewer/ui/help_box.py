"""A choice of models or metrics, whose list says when to use each."""

from collections.abc import Iterable

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QWheelEvent
from PySide6.QtWidgets import QComboBox, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from regviewer.api.methods import methods, metrics
from regviewer.model.wording import model_help
from regviewer.ui.theme import colour

HELP = Qt.ItemDataRole.ToolTipRole
_MARGIN, _PADDING = 8, 3


class _TwoLines(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> QSize:
        font = option.fontMetrics
        return QSize(font.horizontalAdvance(index.data(HELP)) + 2 * _MARGIN, 2 * (font.height() + _PADDING))

    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        chosen, bold = bool(option.state & QStyle.StateFlag.State_Selected), QFont(option.font)
        area = option.rect.adjusted(_MARGIN, _PADDING, 0, -_PADDING)
        bold.setBold(True)
        painter.save()
        painter.fillRect(option.rect, QColor(colour("accent" if chosen else "raised")))
        for text, font, ink, edge in (
            (index.data(), bold, "text", Qt.AlignmentFlag.AlignTop),
            (index.data(HELP), option.font, "muted", Qt.AlignmentFlag.AlignBottom),
        ):
            painter.setFont(font)
            painter.setPen(QColor(colour("on_accent" if chosen else ink)))
            painter.drawText(area, edge, text)
        painter.restore()


class HelpBox(QComboBox):
    """Each item's data is its name."""

    def __init__(self) -> None:
        super().__init__(maxVisibleItems=20)
        self.setItemDelegate(_TwoLines(self))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    @property
    def help(self) -> str:
        return str(self.currentData(HELP) or "")

    def offer_models(self) -> None:
        self._offer([(name, method.title, model_help(name)) for name, method in methods().items()])

    def offer_metrics(self, names: Iterable[str]) -> None:
        self._offer([(name, metrics()[name].title, metrics()[name].help) for name in names])

    def choose(self, name: str) -> None:
        self.setCurrentIndex(self.findData(name))

    def _offer(self, entries: list[tuple[str, str, str]]) -> None:
        if [name for name, *_ in entries] != [self.itemData(index) for index in range(self.count())]:
            self.clear()
            for index, (name, title, text) in enumerate(entries):
                self.addItem(title, name)
                self.setItemData(index, text, HELP)

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + _MARGIN)
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """The wheel scrolls the page, and changes no choice that happens to pass under it."""
        event.ignore()
