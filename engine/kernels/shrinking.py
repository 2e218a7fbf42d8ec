"""Smoothing and thinning an image in one separable step."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import AnyArray, Floats, Ints
from engine.kernels.jit import f32, kernel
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


def mix_along(image: Floats, axis: int, sources: AnyArray, taps: AnyArray) -> Floats:
    """Line n along `axis` becomes the sum of the lines `sources[n]`, times `taps[n]`."""
    size, before = len(taps), math.prod(image.shape[:axis])
    out = np.empty((*image.shape[:axis], size, *image.shape[axis + 1 :]), np.float32)
    arrays = image.reshape(before, image.shape[axis], -1), out.reshape(before, size, -1)
    over_range(
        _blend_lines, before * size, image.size, *arrays, sources.astype(np.int32, "C"), taps.astype(np.float32, "C")
    )
    return out


@kernel
def _blend_lines(image: Floats, out: Floats, sources: Ints, taps: Floats, start: int, stop: int) -> None:
    _, size, length = out.shape
    block, line = divmod(start, size)
    for _ in range(start, stop):
        if length == 1:
            total = f32(0)
            for t in range(taps.shape[1]):
                total += taps[line, t] * image[block, sources[line, t], 0]
            out[block, line, 0] = total
        else:
            for n in range(length):
                out[block, line, n] = 0
            for t in range(taps.shape[1]):
                tap, source = taps[line, t], sources[line, t]
                for n in range(length):
                    out[block, line, n] += tap * image[block, source, n]
        block, line = (block, line + 1) if line + 1 < size else (block + 1, 0)
