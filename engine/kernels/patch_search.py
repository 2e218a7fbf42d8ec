"""The local search of joint label fusion: where near each voxel an atlas's patch is most like the scan's.

Images are flattened and padded, as in `voting`. For one shift at a time, the correlation of every patch in a tile comes
from separable window sums, so the cost does not grow with the patch, and a tile stays in the cache for all the shifts.
"""

from typing import TypeAlias

import numpy as np

from engine.arrays import Floats, Ints
from engine.kernels.jit import f32, helper, inner_loop, kernel, u64
from engine.kernels.pool import over_range

Taps: TypeAlias = tuple[float, ...]
Strides: TypeAlias = tuple[int, int, int]

_TILE, _TILE_ROWS = 4096, 24


def best_shifts(
    scan: Floats, atlas: Floats, voxels: Ints, window: Floats, strides: Strides, shifts: Ints, costs: Floats
) -> Ints:
    """For each of the ascending `voxels`, the first of `shifts` with the highest correlation less its cost.

    `scan` and `atlas` are (3, voxels): the image, each patch's mean, and one over its deviation. `window` is
    (3, width): taps that sum to 1 along z, y and x, which lie `strides` apart.
    """
    tile = max(_TILE, _TILE_ROWS * strides[1])
    tiles = np.append(np.flatnonzero(np.diff(voxels // tile, prepend=-1)), voxels.size)
    found = np.empty(voxels.size, np.int32)
    taps = [tuple(row) for row in window.astype(np.float32)]
    arguments = scan, atlas, voxels, tiles, tile, *taps, strides, shifts, costs, found
    over_range(_search_tiles, tiles.size - 1, voxels.size * shifts.size, *arguments)
    return found


@helper
def _tapped(source: Floats, first: int, stride: int, taps: Taps) -> float:
    total = f32(0)
    for t in range(len(taps)):
        total += taps[t] * source[u64(first) + u64(t * stride)]
    return total  # type: ignore[no-any-return]


@inner_loop
def _sum_products(scan: Floats, atlas: Floats, stride: int, taps: Taps, out: Floats, count: int) -> None:
    for n in range(count):
        total = f32(0)
        for t in range(len(taps)):
            at = u64(n) + u64(t * stride)
            total += taps[t] * scan[at] * atlas[at]
        out[n] = total


@inner_loop
def _sum_rows(source: Floats, stride: int, taps: Taps, out: Floats, count: int) -> None:
    for n in range(count):
        out[n] = _tapped(source, n, stride, taps)


@inner_loop
def _keep_best(
    sums: Floats,
    stride: int,
    taps: Taps,
    scan: Floats,
    atlas: Floats,
    first: int,
    shift: int,
    cost: float,
    best: Floats,
    chosen: Ints,
) -> None:
    for n in range(best.size):
        here, there = u64(first) + u64(n), u64(first + shift) + u64(n)
        covariance = _tapped(sums, n, stride, taps) - scan[1, here] * atlas[1, there]
        score, so_far, kept = covariance * scan[2, here] * atlas[2, there] - cost, best[n], chosen[n]
        best[n] = score if score > so_far else so_far
        chosen[n] = shift if score > so_far else kept


@kernel
def _search_tiles(
    scan: Floats,
    atlas: Floats,
    voxels: Ints,
    tiles: Ints,
    tile: int,
    taps_z: Taps,
    taps_y: Taps,
    taps_x: Taps,
    strides: Strides,
    shifts: Ints,
    costs: Floats,
    found: Ints,
    start: int,
    stop: int,
) -> None:
    (along_z, along_y, along_x), reach = strides, len(taps_x) // 2
    halo_x, halo_xy = 2 * reach * along_x, 2 * reach * (along_x + along_y)
    products, sums = np.empty(tile + halo_xy, np.float32), np.empty(tile + halo_x, np.float32)
    best, chosen = np.empty(tile, np.float32), np.zeros(tile, np.int32)
    for t in range(start, stop):
        first = voxels[tiles[t]]
        count, corner = voxels[tiles[t + 1] - 1] + 1 - first, first - reach * (along_z + along_y + along_x)
        best.fill(-np.inf)
        for s in range(shifts.size):
            _sum_products(scan[0][corner:], atlas[0][corner + shifts[s] :], along_z, taps_z, products, count + halo_xy)
            _sum_rows(products, along_y, taps_y, sums, count + halo_x)
            _keep_best(sums, along_x, taps_x, scan, atlas, first, shifts[s], costs[s], best[:count], chosen)
        for n in range(tiles[t], tiles[t + 1]):
            found[n] = chosen[voxels[n] - first]
