"""What every renderer needs of its window."""

import numpy as np
import vtkmodules.vtkRenderingFreeType
import vtkmodules.vtkRenderingOpenGL2  # noqa: F401  (These two register the classes that do the drawing.)
from numpy.typing import NDArray
from vtkmodules.vtkCommonCore import vtkUnsignedCharArray
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

from regviewer.render.arrays import from_vtk


def add_renderer(window: vtkRenderWindow) -> vtkRenderer:
    """Without perspective, so that equal lengths look equal."""
    renderer = vtkRenderer()
    window.SetMultiSamples(0)
    window.AddRenderer(renderer)
    renderer.GetActiveCamera().ParallelProjectionOn()
    return renderer


def pixel_ratio(window: vtkRenderWindow) -> float:
    """Device pixels to a logical one."""
    return float(window.GetDPI() / 72)


def screenshot(window: vtkRenderWindow) -> NDArray[np.uint8]:
    """Shape (rows, columns, 3), top row first."""
    window.Render()
    (width, height), pixels = window.GetSize(), vtkUnsignedCharArray()
    window.GetPixelData(0, 0, width - 1, height - 1, 1, pixels, 0)
    return from_vtk(pixels).reshape(height, width, 3)[::-1]
