"""The manual, in a window beside the work. It shows only the pages that came with RegViewer."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, QUrl
from PySide6.QtGui import QImage, QKeySequence, QShortcut, QTextDocument
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QTextBrowser, QVBoxLayout, QWidget

from regviewer.api.resources import manual_folder
from regviewer.model.installation.manual import contents, page_named, pages_with
from regviewer.ui.widgets import row, tool_button
from regviewer.ui.widgets.theme import colour, icon

_PATH = Qt.ItemDataRole.UserRole
_PICTURE_WIDTH, _CONTENTS_WIDTH = 780, 250


class _Browser(QTextBrowser):
    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.document().setDocumentMargin(18)
        self.anchorClicked.connect(self._follow)

    def _follow(self, link: QUrl) -> None:
        place = self.source().resolved(link)
        if any(page.path == Path(place.toLocalFile()) for page in contents()):
            self.show_page(place)

    def show_page(self, place: QUrl) -> None:
        self.document().setDefaultStyleSheet(
            f"a {{ color: {colour('accent_hover')}; }} h2, h3 {{ margin-top: 20px; }}"
            f"table {{ border-collapse: collapse; margin: 8px 0; }} th {{ background: {colour('raised')}; }}"
            f"td, th {{ border: 1px solid {colour('line')}; padding: 4px 8px; text-align: left; }}"
            f"pre {{ background: {colour('raised')}; white-space: pre-wrap; }}"
        )
        self.setSource(place, QTextDocument.ResourceType.HtmlResource)

    def loadResource(self, kind: int, name: QUrl | str) -> object:
        """`source` is still the last page while the next one loads, so nothing is sought relative to it."""
        place = QUrl(name)
        if not place.fileName().endswith(".png"):
            return next((page.html for page in contents() if page.path == Path(place.toLocalFile())), "")
        picture, ratio = QImage(str(manual_folder() / "docs" / "images" / place.fileName())), self.devicePixelRatioF()
        width = round(min(picture.width(), _PICTURE_WIDTH) * ratio)
        picture = picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        picture.setDevicePixelRatio(ratio)
        return picture


class ManualWindow(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("RegViewer manual")
        self.browser, self.pages = _Browser(), QListWidget()
        self.search = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        self.back = tool_button(icon("arrow-left"), "Back (Alt+Left)")
        self.back.setShortcut(QKeySequence("Alt+Left"))
        self.back.setEnabled(False)
        self.back.clicked.connect(self.browser.backward)
        self.browser.backwardAvailable.connect(self.back.setEnabled)
        self.browser.historyChanged.connect(self._list)
        self.search.textChanged.connect(self._list)
        self.search.returnPressed.connect(self._find)
        self.pages.currentItemChanged.connect(self._choose)
        self.pages.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        QShortcut(QKeySequence.StandardKey.Find, self, self.search.setFocus)
        QShortcut(QKeySequence.StandardKey.Cancel, self, self.close)
        side = QWidget()
        side.setFixedWidth(_CONTENTS_WIDTH)
        lines = QVBoxLayout(side)
        lines.addLayout(row(self.back, self.search, stretch=self.search))
        lines.addWidget(self.pages)
        self.setLayout(row(side, self.browser, stretch=self.browser))
        room = self.screen().availableSize()
        self.resize(min(_CONTENTS_WIDTH + _PICTURE_WIDTH + 80, room.width()), round(0.85 * room.height()))

    def open_at(self, name: str) -> None:
        self.search.clear()
        self.browser.show_page(QUrl.fromLocalFile(page_named(name)))
        self.show()
        self.raise_()
        self.activateWindow()

    def _list(self) -> None:
        shown = Path(self.browser.source().toLocalFile())
        with QSignalBlocker(self.pages):
            found = pages_with(self.search.text())
            if [str(page.path) for page in found] != [
                self.pages.item(n).data(_PATH) for n in range(self.pages.count())
            ]:
                self.pages.clear()
                for page in found:
                    QListWidgetItem(page.title, self.pages).setData(_PATH, str(page.path))
            self.pages.setCurrentRow(next((n for n, page in enumerate(found) if page.path == shown), -1))

    def _choose(self, item: QListWidgetItem | None) -> None:
        if item is not None:
            self.browser.show_page(QUrl.fromLocalFile(item.data(_PATH)))
            if words := self.search.text().split():
                self.browser.find(words[0])

    def _find(self) -> None:
        """The next place on this page, and then the next page."""
        words = self.search.text().split()
        if words and self.pages.count() and not self.browser.find(words[0]):
            self.pages.setCurrentRow((self.pages.currentRow() + 1) % self.pages.count())


def open_manual(window: QWidget, name: str) -> None:
    (window.findChild(ManualWindow) or ManualWindow(window)).open_at(name)
