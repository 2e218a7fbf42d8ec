"""The Label task and the frame around it. The engine is stood in for by a labelling whose every figure is known."""

import csv
import threading
from types import SimpleNamespace

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QAbstractButton, QComboBox, QSlider

from engine.errors import Cancelled
from engine.image import LabelMap, Volume
from engine.progress import Progress
from engine.quality.verdict import Assessment, Place, Reason
from engine.workflows.label.regions import regions_of
from engine.workflows.label.result import Labelling
from regviewer.api import label as labelling
from regviewer.ui.tasks.label.libraries import LibraryDialog
from tests.dicom_phantoms import ramp_series, save, upward
from tests.truth import world_points

CLICK, CTRL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier
LEFT, RIGHT, MIDDLE = (-19, 1, 1), (19, 1, 1), (1, -21, 11)
# Each region's name, centre and half edge. In 2 mm voxels they hold 2.744, 1.000 and 0.216 mL.
CUBES = {1: ("Left Putamen", LEFT, 7), 2: ("Right Putamen", RIGHT, 5), 7: ("<b>Stem</b>", MIDDLE, 3)}
NAMES = {value: name for value, (name, _, _) in CUBES.items()}


def cubes(points):
    return sum(value * (np.abs(points - centre).max(axis=-1) < half) for value, (_, centre, half) in CUBES.items())


@pytest.fixture
def engine(monkeypatch):
    """Grey matter lies on the patient's left and CSF on the right. The atlases disagree in the right region."""
    state = SimpleNamespace(verdict="good", asked=[], go=threading.Event())
    state.go.set()

    def label_brain(scan, atlases, *, settings, on_progress, cancel):
        state.asked.append(([atlas.name for atlas in atlases], settings.fusion, settings.trim_csf))
        on_progress(Progress(0.4, "Registering the atlas"))
        while not state.go.wait(0.01):
            if cancel.is_set():
                raise Cancelled
        points, grid = world_points(scan.grid), scan.grid
        labels, brain = LabelMap(cubes(points), grid, names=NAMES), np.linalg.norm(points, axis=-1) < 36
        shares = {"grey": points[..., 0] < 0, "csf": points[..., 0] > 0, "white": False}
        return Labelling(
            scan=scan,
            labels=labels,
            brain_mask=LabelMap(brain, grid),
            was_stripped=False,
            tissues={name: Volume(brain & share, grid) for name, share in shares.items()},
            tissue_ml={"grey": 120.0, "white": 50.0, "csf": 30.0},
            brain_ml=200.0,
            agreement=Volume(1 - 0.6 * (labels.data == 2), grid),
            regions=regions_of(labels, {"grey": 120.0, "white": 50.0}, None, {1: 9.0, 2: 11.0}, {}),
            atlases=(),
            settings=settings,
            assessment=Assessment((Reason(state.verdict, "The one reason."),), (Place(RIGHT, "Look here"),), {}),
        )

    monkeypatch.setattr(labelling, "label_brain", label_brain)
    return state


@pytest.fixture
def scan(ball):
    return ball("scan.nii", world_from_box=np.diag([-1.0, 1, 1, 1]))  # Stored from right to left.


def label(user, scan):
    study = user.task("label").model
    user.drop(scan)
    user.click("label.run")
    user.wait()
    return study


def rows(table):
    cells = ([table.item(row, column) for column in range(5)] for row in range(table.rowCount()))
    return [[cell.text() for cell in line if cell] for line in cells]


def key(user, name, modifier=Qt.KeyboardModifier.NoModifier):
    user.qtbot.keyClick(user.window.windowHandle(), name, modifier)


def halves(user):
    """The colours at the two regions, from the left of the screen, where the patient's right is."""
    pixels = user.pixels()
    right, left = (user.pixel_of(np.add(point, (0, 2, 0))) for point in (RIGHT, LEFT))
    assert right[1] < pixels.shape[1] / 2 < left[1]
    return pixels[right], pixels[left]


def test_regions_maps_and_the_table_agree_on_the_side(user, engine, scan):
    study = label(user, scan)
    study.view.update(crosshair=(1.0, 1.0, 1.0), show_crosshair=False)
    tab = user.window.switch.front.views.side_pane.currentWidget().widget()
    assert engine.asked == [([], "joint", False)]
    assert rows(tab.table) == [
        ["1", "Left Putamen", "2.74", "1.61", "L 93%"],
        ["2", "Right Putamen", "1.00", "0.59", "L 93%"],
        ["7", "<b>Stem</b>", "0.22", "0.13", "–"],
    ]
    assert "In the atlas the right is larger, by 20.0%" in tab.table.item(1, 4).toolTip()
    assert tab.totals["grey"].text() == "120 mL"
    assert all(np.ptp(colour) > 8 for colour in halves(user))

    user.click("overlay.regions")
    user.click("overlay.tissues")
    right, left = halves(user)
    assert right[2] > right[0] + 60 and left[0] > left[2] + 60 and "blue is CSF" in user.text()
    user.click("overlay.agreement")
    right, left = halves(user)
    assert right[0] > right[2] + 80 and np.ptp(left) == 0
    assert "Red where they disagree" in user.text() and "blue is CSF" not in user.text()
    user.click("overlay.brain_mask")
    green = np.argwhere((user.pixels() == (26, 255, 77)).all(axis=-1))
    assert np.abs(green.min(axis=0) - user.pixel_of((35.5, 35.5, 1))).max() < 6

    table = tab.table
    user.qtbot.mouseClick(table.viewport(), CLICK, pos=table.visualItemRect(table.item(2, 1)).center())
    assert study.view.crosshair == MIDDLE and "<b>Stem</b> (label 7)" in user.window.status.readout.text()
    study.view.crosshair = LEFT
    assert table.chosen == 1
    user.qtbot.mouseClick(
        table.horizontalHeader().viewport(), CLICK, pos=QPoint(table.columnViewportPosition(2) + 12, 8)
    )
    assert [row[0] for row in rows(table)] == ["7", "2", "1"] and table.chosen == 1
    user.click("volumes.by_side")
    assert [row[0] for row in rows(table)] == [
        "Patient's left",
        "1",
        "Patient's right",
        "2",
        "No side in the name",
        "7",
    ]
    tab.search.setText("put RIGHT")
    assert [row[0] for row in rows(table)] == ["Patient's right", "2"]

    page = user.window.switch.front
    controls = (each for kind in (QAbstractButton, QComboBox, QSlider) for each in page.column.findChildren(kind))
    assert all(each.toolTip() for each in controls) and user.window.minimumSizeHint().width() <= 1366
    keys = [keys.toString() for action in user.actions.values() for keys in action.shortcuts()]
    assert len(keys) == len(set(keys))


def test_keys_reach_only_the_task_in_front_and_a_run_can_be_cancelled(user, engine, scan, ball):
    home = user.model
    user.drop(ball("a.nii"), ball("b.nii"))
    scene, crosshair, window = home.scene, home.view.crosshair, home.scene.fixed.style.window
    study = user.task("label").model
    user.window.activateWindow()
    user.qtbot.waitUntil(user.window.isActiveWindow)
    for name in "RNM":
        key(user, name, CTRL)
    user.drop(scan)
    engine.go.clear()
    key(user, "R", CTRL)
    user.qtbot.waitUntil(lambda: "Registering the atlas" in user.text())
    assert not home.busy("register")
    key(user, Qt.Key.Key_Escape)
    assert not study.busy("run") and study.result is None and user.button("label.run").isVisible()

    key(user, "P")
    before = study.view.crosshair, study.scene.fixed.style.window
    user.turn_wheel(2)
    user.drag((100, 100), (160, 100), Qt.MouseButton.RightButton)
    assert study.view.tool == "pan" and study.view.crosshair[2] == before[0][2] + 4
    assert study.scene.fixed.style.window != before[1]
    user.click("convention.neurological")
    key(user, "1", Qt.KeyboardModifier.AltModifier)
    assert user.model is home and home.scene is scene and home.view.convention == "neurological"
    assert (home.view.tool, home.view.crosshair, scene.fixed.style.window) == ("crosshair", crosshair, window)
    key(user, "Z")
    assert (home.view.tool, study.view.tool) == ("zoom", "pan")


def test_a_result_is_not_lost_unasked_and_opens_again(user, engine, scan, ball, tmp_path, monkeypatch):
    engine.verdict = "failed"
    study, other, out = label(user, scan), ball("other.nii"), tmp_path / "out"
    assert "Do not use this result" in user.text() and "Failed labelling: scan.nii" in user.text()
    user.drop(other)
    assert "not exported" in user.answer("Cancel") and study.scene.fixed.name == "scan.nii"
    user.task("register")
    assert not user.window.close() and user.model is study
    user.answer("Cancel")
    user.drop(other)
    user.answer("Export…")
    assert "failed its checks" in user.answer("Export anyway")
    out.mkdir()
    user.choose(out)
    user.wait()
    assert study.scene.fixed.name == "other.nii" and study.result is None and study.scene.fixed_labels is None
    with (out / "volumes.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["volume_ml"]) for row in csv.DictReader(file)] == pytest.approx([2.744, 1, 0.216])

    user.task("register")
    user.drop(out)
    assert user.model is study and study.scene.fixed.name == "scan.nii" and not study.is_unexported
    assert rows(user.tab("volumes").table)[1][1:3] == ["Right Putamen", "1.00"] and "Do not use" in user.text()
    scan.rename(moved := tmp_path / "moved.nii")
    user.drop(other)
    user.drop(out)
    assert "no longer at" in user.answer() and study.result is None
    user.drop(moved)
    user.drop(out)
    assert study.scene.fixed.name == "moved.nii" and study.scene.fixed_labels
    reports = []

    def write(_, found, paths, options):
        reports.extend((path.name, (found, options.convention)) for path in paths)

    monkeypatch.setattr("regviewer.ui.tasks.shared.study.save_report", write)
    study.view.convention = "neurological"
    user.click("label.report")
    user.click("report.save")
    user.choose(tmp_path / "report.pdf")
    user.wait()
    assert "report.html" in user.answer()
    assert dict(reports) == dict.fromkeys(("report.pdf", "report.html"), (study.result.labelling, "neurological"))
    held = study.result
    (out / "labels.nii.gz").unlink()
    user.drop(out / "run.json")
    assert "labels.nii.gz" in user.answer() and study.result is held


def test_atlases_are_added_chosen_and_removed_and_dicom_opens(user, engine, scan, ball, tmp_path):
    study = user.task("label").model
    user.drop(scan)
    user.click("label.atlases")
    (dialog,) = user.dialogs(LibraryDialog)
    (tmp_path / "names.csv").write_text("label,name\n1,Left Putamen\n2,Right Putamen\n7,Stem\n")
    user.click("library.names")
    user.choose(tmp_path / "names.csv")
    for name, radius in (("one", 20), ("two", 24), ("three", 28)):
        affine = nibabel.load(image := ball(f"{name}.nii", radius)).affine
        values = cubes(np.moveaxis(np.indices((48, 48, 48)), 0, -1) * 2 + affine[:3, 3])
        nibabel.save(nibabel.Nifti1Image(values.astype(np.int16), affine), tmp_path / f"{name}_labels.nii")
        user.click("library.add")
        user.choose(image)
        user.choose(tmp_path / f"{name}_labels.nii")
        user.wait()
    assert [dialog.atlases.item(at).text() for at in range(3)] == ["one", "three", "two"]
    assert labelling.atlas_libraries().atlases("My atlases")[0].read_labels().names[2] == "Right Putamen"
    dialog.atlases.item(1).setCheckState(Qt.CheckState.Unchecked)
    user.click("library.use")
    fusion = user.window.findChild(QComboBox, "label.fusion")
    user.qtbot.keyClick(fusion, Qt.Key.Key_Down)
    user.click("label.trim")
    user.click("label.run")
    user.wait()
    assert engine.asked == [(["one", "two"], "majority", True)] and "2 of its 3 atlases" in user.text()

    user.click("label.atlases")
    (dialog,) = user.dialogs(LibraryDialog)
    dialog.atlases.selectAll()
    dialog.findChild(QAbstractButton, "library.remove").click()
    assert "Your own files stay" in user.answer("Remove")
    user.wait()
    assert study.library == "" and labelling.atlas_libraries().names() == [] and image.exists()

    save(tmp_path / "dicom", ramp_series(upward(0, 2, 4, 6)))
    user.drop(*(tmp_path / "dicom").iterdir())
    user.answer("Discard")
    user.wait()
    assert sorted(study.scene.grid.shape) == [4, 10, 12] and user.button("label.run").isEnabled()
    assert user.window.register.model.scene.fixed is None
