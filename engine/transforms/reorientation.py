"""Diffusion tensors through a transform: where they come from, and how they turn on the way."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.image import TensorVolume
from engine.image.grid import apply_matrix
from engine.image.tensors import COLUMNS, ROWS, matrices, principal_directions
from engine.kernels.points import sample_linear
from engine.transforms.maps import Transform

# As a share of the typical mean diffusivity. A smaller floor would let one noisy voxel flatten its neighbours.
_LEAST_EIGENVALUE = 0.01
# As a share of a voxel. So short a step does not reach over the edge of a warp's grid, where the warp ends abruptly.
_STEP_VOX = 1e-3


def logarithms(tensors: TensorVolume) -> Floats:
    """(7, z, y, x): the components of each tensor's logarithm, and then 1. All are 0 where there is no tensor.

    Eigenvalues are raised to a small positive floor first. A tensor with none above 0 counts as no tensor.
    """
    logs = np.zeros((7, *tensors.grid.shape[::-1]), np.float32)
    for k, inside in enumerate(tensors.md.data.T > 0):
        values, vectors = np.linalg.eigh(matrices(tensors.data[:, :, k].transpose(1, 0, 2)[inside]))
        logs[:6, k, inside] = _composed(np.log(np.maximum(values, _LEAST_EIGENVALUE * tensors.typical_md)), vectors).T
        logs[6, k] = inside
    return logs


def from_logarithms(logs: Floats) -> Floats:
    """Tensors, indexed [i, j, k, component], from a mean of `logarithms`: none where fewer than half had one."""
    out = np.zeros((6, *logs.shape[1:]), np.float32)
    for k, inside in enumerate(logs[6] >= 0.5):
        values, vectors = np.linalg.eigh(matrices((logs[:6, k, inside] / logs[6, k, inside]).T))
        out[:, k, inside] = _composed(np.exp(values), vectors).T
    return out.T


def carried(tensors: TensorVolume, logs: Floats | None, tensors_from_target: Transform, points: Doubles) -> Doubles:
    """The reoriented tensors, (n, 6), at the target's points, (n, 3). Without `logs`, they are the nearest voxels'."""
    indices = apply_matrix(tensors.grid.ijk_from_world, tensors_from_target.map_points(points))
    out = _nearest(tensors, indices) if logs is None else _log_mean(logs, indices)
    found = out.any(axis=1)
    values, vectors = np.linalg.eigh(matrices(out[found]))
    back = _inverse_gradients(tensors, tensors_from_target, points[found])
    out[found] = _composed(values if logs is None else np.exp(values), _preserving_directions(vectors, back))
    return out


def carried_directions(tensors: TensorVolume, tensors_from_target: Transform, points: Doubles) -> Doubles:
    """The principal directions of what `carried` gives without `logs`, only faster. Zeros where there is none."""
    indices = apply_matrix(tensors.grid.ijk_from_world, tensors_from_target.map_points(points))
    components, directions = _nearest(tensors, indices), np.zeros_like(points)
    found = components.any(axis=1)
    back = _inverse_gradients(tensors, tensors_from_target, points[found])
    directions[found] = _unit(np.einsum("nab,nb->na", back, principal_directions(components[found])))
    return directions


def _nearest(tensors: TensorVolume, indices: Doubles) -> Doubles:
    voxels = np.floor(indices + 0.5)
    inside = ((voxels >= 0) & (voxels < tensors.grid.shape)).all(axis=1)
    out = np.zeros((len(indices), 6))
    out[inside] = tensors.data[tuple(voxels[inside].astype(int).T)]
    return out


def _log_mean(logs: Floats, indices: Doubles) -> Doubles:
    """Over the neighbours that have a tensor, so that tissue keeps its values up to its edge."""
    sums = np.empty((7, len(indices)), np.float32)
    for channel, out in zip(logs, sums, strict=True):
        sample_linear(channel, indices, 0.0, out)
    return np.asarray(np.where(sums[6] >= 0.5, sums[:6] / np.maximum(sums[6], 0.5), 0).T, dtype=np.float64)


def _inverse_gradients(tensors: TensorVolume, transform: Transform, points: Doubles) -> Doubles:
    """(n, 3, 3): what takes a direction back from the far side of `transform`, up to its length and sign."""
    step = _STEP_VOX * tensors.grid.finest_spacing_mm
    x, y, z = (
        (transform.map_points(points + offset) - transform.map_points(points - offset)) / (2 * step)
        for offset in step * np.eye(3)
    )
    adjugate = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=1)
    adjugate[np.abs(np.einsum("na,na->n", adjugate[:, 0], x)) < 1e-9] = np.eye(3)  # The very crease of a fold.
    return adjugate


def _preserving_directions(vectors: Doubles, linear: Doubles) -> Doubles:
    """Alexander et al. 2001. Of eigenvectors in columns, the last follows the map, and the last two's plane does."""
    moved = linear @ vectors
    first = _unit(moved[..., 2])
    third = _unit(np.cross(first, moved[..., 1]))
    return np.stack([third, np.cross(third, first), first], axis=-1)


def _unit(vectors: Doubles) -> Doubles:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))


def _composed(values: Doubles, vectors: Doubles) -> Doubles:
    return np.asarray(np.einsum("ne,nce,nce->nc", values, vectors[:, ROWS], vectors[:, COLUMNS]))
