"""Further forms of a result, for other tools. The window and the command line offer this one list."""

import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Literal

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import write_image
from engine.io.exchange import files_under
from engine.io.files import PathLike, refuse_overwriting, staging
from engine.io.labels.surfaces import write_surfaces
from engine.io.labels.tables import write_label_table
from engine.io.stored import is_sheared
from engine.io.transforms.formats import write_transform
from engine.measure.overlap import shared_dice
from engine.registration.result import Registration
from engine.results.folder import RECORD, locked
from engine.results.guidance import data_of, source_files
from engine.results.registration import (
    LABEL_NAMES,
    carried_labels,
    check_scans,
    read_extras,
    refuse_replacing_series,
    write_extras,
)
from engine.results.volume_table import write_volumes
from engine.transforms import resample


@dataclass(frozen=True)
class Extra:
    """It `needs` "labels" on the moving scan, a fixed scan from "dicom", or a "moving-dicom" scan."""

    title: str
    help: str
    needs: tuple[Literal["labels", "dicom", "moving-dicom"], ...] = ()


EXTRAS = {
    "nrrd": Extra("NRRD", "The warped scan and any labels as .nrrd, for 3D Slicer."),
    "mgz": Extra("MGZ", "The warped scan and any labels as .mgz, for FreeSurfer."),
    "metaimage": Extra("MetaImage", "The warped scan and any labels as .mha, for ITK tools."),
    "label-tables": Extra("Label tables", "Names and colours for ITK-SNAP, 3D Slicer and FreeSurfer.", ("labels",)),
    "stl": Extra("Surfaces (STL)", "A closed surface for each carried label, in LPS millimetres.", ("labels",)),
    "xlsx": Extra("Volumes (Excel)", "Volumes before and after, with left-right asymmetry.", ("labels",)),
    "slicer": Extra("Slicer transform", "The whole transform as one .h5 file, for 3D Slicer and ANTs."),
    "fsl": Extra("FSL matrix", "The linear part of the transform as a FLIRT matrix. It leaves out any warp."),
    "dicom-series": Extra("DICOM series", "The warped scan as a new series in the fixed scan's study.", ("dicom",)),
    "dicom-seg": Extra("DICOM segmentation", "The carried labels as DICOM SEG.", ("labels", "dicom")),
    "dicom-registration": Extra(
        "DICOM registration", "The transform as a spatial registration object.", ("dicom", "moving-dicom")
    ),
}


def unavailable(kind: str, fixed: Volume, moving: Volume, *, moving_labels: LabelMap | None = None) -> str | None:
    """Why this kind cannot be written for these scans, as a sentence. It can be asked before they are registered."""
    if kind not in EXTRAS:
        return f"There is no export called {kind!r}. Choose from {', '.join(EXTRAS)}."
    for need, role, scan in (("dicom", "fixed", fixed), ("moving-dicom", "moving", moving)):
        if need in EXTRAS[kind].needs and (scan.source is None or scan.source.series is None):
            return f"It needs a {role} scan that was opened from DICOM."
    if "labels" in EXTRAS[kind].needs and moving_labels is None:
        return "It needs labels on the moving scan."
    if kind in ("nrrd", "metaimage") and is_sheared(fixed.grid):
        return "The fixed scan's grid is sheared, and the tools that read this format would misplace it."
    return None


@dataclass(frozen=True, eq=False)
class _Job:
    result: Registration
    fixed: Volume
    moving: Volume
    moving_labels: LabelMap | None
    fixed_labels: LabelMap | None
    corrected_labels: LabelMap | None

    @cached_property
    def warped(self) -> Volume:
        return resample(self.moving, self.result.moving_from_fixed, onto=self.fixed.grid)

    @cached_property
    def labels(self) -> LabelMap:
        assert self.moving_labels is not None
        return carried_labels(self.result, self.moving_labels, self.corrected_labels)


def export_extras(
    folder: PathLike,
    result: Registration,
    fixed: Volume,
    moving: Volume,
    kinds: Iterable[str],
    *,
    moving_labels: LabelMap | None = None,
    fixed_labels: LabelMap | None = None,
    corrected_labels: LabelMap | None = None,
) -> list[Path]:
    """Write all these kinds of `EXTRAS` or none, and return the files. A later `save_result` clears them away."""
    folder, kinds = Path(folder), list(dict.fromkeys(kinds))
    if not kinds:
        return []
    check_scans(result, fixed, moving)
    for kind in kinds:
        if reason := unavailable(kind, fixed, moving, moving_labels=moving_labels):
            raise InputError(f"Cannot export {kind}. {reason}")
    job = _Job(result, fixed, moving, moving_labels, fixed_labels, corrected_labels)
    old: list[str] = []
    new: list[str] = []
    with locked(folder), staging(folder, stale=old) as scratch:
        # A result that is being saved together with these clears all earlier exports itself.
        listed = read_extras(scratch if (scratch / RECORD).exists() else folder)
        old += [name for kind in kinds for name in listed.get(kind, ())]
        for kind in kinds:
            listed[kind] = _write(kind, job, scratch)
            new += listed[kind]
        inputs = [*source_files(fixed, moving, moving_labels, fixed_labels, *data_of(result.guidance))]
        refuse_overwriting([*inputs, *result.imported_from], [folder / name for name in (*old, *new)])
        refuse_replacing_series(inputs, folder, [*old, *new])
        write_extras(scratch, listed)
    return [folder / name for name in dict.fromkeys(new)]


def _write(kind: str, job: _Job, scratch: Path) -> list[str]:
    """Returns the names of its files. The names of the labels are in the result's own labels.tsv, which stays."""
    (own := scratch / f".{kind}").mkdir()
    _WRITERS[kind](own, job)
    names = sorted(name for name in files_under(own) if name != LABEL_NAMES)
    for name in names:
        (scratch / name).parent.mkdir(exist_ok=True)
        (own / name).replace(scratch / name)
    shutil.rmtree(own)
    return names


def _images(suffix: str, folder: Path, job: _Job) -> None:
    write_image(folder / f"Warped{suffix}", job.warped)
    if job.moving_labels is not None:
        write_image(folder / f"labels{suffix}", job.labels)


def _label_tables(folder: Path, job: _Job) -> None:
    for kind, suffix in (("itksnap", ".txt"), ("slicer", ".ctbl"), ("freesurfer", ".txt")):
        write_label_table(folder / f"labels_{kind}{suffix}", job.labels, kind)


def _workbook(folder: Path, job: _Job) -> None:
    assert job.moving_labels is not None
    dice = {} if job.fixed_labels is None else shared_dice(job.fixed_labels, job.labels, job.moving_labels)
    write_volumes(folder / "volumes.xlsx", job.moving_labels, job.labels, job.fixed_labels, dice)


def _slicer(folder: Path, job: _Job) -> None:
    write_transform(
        folder / "Composite.h5", job.result.affine, job.result.warp, job.fixed.grid, job.moving.grid, "slicer"
    )


def _flirt(folder: Path, job: _Job) -> None:
    name = "flirt.mat" if job.result.warp is None else "flirt_linear_part.mat"
    grids = []
    # The matrix holds for one order of the voxels only, and another converter may choose another.
    for role, scan in (("ref", job.fixed), ("in", job.moving)):
        if scan.source is None or not scan.source.path.name.lower().endswith((".nii", ".nii.gz")):
            write_image(folder / f"flirt_{role}.nii.gz", scan)
            grids.append(Grid(scan.grid.shape, scan.grid.world_from_ijk))  # The copy has a pixdim of its own.
        else:
            grids.append(scan.grid)
    write_transform(folder / name, job.result.affine, None, grids[0], grids[1], "fsl")


def _dicom_series(folder: Path, job: _Job) -> None:
    from engine.io.dicom_export import write_series

    write_series(folder / "dicom", job.warped, job.fixed, job.moving)


def _dicom_segmentation(folder: Path, job: _Job) -> None:
    from engine.io.dicom_export import write_segmentation

    write_segmentation(folder / "segmentation.dcm", job.labels, job.fixed)


def _dicom_registration(folder: Path, job: _Job) -> None:
    from engine.io.dicom_export import write_spatial_registration

    write_spatial_registration(folder / "registration.dcm", job.result.affine, job.result.warp, job.fixed, job.moving)


_WRITERS: dict[str, Callable[[Path, _Job], object]] = {
    "nrrd": partial(_images, ".nrrd"),
    "mgz": partial(_images, ".mgz"),
    "metaimage": partial(_images, ".mha"),
    "label-tables": _label_tables,
    "stl": lambda folder, job: write_surfaces(folder / "surfaces", job.labels),
    "xlsx": _workbook,
    "slicer": _slicer,
    "fsl": _flirt,
    "dicom-series": _dicom_series,
    "dicom-seg": _dicom_segmentation,
    "dicom-registration": _dicom_registration,
}
