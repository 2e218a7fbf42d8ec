"""The mouse and keys in the slice views."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from scipy.spatial.transform import Rotation

pytestmark = pytest.mark.usefixtures("shared_window")


@pytest.fixture
def viewer(user, ball):
    user.drop(ball("ball.nii", radius_mm=16))
    return user


def core(pixels):
    """The centre, as row and column, and the area of the ball's bright core."""
    rows, columns = np.nonzero((pixels.min(axis=-1) > 185) & (np.ptp(pixels, axis=-1) < 5))
    return np.array([rows.mean(), columns.mean()]), rows.size


def test_a_click_takes_the_other_views_there(viewer):
    row, column = viewer.pixel_of((-25, 11, 1))
    assert column > viewer.view().width() / 2 and row < viewer.view().height() / 2
    viewer.qtbot.mouseClick(viewer.view(), Qt.MouseButton.LeftButton, pos=QPoint(column, row))
    assert viewer.model.view.crosshair[:2] == (-25, 11)
    assert "x −25.0  y 11.0" in viewer.text()
    assert viewer.pixels("sagittal")[40:-40, 40:-40, 0].max() < 185
    assert core(viewer.pixels("coronal"))[1] > 500
    cyan = viewer.pixels()[..., 2] > viewer.pixels()[..., 0] + 60
    assert abs(cyan.sum(axis=0).argmax() - column) <= 1 and abs(cyan.sum(axis=1).argmax() - row) <= 1


def test_the_wheel_and_keys_step_whole_slices_and_stop_at_the_end(viewer):
    view, (x, y, z) = viewer.model.view, viewer.model.view.crosshair
    _, before = core(viewer.pixels())
    for _ in range(10):
        viewer.turn_wheel(0.5)
    viewer.qtbot.keyClick(viewer.view(), Qt.Key.Key_Up)
    assert view.crosshair == (x, y, z + 12)
    assert core(viewer.pixels())[1] < 0.7 * before
    viewer.turn_wheel(-500)
    assert view.crosshair == (x, y, -47)


def test_zoom_pan_window_and_reset(viewer):
    viewer.actions["view.crosshair"].trigger()
    first = viewer.pixels()
    centre, area = core(first)
    viewer.drag((100, 100), (140, 80), Qt.MouseButton.MiddleButton)
    np.testing.assert_allclose(core(viewer.pixels())[0] - centre, (-20, 40), atol=1)
    viewer.turn_wheel(2, modifier=Qt.KeyboardModifier.ControlModifier)
    assert core(viewer.pixels())[1] / area == pytest.approx(1.15**4, rel=0.05)
    viewer.click("tool.window")
    place = viewer.pixel_of((25, 0, 1))
    grey = viewer.pixels()[place][0]
    viewer.drag((100, 100), (100, 150))
    assert viewer.pixels()[place][0] == pytest.approx(grey - 255 * 50 / 250, abs=2)
    viewer.click("view.reset")
    np.testing.assert_array_equal(viewer.pixels(), first)


def test_an_oblique_single_slice_is_seen_whole(user, ball):
    tilt = np.eye(4)
    tilt[:3, :3] = Rotation.from_euler("x", 20, degrees=True).as_matrix()
    user.drop(ball("slice.nii", radius_mm=16, shape=(48, 48, 1), world_from_box=tilt))
    user.actions["view.crosshair"].trigger()
    area_mm2 = core(user.pixels())[1] * user.view().viewport.pixel_mm ** 2
    assert area_mm2 == pytest.approx(np.pi * 16**2, rel=0.1)
