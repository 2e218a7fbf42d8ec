"""The manual, in a window beside the work. It shows only the pages that came with RegViewer."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, QUrl
from PySide6.QtGui import QImage, QKeySequence, QShortcut, QTextCursor, QTextDocument
from PySide6.QtWidgets import QLineEdit, QListWidget, QTextBrowser, QVBoxLayout, QWidget

from regviewer.api.resources import manual_folder
from regviewer.model.installation.manual import Page, Section, contents, page_named, search
from regviewer.ui.widgets import row, tool_button
from regviewer.ui.widgets.theme import colour, icon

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
        self._found: list[tuple[Page, Section]] = []
        self.search = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        self.back = tool_button(icon("arrow-left"), "Back (Alt+Left)")
        self.back.setShortcut(QKeySequence("Alt+Left"))
        self.back.setEnabled(False)
        self.back.clicked.connect(self.browser.backward)
        self.browser.backwardAvailable.connect(self.back.setEnabled)
        self.browser.historyChanged.connect(self._list)
        self.search.textChanged.connect(self._list)
        self.search.returnPressed.connect(self._find)
        self.pages.currentRowChanged.connect(self._choose)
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
            if (found := search(self.search.text())) != self._found:
                self._found = found
                self.pages.clear()
                self.pages.addItems([page.title for page, _ in found])
            self.pages.setCurrentRow(next((n for n, (page, _) in enumerate(found) if page.path == shown), -1))

    def _choose(self, number: int) -> None:
        """Open a page of the list at the section that was found, and mark the words there."""
        if number < 0:
            return
        page, section = self._found[number]
        place = QUrl.fromLocalFile(page.path)
        if section is not page.sections[0]:
            place.setFragment(section.anchor)
        self.search.setModified(False)
        self.browser.show_page(place)
        block = self.browser.document().begin()
        while block.isValid() and not (block.blockFormat().headingLevel() and block.text() == section.title):
            block = block.next()
        self.browser.setTextCursor(QTextCursor(block))
        self._mark_next()

    def _mark_next(self) -> bool:
        words = self.search.text().split()
        return bool(words) and (self.browser.find(" ".join(words)) or self.browser.find(words[0]))

    def _find(self) -> None:
        """The best place for new words. After that, the next place on this page, and then the next page."""
        if not (self._found and self.search.text().strip()):
            return
        if self.search.isModified():
            self._choose(0)
        elif not self._mark_next():
            self._choose((self.pages.currentRow() + 1) % len(self._found))


def open_manual(window: QWidget, name: str) -> None:
    (window.findChild(ManualWindow) or ManualWindow(window)).open_at(name)
