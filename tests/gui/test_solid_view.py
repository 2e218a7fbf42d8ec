"""The 3-D view has each side of the patient at its letter."""

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

from regviewer.model.viewport import Orbit
from tests.gui.test_sides import letter_in

pytestmark = pytest.mark.usefixtures("shared_window")


def write_lopsided(path, flipped):
    """A ball with a thin rod out to its left, and a bright spot inside: on the left, in front, and level with it."""
    affine = np.diag([2.0, 2, 2, 1])
    affine[:3, 3] = (300 - 70, -48, -48)
    points = np.moveaxis(np.indices((60, 49, 49)), 0, -1) * 2 - (70, 48, 48)
    rod = (np.linalg.norm(points[..., 1:], axis=-1) < 9) & (points[..., 0] < 0) & (points[..., 0] > -66)
    voxels = 50.0 * ((np.linalg.norm(points, axis=-1) < 42) | rod)
    voxels[np.linalg.norm(points - (-26, 18, 0), axis=-1) < 11] = 100
    image = nibabel.Nifti1Image(voxels.astype(np.float32), affine)
    nibabel.save(image.as_reoriented([[1, -1], [0, 1], [2, -1]]) if flipped else image, path)
    return path


def settled(user):
    user.qtbot.waitUntil(lambda: user.view("solid").is_current)
    return user.pixels("solid")


def skin(pixels):
    return (pixels[..., 0] > pixels[..., 2] + 8) & (pixels[..., 2] > 0.6 * pixels[..., 0])


def spot(pixels):
    return (pixels.min(axis=-1) > 190) & (np.ptp(pixels, axis=-1) < 5)


def outermost_letter(pixels, right):
    ink = (pixels[..., 0] > 200) & (pixels[..., 2] < 100)
    edge = np.flatnonzero(ink.any(axis=0))[-1 if right else 0]
    part = np.s_[:, edge - 12 : edge + 1] if right else np.s_[:, edge : edge + 13]
    return letter_in(pixels[part] * ink[part][..., np.newaxis])


@pytest.mark.parametrize("flipped", [False, True])
def test_the_left_is_at_the_letter_l_from_the_front_and_from_behind(user, tmp_path, flipped):
    user.drop(write_lopsided(tmp_path / "scan.nii", flipped))
    for convention, azimuth, on_the_right in (("radiological", 5, True), ("neurological", 175, False)):
        user.click(f"convention.{convention}")
        pixels = settled(user)
        assert (outermost_letter(pixels, on_the_right), outermost_letter(pixels, not on_the_right)) == ("L", "R")
        user.view("solid").orbit = Orbit(azimuth, 20)
        pixels = settled(user)
        assert (outermost_letter(pixels, on_the_right), outermost_letter(pixels, not on_the_right)) == ("L", "R")
        heights = skin(pixels).sum(axis=0)
        heights = heights[heights > 3]
        assert (heights[-20:].mean() < heights[:20].mean()) == on_the_right  # The rod is the thin end.


def test_the_cut_shows_the_slices_at_the_crosshair_once_scrolling_pauses(user, tmp_path):
    user.drop(write_lopsided(tmp_path / "scan.nii", False))
    user.model.view.crosshair = (300, 0, 0)
    solid = user.view("solid")
    solid.orbit = Orbit(5, 80)
    pixels = settled(user)
    rows, columns = np.nonzero(spot(pixels))
    # From above and in front, the patient's left is on the right and the front is at the bottom.
    assert rows.size > 200 and columns.mean() > pixels.shape[1] / 2 + 10 and rows.mean() > pixels.shape[0] / 2 + 10
    user.turn_wheel(8)
    assert not solid.is_current and solid not in user.window.services.repaints.waiting
    assert spot(settled(user)).sum() < 10


def test_dragging_turns_it_and_a_double_click_puts_it_back(user, tmp_path):
    user.drop(write_lopsided(tmp_path / "scan.nii", False))
    first, solid = settled(user), user.view("solid")
    user.qtbot.mousePress(solid, Qt.MouseButton.LeftButton, pos=QPoint(20, 100))
    user.qtbot.mouseMove(solid, QPoint(270, 50))
    user.qtbot.mouseRelease(solid, Qt.MouseButton.LeftButton, pos=QPoint(270, 50))
    # The near side follows the hand: the face has turned to the screen's right, and shows its right side.
    assert solid.orbit == Orbit(270, 0) and set(solid.orbit.letters) == set("RAPSI")
    assert (outermost_letter(settled(user), True), outermost_letter(settled(user), False)) == ("A", "P")
    user.qtbot.mouseDClick(solid, Qt.MouseButton.LeftButton)
    np.testing.assert_array_equal(settled(user), first)


def test_another_scan_takes_the_surface_with_it(user, tmp_path, ball):
    user.drop(write_lopsided(tmp_path / "scan.nii", False))
    assert skin(settled(user)).sum() > 3000
    user.front.loader.open_layers({"fixed": ball("slice.nii", 16, shape=(48, 48, 1))})
    user.wait()
    assert spot(settled(user)).sum() > 50
    user.actions["remove.fixed"].trigger()
    assert not user.view("solid").isVisible() and "Drop two scans here" in user.text()
