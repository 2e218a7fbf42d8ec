"""Other tools' transforms, in and out. All that is handed over maps fixed points to moving points, in RAS+."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import numpy as np

from engine.arrays import Doubles, Floats
from engine.errors import InputError
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.io.files import PathLike, reading, replacing, staging
from engine.io.images.nifti import SUFFIXES as _FIELD_SUFFIXES
from engine.io.text import decode_text
from engine.io.transforms import itk_containers, plain_matrices
from engine.io.transforms.ants_names import ANTS_NAMES, is_inverse, numbered_order, transform_files
from engine.io.transforms.fields import ForeignField, is_field, read_foreign_field
from engine.io.transforms.itk_classes import DisplacementField, Step, from_itk, to_itk
from engine.io.transforms.itk_warp import SAME_GRID_MM, is_itk_plane, write_field
from engine.io.transforms.plain_matrices import UnknownKind
from engine.kernels.inversion import undo_then_apply
from engine.transforms import Affine, Chain, Transform, Warp
from engine.transforms.composition import affine_part, sampled_displacement, transformed_vectors
from engine.transforms.linear_part import fitted_matrix, lattice_points, moved_voxels, without_matrix

__all__ = [
    "ANTS_NAMES",
    "UnknownKind",
    "grid_of_fields",
    "height_mm",
    "itk_axes",
    "read_transform",
    "transform_files",
    "write_transform",
]

ReadKind: TypeAlias = Literal["itk", "fsl", "greedy", "spm"]
WriteKind: TypeAlias = Literal["itk", "slicer", "fsl"]

_HDF5_SUFFIXES = (".h5", ".hdf5")
SUFFIXES = (".mat", ".txt", ".tfm", *_HDF5_SUFFIXES, *_FIELD_SUFFIXES)
# A warp's linear part is taken out if it moves the anatomy this many voxels: alone, and beside a linear transform.
_LINEAR_ALONE_VOX, _LINEAR_BESIDE_VOX = 0.5, 3.0


def read_transform(
    paths: Sequence[PathLike],
    fixed: Grid,
    moving: Grid,
    *,
    kind: str | None = None,
    anatomy: Callable[[], Doubles] | None = None,
) -> tuple[Affine, Warp | None]:
    """The map `affine(warp(x))`, with the warp on the fixed grid.

    `paths` are one file, a folder of results, ANTs' prefix, ANTs' numbered stages, or in any order a linear transform,
    a warp and its inverse. An inverse that is not given is computed. `kind` says whose a file is that does not tell.

    A linear part that the warp holds is moved into the affine. It is fitted at the (n, 3) RAS points that `anatomy`
    gives, or else over the whole grid.
    """
    if kind is not None and kind not in get_args(ReadKind):
        raise InputError(f"Unknown kind of transform {kind!r}. Choose from {', '.join(get_args(ReadKind))}.")
    files = transform_files(paths)
    stages = numbered_order(files) or _paired(files, fixed, moving)
    steps, undoing = _read_stages(stages, fixed, moving, kind)
    affine = affine_part(Chain(tuple(step for step in steps if isinstance(step, Affine))))
    if all(isinstance(step, Affine) for step in steps):
        return affine, None
    there = _remainder(steps, affine, fixed, stages[0][0])
    is_alone = all(map(is_field, files)) or np.allclose(affine.matrix[:3, :3], np.eye(3))
    if is_alone or not undoing:  # An affine with both its warps is a whole result, and is judged as it stands.
        points = anatomy() if anatomy else lattice_points(fixed)
        held = fitted_matrix(there, fixed, points)
        moved_mm = np.linalg.norm(apply_matrix(held, points) - points, axis=1).mean()
        least_mm = (_LINEAR_ALONE_VOX if is_alone else _LINEAR_BESIDE_VOX) * fixed.finest_spacing_mm
        if moved_mm > least_mm and abs(np.linalg.det(held)) > 1e-3:
            there, affine = without_matrix(there, fixed, held), Affine(affine.matrix @ held)
    return affine, Warp(there, _inverse_remainder(there, undoing, affine, fixed), fixed)


def grid_of_fields(paths: Sequence[PathLike], kind: str | None = None) -> Grid | None:
    """The grid of the first forward field among `paths`, if any. A field that needs the scans is refused."""
    fields = [path for path in transform_files(paths) if is_field(path)]
    return read_foreign_field(min(fields, key=is_inverse), None, None, kind).grid if fields else None


def _paired(files: Sequence[Path], fixed: Grid, moving: Grid) -> list[tuple[Path, Path | None]]:
    """As `numbered_order`, for a warp, its inverse and a linear transform under any names."""
    fields = [path for path in files if is_field(path)]
    others = [path for path in files if path not in fields]
    backward = [path for path in fields if is_inverse(path)]
    if not backward and (spms := [path for path in fields if path.name.startswith("iy_")]):
        # SPM's iy_ lies on the subject's grid, so it is the forward one when the subject is the fixed scan.
        own = read_foreign_field(spms[0], fixed, moving, "spm").grid
        if own.matches(moving, SAME_GRID_MM) and not own.matches(fixed, SAME_GRID_MM):
            backward = spms
        elif len(fields) > len(spms):
            backward = (
                [path for path in fields if path not in spms]
                if own.matches(fixed) and not own.matches(moving)
                else spms
            )
    forward = [path for path in fields if path not in backward]
    if max(len(others), len(forward), len(backward)) > 1:
        raise InputError(
            f"The order of these transforms is unknown: {', '.join(map(str, files))}. Give at most one linear "
            "transform, one warp, and its inverse with 'Inverse' in its name, or join them in one .h5 file."
        )
    if backward and not forward:
        raise InputError(f"By its name, {backward[0]} is an inverse warp. Give the forward warp too.")
    return [*((path, backward[0] if backward else None) for path in forward), *((path, None) for path in others)]


def _read_stages(
    stages: Sequence[tuple[Path, Path | None]], fixed: Grid, moving: Grid, kind: str | None
) -> tuple[list[Step], list[Step]]:
    """The steps from fixed to moving points, and those back, of which there are none if no inverse was given."""
    steps: list[Step] = []
    inverses: dict[int, list[Step]] = {}
    has_field, only_fields = (rule(is_field(path) for path, _ in stages) for rule in (any, all))
    is_planar, is_numbered = False, numbered_order([path for path, _ in stages]) is not None
    for path, inverse in stages:
        if not is_field(path):
            own, axes = _read_steps(path, fixed, moving, kind, steps, with_warp=has_field)
            if has_field and not all(isinstance(step, Affine) for step in own) and not is_numbered:
                raise InputError(f"{path} holds a warp already, so {stages[0][0]} cannot be added to it.")
            steps, is_planar = [*steps, *own], is_planar or axes == 2
            continue
        field = read_foreign_field(path, fixed, moving, kind)
        if field.tool != "itk" and len(stages) > 1:
            raise InputError(
                f"{path} is a field of {field.tool_name}, which holds the whole transform, linear part included. "
                "Give it without the other transforms."
            )
        if only_fields and kind in ("fsl", "spm") and kind != field.tool:
            raise InputError(f"{path} is a field of {field.tool_name}, and not of the kind {kind}.")
        own = _field_steps(field, fixed, path)
        if inverse is not None:
            back = read_foreign_field(inverse, moving, fixed, kind)
            inverses |= {len(steps) + n: [] for n in range(len(own))}
            inverses[len(steps)] = _field_steps(back, fixed if back.tool == "itk" else moving, inverse)
        steps += own
        if only_fields and field.tool == "itk" and itk_axes(fixed, moving) == 2:
            is_planar = field.grid.shape[2] == 1 and not field.displacement[..., 2].any()
    if is_planar:  # A 2-D transform knows nothing of z.
        lift = np.eye(4)
        lift[2, 3] = height_mm(moving) - height_mm(fixed)
        steps.append(Affine(lift))
    undoing: list[Step] = []
    for n, step in reversed(list(enumerate(steps))) if inverses else ():
        if n in inverses:
            undoing += inverses[n]
        elif isinstance(step, Affine):
            undoing.append(step.inverse)
        else:
            undoing.append(DisplacementField(_inverted(step.displacement, step.grid), step.grid))
    return steps, undoing


def _field_steps(field: ForeignField, onto: Grid, path: Path) -> list[Step]:
    """A field that holds the whole transform becomes a warp on `onto` and an affine, which goes on where it ends."""
    if field.tool == "itk":
        return [_in_plane(DisplacementField(field.displacement, field.grid), onto)]
    matrix = fitted_matrix(field.displacement, field.grid)
    rest = without_matrix(field.displacement, field.grid, matrix)
    if (missing := ~np.isfinite(rest).all(axis=3)).any():
        from scipy.ndimage import distance_transform_edt

        rest = rest[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]
    if not field.grid.matches(onto, SAME_GRID_MM):
        if not plain_matrices.overlap(Affine.identity(), field.grid, onto):
            raise _out_of_reach(path)
        in_voxels = sampled_displacement(Warp(rest, rest, field.grid), np.eye(4), onto, None)
        rest = transformed_vectors(onto.world_from_ijk, in_voxels).T
    return [DisplacementField(rest, onto), Affine(matrix)]


def _in_plane(field: DisplacementField, fixed: Grid) -> DisplacementField:
    """A 2-D field knows nothing of z."""
    if field.grid.shape[2] > 1 or not is_itk_plane(fixed):
        return field
    world_from_ijk = field.grid.world_from_ijk.copy()
    world_from_ijk[:, 2], world_from_ijk[2, 3] = fixed.world_from_ijk[:, 2], height_mm(fixed)
    return DisplacementField(field.displacement, Grid(field.grid.shape, world_from_ijk))


def _read_steps(
    path: Path, fixed: Grid, moving: Grid, kind: str | None, earlier: Sequence[Step], *, with_warp: bool
) -> tuple[list[Step], int]:
    """The steps in a file that is no image, and how many axes they have."""
    with reading(path) as file:
        if path.suffix.lower() in (".mgz", ".m3z", ".dcm"):
            raise InputError("a warp is read from NIfTI, MetaImage, NRRD or .h5. Save it as one of those.")
        head = file.read(20)
        file.seek(0)
        if head.startswith(itk_containers.HDF5_MARK):
            return _itk_steps(itk_containers.read_hdf5(file), fixed, moving, kind, earlier)
        if head[:4] in (b"\0\0\0\0", b"\n\0\0\0", b"\0\0\x03\xe8", b"\0\0\x03\xf2"):  # MATLAB's types of number.
            return _itk_steps(itk_containers.read_matlab(file), fixed, moving, kind, earlier)
        if head.startswith(b"MATLAB"):
            raise InputError("it is a MATLAB 5 file, as SPM writes, and not a transform of ITK, FLIRT or greedy.")
        if re.search(r"^[ \t]*Transform[ \t]*:", text := decode_text(file), re.MULTILINE | re.IGNORECASE):
            return _itk_steps(itk_containers.read_text(text), fixed, moving, kind, earlier)
        matrix = plain_matrices.parse_matrix(text)
        if kind in ("itk", "spm"):
            wanted = "an ITK transform" if kind == "itk" else "a field of SPM"
            raise InputError(f"it is a plain 4 x 4 matrix, as FLIRT and greedy write, and not {wanted}.")
        if kind := kind or plain_matrices.detect_kind(text, fixed, moving, with_warp=with_warp):
            return [plain_matrices.from_flirt(matrix, fixed, moving) if kind == "fsl" else matrix], 3
    raise UnknownKind(
        f"{path} is a 4 x 4 matrix that may come from FSL's FLIRT or from greedy, and the two would put the scan in "
        "different places. Say which kind it is: fsl or greedy."
    )


def _itk_steps(
    entries: Sequence[itk_containers.ItkTransform], fixed: Grid, moving: Grid, kind: str | None, earlier: Sequence[Step]
) -> tuple[list[Step], int]:
    if kind not in (None, "itk"):
        raise InputError(f"it is an ITK transform, and not of the kind {kind}.")
    steps, axes = from_itk(entries, fixed, earlier)
    if axes == 3:
        return steps, axes
    if itk_axes(fixed, moving) == 3:
        raise InputError("it is a 2-D transform, and these scans are not both 2-D images.")
    return [_in_plane(step, fixed) if isinstance(step, DisplacementField) else step for step in steps], axes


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
    field = _sampled(affine.inverse @ _one_way(steps), grid)
    if np.abs(field).max() < 1e-6 and any(
        isinstance(each, DisplacementField) and each.displacement.any() for each in steps
    ):
        raise _out_of_reach(path)
    return field


def _out_of_reach(path: Path) -> InputError:
    return InputError(f"The warp in {path} does not reach the fixed scan. Was it made for another pair of scans?")


def _inverse_remainder(there: Floats, undoing: Sequence[Step], affine: Affine, grid: Grid) -> Floats:
    """The inverse of the warp `there`: from the steps `undoing` the whole transform, and computed where they end."""
    if not undoing:
        return _inverted(there, grid)
    *linear, last = undoing
    if isinstance(last, DisplacementField) and all(isinstance(step, Affine) for step in linear):
        before = affine_part(_one_way([affine, *linear]))
        if np.allclose(before.matrix, np.eye(4)) and last.grid.matches(grid, SAME_GRID_MM):
            return last.displacement
    back = _sampled(_one_way([affine, *undoing]), grid)
    at = next(n for n, step in enumerate(undoing) if isinstance(step, DisplacementField))
    first = undoing[at]
    assert isinstance(first, DisplacementField)
    to_first = affine_part(_one_way([affine, *undoing[:at]])).matrix
    ijk = moved_voxels(grid, first.grid.ijk_from_world @ to_first @ grid.world_from_ijk) + 0.5
    if (beyond := ((ijk < 0.01) | (ijk > np.array(first.grid.shape) - 0.01)).any(axis=3)).any():
        back[beyond] = _inverted(there, grid)[beyond]
    return back


def _one_way(steps: Sequence[Step]) -> Chain:
    """A chain whose inverse must not be used."""
    return Chain(
        tuple(
            each if isinstance(each, Affine) else Warp(each.displacement, each.displacement, each.grid)
            for each in steps
        )
    )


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
