"""The overlap of two label maps.

Each label gets a code: a unit vector at right angles to those of the labels that it touches. The squared difference
of two images of codes is then nearly that of one image a label, at the cost of a few channels.
"""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats, Ints
from engine.declarations import METRICS, MetricSpec
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.kernels.forces import add_force, vector_lengths
from engine.metrics.msq import MeanSquares
from engine.preprocess.masks import inpainted
from engine.registration.channels import ROLES
from engine.registration.objective import LevelContext, Maps, MetricTerm, Weight, WeightedTerm
from engine.registration.pair import Pair
from engine.registration.pyramid import Pyramid, shrunk
from engine.registration.sampling import IDENTITY_MAP, Pose, SamplingMap
from engine.registration.settings import Term
from engine.registration.terms.points import shared_labels

_CHANNELS = 6
_SWEEPS = 6
# A sharp edge has no slope to follow.
_LEAST_SIGMA_VOX = 0.5
_MARGIN_VOX = 12
# Beside other terms, maps that start closer than this pull only as hard as their gap warrants.
_EVEN_GAP_VOX = 0.5


def numbered(regions: LabelMap, shared: Ints) -> LabelMap:
    """With the shared labels as 1, 2, 3 and so on and all others as 0, cut down to the box around them."""
    data = regions.data.T
    inside = np.isin(data, shared)
    spans = [np.flatnonzero(inside.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    box = tuple(slice(max(span[0] - _MARGIN_VOX, 0), span[-1] + 1 + _MARGIN_VOX) for span in spans)
    numbers = ((np.searchsorted(shared, data[box]) + 1) * inside[box]).T
    shift = np.eye(4)
    shift[:3, 3] = [part.start for part in box[::-1]]
    return LabelMap(numbers.astype(np.int32), Grid(numbers.shape, regions.grid.world_from_ijk @ shift))


def label_codes(maps: Sequence[LabelMap], count: int) -> Floats:
    """Of shape (count + 1, channels), for maps that are `numbered`. The code of 0 is zero."""
    if count <= _CHANNELS:
        return np.eye(count + 1, count, -1, dtype=np.float32)
    contacts = []
    for data in (each.data for each in maps):
        for axis in range(3):
            along = np.moveaxis(data, axis, 0)
            for gap in (1, 3):
                differ = along[:-gap] != along[gap:]
                first, second = (part[differ].astype(np.int64) for part in (along[:-gap], along[gap:]))
                contacts += [first * (count + 1) + second, second * (count + 1) + first]
    pairs, areas = np.unique(np.concatenate(contacts), return_counts=True)
    own, other = np.divmod(pairs, count + 1)
    starts = np.searchsorted(own, np.arange(count + 2))
    codes = np.random.default_rng(0).normal(size=(count + 1, _CHANNELS))
    codes /= np.linalg.norm(codes, axis=1, keepdims=True)
    codes[0] = 0
    for label in list(range(1, count + 1)) * _SWEEPS:
        near = slice(starts[label], starts[label + 1])
        around = codes[other[near]]
        # The direction that the neighbours use least. Among equals, the label keeps its own.
        used = around.T @ (around * areas[near, None]) - 0.5 * np.outer(codes[label], codes[label])
        codes[label] = np.linalg.eigh(used)[1][:, 0]
    return codes.astype(np.float32)


class LabelTerm(MetricTerm):
    """One less the squared difference over the volume of both maps' regions: Dice, where edges are sharp."""

    def __init__(
        self, channels: Sequence[Sequence[Volume]], level: LevelContext, validity: Maps = (None, None)
    ) -> None:
        self._channels, self._level, self.validity = channels, level, validity
        self._images = np.empty((2, *level.shape), np.float32)
        self._volume = 0.0

    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        if not self._volume:
            self._measure(pose, weight)
        total = self._compare(self._channels, pose, weight, scale / self._volume, keep, forces)
        return 1 + total / self._volume

    def _compare(
        self, channels: Sequence[Sequence[Volume]], pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats
    ) -> float:
        total, images, derivatives = 0.0, self._images, self._level.derivatives
        for number, channel in enumerate(channels):
            for codes, sampling, image in zip(channel, pose.maps, images, strict=True):
                sampling.sample(codes, self._level.grids.domain, image)
            total += MeanSquares()(images[0], images[1], weight.image, derivatives)
            for side in pose.sides:
                add_force(images[side], derivatives[side], scale, keep or number > 0, forces[side])
        return total

    def _measure(self, pose: Pose, weight: Weight) -> None:
        """The regions' volume, and the force between the fixed map and a copy of it that is slightly off."""
        grids, volume = self._level.grids, 0.0
        for channel in self._channels:
            for codes, sampling in zip(channel, pose.maps, strict=True):
                image = sampling.sample(codes, grids.domain, self._images[0])
                volume += float(np.sum(image * image * weight.image, dtype=np.float64))
        self._volume = max(volume, 1.0)
        shift, axes = np.eye(4), grids.domain.directions[:, np.array(grids.domain.shape) > 1].sum(axis=1)
        shift[:3, 3] = axes * (_EVEN_GAP_VOX * grids.domain.finest_spacing_mm / np.linalg.norm(axes))
        off = Pose(pose.fixed, SamplingMap(pose.fixed.matrix @ shift, pose.fixed.field), False, (False, True))
        forces = np.empty((2, 3, *grids.force_grid.shape[::-1]), np.float32)
        self._compare([(codes, codes) for codes, _ in self._channels], off, weight, 1, False, forces)
        self.least_strength = len(pose.sides) * vector_lengths(forces[1], np.ones(3))[1] / self._volume


def _code_images(regions: LabelMap, codes: Floats, scan: Pyramid, role: str) -> list[Volume]:
    """What the scan's masks leave out is inpainted, so that no blur can carry it back in."""
    images = [Volume(column[regions.data.T].T, regions.grid) for column in codes.T]
    if scan.weight is None:
        return images
    hidden = IDENTITY_MAP.sample(scan.weight, regions.grid, np.empty(regions.grid.shape[::-1], np.float32)).T < 0.5
    if not regions.data[~hidden].any():
        raise InputError(f"The metric labels has nothing to compare: the masks leave out all the {role} labels.")
    return [inpainted(image, hidden) for image in images] if hidden.any() else images


def label_term(fixed: LabelMap, moving: LabelMap, term: Term, pair: Pair, _: Maps = (None, None)) -> WeightedTerm:
    """The term that compares the labels that both maps have. The masks of `pair` say where they count."""
    shared, scans = shared_labels(fixed, moving), (pair.fixed, pair.moving)
    maps = [numbered(regions, shared) for regions in (fixed, moving)]
    codes = label_codes(maps, len(shared))
    images = [_code_images(each, codes, scan, role) for each, scan, role in zip(maps, scans, ROLES, strict=True)]

    def at(level: LevelContext) -> MetricTerm:
        sigma_mm = max(level.sigma_mm, _LEAST_SIGMA_VOX * level.grids.domain.finest_spacing_mm)
        channels = [[shrunk(image, level.spacing_mm, sigma_mm) for image in both] for both in zip(*images, strict=True)]
        weights = [scan.level(level.spacing_mm, level.sigma_mm).weight for scan in scans]
        return LabelTerm(channels, level, (weights[0], weights[1]))

    return WeightedTerm(term.weight, at)


METRICS.add(
    MetricSpec(
        name="labels",
        title="Label overlap",
        help="Both scans are labelled, and the regions are what has to match.",
        phrase="the overlap of labels",
        rank=110,
        compares="labels",
        extra_bytes=100,
        build=label_term,
    )
)
