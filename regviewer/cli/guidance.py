"""From the options that guide one pair of scans to a `Guidance`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from engine.image import Volume
from engine.io import read_mask
from engine.io.files import refuse_overwriting
from engine.io.itk_affine import read_affine
from engine.io.landmarks import read_landmarks
from engine.io.stored import Form
from engine.registration.guidance import MASKS, Guidance
from engine.registration.guidance_files import read_guidance
from engine.registration.result_folder import FILES, RECORD, check_labels
from engine.registration.run_record import read_record
from regviewer.cli.terminal import show_notices, warn


def given_guidance(
    output: Path,
    fixed: Volume,
    moving: Volume,
    masks: Sequence[Path | None],
    initial: Path | None,
    landmarks: Path | None,
    form: Form,
) -> Guidance | None:
    """`masks` follow the order of `MASKS`. None if no option was given."""
    paths = [path for path in (*masks, initial, landmarks) if path]
    refuse_overwriting(paths, (output / name for name in FILES))
    images: dict[str, Any] = {name: read_mask(path, form=form) for name, path in zip(MASKS, masks, strict=True) if path}
    for name, mask in images.items():
        check_labels(mask, fixed if name.startswith("fixed") else moving)
    show_notices(*images.values())
    start, pairs = read_affine(initial)[0] if initial else None, read_landmarks(landmarks) if landmarks else None
    return Guidance(start=start, landmarks=pairs, **images) if paths else None


def repeated_guidance(settings: Path | None, fixed: Volume, moving: Volume) -> Guidance | None:
    """An earlier run's masks and start hold only for the very scans that it registered."""
    if settings is None or settings.name != RECORD or not any(settings.parent.glob("used_*")):
        return None
    record = read_record(settings)
    for role, scan in (("fixed", fixed), ("moving", moving)):
        if role not in record.inputs or scan.source is None or record.inputs[role].sha256 != scan.source.sha256:
            warn(f"The masks and the start of {settings} were made for another {role} scan, and are not used.")
            return None
    return read_guidance(settings.parent, record.files)
