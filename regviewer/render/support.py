"""Trying OpenGL as the views will use it. Where there is none this may crash: see `installation.graphics`."""

import re
import sys

from vtkmodules.vtkRenderingCore import vtkRenderWindow

from regviewer.render.windows import add_renderer


def opengl_renderer() -> str | None:
    """Its name and version, or None if nothing can be drawn."""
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
