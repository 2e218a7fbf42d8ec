"""Maps and direction lines of tensors, on a ball with one oblique tract on its left and fluid on its right."""

import numpy as np
import pytest
from PySide6.QtWidgets import QCheckBox
from scipy.spatial.transform import Rotation

from engine.image import Grid, TensorVolume
from engine.image.grid import apply_matrix
from engine.image.tensors import COLUMNS, ROWS
from engine.registration.result import Registration
from engine.transforms import Affine
from regviewer.api.presets import preset
from regviewer.model.drawing import warm_kernels
from regviewer.model.layers import scan_layer
from regviewer.model.result import derive_result

pytestmark = pytest.mark.usefixtures("shared_window")

GRID = Grid((13, 13, 13), np.array([[-8.0, 0, 0, 48], [0, 8, 0, -48], [0, 0, 8, -48], [0, 0, 0, 1]]))
WORLD = apply_matrix(GRID.world_from_ijk, np.moveaxis(np.indices(GRID.shape), 0, -1))
LEFT, RIGHT = (-24, 0, 0), (24, 0, 0)
# The tract runs to the patient's right and front, 30 degrees from the left-right axis.
TRACT = np.array([np.sqrt(3) / 2, 0.5, 0])
TURN = Rotation.from_euler("z", 50, degrees=True).as_matrix()


def phantom(turn):
    def near(centre, radius_mm):
        return (np.linalg.norm(WORLD - turn @ centre, axis=-1) < radius_mm)[..., None, None]

    tract = 0.3 * np.eye(3) + 1.4 * np.outer(turn @ TRACT, turn @ TRACT)
    tissue = near(np.zeros(3), 44) * np.diag([0.7, 0.7, 0.8])
    whole = np.where(near(LEFT, 17), tract, np.where(near(RIGHT, 17), 2.4 * np.eye(3), tissue))
    return TensorVolume(1e-3 * whole[..., ROWS, COLUMNS], GRID)


@pytest.fixture
def pair(user):
    warm_kernels()
    for role, turn in (("fixed", np.eye(3)), ("moving", TURN)):
        user.model.workspace.put(role, layer := scan_layer(phantom(turn)))
        layer.style.window = (0.0, 1.0)
    user.model.view.update(show_crosshair=False, crosshair=(0.0, 0.0, 0.0))
    return user


def accept_the_turn(user):
    scene, matrix = user.model.scene, np.eye(4)
    matrix[:3, :3] = TURN
    run = Registration(affine=Affine(matrix), warp=None, fixed_grid=GRID, moving_grid=GRID, settings=preset())
    user.model.workspace.accept(derive_result(run, scene.fixed.image, scene.moving.image))


def colour(user, point):
    return user.pixels()[user.pixel_of(point)] / 255


def slope_degrees(user, point, warm):
    """Of the line at a voxel, anticlockwise from the screen's horizontal."""
    (row, column), reach = user.pixel_of(point), int(4 / user.view().viewport.pixel_mm)
    patch = user.pixels()[row - reach : row + reach + 1, column - reach : column + reach + 1]
    down, across = np.nonzero((patch[..., 0] - patch[..., 2]) * (1 if warm else -1) > 100)
    assert len(down) > reach
    x, y = np.linalg.eigh(np.cov(across, -down))[1][:, 1]
    return np.degrees(np.arctan(y / x))


def test_maps_show_the_tract_on_the_left_and_the_fluid_on_the_right(pair):
    pair.click("show.fa")
    np.testing.assert_allclose([colour(pair, LEFT), colour(pair, RIGHT)], [[0.8] * 3, [0] * 3], atol=0.02)
    assert "Fractional anisotropy" in pair.text()
    pair.click("show.md")
    np.testing.assert_allclose([colour(pair, LEFT), colour(pair, RIGHT)], [[0.32] * 3, [1] * 3], atol=0.02)
    assert "0.001 mm²/s" in pair.text()
    pair.click("show.colour_fa")
    np.testing.assert_allclose([colour(pair, LEFT), colour(pair, RIGHT)], [TRACT, [0] * 3], atol=0.02)
    assert "Red is left–right" in pair.text()


def test_the_moving_maps_move_and_turn_with_the_result(pair):
    pair.click("show.colour_fa")
    pair.pixels()
    pair.window.findChild(QCheckBox, "colour_fa.of_moving").click()
    np.testing.assert_allclose(colour(pair, TURN @ LEFT), TURN @ TRACT, atol=0.02)
    accept_the_turn(pair)
    pair.click("show.colour_fa")
    np.testing.assert_allclose(colour(pair, LEFT), TRACT, atol=0.02)
    assert "Colour FA of the moving scan" in pair.model.view.comparisons["colour_fa"].caption(pair.model.scene)
    pair.model.view.comparisons["md"].of_moving = True
    pair.click("show.md")
    np.testing.assert_allclose(colour(pair, RIGHT), 1, atol=0.02)


@pytest.mark.parametrize(("convention", "expected"), [("radiological", -30), ("neurological", 30)])
def test_lines_lean_as_the_tract_does(pair, convention, expected):
    accept_the_turn(pair)
    pair.model.view.update(convention=convention, comparison="fixed")
    for role in ("fixed", "moving"):
        pair.actions[f"overlay.{role}_directions"].trigger()
        assert slope_degrees(pair, LEFT, warm=role == "fixed") == pytest.approx(expected, abs=4)
        assert f"{role.capitalize()} directions:" in pair.text()
    row, column = pair.pixel_of(RIGHT)
    assert np.ptp(pair.pixels()[row - 9 : row + 9, column - 9 : column + 9], axis=-1).max() == 0


def test_a_scan_without_tensors_never_shows_the_other_scans(pair):
    pair.model.workspace.put("fixed", scan_layer(phantom(np.eye(3)).md))
    pair.click("show.colour_fa")
    assert not colour(pair, TURN @ LEFT).any()
    assert "No fixed tensors" in pair.text()
    assert not pair.actions["overlay.fixed_directions"].isEnabled()
