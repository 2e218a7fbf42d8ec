"""Diffusion tensors."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from engine.arguments import explaining_arguments
from engine.arrays import AnyArray, Bools, Doubles, Floats
from engine.errors import InputError
from engine.image.grid import Grid
from engine.image.metadata import Metadata
from engine.image.volume import Source, Volume
from engine.wording import brief_repr

TensorLayout: TypeAlias = Literal["fsl", "symmatrix", "dtitk", "mrtrix"]

# Where each of the six components lies in the matrix, and which component each entry of the matrix is.
ROWS, COLUMNS = (0, 0, 0, 1, 1, 2), (0, 1, 2, 1, 2, 2)
_ENTRIES = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
DIAGONAL = [0, 3, 5]
# How many entries of the matrix each component fills.
MULTIPLICITY = (1, 2, 2, 1, 2, 1)


def matrices(components: AnyArray) -> Doubles:
    """Symmetric matrices of shape (..., 3, 3), from components of shape (..., 6) in the order of `TensorVolume`."""
    return np.asarray(components[..., _ENTRIES], dtype=np.float64)


def _rotation_operator(rotation: Doubles) -> Doubles:
    """The 6 x 6 matrix that takes the components of D to those of R D Rᵀ."""
    return np.asarray((rotation @ matrices(np.eye(6)) @ rotation.T)[:, ROWS, COLUMNS].T)


def rotate_tensors(components: AnyArray, rotation: Doubles, scale: float = 1.0) -> Floats:
    """`scale` R D Rᵀ of each tensor in an array of shape (..., 6), stored with its first index fastest."""
    return np.asarray(
        np.einsum("ab,b...->a...", scale * _rotation_operator(rotation), components.T).T, np.float32, order="F"
    )


def nearest_rotation(linear: Doubles) -> Doubles:
    """The orthogonal factor of a matrix's polar decomposition. It mirrors if the matrix does."""
    left, _, right = np.linalg.svd(linear)
    return np.asarray(left @ right, dtype=np.float64)


def is_positive(components: AnyArray) -> Bools:
    """Whether all three eigenvalues are above 0, by Sylvester's criterion."""
    xx, xy, xz, yy, yz, zz = np.moveaxis(components.astype(np.float64), -1, 0)
    minor = xx * yy - xy * xy
    return np.asarray((xx > 0) & (minor > 0) & (zz * minor - xx * yz * yz - yy * xz * xz + 2 * xy * xz * yz > 0))


def fa_and_md(components: AnyArray) -> tuple[Doubles, Doubles]:
    """Fractional anisotropy and mean diffusivity, each of shape (n,), of tensors of shape (n, 6).

    Negative eigenvalues, which noise leaves in real fits, count as 0, so that FA is between 0 and 1.
    """
    values = components.astype(np.float64)
    trace, squares = values[:, DIAGONAL].sum(axis=1), np.square(values) @ np.array(MULTIPLICITY)
    flawed = ~is_positive(values) & (squares > 0)
    eigenvalues = np.maximum(np.linalg.eigvalsh(matrices(values[flawed])), 0)
    trace[flawed], squares[flawed] = eigenvalues.sum(axis=1), np.square(eigenvalues).sum(axis=1)
    share = np.divide(trace * trace, squares, out=np.full_like(trace, 3), where=squares > 0)
    return np.sqrt(np.clip(1.5 - share / 2, 0, 1)), trace / 3


def principal_directions(components: AnyArray) -> Doubles:
    """The unit eigenvectors of the largest eigenvalues, from (n, 6) to (n, 3). Zeros where no direction leads.

    In closed form, which is several times as fast as LAPACK and so fits in the drawing of a slice.
    """
    xx, xy, xz, yy, yz, zz = np.array(components.T, dtype=np.float64, order="C")
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    spread = np.sqrt((xx * xx + yy * yy + zz * zz) / 6 + (xy * xy + xz * xz + yz * yz) / 3)
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - xz * yz) + xz * (xy * yz - xz * yy)
    largest = 2 * spread * np.cos(np.arccos(np.clip(determinant / np.maximum(2 * spread**3, 1e-300), -1, 1)) / 3)
    xx, yy, zz = xx - largest, yy - largest, zz - largest
    # Every row of the adjugate of D − λI lies along the eigenvector. The longest is the most exact.
    adjugate = np.stack(
        [
            yy * zz - yz * yz,
            xz * yz - xy * zz,
            xy * yz - xz * yy,
            xx * zz - xz * xz,
            xy * xz - xx * yz,
            xx * yy - xy * xy,
        ],
        axis=1,
    )
    rows = np.take_along_axis(adjugate, _ENTRIES[adjugate[:, DIAGONAL].argmax(axis=1)], axis=1)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(spread[:, None] > 1e-6 * np.abs(mean[:, None]), lengths + 1e-300, np.inf))


@dataclass(frozen=True, eq=False)
class TensorVolume:
    """`data` is indexed [i, j, k, component]: xx, xy, xz, yy, yz and zz along the world's RAS axes, in mm²/s.

    Six zeros mean that a voxel has no tensor, and replace any that is not finite. `layout` is how a file of these
    tensors is written; it does not affect any computation. Treat `data` as read-only.
    """

    data: Floats
    grid: Grid
    layout: TensorLayout = field(default="symmatrix", kw_only=True)
    metadata: Metadata = field(default=Metadata(), kw_only=True)
    source: Source | None = field(default=None, kw_only=True)

    __repr__ = brief_repr

    @explaining_arguments
    def __post_init__(self) -> None:
        data = np.require(self.data, np.float32, ["F_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])
        if data.shape != (*self.grid.shape, 6):
            raise InputError(f"Tensors of shape {data.shape} do not fit a grid of shape {self.grid.shape}.")
        if not (finite := np.isfinite(data).all(axis=3, keepdims=True)).all():
            data = np.asfortranarray(np.where(finite, data, np.float32(0)))
        object.__setattr__(self, "data", data)

    @cached_property
    def present(self) -> Bools:
        """Which voxels have a tensor."""
        return np.asarray(self.data.any(axis=3))

    @cached_property
    def _scalars(self) -> tuple[Volume, Volume]:
        fa, md = (np.zeros(self.grid.shape, np.float32, order="F") for _ in range(2))
        for k in range(self.grid.shape[2]):  # A plane at a time, to bound the memory.
            inside = self.present[:, :, k]
            fa[:, :, k][inside], md[:, :, k][inside] = fa_and_md(self.data[:, :, k][inside])
        return Volume(fa, self.grid, source=self.source), Volume(md, self.grid, source=self.source)

    @property
    def fa(self) -> Volume:
        """Fractional anisotropy, from 0 to 1."""
        return self._scalars[0]

    @property
    def md(self) -> Volume:
        """Mean diffusivity, in mm²/s."""
        return self._scalars[1]

    @cached_property
    def typical_md(self) -> float:
        """The median over the tensors, as a scale that holds in any unit and any tissue."""
        values = self.md.data[self.md.data > 0]
        return float(np.median(values)) if values.size else 1.0
