"""The list of landmark pairs."""

from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QTableWidgetItem

from regviewer.model import pairs
from regviewer.model.planes import as_point
from regviewer.model.scene import ScanRole
from regviewer.ui.context import Context
from regviewer.ui.fixing.section import Section, small
from regviewer.ui.fixing.tables import go_to, table
from regviewer.ui.theme import icon
from regviewer.ui.tools.fixing import PlaceLandmarks, shown_scans
from regviewer.ui.widgets import Text, named, tool_button

_COLUMNS = {
    "#": "The pair's number in the slices",
    "Fixed": "Right, anterior and superior millimetres in the fixed scan. Click to go there",
    "Moving": "Right, anterior and superior millimetres in the moving scan. Click to go there",
    "Error": "The distance in millimetres between the pair's points, after the run on show",
}
_MOST_ROWS = 5


class LandmarkSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Landmarks", "landmarks.open", "landmarks.save", "landmarks.clear")
        self._prompt, self._summary = Text("", "strong", wrap=True), Text("", "muted", wrap=True)
        self.table = named(table(_COLUMNS, stretched=(1, 2)), "landmarks")
        self._delete = named(small(tool_button(icon("delete-outline"), "Delete the chosen pair (Del)")), "pair.delete")
        tools = self.tools(PlaceLandmarks.name)
        tools.addWidget(self._delete)
        self.body.addLayout(tools)
        for widget in (self._prompt, self.table, self._summary):
            self.body.addWidget(widget)
        self._listed: object = None
        self._delete.clicked.connect(self._delete_chosen)
        key = QShortcut(QKeySequence(Qt.Key.Key_Delete), self.table, context=Qt.ShortcutContext.WidgetShortcut)
        key.activated.connect(self._delete_chosen)
        self.table.itemSelectionChanged.connect(lambda: self._delete.setEnabled(bool(self.table.selectedItems())))
        self.table.cellClicked.connect(self._go)
        self._delete.setEnabled(False)
        context.track(self, self._list, "scene")
        context.track(self, self._say_next, "scene", "tool", "comparison", "options")

    def _points(self) -> list[dict[ScanRole, ArrayLike]]:
        landmarks, unpaired = self.context.scene.landmarks, self.context.scene.unpaired
        whole = zip(landmarks.fixed, landmarks.moving, strict=True) if landmarks else ()
        points: list[dict[ScanRole, ArrayLike]] = [{"fixed": fixed, "moving": moving} for fixed, moving in whole]
        return [*points, {unpaired.scan: unpaired.point}] if unpaired else points

    def _list(self) -> None:
        scene = self.context.scene
        if (listed := (scene.landmarks, scene.unpaired, scene.result and scene.result.finished)) == self._listed:
            return
        self._listed, points, errors = listed, self._points(), pairs.errors_mm(scene)
        self.table.clearSelection()
        self.table.setRowCount(len(points))
        for index, pair in enumerate(points):
            error = f"{errors[index]:.1f}" if errors is not None and index < len(errors) else ""
            for column, text in enumerate(
                (str(index + 1), _place(pair.get("fixed")), _place(pair.get("moving")), error)
            ):
                item = QTableWidgetItem(text)
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                item.setToolTip(text)
                self.table.setItem(index, column, item)
        rows = min(len(points), _MOST_ROWS) * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(
            self.table.horizontalHeader().sizeHint().height() + rows + 2 * self.table.frameWidth()
        )
        self.table.setVisible(bool(points))
        self.table.scrollToBottom()
        summary = "" if errors is None else f"Error: mean {errors.mean():.1f} mm, largest {errors.max():.1f} mm."
        self._summary.say(summary)

    def _say_next(self) -> None:
        scene, scans = self.context.scene, shown_scans(self.context)
        number, scan = len(scene.landmarks or ()) + 1, scans[0] if len(scans) == 1 else pairs.awaited(scene)
        if not scene.has_pair or self.context.view.tool != PlaceLandmarks.name:
            self._prompt.say("")
        elif scene.unpaired and scene.unpaired.scan == scan:
            self._prompt.say(f"Pair {number}: a click moves its point on the {scan} scan.")
        else:
            self._prompt.say(f"Pair {number}: click {'the same' if scene.unpaired else 'a'} point on the {scan} scan.")

    def _go(self, index: int, column: int) -> None:
        pair, view = self._points()[index], self.context.view
        role: ScanRole = "moving" if (column == 2 and "moving" in pair) or "fixed" not in pair else "fixed"
        if len(shown_scans(self.context)) == 1:
            view.comparison = role
        go_to(self.context, view.shown_scene(self.context.scene).image_from_view(role).inverse.map_points(pair[role]))

    def _delete_chosen(self) -> None:
        if chosen := self.table.selectedItems():
            pairs.delete(self.context.workspace, chosen[0].row())


def _place(point: ArrayLike | None) -> str:
    return "…" if point is None else ", ".join(str(round(value)) for value in as_point(point))
