"""Other tools' transforms, in and out. All that is handed over maps fixed points to moving points, in RAS+."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.io.files import PathLike, reading, replacing, staging
from engine.io.images.nifti import SUFFIXES as _FIELD_SUFFIXES
from engine.io.text import decode_text
from engine.io.transforms import itk_containers, plain_matrices
from engine.io.transforms.itk_classes import DisplacementField, Step, from_itk, to_itk
from engine.io.transforms.itk_warp import SAME_GRID_MM, is_itk_plane, read_field, write_field
from engine.kernels.inversion import undo_then_apply
from engine.transforms import Affine, Chain, Transform, Warp
from engine.transforms.composition import affine_part, transformed_vectors

ReadKind: TypeAlias = Literal["itk", "fsl", "greedy"]
WriteKind: TypeAlias = Literal["itk", "slicer", "fsl"]

_HDF5_SUFFIXES = (".h5", ".hdf5")
SUFFIXES = (".mat", ".txt", ".tfm", *_HDF5_SUFFIXES, *_FIELD_SUFFIXES)
ANTS_NAMES = ("0GenericAffine.mat", "1Warp.nii.gz", "1InverseWarp.nii.gz")
_INVERSE = re.compile(r"inverse|(?<![a-z])inv(?![a-z])|invwarp|warpinv", re.IGNORECASE)


class UnknownKind(InputError):
    """A 4 x 4 matrix may be FLIRT's or greedy's. Ask the user, and pass the answer as `kind`."""


def read_transform(
    paths: Sequence[PathLike], fixed: Grid, moving: Grid, *, kind: str | None = None
) -> tuple[Affine, Warp | None]:
    """The map `affine(warp(x))`, with the warp on the fixed grid.

    `paths` are one file, a folder of results, ANTs' prefix, or in any order a linear transform, a warp and its inverse,
    as ANTs and greedy pair them. An inverse that is not given is computed. `kind` says whose a plain 4 x 4 matrix is.
    """
    if kind is not None and kind not in get_args(ReadKind):
        raise InputError(f"Unknown kind of transform {kind!r}. Choose from {', '.join(get_args(ReadKind))}.")
    files = transform_files(paths)
    fields = [path for path in files if path.name.lower().endswith(_FIELD_SUFFIXES)]
    others = [path for path in files if path not in fields]
    backward = [path for path in fields if _INVERSE.search(path.name)]
    forward = [path for path in fields if path not in backward]
    if max(len(others), len(forward), len(backward)) > 1:
        raise InputError(
            "The order of these transforms is unknown. Give at most one linear transform, one warp, and its inverse "
            "with 'Inverse' in its name, or join them in one .h5 file."
        )
    if backward and not forward:
        raise InputError(f"By its name, {backward[0]} is an inverse warp. Give the forward warp too.")
    steps = _read_steps(others[0], fixed, moving, kind, with_warp=bool(forward)) if others else []
    if forward and any(isinstance(step, DisplacementField) for step in steps):
        raise InputError(f"{others[0]} holds a warp already, so {forward[0]} cannot be added to it.")
    steps = [*(_read_field(path, fixed) for path in forward), *steps]
    affine = affine_part(Chain(tuple(step for step in steps if isinstance(step, Affine))))
    if all(isinstance(step, Affine) for step in steps):
        return affine, None
    there = _remainder(steps, affine, fixed, (forward or others)[0])
    if not backward:
        return affine, Warp(there, _inverted(there, fixed), fixed)
    back = _remainder([_read_field(backward[0], fixed)], Affine.identity(), fixed, backward[0])
    return affine, Warp(there, back, fixed)


def transform_files(paths: Sequence[PathLike]) -> list[Path]:
    """The files that `read_transform` reads. A folder or a prefix stands for those with ANTs' names."""
    files = []
    for path in map(Path, paths):
        if not path.is_dir():
            of_prefix = [file for name in ANTS_NAMES if os.path.isfile(file := Path(f"{path}{name}"))]  # noqa: PTH113
            files += [path] if os.path.lexists(path) or not of_prefix else of_prefix
            continue
        found = [file for name in ANTS_NAMES for file in sorted(path.glob("*" + name)) if file.name[0] != "."]
        prefixes = {file.name.removesuffix(name) for file in found for name in ANTS_NAMES if file.name.endswith(name)}
        if len(prefixes) != 1:
            held = "the transforms of several registrations" if found else f"no {ANTS_NAMES[0]} or {ANTS_NAMES[1]}"
            raise InputError(f"The folder {path} holds {held}. Choose the files themselves.")
        files += found
    if not files:
        raise InputError("No transform was given.")
    return list(dict.fromkeys(files))


def _read_field(path: Path, fixed: Grid) -> DisplacementField:
    return _in_plane(DisplacementField(*read_field(path)), fixed)


def _in_plane(field: DisplacementField, fixed: Grid) -> DisplacementField:
    """A 2-D field knows nothing of z."""
    if field.grid.shape[2] > 1 or not is_itk_plane(fixed):
        return field
    world_from_ijk = field.grid.world_from_ijk.copy()
    world_from_ijk[:, 2], world_from_ijk[2, 3] = fixed.world_from_ijk[:, 2], height_mm(fixed)
    return DisplacementField(field.displacement, Grid(field.grid.shape, world_from_ijk))


def _read_steps(path: Path, fixed: Grid, moving: Grid, kind: str | None, *, with_warp: bool) -> list[Step]:
    with reading(path) as file:
        if path.suffix.lower() in (".nrrd", ".nhdr", ".mha", ".mhd", ".mgz", ".dcm"):
            raise InputError("a warp is read from NIfTI or from .h5. Save it as one of those.")
        head = file.read(20)
        file.seek(0)
        if head.startswith(itk_containers.HDF5_MARK):
            return _itk_steps(itk_containers.read_hdf5(file), fixed, moving, kind)
        if head[:4] in (b"\0\0\0\0", b"\n\0\0\0", b"\0\0\x03\xe8", b"\0\0\x03\xf2"):  # MATLAB's types of number.
            return _itk_steps(itk_containers.read_matlab(file), fixed, moving, kind)
        if head.startswith(b"MATLAB"):
            raise InputError("it is a MATLAB 5 file, as SPM writes, and not a transform of ITK, FLIRT or greedy.")
        if re.search(r"^[ \t]*Transform[ \t]*:", text := decode_text(file), re.MULTILINE | re.IGNORECASE):
            return _itk_steps(itk_containers.read_text(text), fixed, moving, kind)
        matrix = plain_matrices.parse_matrix(text)
        if kind == "itk":
            raise InputError("it is a plain 4 x 4 matrix, as FLIRT and greedy write, and not an ITK transform.")
        if kind := kind or plain_matrices.detect_kind(text, fixed, moving, with_warp=with_warp):
            return [plain_matrices.from_flirt(matrix, fixed, moving) if kind == "fsl" else matrix]
    raise UnknownKind(
        f"{path} is a 4 x 4 matrix that may come from FSL's FLIRT or from greedy, and the two would put the scan in "
        "different places. Say which kind it is: fsl or greedy."
    )


def _itk_steps(
    entries: Sequence[itk_containers.ItkTransform], fixed: Grid, moving: Grid, kind: str | None
) -> list[Step]:
    if kind not in (None, "itk"):
        raise InputError(f"it is an ITK transform, and not of the kind {kind}.")
    steps, axes = from_itk(entries, fixed)
    if axes == 3:
        return steps
    if itk_axes(fixed, moving) == 3:
        raise InputError("it is a 2-D transform, and these scans are not both 2-D images.")
    lift = np.eye(4)
    lift[2, 3] = height_mm(moving) - height_mm(fixed)
    return [*(_in_plane(step, fixed) if isinstance(step, DisplacementField) else step for step in steps), Affine(lift)]


def itk_axes(fixed: Grid, moving: Grid) -> int:
    """How many axes ITK's transforms between these grids have: 2 if it takes both for 2-D, and otherwise 3."""
    return 2 if is_itk_plane(fixed) and is_itk_plane(moving) else 3


def height_mm(plane: Grid) -> float:
    """The z in RAS of a single axial slice, which a 2-D transform knows nothing of."""
    return float(plane.world_from_ijk[2, 3])


def _remainder(steps: Sequence[Step], affine: Affine, grid: Grid, path: Path) -> Floats:
    """The u on `grid` with which `affine(x + u(x))` is all the steps."""
    first, *rest = steps
    is_pair = all(isinstance(step, Affine) for step in rest)
    if is_pair and isinstance(first, DisplacementField) and first.grid.matches(grid, SAME_GRID_MM):
        return first.displacement
    # The inverses of these warps are never used.
    maps = [
        Warp(each.displacement, each.displacement, each.grid) if isinstance(each, DisplacementField) else each
        for each in steps
    ]
    field = _sampled(Chain((*maps, affine.inverse)), grid)
    if np.abs(field).max() < 1e-6 and any(isinstance(each, Warp) and each.displacement.any() for each in maps):
        raise InputError(f"The warp in {path} does not reach the fixed scan. Was it made for another pair of scans?")
    return field


def _sampled(transform: Transform, grid: Grid) -> Floats:
    field = np.empty((*grid.shape, 3), np.float32, order="F")
    ijk = np.moveaxis(np.indices((*grid.shape[:2], 1)), 0, -1)[:, :, 0]
    for k in range(grid.shape[2]):
        ijk[..., 2] = k
        points = apply_matrix(grid.world_from_ijk, ijk)
        field[:, :, k] = transform.map_points(points) - points
    return field


def _inverted(field: Floats, grid: Grid) -> Floats:
    in_voxels = transformed_vectors(grid.ijk_from_world, field.T)
    still, out = np.zeros_like(in_voxels), np.empty_like(in_voxels)
    return undo_then_apply(in_voxels, still, np.eye(4), grid.world_from_ijk[:3, :3], out).T


def write_transform(
    path: PathLike, affine: Affine, warp: Warp | None, fixed: Grid, moving: Grid, kind: str
) -> list[Path]:
    """Write `affine(warp(x))`, whole or not at all, and return the files.

    "slicer" is one `.h5`, and "fsl" a FLIRT matrix, which cannot hold a warp. "itk" goes by the name: `.h5`; `.nii.gz`
    for one field that includes the affine; or `.mat`, `.txt` or `.tfm`, with any warp and its inverse beside it.
    """
    path = Path(path)
    name, axes = path.name.lower(), itk_axes(fixed, moving) if kind == "itk" else 3
    if kind not in get_args(WriteKind):
        raise InputError(f"Unknown kind of transform {kind!r}. Choose from {', '.join(get_args(WriteKind))}.")
    if kind == "fsl":
        if warp is not None:
            raise InputError(f"Cannot write {path}: a FLIRT matrix is linear, and this transform has a warp.")
        plain_matrices.write_flirt(path, affine, fixed, moving)
        return [path]
    if not name.endswith(allowed := _HDF5_SUFFIXES if kind == "slicer" else SUFFIXES):
        raise InputError(f"Cannot write {path}: the name must end in {' or '.join(allowed)}.")
    if name.endswith(_FIELD_SUFFIXES):
        write_field(path, _sampled(affine if warp is None else affine @ warp, fixed), fixed, axes=axes)
        return [path]
    if axes == 2:
        matrix = affine.matrix.copy()
        matrix[:3, 3] += matrix[:3, 2] * height_mm(fixed)
        affine = Affine(matrix)
    if name.endswith(_HDF5_SUFFIXES):
        with replacing(path) as scratch:
            itk_containers.write_hdf5(scratch, to_itk(affine, warp, axes))
        return [path]
    stem = path.name[: -len(ANTS_NAMES[0])] if path.name.endswith(ANTS_NAMES[0]) else path.stem + "_"
    names = [] if warp is None else [stem + each for each in ANTS_NAMES[1:]]
    with staging(path.parent, shown_as=path) as scratch:
        if name.endswith(".mat"):
            itk_containers.write_affine(scratch / path.name, affine, axes=axes)
        else:
            itk_containers.write_itk_text(scratch / path.name, itk_containers.affine_entry(affine, axes))
        if warp is not None:
            for each, field in zip(names, (warp.displacement, warp.inverse_displacement), strict=True):
                write_field(scratch / each, field, warp.grid, axes=axes)
    return [path, *map(path.with_name, names)]
