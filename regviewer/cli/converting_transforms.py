"""`regviewer convert` for transforms."""

from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.image import Grid, Volume
from engine.io import read_volume
from engine.io.files import refuse_overwriting, staging
from engine.io.images.reading import files_of
from engine.io.transforms.formats import read_transform, transform_files, write_transform
from engine.io.transforms.itk_warp import read_field
from engine.results.registration import RECORD, files_behind, load_result
from engine.transforms import Affine, Warp
from regviewer.cli.converting import TRANSFORM_KINDS, Request, check_patient
from regviewer.cli.sources import Choice, naming_kind_option
from regviewer.cli.terminal import show_notices

_BY_SUFFIX = {".h5": "slicer", ".hdf5": "slicer", ".dcm": "dicom-registration"}
_TITLES = {"itk": "ANTs and ITK", "slicer": "Slicer and ANTs", "fsl": "FSL", "dicom-registration": "DICOM"}
_ADD_SCANS = "Name the two scans with --fixed and --moving."


def convert_transform(
    request: Request, kind: str | None, paths: tuple[Path | None, Path | None], choices: tuple[Choice, Choice]
) -> str:
    """`kind` says whose a plain matrix is. Returns what was written, in words."""
    target = request.to or _BY_SUFFIX.get(request.suffix, "itk")
    if target not in TRANSFORM_KINDS:
        raise InputError(f"For a transform, --to cannot be {target!r}. Choose from {', '.join(TRANSFORM_KINDS)}.")
    inputs = transform_files(request.inputs)
    if (request.source / RECORD).is_file():
        inputs += files_behind(request.source)
    scans = [choice.read(read_volume, path, request.form) for choice, path in zip(choices, paths, strict=True) if path]
    if len(scans) == 2:
        show_notices(*scans)
        fixed, moving = scans[0].grid, scans[1].grid
        with naming_kind_option():
            affine, warp = read_transform(request.inputs, fixed, moving, kind=kind)
    elif scans or "fsl" in (kind, target) or target == "dicom-registration":
        raise InputError(f"This conversion depends on both scans. {_ADD_SCANS}")
    else:
        affine, warp, fixed, moving = _without_scans(request, kind)
    inputs += files_of(*scans)
    refuse_overwriting(inputs, [request.output])
    beside: list[str] = []
    if target == "dicom-registration":
        _write_dicom(request, affine, warp, *scans)
    else:
        with staging(request.output.parent, shown_as=request.output) as scratch:
            try:
                written = write_transform(scratch / request.output.name, affine, warp, fixed, moving, target)
            except InputError as error:
                raise InputError(str(error).replace(str(scratch), str(request.output.parent))) from error
            beside = [path.name for path in written[1:]]
            refuse_overwriting(inputs, map(request.output.with_name, beside))
    what = f"a {'linear' if warp is None else 'deformable'} transform for {_TITLES[target]}"
    return f"{what}, with {' and '.join(beside)} beside it," if beside else what


def _without_scans(request: Request, kind: str | None) -> tuple[Affine, Warp | None, Grid, Grid]:
    """What is in world coordinates needs no scans, so long as any warp brings its own grid."""
    if len(request.inputs) == 1 and (request.source / RECORD).is_file():
        result = load_result(request.source)
        return result.affine, result.warp, result.fixed_grid, result.moving_grid
    fields = [path for path in transform_files(request.inputs) if path.name.lower().endswith((".nii", ".nii.gz"))]
    grid = read_field(fields[0])[1] if fields else Grid((2, 2, 2), np.eye(4))
    try:
        affine, warp = read_transform(request.inputs, grid, grid, kind=kind or "itk")
    except InputError as error:
        raise InputError(
            f"{error} FLIRT's matrices, 2-D transforms and warps in .h5 need --fixed and --moving."
        ) from error
    if warp is not None and not fields:
        raise InputError(f"{request.source} holds a warp, which is written on the fixed scan's grid. {_ADD_SCANS}")
    return affine, warp, grid, grid


def _write_dicom(request: Request, affine: Affine, warp: Warp | None, fixed: Volume, moving: Volume) -> None:
    from engine.io.dicom_export import write_spatial_registration

    check_patient(request, fixed, moving)
    write_spatial_registration(request.output, affine, warp, fixed, moving, allow_other_patient=request.other_patient)
