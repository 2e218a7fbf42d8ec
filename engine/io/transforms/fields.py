"""Other tools' fields of vectors. They look alike, but hold displacements or positions, in LPS, RAS or FSL's axes."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, TypeAlias

import numpy as np

from engine.arrays import AnyArray, Doubles, Floats
from engine.errors import InputError
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.io.files import reading
from engine.io.images import nifti
from engine.io.images.metaimage import METAIMAGE
from engine.io.images.nrrd import NRRD
from engine.io.images.text_headers import header_lines, real_numbers
from engine.io.lps import LPS_SIGNS
from engine.io.stored import StoredImage
from engine.io.transforms.plain_matrices import UnknownKind, scaled_from_world
from engine.transforms.linear_part import fitted_matrix, moved_voxels

SUFFIXES = (*nifti.SUFFIXES, *METAIMAGE.suffixes, *NRRD.suffixes)
_Tool: TypeAlias = Literal["itk", "spm", "niftyreg", "fsl"]
_TOOLS = {"itk": "ITK", "spm": "SPM", "niftyreg": "NiftyReg", "fsl": "FSL"}
_DISPVECT, _VECTORS, _FNIRT_FIELD = 1006, 1007, 2006  # Intent codes.
_FSL_COEFFICIENTS = (2007, 2008, 2009, 2016, 2017)
_POSITIONS, _DISPLACEMENTS, _CUBIC_GRID = 0, 1, 2  # NiftyReg's intent_p1.
_SPM_DESCRIPTION = re.compile(r"(inverse )?deformation( field)?", re.IGNORECASE)
_LONGEST_PLAIN_HEADER = 352
# No registration shrinks a direction to this. A field that seems to is being read by the wrong convention.
_COLLAPSED = 0.15


@dataclass(frozen=True, eq=False)
class ForeignField:
    """Displacements in RAS millimetres, indexed [i, j, k, component], on `grid`, and the `tool` that wrote them.

    ITK's may be one part of a transform, and are 0 beyond their grid. The others' are the whole transform, and are NaN
    where the tool gave no value.
    """

    displacement: Floats
    grid: Grid
    tool: _Tool

    @property
    def tool_name(self) -> str:
        return _TOOLS[self.tool]


def is_field(path: Path) -> bool:
    """Whether the name ends as a field's does. The file is not opened."""
    return path.name.lower().endswith(SUFFIXES)


def read_foreign_field(path: Path, source: Grid | None, target: Grid | None, kind: str | None = None) -> ForeignField:
    """A field that carries the points of the scan on `source` to those of the scan on `target`.

    Only FSL's fields and NiftyReg's splines need these grids. `kind` says whose a field is whose header does not.
    """
    with reading(path) as file:
        header = nifti.read_header(file) if path.name.lower().endswith(nifti.SUFFIXES) else None
        stored = _read_with_text_header(path, file) if header is None else nifti.read_data(header, file)
        if stored.data.shape[3] not in (2, 3):
            raise InputError("it is not a displacement field: it does not hold two or three numbers a voxel.")
        if tool := "itk" if header is None else _tool(header, path, kind):
            return _converted(stored, header, tool, source, target)
    raise UnknownKind(
        f"{path} holds vectors, but does not say whose, and each tool would put the scan in a different place. "
        "Say which kind it is: fsl, spm (positions in RAS) or itk (displacements in LPS).",
        ("fsl", "spm", "itk"),
    )


def _read_with_text_header(path: Path, file: BinaryIO) -> StoredImage:
    is_nrrd = path.name.lower().endswith(NRRD.suffixes)
    stored = (NRRD if is_nrrd else METAIMAGE).read(path, file, "sform")
    if stored.content != "vectors" or stored.data.dtype.kind == "u":
        raise InputError("it is not a displacement field: it does not hold a vector a voxel.")
    for line in header_lines(file) if is_nrrd else ():
        if not line:
            break
        name, _, value = (part.strip() for part in line.lower().partition(":"))
        axes = stored.data.shape[3]
        is_turned = name == "measurement frame" and real_numbers(value, name, axes**2) != [*np.eye(axes).flat]
        if is_turned or (name == "space" and value not in ("lps", "left-posterior-superior")):
            raise InputError("its axes are not LPS, and tools differ on what its vectors then mean. Save it from ITK.")
    return stored


def _tool(header: nifti.Header, path: Path, kind: str | None) -> _Tool | None:
    if header.intent in _FSL_COEFFICIENTS:
        raise InputError(
            "it holds FSL's coefficients, not a field. Make the field with "
            "`fnirtfileutils --in=THIS --ref=FIXED --out=field --withaff`."
        )
    if header.intent == _FNIRT_FIELD:
        return "fsl"
    if header.intent_name.startswith("NREG_"):
        return "niftyreg"
    # SPM's segmentation sets no intent, and its files are known by their description and their name.
    is_spms = _SPM_DESCRIPTION.fullmatch(header.description) or path.name.startswith(("y_", "iy_"))
    if header.intent_name == "Mapping" or (is_spms and header.intent == 0) or kind == "spm":
        return "spm"
    if header.intent in (_DISPVECT, _VECTORS):
        return "itk"
    if header.intent:
        raise InputError(f"it is not a displacement field: its intent code is {header.intent}.")
    return "fsl" if kind == "fsl" else "itk" if kind == "itk" else None


def _converted(
    stored: StoredImage, header: nifti.Header | None, tool: _Tool, source: Grid | None, target: Grid | None
) -> ForeignField:
    field, grid, axes = np.array(stored.data, np.float32, order="F"), stored.grid, stored.data.shape[3]
    if axes == 2:
        field = np.asfortranarray(np.pad(field, [(0, 0), (0, 0), (0, 0), (0, 1)]))
    known = np.isfinite(field).all(axis=3)
    if not (known.any() if tool == "spm" else known.all()):
        raise InputError("some of its displacements are not finite.")
    holds_positions = tool == "spm"
    if tool == "itk" and stored.content != "ras-vectors":
        field *= LPS_SIGNS.astype(np.float32)
    elif tool == "niftyreg" and header is not None:
        _check_niftyreg(header)
        holds_positions = header.intent_p1 != _DISPLACEMENTS
        if header.intent_p1 == _CUBIC_GRID:
            if source is None:
                raise InputError("it is a grid of control points, which needs the fixed and the moving scan.")
            field, grid = _spline_values(field, grid, source), source
    elif tool == "fsl":
        if source is None or target is None:
            raise InputError("it is a field of FSL, which needs the fixed and the moving scan.")
        field, holds_positions = _fsl_positions(field, grid, target), True
    if holds_positions:
        field -= moved_voxels(grid, grid.world_from_ijk)
        field[..., axes:] = 0
    if np.linalg.svd(fitted_matrix(field, grid)[:3, :3], compute_uv=False)[-1] < _COLLAPSED:
        advice = " If it holds positions in RAS, say that its kind is spm." if tool == "itk" else ""
        raise InputError(f"read as a field of {_TOOLS[tool]}, it would flatten the scan, so it is not one.{advice}")
    return ForeignField(field, grid, tool)


def _check_niftyreg(header: nifti.Header) -> None:
    """NiftyReg keeps further affines in the extensions of a grid's header."""
    is_plain_grid = header.intent_p1 == _CUBIC_GRID and header.offset <= _LONGEST_PLAIN_HEADER
    if header.intent_name != "NREG_TRANS" or not (is_plain_grid or header.intent_p1 in (_POSITIONS, _DISPLACEMENTS)):
        raise InputError(
            "it holds NiftyReg's velocities, or a spline that only NiftyReg can evaluate. "
            "Make the field with `reg_transform -ref FIXED -def THIS field.nii`."
        )


def _spline_values(controls: Floats, lattice: Grid, grid: Grid) -> Floats:
    """The cubic B-spline with these coefficients at the voxels of `grid`, whose axes must be the lattice's."""
    lattice_from_grid = lattice.ijk_from_world @ grid.world_from_ijk
    steps = lattice_from_grid[:3, :3]
    order = np.abs(steps).argmax(axis=1)
    if np.abs(steps * (order[:, None] != np.arange(3)) * grid.shape).max() > 0.01:
        raise InputError("its control points do not lie along the fixed scan's axes. Was it made for another scan?")
    values: AnyArray = controls
    for axis, along in enumerate(order):
        if (count := lattice.shape[axis]) == 1:
            continue
        at = steps[axis, along] * np.arange(grid.shape[along]) + lattice_from_grid[axis, 3]
        if at.min() < 0.99 or at.max() > count - 1.99:
            raise InputError("its control points do not cover the fixed scan. Was it made for another scan?")
        away = np.abs(at[:, None] - np.arange(count))
        weights = (np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
        values = np.moveaxis(np.tensordot(weights.astype(np.float32), values, (1, axis)), 0, axis)
    return np.asfortranarray(np.moveaxis(values, (0, 1, 2), tuple(order)))


def _fsl_positions(field: Floats, grid: Grid, target: Grid) -> Floats:
    """No header says if the vectors are relative or absolute. As in FSL, the reading that moves less is taken."""
    own = moved_voxels(grid, scaled_from_world(grid) @ grid.world_from_ijk)
    spreads = [sum(float(each[..., axis].std()) for axis in range(3)) for each in (field, field - own)]
    scaled = field + own if spreads[0] <= spreads[1] else field
    world_from_scaled: Doubles = np.asarray(np.linalg.inv(scaled_from_world(target)), np.float64)
    for k in range(grid.shape[2]):
        scaled[:, :, k] = apply_matrix(world_from_scaled, scaled[:, :, k])
    return scaled
