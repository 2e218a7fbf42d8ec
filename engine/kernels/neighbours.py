"""Sums over the near neighbours of each point of two sets, and the derivatives of whatever is made of them.

A neighbour at a distance d counts for its mass times (1 − d²/reach²)⁴: nearly a Gaussian with a sigma of a third of
the reach, but one that ends smoothly. Points are neighbours only if their labels are equal, or one of them is 0.
"""

from collections.abc import Callable

import numpy as np

from engine.arrays import AnyArray, Doubles, Floats, Ints
from engine.kernels.jit import f32, helper, kernel, u64
from engine.kernels.pool import over_range

_MOST_CELLS = 1 << 12
_VOXELS_A_POINT = 100


class Neighbours:
    """`positions` is (n, 3), and `sides` holds 0 or 1 for the set of each point."""

    def __init__(self, positions: Doubles, masses: Doubles, sides: Ints, labels: Ints, reach: float) -> None:
        # Sorted by label, unless some may match any, and then by cubes as wide as the reach.
        scaled = (positions - np.median(positions[:: 1 + len(positions) // 64], axis=0)) / reach
        x, y, z = np.clip(np.floor(scaled) + _MOST_CELLS // 2, 1, _MOST_CELLS - 2).astype(np.int64).T
        groups = labels.astype(np.int64) % (1 << 26) * labels.all()
        keys = ((groups * _MOST_CELLS + z) * _MOST_CELLS + y) * _MOST_CELLS + x
        self._order = order = np.argsort(keys, kind="stable")
        rows = np.column_stack([scaled, masses, sides])[order].T.astype(np.float32, order="C")
        self._sorted = keys[order], rows, labels[order]
        self._reach = reach

    def sums(self) -> Doubles:
        """Of shape (n, 5): what the point's own set counts for, itself included; what the other set counts for; and
        the offsets to the other set's points, each times what it counts for.
        """
        out = self._run(_sum_points, 5)
        out[:, 2:] *= self._reach
        return out

    def gradient(self, by_sums: Doubles) -> Doubles:
        """A quantity's derivative by the positions, from its derivative by `sums`."""
        scaled = by_sums[self._order].T.astype(np.float32, order="C")
        scaled[2:] *= np.float32(self._reach)
        return self._run(_gradient_points, 3, scaled) / self._reach

    def _run(self, work: Callable[..., None], width: int, *arguments: Floats) -> Doubles:
        found, out = np.empty((2, len(self._order), width))
        over_range(work, len(found), _VOXELS_A_POINT * len(found), *self._sorted, *arguments, found)
        out[self._order] = found
        return out


@helper
def _find_runs(keys: AnyArray, key: int, runs: AnyArray) -> None:
    """Where the nine rows of three cells around a cell start and stop."""
    for row in range(9):
        middle = key + ((row // 3 - 1) * _MOST_CELLS + row % 3 - 1) * _MOST_CELLS
        runs[row, 0], runs[row, 1] = np.searchsorted(keys, middle - 1), np.searchsorted(keys, middle + 2)


@helper
def _nearness(rows: Floats, labels: Ints, n: int, m: int) -> tuple[float, float, float, float]:
    """The offset from point n to point m, and 1 − d², or 0 if they are no neighbours. No branch, so it vectorises."""
    dx, dy, dz = rows[0, m] - rows[0, n], rows[1, m] - rows[1, n], rows[2, m] - rows[2, n]
    near = f32(1) - dx * dx - dy * dy - dz * dz
    fits = (near > 0) & ((labels[m] == labels[n]) | (labels[m] == 0) | (labels[n] == 0))
    return dx, dy, dz, near * f32(fits)


@kernel
def _sum_points(keys: AnyArray, rows: Floats, labels: Ints, out: Doubles, start: int, stop: int) -> None:
    """`rows` are x, y and z in units of the reach, the masses and the sides."""
    runs = np.empty((9, 2), np.int64)
    for n in range(u64(start), u64(stop)):
        if n == start or keys[n] != keys[n - u64(1)]:
            _find_runs(keys, keys[n], runs)
        own = other = x = y = z = f32(0)
        for row in range(9):
            for m in range(u64(runs[row, 0]), u64(runs[row, 1])):
                dx, dy, dz, near = _nearness(rows, labels, n, m)
                count = rows[3, m] * (near * near) * (near * near)
                across = count * abs(rows[4, m] - rows[4, n])
                own, other = own + (count - across), other + across
                x, y, z = x + across * dx, y + across * dy, z + across * dz
        out[n, 0], out[n, 1], out[n, 2], out[n, 3], out[n, 4] = own, other, x, y, z


@kernel
def _gradient_points(
    keys: AnyArray, rows: Floats, labels: Ints, by: Floats, out: Doubles, start: int, stop: int
) -> None:
    runs = np.empty((9, 2), np.int64)
    for n in range(u64(start), u64(stop)):
        if n == start or keys[n] != keys[n - u64(1)]:
            _find_runs(keys, keys[n], runs)
        x = y = z = f32(0)
        for row in range(9):
            for m in range(u64(runs[row, 0]), u64(runs[row, 1])):
                dx, dy, dz, near = _nearness(rows, labels, n, m)
                # Each point is in the other's sums, by its own mass and with the opposite offset.
                mine, theirs, across = rows[3, n], rows[3, m], abs(rows[4, m] - rows[4, n])
                u = across * (theirs * by[2, n] - mine * by[2, m])
                v = across * (theirs * by[3, n] - mine * by[3, m])
                w = across * (theirs * by[4, n] - mine * by[4, m])
                by_count = across * (theirs * by[1, n] + mine * by[1, m]) + u * dx + v * dy + w * dz
                by_count += (f32(1) - across) * (theirs * by[0, n] + mine * by[0, m])
                cube, along = near * near * near, f32(8) * by_count
                x += cube * (along * dx - near * u)
                y += cube * (along * dy - near * v)
                z += cube * (along * dz - near * w)
        out[n, 0], out[n, 1], out[n, 2] = x, y, z
