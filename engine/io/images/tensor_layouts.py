"""How each tool orders, turns and scales the six components of a tensor."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import AnyArray, Doubles, Floats
from engine.image import Grid, TensorVolume
from engine.image.tensors import DIAGONAL, TensorLayout, is_positive, nearest_rotation, rotate_tensors

_OURS = ("xx", "xy", "xz", "yy", "yz", "zz")
_SAMPLE_SIZE = 50_000
# Tissue is near 0.7 in DTI-TK's unit and near 0.0007 in mm²/s. This lies midway, by ratio.
_LEAST_DTITK_MD = 0.02


@dataclass(frozen=True)
class Layout:
    """`unit` is in mm²/s. A layout that `is_declared` is a NIfTI symmetric matrix, of shape (X, Y, Z, 1, 6)."""

    title: str
    order: str
    is_declared: bool = False
    unit: float = 1.0

    def from_file_order(self, stored: AnyArray) -> AnyArray:
        """An array of shape (..., 6) in this layout's order, put in that of `TensorVolume`."""
        return stored[..., [self.order.split().index(name) for name in _OURS]]


LAYOUTS: dict[TensorLayout, Layout] = {
    "fsl": Layout("FSL dtifit", "xx xy xz yy yz zz"),
    "symmatrix": Layout("NIfTI symmatrix (ANTs)", "xx xy yy xz yz zz", is_declared=True),
    "dtitk": Layout("DTI-TK", "xx xy yy xz yz zz", is_declared=True, unit=1e-3),
    "mrtrix": Layout("MRtrix", "xx yy zz xy xz yz"),
}


def axes(layout: TensorLayout, grid: Grid) -> Doubles:
    """The world directions of a layout's x, y and z, as columns. FSL's are always left-handed, bvecs included."""
    if layout == "mrtrix":
        return np.eye(3)
    directions = nearest_rotation(grid.directions)
    return directions * (-1, 1, 1) if layout == "fsl" and np.linalg.det(directions) > 0 else directions


def from_layout(stored: AnyArray, grid: Grid, layout: TensorLayout) -> Floats:
    """A file's tensors, indexed [i, j, k, component], as `TensorVolume` holds them: along RAS, in mm²/s."""
    with np.errstate(over="ignore", invalid="ignore"):
        return rotate_tensors(LAYOUTS[layout].from_file_order(stored), axes(layout, grid), LAYOUTS[layout].unit)


def to_layout(tensors: TensorVolume) -> Floats:
    """The tensors, indexed [i, j, k, component], in the order, axes and unit of their own layout."""
    layout = LAYOUTS[tensors.layout]
    rotated = rotate_tensors(tensors.data, axes(tensors.layout, tensors.grid).T, 1 / layout.unit)
    return rotated[..., [_OURS.index(name) for name in layout.order.split()]]


def sample_of(stored: AnyArray) -> Doubles:
    """Some of the voxels that hold anything, of shape (n, 6)."""
    rows = stored.reshape(-1, 6, order="F")
    held = np.flatnonzero(rows.any(axis=1) & np.isfinite(rows).all(axis=1))
    return rows[held[:: 1 + len(held) // _SAMPLE_SIZE]].astype(np.float64)


def positive_share(sample: Doubles, layout: TensorLayout) -> float:
    """The share of `sample`, shape (n, 6), that is positive definite: nearly all in the right layout, and few else."""
    return float(is_positive(LAYOUTS[layout].from_file_order(sample)).mean())


def matrix_layout(sample: Doubles) -> TensorLayout:
    """The two layouts that share the symmetric matrix's order differ by a factor of 1000."""
    md = np.median(LAYOUTS["symmatrix"].from_file_order(sample)[:, DIAGONAL].mean(axis=1))
    return "dtitk" if md > _LEAST_DTITK_MD else "symmatrix"


def likeliest_layout(sample: Doubles) -> TensorLayout:
    """The layout in which most of the stored tensors in `sample`, shape (n, 6), are positive."""
    candidates: tuple[TensorLayout, ...] = ("fsl", "mrtrix", matrix_layout(sample))
    return max(candidates, key=lambda layout: positive_share(sample, layout))
