"""What a voxel's own brightness says of its label. Images are (z, y, x), in 256 levels.

Patches say which atlases to believe, but they blur the borders between tissues, which single voxels show best.
"""

import numpy as np
from scipy import ndimage

from engine.arrays import AnyArray, Floats
from engine.progress import Steps

# In squared levels. Added to each window's variance, so that noise in flat regions does not count as structure.
VARIANCE_FLOOR = 16.0
# What a vote is worth, by how many levels the atlas's voxel is from the scan's. No vote is worth nothing.
LIKENESS = (np.exp(-0.5 * (np.arange(256) / 16) ** 2) + 0.01).astype(np.float32)

_BINS, _BLUR_BINS = 64, 1.25
# A region's histogram starts with this many voxels, spread evenly, and no level is less likely than the floor.
_UNSEEN_VOXELS, _FLOOR = 10, 4e-4
# The votes have used the brightness already, so its likelihood counts for a quarter.
_POWER = 0.25
# Voting wears small regions down. Dividing by this power of a region's size makes up for it. More gains
# a little Dice, but swells them by a fifth.
_SIZE_POWER = 0.07


def with_moments(image: AnyArray, radii: AnyArray) -> Floats:
    """The image, the mean of the window around each voxel, and one over its deviation, each flattened."""
    stack = np.empty((3, *image.shape), np.float32)
    stack[0] = image
    ndimage.uniform_filter(stack[0], 2 * radii + 1, output=stack[1])
    ndimage.uniform_filter(stack[0] ** 2, 2 * radii + 1, output=stack[2])
    stack[2] = 1 / np.sqrt(stack[2] - stack[1] ** 2 + np.float32(VARIANCE_FLOOR))
    return stack.reshape(3, -1)


def lit_like(scan: AnyArray, images: AnyArray, radii: AnyArray, steps: Steps) -> AnyArray:
    """The flattened `images` with the scan's local mean and contrast, so that bias fields and scanners drop out."""
    (_, wanted_mean, wanted_scale), lit = with_moments(scan, radii), np.empty_like(images)
    for number, image in enumerate(images):
        steps.say("Matching brightness", number / len(images))
        levels, mean, scale = with_moments(image.reshape(scan.shape), radii)
        lit[number] = np.rint((levels - mean) * scale / wanted_scale + wanted_mean).clip(0, 255)
    return lit


def label_fit(codes: AnyArray, levels: AnyArray, kinds: int) -> Floats:
    """How well each brightness suits each label, of shape (kinds, bins), from voxels with a first guess at theirs."""
    cells = codes.astype(np.int64) * _BINS + levels // (256 // _BINS)
    counts = np.bincount(cells, minlength=kinds * _BINS).reshape(kinds, _BINS).astype(np.float32)
    counts = ndimage.gaussian_filter1d(counts, _BLUR_BINS, axis=1) + _UNSEEN_VOXELS / _BINS
    sizes = counts.sum(axis=1, keepdims=True)
    return np.asarray((counts / sizes + _FLOOR) ** _POWER / sizes**_SIZE_POWER, np.float32)
