"""Where the shipped presets, icons, scans and manual are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def resource(*parts: str) -> Path:
    """A path under `resources/`, which is inside this package when installed and beside it in a checkout."""
    installed = _PACKAGE / "resources"
    return (installed if installed.is_dir() else _PACKAGE.parent / "resources").joinpath(*parts)


def manual_folder() -> Path:
    """Holds README.md and docs/."""
    installed = _PACKAGE / "manual_pages"
    return installed if installed.is_dir() else _PACKAGE.parent
