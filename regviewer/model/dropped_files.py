"""Which dropped file is which."""

import re
from collections.abc import Sequence
from os.path import commonprefix
from pathlib import Path

from engine.errors import InputError
from engine.io.images.reading import READ_SUFFIXES
from regviewer.model.scene import Role, ScanRole, Scene

NAMED_AS_LABELS = re.compile(r"label|(?<![a-z])([ad]?seg|segmentation|aparc|aal)(?![a-z])", re.IGNORECASE)
NAMED_AS_MASK = re.compile(r"mask(?!ed)", re.IGNORECASE)


def is_project(path: Path) -> bool:
    return path.suffix.lower() == ".regviewer"


def is_table(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv", ".txt")


def is_transform(path: Path) -> bool:
    return path.suffix.lower() in (".mat", ".tfm", ".h5")


def roles_for(paths: Sequence[Path], scene: Scene) -> dict[Role, Path]:
    """Two scans are fixed and moving, in that order. One fills the first empty place, or replaces the moving scan.

    A third file, or one named like labels, holds labels. They go with the moving scan, unless their name begins more
    like the fixed scan's.
    """
    for path in paths:
        if is_project(path):
            raise InputError(f"{path.name} is a project. Drop it on its own.")
        if scene.has_pair and NAMED_AS_MASK.search(path.name) and len(paths) == 1:
            raise InputError(
                f"{path.name} may be a mask. Drop it on the row that it is for, in the Fix tab or under Load."
            )
    labels = [path for path in paths if NAMED_AS_LABELS.search(path.name)]
    scans = [path for path in paths if path not in labels]
    if len(scans) == 3 and not labels:
        labels.append(scans.pop())
    places: tuple[ScanRole, ...] = ("moving",) if len(scans) == 1 and scene.fixed else ("fixed", "moving")
    roles: dict[Role, Path] = dict(zip(places, scans, strict=False))

    def likeness(path: Path, role: ScanRole) -> int:
        layer = scene.scan(role)
        scan = roles.get(role) or (layer.image.source.path if layer and layer.image.source else None)
        return -1 if scan is None else len(commonprefix([scan.name, path.name]))  # noqa: RUF071

    for path in labels:
        roles["fixed_labels" if likeness(path, "fixed") > likeness(path, "moving") else "moving_labels"] = path
    if len(roles) < len(paths):
        names = ", ".join(path.name for path in paths)
        raise InputError(f"It is not clear which file is which: {names}. Drop each on its own row under Load.")
    return roles


def scans_among(paths: Sequence[Path]) -> list[Path]:
    """The slices of a DICOM series are one scan, not a visit each: many in one folder stand for that folder."""
    loose = [path for path in paths if not path.name.lower().endswith((*READ_SUFFIXES, ".zip")) and path.is_file()]
    folders = [path.parent for path in loose]
    return list(
        dict.fromkeys(path.parent if path in loose and folders.count(path.parent) > 4 else path for path in paths)
    )
