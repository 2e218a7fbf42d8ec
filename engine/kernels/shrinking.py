"""Smoothing and thinning an image in one separable step."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import AnyArray, Floats
from engine.kernels.jit import inner_loop, kernel, u64
from engine.kernels.pool import over_range


def shrink(image: Floats, shape: Sequence[int], sigmas_vox: Sequence[float]) -> Floats:
    """A (z, y, x) image on fewer voxels that fill the same box. `shape` and `sigmas_vox` are in x, y, z order.

    The Gaussian is widened by the variance of the larger voxel, so that thinning does not alias.
    """
    for axis, (size, sigma) in enumerate(zip(shape[::-1], sigmas_vox[::-1], strict=True)):
        old = image.shape[axis]
        ratio = old / size
        variance = sigma**2 + (ratio**2 - 1) / 12
        if old == 1 or (size == old and variance < 0.01):
            continue
        variance = max(variance, 0.2) if size < old else variance
        centres, reach = (np.arange(size) + 0.5) * ratio - 0.5, math.ceil(3 * math.sqrt(variance))
        sources = np.floor(centres)[:, None] + np.arange(1 - reach, reach + 1)
        taps = np.exp(-((sources - centres[:, None]) ** 2) / (2 * variance)) * ((sources >= 0) & (sources < old))
        taps /= taps.sum(axis=1, keepdims=True)
        image = mix_along(image, axis, np.clip(sources, 0, old - 1), taps)
    return image


def mix_along(image: Floats, axis: int, sources: AnyArray, taps: AnyArray, out: Floats | None = None) -> Floats:
    """Line n along `axis` becomes the sum of the lines `sources[n]`, times `taps[n]`. `out` is in C order."""
    size, before = len(taps), math.prod(image.shape[:axis])
    if out is None:
        out = np.empty((*image.shape[:axis], size, *image.shape[axis + 1 :]), np.float32)
    arrays = np.ascontiguousarray(image).reshape(before, image.shape[axis], -1), out.reshape(before, size, -1)
    table = sources.T.astype(np.uint32, "C"), taps.T.astype(np.float32, "C")
    over_range(_blend_lines, before * size, max(image.size, out.size), *arrays, *table)
    return out


@inner_loop
def _gather_row(row: Floats, sources: AnyArray, taps: Floats, out: Floats, first: int, last: int) -> None:
    for n in range(u64(first), u64(last)):
        out[n] = taps[0, n] * row[sources[0, n]]
    for t in range(1, taps.shape[0]):
        for n in range(u64(first), u64(last)):
            out[n] += taps[t, n] * row[sources[t, n]]


@inner_loop
def _blend_line(lines: Floats, sources: AnyArray, taps: Floats, line: int, out: Floats) -> None:
    for n in range(u64(len(out))):
        out[n] = 0
    for t in range(taps.shape[0]):
        tap, source = taps[t, line], sources[t, line]
        if tap != 0:
            for n in range(u64(len(out))):
                out[n] += tap * lines[source, n]


@kernel
def _blend_lines(image: Floats, out: Floats, sources: AnyArray, taps: Floats, start: int, stop: int) -> None:
    blocks, size, length = out.shape
    for block in range(start // size, min(stop // size + 1, blocks)):
        first, last = max(start - block * size, 0), min(stop - block * size, size)
        if length == 1:
            _gather_row(image[block].ravel(), sources, taps, out[block].ravel(), first, last)
        else:
            for line in range(first, last):
                _blend_line(image[block], sources, taps, line, out[block, line])
