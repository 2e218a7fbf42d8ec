"""Joint label fusion (Wang et al. 2013): atlases count where they look like the scan, and less where they err alike.

Patches say which atlases to believe, but they blur the borders between tissues, which single voxels show best. So a
voxel's own intensity weighs on its votes too. Images are (z, y, x), in 256 levels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from engine.arrays import AnyArray, Bools, Doubles, Floats, Ints
from engine.image import Grid
from engine.kernels.joint_weights import joint_weights
from engine.kernels.patch_search import best_shifts
from engine.kernels.voting import Brightness, Matches, patch_vote
from engine.progress import Steps

PATCH_RADIUS_VOX = 1
# A voxel takes votes from the patches up to this many of their radii away, counted in cells.
_VOTING_RADII = 2
SEARCH_RADIUS_VOX = 3
RIDGE = 0.1
# The correlation that a shift must gain, for each squared voxel of its length.
SHIFT_COST = 0.001
# One patch stands for a cell this many voxels wide. A patch at every voxel is slower, and no more exact.
_CELL = 2
# Voxels times atlases between two looks at `cancel`.
_BATCH = 1_000_000

# In squared levels. Added to each window's variance, so that noise in flat regions does not count as structure.
VARIANCE_FLOOR = 16.0
# What a vote is worth, by how many levels the atlas's voxel is from the scan's. No vote is worth nothing.
_VOTE_WEIGHT = (np.exp(-0.5 * (np.arange(256) / 16) ** 2) + 0.01).astype(np.float32)

_BINS, _BLUR_BINS = 64, 1.25
# A region's histogram starts with this many voxels, spread evenly, and no level is less likely than the floor.
_UNSEEN_VOXELS, _FLOOR = 10, 4e-4
# The votes have used the brightness already, so its likelihood counts for a quarter.
_POWER = 0.25
# Voting wears small regions down. Dividing by this power of a region's size makes up for it. More gains
# a little Dice, but swells them by a fifth.
_SIZE_POWER = 0.07


@dataclass(frozen=True, eq=False)
class Radii:
    """Radii in voxels along z, y and x: as set along the finest axis, and about as long along the others."""

    patch: AnyArray
    search: AnyArray
    relative_spacing: Doubles

    @classmethod
    def on(cls, grid: Grid) -> Self:
        """The radii for a scan on `grid`. They are 0 along an axis of one voxel."""
        relative = np.maximum(grid.spacing_mm[::-1] / grid.finest_spacing_mm, 1)
        spanned = np.array(grid.shape[::-1]) > 1
        patch, search = (np.rint(r / relative).astype(int) * spanned for r in (PATCH_RADIUS_VOX, SEARCH_RADIUS_VOX))
        return cls(patch, search, relative)

    @property
    def vote(self) -> AnyArray:
        """How far from a voxel the patches that vote on it lie."""
        return _CELL * _VOTING_RADII * self.patch

    @property
    def margin(self) -> AnyArray:
        """How far from a voxel its label can be decided. The window sums read their full width, or nothing."""
        return np.asarray(self.vote + self.search + (PATCH_RADIUS_VOX + _CELL - 1) * (self.patch > 0))


def offsets_within(radii: AnyArray) -> AnyArray:
    """Every voxel of a box around 0, of shape (n, 3), the nearest first."""
    offsets = np.indices(2 * radii + 1).reshape(3, -1).T - radii
    return np.asarray(offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")])


def flat_steps(offsets: AnyArray, shape: tuple[int, ...]) -> Ints:
    """Offsets of shape (n, 3), as steps through a flattened array of `shape`."""
    return np.asarray(offsets @ (shape[1] * shape[2], shape[2], 1), np.int32)


def joint_vote(
    scan: AnyArray,
    images: AnyArray,
    labels: AnyArray,
    fit: Floats,
    centres: Bools,
    corner: AnyArray,
    voxels: Ints,
    radii_vox: Radii,
    steps: Steps,
) -> Ints:
    """The winning code at each of `voxels`, from the patches around `centres`, which include them.

    `scan` and `centres` are (z, y, x), with `radii_vox.margin` to spare; `images` and `labels` are (atlases, voxels).
    `corner` is where they begin in the whole image, and `fit` is from `label_fit`.
    """
    middles, rows = _cells(centres, corner, radii_vox)
    patch = flat_steps(offsets_within(radii_vox.patch), scan.shape)
    voters = flat_steps(_CELL * offsets_within(radii_vox.vote // _CELL), scan.shape)
    shifts = _searched(scan, images, middles, radii_vox, steps.part(0, 0.4))
    weights, batch = np.empty(shifts.shape, np.float32), _BATCH // len(images)
    for first in range(0, middles.size, batch):
        steps.say("Weighing the atlases", 0.4 + 0.2 * first / middles.size)
        part = slice(first, first + batch)
        weights[part] = joint_weights(scan.ravel(), images, middles[part], shifts[part], patch, VARIANCE_FLOOR, RIDGE)
    winners = np.empty_like(voxels)
    matched = _intensity_matched(scan, images, radii_vox.vote + radii_vox.patch, steps.part(0.6, 0.7))
    matches, brightness = Matches(rows, shifts, weights), Brightness(scan.ravel(), matched, _VOTE_WEIGHT, fit)
    for first in range(0, voxels.size, batch):
        steps.say("Counting the votes", 0.7 + 0.3 * first / voxels.size)
        part = slice(first, first + batch)
        winners[part] = patch_vote(labels, voxels[part], voters, matches, brightness)
    return winners


def _cells(centres: Bools, corner: AnyArray, radii_vox: Radii) -> tuple[Ints, Ints]:
    """The first voxel of each cell that holds any of `centres`, and for each voxel the number of its cell, or -1."""
    places = np.argwhere(centres)
    places -= (places + corner) % _CELL * (radii_vox.patch > 0)
    rows = np.full(centres.size, -1, np.int32)
    middles, rows[centres.ravel()] = np.unique(flat_steps(places, centres.shape), return_inverse=True)
    return middles, rows


def _searched(scan: AnyArray, images: AnyArray, middles: Ints, radii_vox: Radii, steps: Steps) -> Ints:
    """The step from each of `middles` to each atlas's most similar patch."""
    offsets = offsets_within(radii_vox.search)
    lengths = np.linalg.norm(offsets * radii_vox.relative_spacing, axis=1)
    near = lengths <= SEARCH_RADIUS_VOX + 0.5
    candidates, costs = flat_steps(offsets[near], scan.shape), (SHIFT_COST * lengths[near] ** 2).astype(np.float32)
    radii = radii_vox.patch[:, np.newaxis]
    window = (np.abs(np.arange(-PATCH_RADIUS_VOX, PATCH_RADIUS_VOX + 1)) <= radii) / (2 * radii + 1)
    along_z, along_y, along_x = flat_steps(np.diag(radii_vox.patch > 0), scan.shape).tolist()
    own, shifts = with_moments(scan, radii_vox.patch), np.empty((middles.size, len(images)), np.int32)
    for number, image in enumerate(steps.track(images, "Matching patches")):
        other = with_moments(image.reshape(scan.shape), radii_vox.patch)
        shifts[:, number] = best_shifts(own, other, middles, window, (along_z, along_y, along_x), candidates, costs)
    return shifts


def with_moments(image: AnyArray, radii: AnyArray) -> Floats:
    """The image, the mean of the window around each voxel, and one over its deviation, each flattened."""
    stack = np.empty((3, *image.shape), np.float32)
    stack[0] = image
    ndimage.uniform_filter(stack[0], 2 * radii + 1, output=stack[1])
    ndimage.uniform_filter(stack[0] ** 2, 2 * radii + 1, output=stack[2])
    stack[2] = 1 / np.sqrt(stack[2] - stack[1] ** 2 + np.float32(VARIANCE_FLOOR))
    return stack.reshape(3, -1)


def _intensity_matched(scan: AnyArray, images: AnyArray, radii: AnyArray, steps: Steps) -> AnyArray:
    """The flattened `images` with the scan's local mean and contrast, so that bias fields and scanners drop out."""
    (_, wanted_mean, wanted_scale), matched = with_moments(scan, radii), np.empty_like(images)
    for number, image in enumerate(steps.track(images, "Matching brightness")):
        levels, mean, scale = with_moments(image.reshape(scan.shape), radii)
        matched[number] = np.rint((levels - mean) * scale / wanted_scale + wanted_mean).clip(0, 255)
    return matched


def label_fit(codes: AnyArray, levels: AnyArray, kinds: int) -> Floats:
    """How well each brightness suits each label, of shape (kinds, bins), from voxels with a first guess at theirs."""
    cells = codes.astype(np.int64) * _BINS + levels // (256 // _BINS)
    counts = np.bincount(cells, minlength=kinds * _BINS).reshape(kinds, _BINS).astype(np.float32)
    counts = ndimage.gaussian_filter1d(counts, _BLUR_BINS, axis=1) + _UNSEEN_VOXELS / _BINS
    sizes = counts.sum(axis=1, keepdims=True)
    return np.asarray((counts / sizes + _FLOOR) ** _POWER / sizes**_SIZE_POWER, np.float32)
