"""Reading files as the parts of a scene, and telling which dropped file is which.

The `read_` functions read every voxel: call them off the window's thread.
"""

import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from os.path import commonprefix
from pathlib import Path

from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.image.frame_of_reference import assume_same_frame, check_frame
from engine.io import holds_tensors, is_dwi, read_labels, read_mask, read_tensors, read_volume
from engine.io.images.reading import READ_SUFFIXES
from engine.io.points import read_points
from engine.results.registration import check_labels
from engine.transforms import Affine, resample
from regviewer.model.channels import Kind, Member
from regviewer.model.layers import scan_layer
from regviewer.model.origins import Image, Origin, forms_differ, with_origin
from regviewer.model.scene import Role, ScanRole, Scene

NAMED_AS_LABELS = re.compile(r"label|(?<![a-z])([ad]?seg|segmentation|aparc|aal)(?![a-z])", re.IGNORECASE)
NAMED_AS_MASK = re.compile(r"mask(?!ed)", re.IGNORECASE)


class ConflictingForms(InputError):
    """A header's sform and qform differ, and the origin names neither."""


def needs_series(origin: Origin) -> bool:
    """Whether it is DICOM that may hold several series. One file chooses its own."""
    from engine.io.dicom import is_dicom

    path = origin.path
    is_many = os.path.isdir(path) or path.name.upper() == "DICOMDIR" or zipfile.is_zipfile(path)  # noqa: PTH112 (it can raise)
    return origin.series is None and is_many and is_dicom(path)


def read_scan(origin: Origin) -> Volume | TensorVolume:
    """A scan, or tensors if the file holds those or a DWI.

    Raises `UnknownLayout`, `SeveralVolumes` or `ConflictingForms` if the origin leaves that open.
    """
    path = origin.path
    if origin.series is None and origin.volume is None and (holds_tensors(path) or is_dwi(path)):
        return _with_chosen_form(read_tensors(path, layout=origin.layout, form=origin.form or "sform"), origin)
    return _with_chosen_form(read_volume(path, **origin.keywords), origin)


def read_regions(
    origin: Origin, scan: Volume, *, as_mask: bool = False, others: Mapping[str, Volume] | None = None
) -> LabelMap:
    """A label map or a mask. Raises `InputError` unless it lies on `scan`. `others` are as for `check_frame`."""
    labels = _with_chosen_form((read_mask if as_mask else read_labels)(origin.path, **origin.keywords), origin)
    labels = assume_same_frame(labels, scan) if origin.other_frame else labels
    check_frame(labels, scan, others=others)
    check_labels(labels, scan)
    return labels


def read_member(kind: Kind, origin: Origin, main: Volume) -> Member:
    """One file of a further channel. `main` is the main scan of the same subject."""
    if kind == "scans":
        return scan_layer(read_scan(origin))
    return read_points(origin.path) if kind == "points" else read_regions(origin, main)


def read_weight_map(origin: Origin, fixed: Volume) -> Volume:
    """A map of weights. Raises `InputError` if one is negative, or none is above 0 in the fixed scan."""
    path, weights = origin.path, _with_chosen_form(read_volume(origin.path, **origin.keywords), origin)
    weights = assume_same_frame(weights, fixed) if origin.other_frame else weights
    check_frame(weights, fixed, "fixed")
    if weights.finite_data.min() < 0:
        raise InputError(f"The weight map {path} has negative values.")
    if not resample(weights, Affine.identity(), onto=fixed.grid, fill=0).finite_data.max() > 0:
        raise InputError(f"The weight map {path} has no value above 0 inside the fixed scan. It must lie on that scan.")
    return weights


def _with_chosen_form(image: Image, origin: Origin) -> Image:
    if origin.form is None and (sentence := forms_differ(image.source)):
        raise ConflictingForms(sentence)
    return with_origin(image, origin)


def is_project(path: Path) -> bool:
    return path.suffix.lower() == ".regviewer"


def is_table(path: Path) -> bool:
    """Whether the name is that of a text table, such as landmarks or label names."""
    return path.suffix.lower() in (".csv", ".tsv", ".txt")


def is_transform(path: Path) -> bool:
    """Whether the name is that of an ITK transform."""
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

    def shared_letters(path: Path, role: ScanRole) -> int:
        layer = scene.scan(role)
        scan = roles.get(role) or (layer.image.source.path if layer and layer.image.source else None)
        return -1 if scan is None else len(commonprefix([scan.name, path.name]))  # noqa: RUF071

    for path in labels:
        roles["fixed_labels" if shared_letters(path, "fixed") > shared_letters(path, "moving") else "moving_labels"] = (
            path
        )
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
