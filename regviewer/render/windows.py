"""What every renderer needs of VTK: a window that can draw, its pixels, and copies to and from NumPy."""

import re
import sys
from typing import cast

import numpy as np
import vtkmodules.vtkRenderingFreeType
import vtkmodules.vtkRenderingOpenGL2  # noqa: F401  (These two register the classes that do the drawing.)
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkDataArray, vtkUnsignedCharArray
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

from engine.arrays import AnyArray


def to_vtk(array: AnyArray) -> vtkDataArray:
    """Of shape (tuples,) or (tuples, components)."""
    return cast(vtkDataArray, numpy_to_vtk(array, deep=True))  # type: ignore[no-untyped-call]


def from_vtk(array: vtkDataArray) -> AnyArray:
    return np.array(vtk_to_numpy(array))  # type: ignore[no-untyped-call]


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


def opengl_renderer() -> str | None:
    """Try OpenGL as the views will use it, and give its name and version, or None if nothing can be drawn.

    Where there is no OpenGL this may crash, so call it in a process of its own.
    """
    window = vtkRenderWindow()
    # Without GLX, VTK falls back on EGL or OSMesa, neither of which draws into a widget.
    if sys.platform == "linux" and not window.IsA("vtkXOpenGLRenderWindow"):
        return None
    window.SetShowWindow(False)
    window.SetSize(8, 8)
    add_renderer(window)
    window.Initialize()
    found = dict(re.findall(r"OpenGL (renderer|version) string:\s*(.+)", window.ReportCapabilities() or ""))
    version = re.match(r"(\d+)\.(\d+)", found.get("version", ""))
    if version is None or (int(version[1]), int(version[2])) < (3, 2):
        return None
    return f"{found['version']}, on {found.get('renderer', 'an unnamed renderer')}"
