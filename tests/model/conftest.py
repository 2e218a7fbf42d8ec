import numpy as np
import pytest

from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.registration.result import Registration
from engine.transforms import Affine, Warp
from regviewer.api.presets import preset
from regviewer.model.layers import label_layer, scan_layer
from regviewer.model.result import derive_result
from regviewer.model.scene import Scene


@pytest.fixture
def stretched():
    """Makes a scene whose warp multiplies x by `stretch`, and whose affine part then multiplies y by `affine`.

    Both scans are a ball of radius 30 mm, stored from right to left. Label 7 lies beyond 10 mm to the left.
    """
    grid = Grid((41, 41, 41), np.array([[-2.0, 0, 0, 40], [0, 2, 0, -40], [0, 0, 2, -40], [0, 0, 0, 1]]))
    world = apply_matrix(grid.world_from_ijk, np.moveaxis(np.indices(grid.shape), 0, -1))
    ball = np.linalg.norm(world, axis=-1) < 30

    def make(stretch=1.0, affine=1.0):
        fixed, moving = Volume(100.0 * ball, grid), Volume(4000.0 * ball, grid)
        warp = Warp(world * (stretch - 1, 0, 0), world * (1 / stretch - 1, 0, 0), grid)
        registration = Registration(
            affine=Affine(np.diag([1, affine, 1, 1])), warp=warp, fixed_grid=grid, moving_grid=grid, settings=preset()
        )
        labels = LabelMap(7 * (ball & (world[..., 0] < -9)), grid, names={7: "left part"})
        result = derive_result(registration, fixed, moving)
        return Scene(scan_layer(fixed), scan_layer(moving), label_layer(labels), result=result)

    return make
