"""A grid as DICOM sees it: a stack of planes in LPS millimetres."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.image import Grid
from engine.io.dicom_export.instances import decimals
from engine.io.dicom_export.scans import frame_value
from engine.io.lps import LPS_FROM_RAS

if TYPE_CHECKING:
    from pydicom import Dataset


_SQUARE_COSINE = 1e-3


@dataclass(frozen=True, eq=False)
class Planes:
    """`grid` is in LPS, with i along a row, j down a column and k rising along their cross product.

    `axes` says which axis of the original grid each of these is, and `reversed_axes` which of them run backwards.
    """

    grid: Grid
    axes: tuple[int, ...]
    reversed_axes: tuple[int, ...]

    def frames(self, data: AnyArray) -> AnyArray:
        """A view of an array on the original grid, indexed [plane, row, column]."""
        return np.flip(data.transpose(self.axes), self.reversed_axes).T

    @property
    def normal(self) -> Doubles:
        normal = np.cross(*self.grid.directions.T[:2])
        return np.asarray(normal / np.linalg.norm(normal))

    @property
    def gap_mm(self) -> float:
        """Along the normal, which under a tilted gantry is not the way that the planes step."""
        return float(self.normal @ self.grid.world_from_ijk[:3, 2])

    @property
    def orientation(self) -> list[str]:
        return decimals(self.grid.directions.T[:2].ravel())

    @property
    def pixel_spacing(self) -> list[str]:
        """Between rows, then between columns."""
        return decimals(self.grid.spacing_mm[1::-1])

    def position(self, plane: int) -> Doubles:
        return np.asarray(self.grid.world_from_ijk[:3] @ (0, 0, plane, 1))


def planes_like(reference: "Dataset", grid: Grid) -> Planes:
    """The voxels of `grid`, in the order that comes nearest to the reference's own rows and columns."""
    lps_from_ijk = LPS_FROM_RAS @ grid.world_from_ijk
    directions = lps_from_ijk[:3, :3] / grid.spacing_mm
    stated = frame_value(reference, "PlaneOrientationSequence", "ImageOrientationPatient")
    if np.size(stated) != 6:
        raise InputError("Cannot write DICOM: the fixed scan gives no orientation, so nothing can be placed on it.")
    cosines = np.array(stated, dtype=np.float64).reshape(2, 3) @ directions
    axes = max(
        itertools.permutations(range(3)), key=lambda order: abs(cosines[0, order[0]]) + abs(cosines[1, order[1]])
    )
    if abs(directions[:, axes[0]] @ directions[:, axes[1]]) > _SQUARE_COSINE:
        raise InputError("Cannot write DICOM: the rows and columns of the fixed scan are not at right angles.")
    matrix, shape = lps_from_ijk[:, [*axes, 3]], [grid.shape[axis] for axis in axes]
    reversed_axes = []
    for axis in range(3):
        if (cosines[axis, axes[axis]] if axis < 2 else np.linalg.det(matrix)) < 0:
            matrix[:, 3] += (shape[axis] - 1) * matrix[:, axis]
            matrix[:, axis] *= -1
            reversed_axes.append(axis)
    return Planes(Grid((shape[0], shape[1], shape[2]), matrix), axes, tuple(reversed_axes))
