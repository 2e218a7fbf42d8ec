"""The application's icon, in the form that Windows and macOS want."""

import sys
from pathlib import Path

from PySide6.QtCore import QSize
from PySide6.QtGui import QImageReader


def write_icon(drawing: Path, folder: Path) -> str | None:
    """A PNG, which PyInstaller converts. A Linux program holds no icon: its menu entry names the drawing itself."""
    reader, path = QImageReader(str(drawing)), str(folder / "regviewer.png")
    reader.setScaledSize(QSize(512, 512))
    if not reader.read().save(path):
        raise RuntimeError(f"Cannot draw {drawing}: {reader.errorString()}")
    return None if sys.platform == "linux" else path
