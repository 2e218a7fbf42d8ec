"""Every comparison, overlay and layer control, on a ball with a bright mark on its left."""

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QDoubleSpinBox, QSlider, QWidget

from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.registration.result import Registration
from engine.transforms import Affine, Warp
from regviewer.api.presets import preset
from regviewer.model.drawing import warm_kernels
from regviewer.model.layers import label_layer, scan_layer
from regviewer.model.result import derive_result
from regviewer.ui.tasks.register.layers import HistogramPlot

pytestmark = pytest.mark.usefixtures("shared_window")

GRID = Grid((45, 45, 45), np.array([[-2.0, 0, 0, 44], [0, 2, 0, -44], [0, 0, 2, -44], [0, 0, 0, 1]]))
WORLD = apply_matrix(GRID.world_from_ijk, np.moveaxis(np.indices(GRID.shape), 0, -1))
# The moving scan's mark lies 12 mm anterior to the fixed scan's, and the warp brings it back.
MARK, MOVED, PLAIN = (-16, -6, 0), (-16, 6, 0), (16, -6, 0)


def within(centre, radius_mm):
    return np.linalg.norm(WORLD - centre, axis=-1) < radius_mm


def shift(points):
    return np.exp(-np.sum((points - MARK) ** 2, axis=-1, keepdims=True) / (2 * 14**2)) * (0, 12, 0)


@pytest.fixture(scope="module")
def result():
    warm_kernels()
    fixed, moving = (Volume(unit * (within(0, 38) + 1.0 * within(at, 5)), GRID) for unit, at in ((1, MARK), (9, MOVED)))
    back = np.zeros_like(WORLD)
    for _ in range(20):
        back = -shift(WORLD + back)
    warp = Warp(shift(WORLD), back, GRID)
    run = Registration(affine=Affine.identity(), warp=warp, fixed_grid=GRID, moving_grid=GRID, settings=preset())
    return derive_result(run, fixed, moving)


@pytest.fixture
def pair(user, result):
    """Mid-grey balls with white marks, not yet registered."""
    for role, scan in (("fixed", result.fixed), ("moving", result.moving)):
        user.model.workspace.put(role, layer := scan_layer(scan))
        layer.style.window = (0.0, float(scan.data.max()))
    user.model.view.update(show_crosshair=False)
    return user


@pytest.fixture
def registered(pair, result):
    labels = LabelMap(5 * within(MOVED, 5), GRID, names={5: "<b>mark</b>"})
    pair.model.workspace.put("moving_labels", label_layer(labels))
    pair.model.workspace.accept(result)
    pair.click("show.moving")
    return pair


def colours(user, *points):
    pixels = user.pixels()
    return np.array([pixels[user.pixel_of(point)] for point in points])


def bright(user):
    """Whether the picture is white at the fixed scan's mark, at the moving scan's, and on the other side."""
    return (colours(user, MARK, MOVED, PLAIN).min(axis=1) > 230).tolist()


def words(user):
    user.pixels()
    QApplication.processEvents()
    return user.text()


def place(user, point):
    user.pixels()
    return QPoint(*user.pixel_of(point)[::-1])


def hover(user, point):
    at, none = QPointF(place(user, point)), Qt.MouseButton.NoButton
    QApplication.sendEvent(user.view(), QMouseEvent(QEvent.Type.MouseMove, at, at, none, none, Qt.KeyboardModifier(0)))


def control(user, name):
    (found,) = [each for each in user.window.findChildren(QWidget, name) if each.isVisible()]
    return found


def choose(user, name, text):
    box = control(user, name)
    box.setCurrentIndex(box.findText(text))
    box.activated.emit(box.currentIndex())


def where(user, test):
    """The world points of the pixels of some colour, within the ball's outline."""
    pixels = user.pixels()
    found = np.argwhere(test(*np.moveaxis(pixels, -1, 0)))
    points = np.reshape([user.view().viewport.world_at(x + 0.5, y + 0.5) for y, x in found[::3]], (-1, 3))
    return points[np.linalg.norm(points, axis=1) < 34]


def test_comparisons_by_colour_put_each_scan_where_their_legends_say(pair):
    pair.click("show.magenta_green")
    np.testing.assert_allclose(colours(pair, MARK, MOVED, PLAIN), [(255, 128, 255), (128, 255, 128), [128] * 3], atol=3)
    pair.click("show.difference")
    np.testing.assert_allclose(colours(pair, MARK, MOVED, PLAIN)[:, 0], (0, 255, 128), atol=3)
    pair.click("difference.absolute")
    np.testing.assert_allclose(colours(pair, MARK, MOVED, PLAIN)[:, 0], (255, 255, 0), atol=3)
    assert "Absolute difference" in words(pair)
    pair.click("show.blend")
    control(pair, "blend.moving_share").setValue(100)
    assert bright(pair) == [False, True, False]

    pair.click("show.edges")
    for outlined in (MOVED, MARK):
        edges = where(pair, lambda red, _, blue: red > blue + 120)
        np.testing.assert_allclose(edges.mean(axis=0), outlined, atol=1.2)
        pair.click("edges.swapped")


def test_comparisons_by_place_and_time_show_one_scan_at_a_point(pair):
    pair.click("show.checkerboard")  # Squares of 11 mm, so the marks lie in neighbours.
    assert bright(pair) == [True, True, False]
    assert "11 mm" in words(pair)

    pair.click("show.swipe")  # The patient's left is on the right of the screen, where the moving scan is.
    hover(pair, (0, 0, 0))
    assert bright(pair) == [False, True, False]
    hover(pair, (-30, 0, 0))
    assert bright(pair) == [True, False, False]
    pair.click("swipe.horizontal")
    assert bright(pair) == [False, False, False]

    pair.click("show.spyglass")
    hover(pair, (-16, 10, 0))
    assert bright(pair) == [True, True, False]
    hover(pair, PLAIN)
    assert bright(pair) == [True, False, False]

    pair.click("show.flicker")
    for role, expected in (("moving", [False, True, False]), ("fixed", [True, False, False])):
        pair.qtbot.waitUntil(lambda r=role, e=expected: bright(pair) == e and f"now {r}" in pair.text(), timeout=20_000)


def test_before_and_the_played_warp_show_no_figures_of_the_result(registered):
    user = registered
    assert bright(user) == [True, False, False]
    user.click("overlay.jacobian")
    user.actions["warp.before"].trigger()
    assert user.actions["warp.before"].shortcut().toString() == "T"
    assert bright(user) == [False, True, False]
    assert "not registered" in words(user) and "anatomy is larger" not in words(user)
    user.click("warp.before")
    assert "Warped:" in words(user) and "anatomy is larger" in words(user)

    for percent, y in ((0, 6), (50, 0.5)):
        control(user, "warp.played").setValue(percent)
        np.testing.assert_allclose(where(user, lambda red, *_: red > 230).mean(axis=0), (-16, y, 0), atol=1)
        assert f"{percent}% of the warp" in words(user) and "anatomy is larger" not in words(user)

    user.click("warp.play")
    user.qtbot.waitUntil(lambda: user.model.view.played > 0.3, timeout=20_000)
    user.click("warp.play")
    assert "Warped:" in words(user) and not user.model.view.playing


def test_a_new_result_is_shown_whole(registered, result):
    registered.click("warp.before")
    again = derive_result(Registration(**vars(result.registration)), result.fixed, result.moving)
    registered.model.workspace.accept(again)
    assert bright(registered) == [True, False, False]


def test_views_of_the_warp_have_the_right_sign_and_side(registered):
    user = registered
    user.click("show.fixed")
    for name, legend in (("jacobian", "Above 1"), ("log_jacobian", "Above 0")):
        user.click(f"overlay.{name}")
        larger, smaller, same = colours(user, (-16, -20, 0), (-16, 8, 0), (30, -6, 0))
        assert larger[0] > larger[2] + 50 and smaller[2] > smaller[0] + 50 and np.ptp(same) < 6
        assert legend in words(user)
    user.model.view.point_at(GRID, (-16, 8, 0))
    assert "Log-Jacobian −0.7" in user.window.status.readout.text()

    user.click("overlay.magnitude")
    assert not user.button("overlay.log_jacobian").isChecked()
    most, least = colours(user, MARK, (30, -6, 0))
    assert most[0] > most[2] + 100 and np.ptp(least) < 10
    user.click("overlay.round_trip")
    legend = user.model.view.overlays["round_trip"].legend(user.model.scene)
    assert np.ptp(colours(user, PLAIN)) < 10 and legend.title in words(user)
    user.click("overlay.round_trip")
    user.click("overlay.folds")
    assert "Folds: none" in words(user)

    user.click("overlay.arrows")
    control(user, "arrows.spacing").setValue(100)  # Every 10.35 mm.
    arrows = where(user, lambda red, green, _: red > green + 120)
    column = arrows[np.abs(arrows[:, 0] + 20.7) < 2]
    heads = column[np.abs(column[:, 0] + 20.7) > 0.7]
    # Barbs trail on the anterior side of the tips, so the arrows point posteriorly.
    assert len(heads) > 3 and np.all((heads[:, 1] + 0.6) % 10.35 < 4)
    user.click("overlay.arrows")

    user.click("overlay.grid")
    fine = len(where(user, lambda red, green, _: green > red + 60))
    control(user, "grid.spacing").setValue(100)
    assert 0 < len(where(user, lambda red, green, _: green > red + 60)) < 0.6 * fine
    assert "10 mm squares" in words(user)


def test_labels_are_filled_or_outlined_and_named_under_the_mouse(registered):
    user = registered
    user.tab("layers")
    user.click("layers.moving_labels.visible")
    control(user, "layers.moving_labels.fill").setValue(0)
    outline = where(user, lambda *rgb: np.ptp(rgb, axis=0) > 60)
    np.testing.assert_allclose(outline.mean(axis=0), MARK, atol=1.5)
    assert np.ptp(colours(user, MARK)) == 0
    control(user, "layers.moving_labels.outlined").click()
    assert not len(where(user, lambda *rgb: np.ptp(rgb, axis=0) > 60))
    control(user, "layers.moving_labels.fill").setValue(100)
    assert np.ptp(colours(user, MARK)) > 100
    hover(user, MARK)
    user.qtbot.waitUntil(lambda: "Moving label 5 <b>mark</b>" in user.window.status.readout.text())
    assert "mm posterior" in user.window.status.readout.text()


def test_the_ruler_measures_and_goes_with_its_scan(pair, result):
    def measure():
        pair.drag(place(pair, (20, -20, 0)).toTuple(), place(pair, (-10, 20, 0)).toTuple())

    def drawn():
        return where(pair, lambda red, _, blue: red > blue + 120)

    pair.click("tool.ruler")
    measure()
    np.testing.assert_allclose(drawn()[drawn()[:, 1] < -19].mean(axis=0), (20, -20, 0), atol=1.5)
    ((start, end),) = pair.model.view.overlays["rulers"].ends
    assert np.linalg.norm(np.subtract(end, start)) == pytest.approx(50, abs=0.7)
    pair.turn_wheel(1)
    assert not len(drawn())
    measure()
    assert len(drawn())
    pair.actions["rulers.clear"].trigger()
    assert not len(drawn()) and not pair.front.is_unsettled
    counts = []
    for verb in ("undo", "undo", "undo", "redo"):
        pair.actions[f"edit.{verb}"].trigger()
        counts.append(len(pair.model.rulers.ends))
    assert counts == [2, 1, 0, 1] and pair.model.rulers.ends == ((start, end),)
    assert not pair.window.close() and "not saved" in pair.answer("Cancel")
    measure()
    pair.model.workspace.put("fixed", scan_layer(result.moving))
    assert not pair.model.view.overlays["rulers"].ends


def test_the_layers_tab_sets_visibility_opacity_and_colour(pair):
    tab = pair.tab("layers")
    pair.click("show.blend")
    pair.click("layers.fixed.visible")
    assert bright(pair) == [False, True, False] and "Moving scan: " in words(pair)
    pair.click("layers.moving.visible")
    assert not colours(pair, MARK, MOVED).any() and "hidden" in words(pair)
    pair.click("show.blend")
    assert pair.button("layers.fixed.visible").isChecked()
    control(pair, "layers.moving.opacity").setValue(0)
    assert bright(pair) == [True, False, False]
    choose(pair, "layers.fixed.colour_map", "Red")
    np.testing.assert_allclose(colours(pair, MARK, PLAIN), [(255, 0, 0), (128, 0, 0)], atol=3)
    kinds = QAbstractButton | QSlider | QComboBox | QDoubleSpinBox
    assert all(each.toolTip() for each in tab.findChildren(QWidget) if isinstance(each, kinds))


def test_a_ct_has_named_windows_and_a_histogram_that_sets_them(user, result):
    ct = np.where(within(MARK, 5), 60.0, np.where(within(0, 38), 20, -1000))
    user.model.workspace.put("fixed", layer := scan_layer(Volume(ct, GRID)))
    user.model.workspace.put("moving", scan_layer(result.moving))
    tab = user.tab("layers")
    assert control(user, "layers.moving.preset").findText("CT brain") < 0
    choose(user, "layers.fixed.preset", "CT brain")
    np.testing.assert_allclose(colours(user, MARK, PLAIN)[:, 0], (191, 64), atol=2)
    assert "Fixed 20 HU" in user.window.status.readout.text()
    control(user, "layers.fixed.level").setValue(20)
    assert layer.style.window == (-20, 60) and control(user, "layers.fixed.preset").currentIndex() < 0

    choose(user, "layers.fixed.preset", "Whole histogram")
    plot, high = tab.findChild(HistogramPlot), layer.style.window[1]

    def drag(*values):
        start, end = (QPoint(round(plot.x_of(value)), 20) for value in values)
        user.qtbot.mousePress(plot, Qt.MouseButton.LeftButton, pos=start)
        user.qtbot.mouseMove(plot, end)
        user.qtbot.mouseRelease(plot, Qt.MouseButton.LeftButton, pos=end)

    drag(-1000, -500)
    assert layer.style.window == pytest.approx((-500, high), abs=10)
    drag(-200, -400)
    assert layer.style.window == pytest.approx((-700, high - 200), abs=10)
    drag(layer.style.window[1], -1000)
    assert -710 < layer.style.window[0] < layer.style.window[1] < -680
