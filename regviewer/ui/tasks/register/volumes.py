"""The Volumes tab: each label's volume in the moving scan, and as carried onto the fixed scan."""

from PySide6.QtGui import QShowEvent

from engine.arrays import Doubles
from regviewer.model.jobs import Job
from regviewer.model.label_propagation import RegionVolume, region_centre, region_volumes
from regviewer.model.scene import Scene
from regviewer.model.tasks.register import RegisterModel
from regviewer.ui.widgets import ElidedText, Text, named, plain_tip
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.panels import Tab
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell, swatch

_COLUMNS = {
    "#": "The label's value",
    "Name": "From the table of names beside the labels' file",
    "In moving\nscan\nmL": "The label's volume as it was given, in the moving scan's own anatomy",
    "Carried\nonto fixed\nmL": "The label's volume in the fixed scan's anatomy, as carried and corrected",
}


class VolumesTab(Tab):
    """Counts only while it is in front. Volumes of another run are never left on show."""

    def __init__(self, model: RegisterModel) -> None:
        super().__init__()
        self._model = model
        self._moving, self._fixed, self._note = ElidedText(), ElidedText(), Text("", "muted", wrap=True)
        self.table = named(RegionTable(_COLUMNS, 1, self._go), "volumes")
        self.body.setContentsMargins(4, 8, 2, 4)
        for widget in (self._moving, self._fixed, self._note):
            widget.setContentsMargins(6, 0, 6, 0)
            self.body.addWidget(widget)
        self.body.addWidget(self.table, 1)
        self.body.addStretch()
        self._counted: tuple[object, ...] = ()
        track(self, model, self._refresh, "scene")

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _refresh(self) -> None:
        scene, result = self._model.scene, self._model.scene.result
        wanted = (scene.moving_labels, result and result.registration, result)
        if wanted == self._counted:
            return
        if wanted[:2] != self._counted[:2] or not self.isVisible():
            self.table.fill(())
        self._model.jobs.cancel("volumes")
        self._counted = wanted if self.isVisible() else ()
        for label, role, scan in ((self._moving, "Moving", scene.moving), (self._fixed, "Fixed", scene.fixed)):
            label.say(f"{role} scan: {scan.name}" if scan and scene.moving_labels else "")
            label.setToolTip(plain_tip(label.text()))
        self.table.setVisible(scene.moving_labels is not None)
        if scene.moving_labels is None:
            self._note.setText("Open the moving scan's labels to see their volumes.")
        elif self.isVisible():
            self._note.setText("Counting…")
            job = Job("count the volumes", "", lambda _: region_volumes(scene), lambda found: self._fill(scene, found))
            self._model.jobs.start("volumes", job)

    def _fill(self, scene: Scene, found: list[RegionVolume]) -> None:
        assert scene.grid and scene.moving_labels
        labels = scene.moving_labels.image
        decimals = 2 if min(scene.grid.voxel_ml, labels.grid.voxel_ml) > 1e-4 else 4
        rows = []
        for region in found:
            number, name = Cell(str(region.label), region.label), Cell.named(region.name, swatch(region.label, labels))
            volumes = (ml_cell(ml, decimals) for ml in (region.moving_ml, region.carried_ml))
            rows.append(Row(region.label, (number, name, *volumes)))
        self.table.fill(rows)
        self._note.setText(_note(scene, found))

    def _go(self, label: int) -> None:
        model, scene = self._model, self._model.scene
        model.workspace.brush.label = label

        def done(point: Doubles | None) -> None:
            if point is not None and model.scene.moving_labels is scene.moving_labels:
                model.view.overlays["moving_labels"].visible = True
                model.view.update(before=False, played=1.0)
                model.go_to(point)

        model.jobs.start("find", Job("find the region", "", lambda _: region_centre(scene, label), done))


def _note(scene: Scene, found: list[RegionVolume]) -> str:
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
