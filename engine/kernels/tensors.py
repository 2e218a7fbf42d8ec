"""Finite-strain reorientation of tensors under a pull, and the force that comes of it.

Tensors are (6, z, y, x): xx, xy, xz, yy, yz, zz. A pull's gradient is J = A (I + ∇u) B, with u a (3, z, y, x) field in
voxels, B the voxels per millimetre of the domain, and A the scan's millimetres per voxel. J = R S is its polar
decomposition, and a pulled tensor D becomes Rᵀ D R. Differences are central, and one-sided at the edges.
"""

from typing import TypeAlias

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.forces import store_row
from engine.kernels.jit import f32, helper, inner_loop, kernel
from engine.kernels.pool import over_range

Vector: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]

_NO_FIELD = np.zeros((3, 0, 0, 0), np.float32)
# A pull that shrinks a voxel below this share of its volume is as good as folded, and has no rotation of its own.
_LEAST_VOLUME = 0.01


def reorient(tensors: Floats, field: Floats | None, ends: Doubles) -> None:
    """In place. `ends` holds A and B, with shape (2, 3, 3)."""
    over_range(_reorient_planes, tensors.shape[1], tensors.size, tensors, _NO_FIELD if field is None else field, ends)


def turning_stress(
    own: Floats, other: Floats, weight: Floats, field: Floats | None, ends: Doubles, out: Floats
) -> None:
    """out[a, b] is the derivative of −weight · ‖own − other‖² by ∂vₐ/∂b, for a step v taken before `own`'s pull.

    Both are already reoriented, and `out` is (3, 3, z, y, x).
    """
    field = _NO_FIELD if field is None else field
    over_range(_stress_planes, len(weight), own.size, own, other, weight, field, ends, out)


def add_stress_force(stress: Floats, scale: float, force: Floats) -> None:
    """Add `scale` times the derivative by the step itself. `force` is as in `forces.add_force`."""
    over_range(_divergence_planes, force.shape[1], stress.size, stress, np.float32(scale), force)


@helper
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def _mix(p: float, a: Vector, q: float, b: Vector) -> Vector:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@helper
def _applied(m: Matrix, v: Vector) -> Vector:
    return _dot(m[0], v), _dot(m[1], v), _dot(m[2], v)


@helper
def _transposed(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@helper
def _product(a: Matrix, b: Matrix) -> Matrix:
    columns = _transposed(b)
    return _applied(columns, a[0]), _applied(columns, a[1]), _applied(columns, a[2])


@helper
def _cofactors(m: Matrix) -> tuple[Matrix, float]:
    """With the determinant. Their ratio is the transposed inverse."""
    first = _cross(m[1], m[2])
    return (first, _cross(m[2], m[0]), _cross(m[0], m[1])), _dot(m[0], first)


@helper
def _matrix(m: Doubles) -> Matrix:
    return (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2])


@helper
def _tensor(t: Floats, k: int, j: int, i: int) -> Matrix:
    xx, xy, xz = np.float64(t[0, k, j, i]), np.float64(t[1, k, j, i]), np.float64(t[2, k, j, i])
    yy, yz, zz = np.float64(t[3, k, j, i]), np.float64(t[4, k, j, i]), np.float64(t[5, k, j, i])
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)


@helper
def _is_empty(t: Floats, k: int, j: int, i: int) -> bool:
    return bool(t[0, k, j, i] + t[3, k, j, i] + t[5, k, j, i] == 0)


@inner_loop
def _rotation(m: Matrix) -> Matrix:
    """The orthogonal polar factor, by Newton's iteration."""
    for _ in range(30):
        cofactors, determinant = _cofactors(m)
        share = 0.5 / determinant
        m = (
            _mix(0.5, m[0], share, cofactors[0]),
            _mix(0.5, m[1], share, cofactors[1]),
            _mix(0.5, m[2], share, cofactors[2]),
        )
        if _dot(m[0], m[0]) + _dot(m[1], m[1]) + _dot(m[2], m[2]) < 3 + 1e-6:
            break
    return m


@helper
def _slope(u: Floats, to: tuple[int, int, int], start: tuple[int, int, int], own: Vector) -> Vector:
    share = 1 / max(to[0] + to[1] + to[2] - start[0] - start[1] - start[2], 1)
    return (
        own[0] + share * (u[0, to[0], to[1], to[2]] - u[0, start[0], start[1], start[2]]),
        own[1] + share * (u[1, to[0], to[1], to[2]] - u[1, start[0], start[1], start[2]]),
        own[2] + share * (u[2, to[0], to[1], to[2]] - u[2, start[0], start[1], start[2]]),
    )


@inner_loop
def _gradient(u: Floats, after: Matrix, before: Matrix, k: int, j: int, i: int) -> Matrix:
    if u.size:
        _, nz, ny, nx = u.shape
        columns = (
            _slope(u, (k, j, min(i + 1, nx - 1)), (k, j, max(i - 1, 0)), (1.0, 0.0, 0.0)),
            _slope(u, (k, min(j + 1, ny - 1), i), (k, max(j - 1, 0), i), (0.0, 1.0, 0.0)),
            _slope(u, (min(k + 1, nz - 1), j, i), (max(k - 1, 0), j, i), (0.0, 0.0, 1.0)),
        )
        if _cofactors(columns)[1] > _LEAST_VOLUME:
            after = _product(after, _transposed(columns))
    return _product(after, before)


@kernel
def _reorient_planes(tensors: Floats, field: Floats, ends: Doubles, start: int, stop: int) -> None:
    after, before = _matrix(ends[0]), _matrix(ends[1])
    rotation = _rotation(_product(after, before))
    for k in range(start, stop):
        for j in range(tensors.shape[2]):
            for i in range(tensors.shape[3]):
                if _is_empty(tensors, k, j, i):
                    continue
                if field.size:
                    rotation = _rotation(_gradient(field, after, before, k, j, i))
                t = _product(_transposed(rotation), _product(_tensor(tensors, k, j, i), rotation))
                tensors[0, k, j, i], tensors[1, k, j, i], tensors[2, k, j, i] = t[0]
                tensors[3, k, j, i], tensors[4, k, j, i], tensors[5, k, j, i] = t[1][1], t[1][2], t[2][2]


@kernel
def _stress_planes(
    own: Floats, other: Floats, weight: Floats, field: Floats, ends: Doubles, out: Floats, start: int, stop: int
) -> None:
    """A step of gradient G turns R by the Ω that solves ΩS + SΩ = SG − GᵀS. So the derivative by G is 4 S K, where K
    solves KS + SK = own · other − other · own. For axial vectors, that equation's matrix is trace(S) I − S.
    """
    after, before = _matrix(ends[0]), _matrix(ends[1])
    cofactors, determinant = _cofactors(before)
    for k in range(start, stop):
        out[:, :, k] = 0
        for j in range(weight.shape[1]):
            for i in range(weight.shape[2]):
                if weight[k, j, i] == 0 or _is_empty(own, k, j, i) or _is_empty(other, k, j, i):
                    continue
                gradient = _gradient(field, after, before, k, j, i)
                s = _product(_transposed(_rotation(gradient)), gradient)
                p = _product(_tensor(own, k, j, i), _tensor(other, k, j, i))
                inverse, size = _cofactors(
                    (
                        (s[1][1] + s[2][2], -s[0][1], -s[0][2]),
                        (-s[1][0], s[0][0] + s[2][2], -s[1][2]),
                        (-s[2][0], -s[2][1], s[0][0] + s[1][1]),
                    )
                )
                x, y, z = _applied(inverse, (p[2][1] - p[1][2], p[0][2] - p[2][0], p[1][0] - p[0][1]))
                in_world = _product(s, ((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))
                in_voxels = _product(cofactors, _product(in_world, _transposed(before)))
                scale = 4 * weight[k, j, i] / (size * determinant)
                for a in range(3):
                    for b in range(3):
                        out[a, b, k, j, i] = scale * in_voxels[a][b]


@helper
def _shares(index: int, size: int) -> tuple[int, int, float, float]:
    """The two voxels whose differences use this one, and with what factor. At an edge, one of them is itself."""
    low, high = max(index - 1, 0), min(index + 1, size - 1)
    from_low = -1.0 if index == 0 else 1.0 if low == 0 else 0.5
    from_high = 1.0 if index == size - 1 else -1.0 if high == size - 1 else -0.5
    return low, high, f32(from_low), f32(from_high)


@kernel
def _divergence_planes(stress: Floats, scale: float, force: Floats, start: int, stop: int) -> None:
    _, _, nz, ny, nx = stress.shape
    planes, rows = 1 + (force.shape[1] < nz), 1 + (force.shape[2] < ny)
    sums = np.empty(nx + 1, np.float32)
    for a in range(3):
        if stress.shape[4 - a] == 1:  # A slice keeps to its plane.
            continue
        for coarse_k in range(start, stop):
            for coarse_j in range(force.shape[2]):
                sums.fill(0)
                for k in range(coarse_k * planes, min(coarse_k * planes + planes, nz)):
                    k0, k1, below, above = _shares(k, nz)
                    for j in range(coarse_j * rows, min(coarse_j * rows + rows, ny)):
                        j0, j1, behind, ahead = _shares(j, ny)
                        for i in range(nx):
                            i0, i1, left, right = _shares(i, nx)
                            sums[i] += left * stress[a, 0, k, j, i0] + right * stress[a, 0, k, j, i1]
                            sums[i] += behind * stress[a, 1, k, j0, i] + ahead * stress[a, 1, k, j1, i]
                            sums[i] += below * stress[a, 2, k0, j, i] + above * stress[a, 2, k1, j, i]
                store_row(sums, force.shape[3] < nx, scale, True, force[a, coarse_k, coarse_j])
