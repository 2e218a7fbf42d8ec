"""The layouts, and what is written on the slices."""

from dataclasses import dataclass

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

from regviewer.model.drawing import Note, Overlay
from tests.gui.test_sides import marker_side, write_marked

pytestmark = pytest.mark.usefixtures("shared_window")

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def marked(user, tmp_path):
    user.drop(write_marked(tmp_path / "marked.nii", (1, 2, 0), (-1, 1, -1)))
    user.model.view.show_crosshair = False
    return user


def bright(pixels):
    return (pixels.min(axis=-1) > 190) & (np.ptp(pixels, axis=-1) < 5)


def on_show(user):
    return [name for name in ("axial", "coronal", "sagittal", "solid") if user.view(name).isVisible()]


def test_one_large_plane_and_back(marked):
    assert on_show(marked) == ["axial", "coronal", "sagittal", "solid"]
    small = bright(marked.pixels("coronal")).sum()
    marked.qtbot.mouseDClick(marked.view("coronal"), LEFT)
    assert on_show(marked) == ["coronal"]
    assert bright(marked.pixels("coronal")).sum() == pytest.approx(4 * small, rel=0.1)
    assert marker_side(marked.pixels("coronal")) == ("L", True, True)
    marked.click("plane.sagittal")
    assert marker_side(marked.pixels("sagittal")) == ("A", False, True)
    marked.click("layout.planes")
    assert bright(marked.pixels("coronal")).sum() == small


def test_before_and_after_side_by_side(user, ball):
    shift = np.eye(4)
    shift[0, 3] = -10
    user.drop(ball("fixed.nii", 16), ball("moving.nii", 16, world_from_box=shift))
    user.click("layout.before_after")
    assert "No result yet" in user.text()
    user.register("affine")
    user.wait()
    user.model.view.update(show_crosshair=False, comparison="moving")
    assert user.view("before").x() < user.view().x()
    assert [heading.text() for heading in user.window.switch.front.views.headings] == [
        "Before: not registered",
        "After: registered",
    ]
    for name, x in (("before", -10), ("axial", 0)):
        rows, columns = np.nonzero(bright(user.pixels(name)))
        found = user.view(name).viewport.world_at(columns.mean() + 0.5, rows.mean() + 0.5)
        np.testing.assert_allclose(found[:2], (x, 0), atol=1)
    # This point lies in the core before the run, and outside it after.
    for name, start, value in (("before", "Before", "Moving 100"), ("axial", "Pointer", "Moving 60")):
        row, column = user.pixel_of((-21, 0, 0), name)
        user.qtbot.mouseMove(user.view(name), QPoint(column, row))
        user.qtbot.waitUntil(lambda start=start: user.window.status.readout.text().startswith(start))
        assert value in user.window.status.readout.text()
    user.actions["warp.before"].trigger()
    assert "After" not in user.window.switch.front.views.headings[1].text()


@pytest.mark.parametrize("convention", ["radiological", "neurological"])
def test_the_lightbox_has_the_marker_in_the_right_tiles_and_on_the_right_side(marked, convention):
    marked.click("layout.lightbox")
    marked.click(f"convention.{convention}")
    pixels, tiles = marked.pixels("lightbox"), marked.view("lightbox").tiles
    assert [tile.number for tile in tiles] == list(range(3, 15))
    for tile in tiles:
        (x, y), (width, height) = tile.corner, tile.viewport.size
        rows, columns = np.nonzero(bright(pixels[y : y + height, x : x + width]))
        assert (rows.size > 500) == (7 <= tile.number <= 14)
        if rows.size > 500:
            assert (columns.mean() > width / 2) == (convention == "radiological") and rows.mean() < height / 2


def test_a_click_in_the_lightbox_goes_to_that_slice_and_the_wheel_shifts_them_all(user, ball):
    user.drop(ball("ball.nii"))
    user.click("layout.lightbox")
    user.pixels("lightbox")
    view = user.view("lightbox")
    numbers, tile = [tile.number for tile in view.tiles], view.tiles[2]
    place = QPoint(tile.corner[0] + tile.viewport.size[0] * 3 // 4, tile.corner[1] + tile.viewport.size[1] // 2)
    user.qtbot.mouseClick(view, LEFT, pos=place)
    x, _, z = user.model.view.crosshair
    assert x < -10 and z == 2 * tile.number - 49
    assert [tile.number for tile in view.tiles] == numbers
    user.turn_wheel(1, "lightbox")
    assert {number + 1 for number in numbers[1:-1]} < {tile.number for tile in view.tiles}


@pytest.mark.parametrize("zoom", [1, 7])
def test_the_scale_bar_is_as_long_as_it_says(marked, zoom):
    marked.model.view.zoom = zoom
    pixels, viewport = marked.pixels(), marked.view().viewport
    corner = pixels[-9:-4, pixels.shape[1] // 2 + 20 :]
    drawn = (np.abs(corner - (184, 196, 214)).max(axis=-1) < 4).sum(axis=1).max()
    assert viewport.scale_bar_mm == {1: 20, 7: 2}[zoom]
    assert drawn == pytest.approx(viewport.scale_bar_mm / viewport.pixel_mm, abs=2)


def test_letters_are_marked_as_guesses_while_a_scan_without_orientation_is_on_show(marked, tmp_path):
    def ink():
        edge = marked.pixels()[100:-100, :40]
        return [(np.abs(edge - colour).max(axis=-1) < 12).any() for colour in ((255, 214, 77), (255, 115, 77))]

    assert ink() == [True, False] and "guess" not in marked.text()
    image = nibabel.Nifti1Image(nibabel.load(tmp_path / "marked.nii").get_fdata(), None)
    nibabel.save(image, tmp_path / "bare.nii")
    marked.drop(tmp_path / "bare.nii")
    assert ink() == [False, True]
    assert "The letters are a guess: there is no orientation in the header of bare.nii." in marked.text()
    marked.click("show.fixed")
    assert ink() == [True, False]
    marked.actions["load.swap"].trigger()
    marked.click("show.moving")
    assert ink() == [False, True]


def test_a_pictures_text_is_drawn_beside_its_point(marked):
    @dataclass(eq=False)
    class Tag(Overlay):
        def available(self, scene):
            return True

        def paint(self, section, picture):
            picture.texts.append(Note(picture.plane.facing.flatten((20, -20, 0)), "$a|b$", (0, 1, 0)))

    marked.model.view.overlays["tag"] = Tag(visible=True)
    marked.view().redraw()
    pixels, (row, column) = marked.pixels(), marked.pixel_of((20, -20, 0))
    rows, columns = np.nonzero(pixels[..., 1] > pixels[..., 0] + 100)
    assert 0 < row - rows.max() < 14 and 0 < columns.min() - column < 14
    assert np.ptp(columns) > 28  # All five characters.
    del marked.model.view.overlays["tag"]
