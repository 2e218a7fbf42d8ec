"""VTK puts a picture's pixels and lines where the viewport says they are."""

import os
import sys

import numpy as np
import pytest
from vtkmodules.vtkRenderingCore import vtkRenderWindow

from engine.image import Grid
from regviewer.model.drawing import Lines, Picture
from regviewer.model.view_state import ViewState
from regviewer.model.viewport import Viewport
from regviewer.render.slice_renderer import SliceRenderer
from regviewer.render.windows import screenshot

pytestmark = pytest.mark.skipif(sys.platform == "linux" and not os.environ.get("DISPLAY"), reason="needs a display")


@pytest.mark.parametrize(("size", "zoom"), [((300, 200), 1.0), ((1200, 900), 1.5)])
def test_a_block_and_a_line_land_on_their_world_points(size, zoom):
    grid, view = Grid((100, 100, 100), np.eye(4)), ViewState(crosshair=(50, 50, 50), focus=(45, 55, 50), zoom=zoom)
    viewport = Viewport.of(view, grid, "axial", size)
    plane = viewport.plane()
    rows, columns = np.indices((plane.height, plane.width))
    world = plane.facing.lift(plane.corner_mm + plane.pixel_mm * np.stack([columns, rows], axis=-1), plane.depth_mm)
    rgb = np.zeros((plane.height, plane.width, 3), np.float32)
    rgb[..., 0] = np.linalg.norm(world - (30, 70, 50), axis=-1) < 8
    line = Lines(plane.facing.flatten([[(60, 40, 50), (70, 40, 50)]]), (0, 1, 0))

    window = vtkRenderWindow()
    window.SetOffScreenRendering(True)
    window.SetSize(*size)
    renderer = SliceRenderer(window)
    renderer.show_picture(Picture(plane, rgb, [line]), viewport)
    pixels = screenshot(window)
    window.Finalize()

    for channel, expected in ((0, (30, 70, 50)), (1, (65, 40, 50))):
        rows, columns = np.nonzero(pixels[..., channel] > 127)
        found = viewport.world_at(columns.mean() + 0.5, rows.mean() + 0.5)
        np.testing.assert_allclose(found, expected, atol=viewport.pixel_mm)
