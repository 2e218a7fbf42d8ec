"""Sums over the near neighbours of each point of two sets, and the derivatives of whatever is made of them.

A neighbour at a distance d counts for its mass times (1 − d²/reach²)⁴: nearly a Gaussian with a sigma of a third of
the reach, but one that ends smoothly. Points are neighbours only if their labels are equal, or one of them is 0.
"""

from collections.abc import Callable

import numpy as np

from engine.arrays import AnyArray, Doubles, Ints
from engine.kernels.jit import helper, kernel, u64
from engine.kernels.pool import over_range

_MOST_CELLS = 1 << 12
_VOXELS_A_POINT = 100


class Neighbours:
    """`positions` is (n, 3), and `sides` holds 0 or 1 for the set of each point."""

    def __init__(self, positions: Doubles, masses: Doubles, sides: Ints, labels: Ints, reach: float) -> None:
        # Sorted by label, unless some may match any, and then by cubes as wide as the reach.
        cells = np.floor((positions - positions.mean(axis=0)) / reach) + _MOST_CELLS // 2
        x, y, z = np.clip(cells, 1, _MOST_CELLS - 2).astype(np.int64).T
        groups = labels.astype(np.int64) % (1 << 26) * labels.all()
        keys = ((groups * _MOST_CELLS + z) * _MOST_CELLS + y) * _MOST_CELLS + x
        self._order = order = np.argsort(keys, kind="stable")
        self._sorted = keys[order], positions[order] / reach, masses[order], sides[order], labels[order]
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
        scaled = by_sums[self._order]
        scaled[:, 2:] *= self._reach
        return self._run(_gradient_points, 3, scaled) / self._reach

    def _run(self, work: Callable[..., None], width: int, *arguments: Doubles) -> Doubles:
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


@kernel
def _sum_points(
    keys: AnyArray, at: Doubles, masses: Doubles, sides: Ints, labels: Ints, out: Doubles, start: int, stop: int
) -> None:
    runs = np.empty((9, 2), np.int64)
    for n in range(start, stop):
        if n == start or keys[n] != keys[n - 1]:
            _find_runs(keys, keys[n], runs)
        px, py, pz, side, label = at[n, 0], at[n, 1], at[n, 2], sides[n], labels[n]
        own = other = x = y = z = 0.0
        for row in range(9):
            for m in range(u64(runs[row, 0]), u64(runs[row, 1])):
                dx, dy, dz = at[m, 0] - px, at[m, 1] - py, at[m, 2] - pz
                near = max(1 - dx * dx - dy * dy - dz * dz, 0.0)
                fits = (labels[m] == label) | (labels[m] == 0) | (label == 0)
                count = masses[m] * (near * near) ** 2 * fits
                across = count * (sides[m] != side)
                own, other = own + count - across, other + across
                x, y, z = x + across * dx, y + across * dy, z + across * dz
        out[n, 0], out[n, 1], out[n, 2], out[n, 3], out[n, 4] = own, other, x, y, z


@kernel
def _gradient_points(
    keys: AnyArray,
    at: Doubles,
    masses: Doubles,
    sides: Ints,
    labels: Ints,
    by: Doubles,
    out: Doubles,
    start: int,
    stop: int,
) -> None:
    runs = np.empty((9, 2), np.int64)
    for n in range(start, stop):
        if n == start or keys[n] != keys[n - 1]:
            _find_runs(keys, keys[n], runs)
        px, py, pz, side, label, mass = at[n, 0], at[n, 1], at[n, 2], sides[n], labels[n], masses[n]
        x = y = z = 0.0
        for row in range(9):
            for m in range(u64(runs[row, 0]), u64(runs[row, 1])):
                dx, dy, dz = at[m, 0] - px, at[m, 1] - py, at[m, 2] - pz
                near = 1 - dx * dx - dy * dy - dz * dz
                if near <= 0 or (labels[m] != label and labels[m] != 0 and label != 0):
                    continue
                cube = near * near * near
                if sides[m] == side:
                    along = 8 * cube * (masses[m] * by[n, 0] + mass * by[m, 0])
                else:
                    u = masses[m] * by[n, 2] - mass * by[m, 2]
                    v = masses[m] * by[n, 3] - mass * by[m, 3]
                    w = masses[m] * by[n, 4] - mass * by[m, 4]
                    along = 8 * cube * (masses[m] * by[n, 1] + mass * by[m, 1] + u * dx + v * dy + w * dz)
                    x, y, z = x - cube * near * u, y - cube * near * v, z - cube * near * w
                x, y, z = x + along * dx, y + along * dy, z + along * dz
        out[n, 0], out[n, 1], out[n, 2] = x, y, z
