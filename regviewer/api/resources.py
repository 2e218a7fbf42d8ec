"""Where the shipped presets, icons, scans and manual are. `resources/sample/NOTICE.md` credits the scans."""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class SamplePaths:
    """The files of the real pair of scans that ships, and of the moving one's labels."""

    fixed: Path
    moving: Path
    moving_labels: Path


def sample_paths() -> SamplePaths:
    """The MNI152 template, and the Colin27 brain with its 116 AAL regions. All are at 1 mm."""
    return SamplePaths(*(resource("sample", f"{name}.nii.gz") for name in ("mni152", "colin27", "colin27_aal")))
