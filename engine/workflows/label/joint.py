"""Joint label fusion (Wang et al. 2013): atlases count where they look like the scan, and less where they err alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles, Floats, Ints
from engine.image import Grid
from engine.kernels.joint_weights import joint_weights
from engine.kernels.patch_search import best_shifts
from engine.kernels.voting import Brightness, Matches, patch_vote
from engine.progress import Steps
from engine.workflows.label.brightness import LIKENESS, VARIANCE_FLOOR, lit_like, with_moments

PATCH_RADIUS_VOX = 1
# A voxel hears the patches up to this many of their radii away, counted in cells.
_HEARD = 2
SEARCH_RADIUS_VOX = 3
RIDGE = 0.1
# The correlation that a shift must gain, for each squared voxel of its length.
SHIFT_COST = 0.001
# One patch stands for a cell this many voxels wide. A patch at every voxel is slower, and no more exact.
_CELL = 2
# Voxels times atlases between two looks at `cancel`.
_BATCH = 1_000_000


@dataclass(frozen=True, eq=False)
class Reach:
    """Radii in voxels along z, y and x: as set along the finest axis, and about as long along the others."""

    patch: AnyArray
    search: AnyArray
    relative_spacing: Doubles

    @classmethod
    def on(cls, grid: Grid) -> Self:
        relative = np.maximum(grid.spacing_mm[::-1] / grid.finest_spacing_mm, 1)
        spanned = np.array(grid.shape[::-1]) > 1
        patch, search = (np.rint(r / relative).astype(int) * spanned for r in (PATCH_RADIUS_VOX, SEARCH_RADIUS_VOX))
        return cls(patch, search, relative)

    @property
    def vote(self) -> AnyArray:
        return _CELL * _HEARD * self.patch

    @property
    def margin(self) -> AnyArray:
        """How far from a voxel its label can be decided. The window sums read their full width, or nothing."""
        return np.asarray(self.vote + self.search + (PATCH_RADIUS_VOX + _CELL - 1) * (self.patch > 0))


def offsets_within(radii: AnyArray) -> AnyArray:
    """Every voxel of a box around 0, of shape (n, 3), the nearest first."""
    offsets = np.indices(2 * radii + 1).reshape(3, -1).T - radii
    return np.asarray(offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")])


def flat_steps(offsets: AnyArray, shape: tuple[int, ...]) -> Ints:
    return np.asarray(offsets @ (shape[1] * shape[2], shape[2], 1), np.int32)


def joint_vote(
    scan: AnyArray,
    images: AnyArray,
    labels: AnyArray,
    fit: Floats,
    centres: Bools,
    corner: AnyArray,
    voxels: Ints,
    reach: Reach,
    steps: Steps,
) -> Ints:
    """The winning code at each of `voxels`, from the patches around `centres`, which include them.

    `scan` and `centres` are (z, y, x), with `reach.margin` to spare; `images` and `labels` are (atlases, voxels).
    `corner` is where they begin in the whole image, and `fit` is from `label_fit`.
    """
    middles, rows = _cells(centres, corner, reach)
    patch = flat_steps(offsets_within(reach.patch), scan.shape)
    voters = flat_steps(_CELL * offsets_within(reach.vote // _CELL), scan.shape)
    shifts = _searched(scan, images, middles, reach, steps.part(0, 0.4))
    weights, batch = np.empty(shifts.shape, np.float32), _BATCH // len(images)
    for first in range(0, middles.size, batch):
        steps.say("Weighing the atlases", 0.4 + 0.2 * first / middles.size)
        part = slice(first, first + batch)
        weights[part] = joint_weights(scan.ravel(), images, middles[part], shifts[part], patch, VARIANCE_FLOOR, RIDGE)
    winners = np.empty_like(voxels)
    lit = lit_like(scan, images, reach.vote + reach.patch, steps.part(0.6, 0.7))
    matches, brightness = Matches(rows, shifts, weights), Brightness(scan.ravel(), lit, LIKENESS, fit)
    for first in range(0, voxels.size, batch):
        steps.say("Counting the votes", 0.7 + 0.3 * first / voxels.size)
        part = slice(first, first + batch)
        winners[part] = patch_vote(labels, voxels[part], voters, matches, brightness)
    return winners


def _cells(centres: Bools, corner: AnyArray, reach: Reach) -> tuple[Ints, Ints]:
    """The first voxel of each cell that holds any of `centres`, and for each voxel the number of its cell, or -1."""
    places = np.argwhere(centres)
    places -= (places + corner) % _CELL * (reach.patch > 0)
    rows = np.full(centres.size, -1, np.int32)
    middles, rows[centres.ravel()] = np.unique(flat_steps(places, centres.shape), return_inverse=True)
    return middles, rows


def _searched(scan: AnyArray, images: AnyArray, middles: Ints, reach: Reach, steps: Steps) -> Ints:
    """The step from each of `middles` to each atlas's most similar patch."""
    offsets = offsets_within(reach.search)
    lengths = np.linalg.norm(offsets * reach.relative_spacing, axis=1)
    near = lengths <= SEARCH_RADIUS_VOX + 0.5
    candidates, costs = flat_steps(offsets[near], scan.shape), (SHIFT_COST * lengths[near] ** 2).astype(np.float32)
    radii = reach.patch[:, np.newaxis]
    window = (np.abs(np.arange(-PATCH_RADIUS_VOX, PATCH_RADIUS_VOX + 1)) <= radii) / (2 * radii + 1)
    along_z, along_y, along_x = flat_steps(np.diag(reach.patch > 0), scan.shape).tolist()
    own, shifts = with_moments(scan, reach.patch), np.empty((middles.size, len(images)), np.int32)
    for number, image in enumerate(images):
        steps.say("Matching patches", number / len(images))
        other = with_moments(image.reshape(scan.shape), reach.patch)
        shifts[:, number] = best_shifts(own, other, middles, window, (along_z, along_y, along_x), candidates, costs)
    return shifts
