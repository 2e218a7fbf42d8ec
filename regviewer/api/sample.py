"""The real pair of scans that ships with RegViewer. `resources/sample/NOTICE.md` gives the credit and terms."""

from dataclasses import dataclass
from pathlib import Path

from regviewer.api.resources import resource


@dataclass(frozen=True)
class SamplePaths:
    fixed: Path
    moving: Path
    moving_labels: Path


def sample_paths() -> SamplePaths:
    """The MNI152 template, and the Colin27 brain with its 116 AAL regions. All are at 1 mm."""
    return SamplePaths(*(resource("sample", f"{name}.nii.gz") for name in ("mni152", "colin27", "colin27_aal")))
