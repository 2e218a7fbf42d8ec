"""Inverting a displacement field, one voxel at a time, by Newton's method."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.jacobian import triple_product
from engine.kernels.jit import helper, kernel
from engine.kernels.points import affine_point, bracket
from engine.kernels.pool import over_range

Vector = tuple[float, float, float]

# A residual this small, in the field's voxels, is left to one last step that is not checked.
_CLOSE_VOX = 0.02
_MOST_STEPS = 60


def undo_then_apply(undone: Floats, applied: Floats, field_from_index: Doubles, units: Doubles, out: Floats) -> Floats:
    """The displacements of (id + applied) ∘ (id + undone)⁻¹ at the voxels of the (3, z, y, x) `out`.

    Both fields share one grid, are in its voxels, and go on beyond its edges. `field_from_index` places the voxels of
    `out` in that grid, and the 3 x 3 `units` turns a vector in its voxels into what `out` is to hold.
    """
    matrices = np.ascontiguousarray(field_from_index), np.ascontiguousarray(units)
    over_range(_invert_planes, out.shape[1], 10 * out.size, undone, applied, *matrices, out)
    return out


@helper
def _with_slopes(
    field: Floats,
    c: int,
    along_x: tuple[int, int, float],
    along_y: tuple[int, int, float],
    along_z: tuple[int, int, float],
) -> tuple[float, float, float, float]:
    """One component's trilinear value, and its slopes along x, y and z."""
    (i0, i1, fx), (j0, j1, fy), (k0, k1, fz) = along_x, along_y, along_z
    a, b, d, e = field[c, k0, j0, i0], field[c, k0, j1, i0], field[c, k1, j0, i0], field[c, k1, j1, i0]
    da, db = field[c, k0, j0, i1] - a, field[c, k0, j1, i1] - b
    dd, de = field[c, k1, j0, i1] - d, field[c, k1, j1, i1] - e
    a, b, d, e = a + fx * da, b + fx * db, d + fx * dd, e + fx * de
    near, far = a + fy * (b - a), d + fy * (e - d)
    slope_near, slope_far = da + fy * (db - da), dd + fy * (de - dd)
    return (
        near + fz * (far - near),
        slope_near + fz * (slope_far - slope_near),
        b - a + fz * (e - d - b + a),
        far - near,
    )


@helper
def solve_point(field: Floats, target: Vector, guess: Vector) -> Vector:
    """The point that the field carries to `target`. A step that does not help is halved."""
    _, nz, ny, nx = field.shape
    (x, y, z), best = guess, np.inf
    dx = dy = dz = 0.0
    for _ in range(_MOST_STEPS):
        along_x, along_y, along_z = bracket(x, nx), bracket(y, ny), bracket(z, nz)
        u, ux, uy, uz = _with_slopes(field, 0, along_x, along_y, along_z)
        v, vx, vy, vz = _with_slopes(field, 1, along_x, along_y, along_z)
        w, wx, wy, wz = _with_slopes(field, 2, along_x, along_y, along_z)
        miss = target[0] - x - u, target[1] - y - v, target[2] - z - w
        error = miss[0] ** 2 + miss[1] ** 2 + miss[2] ** 2
        if error >= best and dx * dx + dy * dy + dz * dz > _CLOSE_VOX**2:
            dx, dy, dz = dx / 2, dy / 2, dz / 2
            x, y, z = x - dx, y - dy, z - dz
            continue
        best = error
        a = (1 + ux, vx, wx) if x > 0 else (1.0, 0.0, 0.0)
        b = (uy, 1 + vy, wy) if y > 0 else (0.0, 1.0, 0.0)
        c = (uz, vz, 1 + wz) if z > 0 else (0.0, 0.0, 1.0)
        volume = triple_product(a, b, c)
        dx, dy, dz = miss
        if volume > 0.01:
            dx = triple_product(miss, b, c) / volume
            dy = triple_product(a, miss, c) / volume
            dz = triple_product(a, b, miss) / volume
        x, y, z = x + dx, y + dy, z + dz
        if error < _CLOSE_VOX**2:
            break
    return x, y, z


@kernel
def _invert_planes(
    undone: Floats, applied: Floats, field_from_index: Doubles, units: Doubles, out: Floats, start: int, stop: int
) -> None:
    _, nz, ny, nx = undone.shape
    width = out.shape[3]
    # Each row starts from the two before it, so that the voxels of a row do not wait for one another.
    last, trend = np.empty((width, 3)), np.empty((width, 3))
    for k in range(start, stop):
        last.fill(0)
        trend.fill(0)
        for j in range(out.shape[2]):
            for i in range(width):
                tx, ty, tz = affine_point(field_from_index, float(i), float(j), float(k))
                guess = tx + last[i, 0] + trend[i, 0], ty + last[i, 1] + trend[i, 1], tz + last[i, 2] + trend[i, 2]
                x, y, z = solve_point(undone, (tx, ty, tz), guess)
                if j:
                    trend[i, 0], trend[i, 1] = x - tx - last[i, 0], y - ty - last[i, 1]
                    trend[i, 2] = z - tz - last[i, 2]
                last[i, 0], last[i, 1], last[i, 2] = x - tx, y - ty, z - tz
                along_x, along_y, along_z = bracket(x, nx), bracket(y, ny), bracket(z, nz)
                u = x - tx + _with_slopes(applied, 0, along_x, along_y, along_z)[0]
                v = y - ty + _with_slopes(applied, 1, along_x, along_y, along_z)[0]
                w = z - tz + _with_slopes(applied, 2, along_x, along_y, along_z)[0]
                for c in range(3):
                    out[c, k, j, i] = units[c, 0] * u + units[c, 1] * v + units[c, 2] * w
