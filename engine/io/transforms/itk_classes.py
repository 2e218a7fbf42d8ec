"""ITK's classes of transform, in LPS, from and to our own maps, in RAS."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from engine.arrays import Doubles, Floats
from engine.errors import InputError
from engine.image import Grid
from engine.io.lps import LPS_FROM_RAS, RAS_FROM_LPS
from engine.io.transforms.itk_containers import ItkTransform, affine_entry
from engine.io.transforms.itk_warp import readable_grid, resample_field
from engine.transforms import Affine, Warp

_NAME = re.compile(r"(\w+?)_(?:double|float)_([23])_\2")
_SAME_AS = {
    "MatrixOffsetTransformBase": "AffineTransform",
    "Rigid3DTransform": "AffineTransform",
    "FixedCenterOfRotationAffineTransform": "AffineTransform",
    "Rigid2DTransform": "Euler2DTransform",
}
_OF_ANY_AXES = ("AffineTransform", "TranslationTransform", "ScaleTransform")
_LINEAR = {
    2: ("Euler2DTransform", "Similarity2DTransform"),
    3: (
        "Euler3DTransform",
        "Similarity3DTransform",
        "VersorTransform",
        "VersorRigid3DTransform",
        "ScaleVersor3DTransform",
        "ScaleSkewVersor3DTransform",
        "ComposeScaleSkewVersor3DTransform",
    ),
}
_LARGEST = 1e9


@dataclass(frozen=True, eq=False)
class DisplacementField:
    """RAS displacements without an inverse, indexed [i, j, k, component]."""

    displacement: Floats
    grid: Grid


Step: TypeAlias = Affine | DisplacementField


def from_itk(entries: Sequence[ItkTransform], fixed: Grid, earlier: Sequence[Step] = ()) -> tuple[list[Step], int]:
    """The steps in the order in which a fixed point takes them, after the `earlier` ones, and their number of axes."""
    if entries and entries[0].name.startswith("CompositeTransform_"):
        entries = entries[1:]
    elif len(entries) > 1:
        raise InputError("it holds several transforms that are not joined as a composite, so their order is unknown.")
    if not entries:
        raise InputError("it holds no transform.")
    steps: list[Step] = []
    counts = set()
    for entry in reversed(entries):
        if (parts := _NAME.fullmatch(entry.name)) is None:
            raise InputError(f"it holds {entry.name!r:.60}, which is not a 2-D or 3-D ITK transform.")
        kind, axes = _SAME_AS.get(parts[1], parts[1]), int(parts[2])
        counts.add(axes)
        for values in (entry.parameters, entry.fixed):
            if values.size and not -_LARGEST < float(values.min()) <= float(values.max()) < _LARGEST:
                raise InputError("some of its parameters are not finite, or are absurdly large.")
        if kind.endswith("DisplacementFieldTransform") and not kind.startswith("Inverse"):
            steps.append(_from_lps(entry.parameters, _lattice(entry, axes), axes))
        elif kind == "BSplineTransform":
            steps.append(_spline(entry, axes, fixed, [*earlier, *steps]))
        else:
            steps.append(_linear(entry, kind, axes))
    if len(counts) > 1:
        raise InputError("it mixes 2-D and 3-D transforms.")
    return steps, counts.pop()


def _wrong_count(entry: ItkTransform) -> InputError:
    return InputError(f"it holds the wrong number of parameters for {entry.name}. Is it cut off?")


def _linear(entry: ItkTransform, kind: str, axes: int) -> Affine:
    import SimpleITK as sitk

    if kind == "IdentityTransform":
        return Affine.identity()
    if kind not in (*_OF_ANY_AXES, *_LINEAR[axes]):
        raise InputError(f"RegViewer does not read the class {kind:.60}. Save it as an affine or a displacement field.")
    transform = getattr(sitk, kind)(*([axes] if kind in _OF_ANY_AXES else []))
    centre = entry.fixed.tolist()
    if kind == "Euler3DTransform" and len(centre) == 3:  # Older files do not give the order of the rotations.
        centre.append(0.0)
    if (entry.parameters.size, len(centre)) != (len(transform.GetParameters()), len(transform.GetFixedParameters())):
        raise _wrong_count(entry)
    try:
        transform.SetFixedParameters(centre)
        transform.SetParameters(entry.parameters.tolist())
    except RuntimeError as error:
        raise InputError(f"its parameters are not those of any {kind}.") from error
    origin, *tips = (np.array(transform.TransformPoint(point)) for point in np.eye(axes + 1, axes, -1).tolist())
    lps = np.eye(4)
    lps[:axes, :axes], lps[:axes, 3] = np.transpose(tips - origin), origin
    return Affine(RAS_FROM_LPS @ lps @ LPS_FROM_RAS)


def _lattice(entry: ItkTransform, axes: int) -> Grid:
    """The fixed parameters of a field or a spline are its size, origin, spacing and directions."""
    if entry.fixed.size != axes * (3 + axes):
        raise _wrong_count(entry)
    size, origin, spacing = entry.fixed[: 3 * axes].reshape(3, axes)
    nx, ny, nz = (*(int(n) for n in size), 1)[:3]
    if (size % 1).any() or math.prod((nx, ny, nz, axes)) != entry.parameters.size:
        raise _wrong_count(entry)
    lps = np.eye(4)
    lps[:axes, :axes], lps[:axes, 3] = entry.fixed[3 * axes :].reshape(axes, axes) * spacing, origin
    return Grid((nx, ny, nz), RAS_FROM_LPS @ lps)


def _from_lps(vectors: Any, grid: Grid, axes: int) -> DisplacementField:
    field = np.zeros((*grid.shape, 3), np.float32, order="F")
    field[..., :axes] = vectors.reshape(*grid.shape[::-1], axes).transpose(2, 1, 0, 3)
    field[..., :2] *= -1
    return DisplacementField(field, grid)


def _spline(entry: ItkTransform, axes: int, fixed: Grid, earlier: Sequence[Step]) -> DisplacementField:
    """Its values at the very places to which the `earlier` steps bring the fixed voxels."""
    import SimpleITK as sitk

    if min(_lattice(entry, axes).shape[:axes]) < 4:
        raise _wrong_count(entry)
    world_from_ijk = fixed.world_from_ijk
    for step in earlier:
        if not isinstance(step, Affine):
            raise InputError("it holds a B-spline after another warp. Save the whole as one displacement field.")
        world_from_ijk = step.matrix @ world_from_ijk
    if axes == 2 and fixed.shape[2] > 1:
        raise InputError("it is a 2-D transform, and the fixed scan is not a 2-D image.")
    grid = Grid(fixed.shape, world_from_ijk)
    try:
        spline = sitk.BSplineTransform(axes)
        spline.SetFixedParameters(entry.fixed.tolist())
        spline.SetParameters(entry.parameters.tolist())
        origin, spacing, directions = (part.tolist() for part in _placement(grid, axes))
        size = grid.shape[:axes]
        image = sitk.TransformToDisplacementField(spline, sitk.sitkVectorFloat32, size, origin, spacing, directions)
    except RuntimeError as error:
        raise InputError("its parameters are not those of a cubic B-spline.") from error
    return _from_lps(sitk.GetArrayViewFromImage(image), grid, axes)


def _placement(grid: Grid, axes: int) -> tuple[Doubles, Doubles, Doubles]:
    lps = LPS_FROM_RAS @ grid.world_from_ijk
    return lps[:axes, 3], grid.spacing_mm[:axes], (lps[:3, :3] / grid.spacing_mm)[:axes, :axes].ravel()


def to_itk(affine: Affine, warp: Warp | None, axes: int) -> list[ItkTransform]:
    """`affine(warp(x))`. ITK applies the last of a composite first."""
    linear, ending = affine_entry(affine, axes), f"Transform_double_{axes}_{axes}"
    if warp is None:
        return [linear]
    grid = readable_grid(warp.grid, axes)
    vectors = np.array(resample_field(warp.displacement, warp.grid, grid).transpose(2, 1, 0, 3)[..., :axes], order="C")
    vectors[..., :2] *= -1
    lattice = np.hstack([grid.shape[:axes], *_placement(grid, axes)])
    field = ItkTransform("DisplacementField" + ending, vectors.ravel(), lattice)
    return [ItkTransform("Composite" + ending, np.empty(0), np.empty(0)), linear, field]
