"""From a metric's derivative by intensity to its derivative by position."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.jit import f32, i32, inner_loop, kernel, u64
from engine.kernels.pool import over_range


def add_force(image: Floats, derivative: Floats, scale: float, keep: bool, force: Floats) -> None:
    """Write `scale` · derivative · ∇image to the (3, z, y, x) `force`, on top of what it holds if `keep`.

    The gradient is per voxel of the image, by central differences with the edge's value going on. Along each axis,
    `force` has the image's voxels or voxels twice as large, which sum the forces that they hold.
    """
    over_range(_force_planes, force.shape[1], image.size, image, derivative, np.float32(scale / 2), keep, force)


def force_moments(force: Floats) -> Doubles:
    """Σ force · (i, j, k, 1), of shape (3, 4): the derivative by an affine motion of the force's own voxels."""
    planes = np.zeros((force.shape[1], 3, 4))
    over_range(_moment_planes, len(planes), force.size, force, planes)
    return np.asarray(planes.sum(axis=0))


def vector_lengths(field: Floats, units: Doubles) -> tuple[float, float]:
    """The largest and the root-mean-square length in a (3, z, y, x) field, with components scaled by `units`."""
    planes = np.zeros((field.shape[1], 2))
    flat = field.reshape(3, len(planes), -1)
    over_range(_length_planes, len(planes), field.size, flat, units.astype(np.float32), planes)
    return float(np.sqrt(planes[:, 0].max())), float(np.sqrt(planes[:, 1].sum() / field[0].size))


def add_to_momentum(force: Floats, kept: float, momentum: Floats) -> float:
    """`momentum` becomes `kept` times itself, plus `force`. Returns the cosine between the two as they were."""
    planes = np.zeros((force.shape[1], 3))
    flat = (field.reshape(3, len(planes), -1) for field in (force, momentum))
    over_range(_momentum_planes, len(planes), force.size, next(flat), np.float32(kept), next(flat), planes)
    ab, aa, bb = planes.sum(axis=0)
    return float(ab / np.sqrt(aa * bb)) if aa * bb > 0 else 0.0


@inner_loop
def _add_row(image: Floats, derivative: Floats, k: int, j: int, sums: Floats) -> None:
    nz, ny, nx = image.shape
    row, by = image[k, j], derivative[k, j]
    before, after = image[k, max(j - 1, 0)], image[k, min(j + 1, ny - 1)]
    below, above = image[max(k - 1, 0), j], image[min(k + 1, nz - 1), j]
    for i in range(nx):
        sums[1, i] += by[i] * (after[i] - before[i])
        sums[2, i] += by[i] * (above[i] - below[i])
    for i in range(nx - 2):
        sums[0, i + 1] += by[i + 1] * (row[i + 2] - row[i])
    if nx > 1:
        sums[0, 0] += by[0] * (row[1] - row[0])
        sums[0, nx - 1] += by[nx - 1] * (row[nx - 1] - row[nx - 2])


@inner_loop
def store_row(sums: Floats, paired: bool, scale: float, keep: bool, out: Floats) -> None:
    if paired:
        for i in range(out.size):
            out[i] = (out[i] if keep else f32(0)) + scale * (sums[u64(2 * i)] + sums[u64(2 * i + 1)])
    else:
        for i in range(out.size):
            out[i] = (out[i] if keep else f32(0)) + scale * sums[i]


@kernel
def _force_planes(
    image: Floats, derivative: Floats, scale: float, keep: bool, force: Floats, start: int, stop: int
) -> None:
    nz, ny, nx = image.shape
    planes, rows = 1 + (force.shape[1] < nz), 1 + (force.shape[2] < ny)
    sums = np.empty((3, nx + 1), np.float32)
    for k in range(start, stop):
        for j in range(force.shape[2]):
            sums.fill(0)
            for plane in range(k * planes, min(k * planes + planes, nz)):
                for row in range(j * rows, min(j * rows + rows, ny)):
                    _add_row(image, derivative, plane, row, sums)
            for c in range(3):
                store_row(sums[c], force.shape[3] < nx, scale, keep, force[c, k, j])


@kernel
def _moment_planes(force: Floats, out: Doubles, start: int, stop: int) -> None:
    _, _, ny, nx = force.shape
    for k in range(start, stop):
        for c in range(3):
            for j in range(ny):
                total = along = f32(0)
                for i in range(nx):
                    total += force[c, k, j, i]
                    along += force[c, k, j, i] * f32(i32(i))
                out[k, c, 0] += along
                out[k, c, 1] += total * j
                out[k, c, 2] += total * k
                out[k, c, 3] += total


@kernel
def _length_planes(field: Floats, units: Floats, out: Doubles, start: int, stop: int) -> None:
    squares = np.empty(field.shape[2], np.float32)
    # Floats that are not negative sort as their bits do, and a maximum of integers vectorises.
    bits = squares.view(np.int32)
    for k in range(start, stop):
        total, largest = f32(0), i32(0)
        ux, uy, uz = units[0], units[1], units[2]
        for n in range(squares.size):
            x, y, z = ux * field[0, k, n], uy * field[1, k, n], uz * field[2, k, n]
            squares[n] = x * x + y * y + z * z
            total += squares[n]
        for n in range(squares.size):
            largest = max(largest, bits[n])
        bits[0] = largest
        out[k, 0], out[k, 1] = squares[0], total


@kernel
def _momentum_planes(force: Floats, kept: float, momentum: Floats, out: Doubles, start: int, stop: int) -> None:
    for k in range(start, stop):
        for c in range(3):
            new, old = force[c, k], momentum[c, k]
            ab = aa = bb = f32(0)
            for n in range(new.size):
                a, b = new[n], old[n]
                ab, aa, bb = ab + a * b, aa + a * a, bb + b * b
                old[n] = kept * b + a
            out[k, 0], out[k, 1], out[k, 2] = out[k, 0] + ab, out[k, 1] + aa, out[k, 2] + bb
