"""Between scattered points and a lattice. Positions are float64 of shape (n, 3), x first, in the lattice's voxels."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.inversion import solve_point
from engine.kernels.jit import kernel
from engine.kernels.points import bracket
from engine.kernels.pool import over_range


def undone(field: Floats, targets: Doubles) -> Doubles:
    """The positions that a (3, z, y, x) field, which goes on beyond its edges, carries to `targets`."""
    out = np.array(targets, order="C")
    over_range(_undo_points, len(out), 30 * len(out), field, out)
    return out


def splat(positions: Doubles, values: Doubles, shape: tuple[int, ...]) -> Floats:
    """Share (n, c) values among each position's eight voxels, into (c, z, y, x). One outside goes to the edge."""
    out = np.zeros((values.shape[1], *shape), np.float32)
    _splat_points(np.ascontiguousarray(positions), np.ascontiguousarray(values), out)
    return out


@kernel
def _undo_points(field: Floats, points: Doubles, start: int, stop: int) -> None:
    for n in range(start, stop):
        target = points[n, 0], points[n, 1], points[n, 2]
        points[n, 0], points[n, 1], points[n, 2] = solve_point(field, target, target)


@kernel
def _splat_points(positions: Doubles, values: Doubles, out: Floats) -> None:
    channels, nz, ny, nx = out.shape
    for n in range(positions.shape[0]):
        i0, i1, fx = bracket(positions[n, 0], nx)
        j0, j1, fy = bracket(positions[n, 1], ny)
        k0, k1, fz = bracket(positions[n, 2], nz)
        for corner in range(8):
            share = (fz if corner & 4 else 1 - fz) * (fy if corner & 2 else 1 - fy) * (fx if corner & 1 else 1 - fx)
            k, j, i = k1 if corner & 4 else k0, j1 if corner & 2 else j0, i1 if corner & 1 else i0
            for c in range(channels):
                out[c, k, j, i] += share * values[n, c]
