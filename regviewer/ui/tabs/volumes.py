"""Each label's volume in the moving scan, and as carried onto the fixed scan."""

import re

from PySide6.QtCore import QItemSelectionModel, QSize, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QHeaderView, QTableWidgetItem

from engine.arrays import Doubles
from regviewer.model.carried import Region, place_of, regions
from regviewer.model.scene import Scene
from regviewer.ui.context import Context
from regviewer.ui.fixing.brush import swatch
from regviewer.ui.fixing.tables import go_to, table
from regviewer.ui.jobs import Job
from regviewer.ui.tabs.tab import Tab
from regviewer.ui.widgets import ElidedText, Text, named, plain_tip

_COLUMNS = {
    "#": "The label's value",
    "Name": "From the table of names beside the labels' file",
    "In moving\nscan\nmL": "The label's volume as it was given, in the moving scan's own anatomy",
    "Carried\nonto fixed\nmL": "The label's volume in the fixed scan's anatomy, as carried and corrected",
}
_KEY = Qt.ItemDataRole.UserRole
_SWATCH_AND_MARGINS = 22
_WHOLE_ROW = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows


class _Cell(QTableWidgetItem):
    """Sorts by its value, not by its rounded text."""

    def __init__(self, text: str, value: float | str) -> None:
        super().__init__(text)
        self.value = value
        if not isinstance(value, str):
            self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: QTableWidgetItem) -> bool:
        return isinstance(other, _Cell) and bool(self.value < other.value)  # type: ignore[operator]


class VolumesTab(Tab):
    """Counts only while it is in front. Volumes of another run are never left on show."""

    name, title = "volumes", "Volumes"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._moving, self._fixed, self._note = ElidedText(), ElidedText(), Text("", "muted", wrap=True)
        self.table = named(table(_COLUMNS, stretched=(1,)), "volumes")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # The side is at one end of a name or the other.
        self.table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.table.setWordWrap(True)
        self.table.setIconSize(QSize(7, 7))
        header = self.table.horizontalHeader()
        header.setSectionsClickable(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._sort)
        self.body.setContentsMargins(4, 8, 2, 4)
        self.table.cellClicked.connect(self._go)
        self.table.cellActivated.connect(self._go)
        for widget in (self._moving, self._fixed, self._note):
            widget.setContentsMargins(6, 0, 6, 0)
            self.body.addWidget(widget)
        self.body.addWidget(self.table, 1)
        self.body.addStretch()
        self._counted: tuple[object, ...] = ()
        context.track(self, self._refresh, "scene")

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _refresh(self) -> None:
        scene, result = self.context.scene, self.context.scene.result
        wanted = (scene.moving_labels, result and result.registration, result)
        if wanted == self._counted:
            return
        if wanted[:2] != self._counted[:2] or not self.isVisible():
            self.table.setRowCount(0)
        self.context.jobs.cancel("volumes")
        self._counted = wanted if self.isVisible() else ()
        for label, role, scan in ((self._moving, "Moving", scene.moving), (self._fixed, "Fixed", scene.fixed)):
            label.say(f"{role} scan: {scan.name}" if scan and scene.moving_labels else "")
            label.setToolTip(plain_tip(label.text()))
        self.table.setVisible(scene.moving_labels is not None)
        if scene.moving_labels is None:
            self._note.setText("Open the moving scan's labels to see their volumes.")
        elif self.isVisible():
            self._note.setText("Counting…")
            job = Job("count the volumes", "", lambda _: regions(scene), lambda found: self._fill(scene, found))
            self.context.jobs.start("volumes", job)

    def _fill(self, scene: Scene, found: list[Region]) -> None:
        header = self.table.horizontalHeader()
        chosen = next((item.data(_KEY) for item in self.table.selectedItems() if item.column() == 0), None)
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)  # Or every new cell has all the others measured.
        self.table.clearSelection()
        self.table.setRowCount(len(found))
        assert scene.grid and scene.moving_labels
        decimals = 2 if min(scene.grid.voxel_ml, scene.moving_labels.image.grid.voxel_ml) > 1e-4 else 4
        for index, region in enumerate(found):
            number, name = (
                _Cell(str(region.label), region.label),
                _Cell(_wrappable(region.name), region.name.casefold()),
            )
            number.setData(_KEY, region.label)
            name.setIcon(swatch(region.label, layer.image if (layer := self.context.scene.moving_labels) else None))
            name.setToolTip(plain_tip(region.name))
            volumes = (_Cell(_ml(ml, decimals), ml or 0) for ml in (region.moving_ml, region.carried_ml))
            for column, cell in enumerate((number, name, *volumes)):
                self.table.setItem(index, column, cell)
            if region.label == chosen:
                self.table.selectionModel().select(self.table.model().index(index, 0), _WHOLE_ROW)
        for column in (0, 2, 3):
            self.table.resizeColumnToContents(column)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self._sort()
        self._note.setText(_note(scene, found))

    def _sort(self) -> None:
        """The arrow is part of the heading: the style's own would take its room from the names in every column."""
        header = self.table.horizontalHeader()
        column, order = header.sortIndicatorSection(), header.sortIndicatorOrder()
        self.table.model().sort(column, order)
        self._fit_rows()
        arrow = " ▴" if order == Qt.SortOrder.AscendingOrder else " ▾"
        self.table.setHorizontalHeaderLabels([title + arrow * (at == column) for at, title in enumerate(_COLUMNS)])

    def _fit_rows(self) -> None:
        """Long names wrap, since those of neighbouring regions often differ only in the middle."""
        table, metrics = self.table, self.table.fontMetrics()
        width = table.viewport().width() - sum(map(table.columnWidth, (0, 2, 3))) - _SWATCH_AND_MARGINS
        for index in range(table.rowCount()):
            name = table.model().index(index, 1).data()
            height = metrics.boundingRect(0, 0, width, 0, Qt.TextFlag.TextWordWrap, name).height()
            table.setRowHeight(index, height + 4)

    def _go(self, index: int) -> None:
        context, scene, cell = self.context, self.context.scene, self.table.item(index, 0)
        assert cell
        context.workspace.brush.label = label = cell.data(_KEY)

        def done(point: Doubles | None) -> None:
            if point is not None and context.scene.moving_labels is scene.moving_labels:
                context.view.overlays["moving_labels"].visible = True
                context.view.update(before=False, played=1.0)
                go_to(context, point)

        context.jobs.start("find", Job("find the region", "", lambda _: place_of(scene, label), done))


def _wrappable(name: str) -> str:
    return re.sub(r"_(?=..)", "_\N{ZERO WIDTH SPACE}", name)


def _ml(volume: float | None, decimals: int) -> str:
    """A region that exists never reads as 0."""
    if volume is None:
        return "–"
    return f"{volume:.{decimals}f}" if volume >= 10.0 ** (1 - decimals) else f"{volume:.2g}"


def _note(scene: Scene, found: list[Region]) -> str:
    if scene.result is None:
        return "No result is on show, so nothing is carried."
    notes = [
        f"Carried by run {scene.result.number}{', with your corrections' if scene.result.corrected_labels else ''}."
    ]
    if scene.result.review and scene.result.review.decision == "rejected":
        notes.append("You rejected it.")
    elif scene.result.assessment.verdict != "good":
        notes.append(f"Its verdict is “{scene.result.assessment.verdict}”: see Quality before you use them.")
    if vanished := sum(region.carried_ml == 0 for region in found):
        notes.append(f"Labels with no voxel on the fixed scan: {vanished}.")
    if scene.grid and scene.grid.is_2d:
        notes.append("A single slice counts with the thickness in its header.")
    return " ".join(notes)
