"""One label map from many warped atlases, and a map of how well they agree."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import get_args

import numpy as np

from engine.arrays import AnyArray, Floats, Ints
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.image.volume import Colour
from engine.kernels.voting import majority
from engine.preprocess.masks import mask_on
from engine.progress import Progress, Steps
from engine.workflows.label.brightness import label_fit
from engine.workflows.label.cropped import Box, Cropped, as_bytes, as_codes, codes_of, digest_of, listed, whole
from engine.workflows.label.joint import Reach, flat_steps, joint_vote, offsets_within
from engine.workflows.label.settings import FusionName

# Voxels times atlases that are unpacked at once, at about 6 bytes each.
_SLAB = 40_000_000
_THINNEST_SLAB = 16
# Of the progress bar of a joint fusion, which starts from the majority.
_SHARE_OF_MAJORITY = 0.1


@dataclass(frozen=True, eq=False)
class Fusion:
    """`agreement` is the share of the atlases that gave each voxel its fused label, and 1 outside the mask."""

    labels: LabelMap
    agreement: Volume


@dataclass(frozen=True, eq=False)
class _Kept:
    """`rank` sorts atlases by what they hold, the one most like the scan first, so their given order cannot matter."""

    image: Cropped | None
    codes: Cropped
    values: Ints
    names: dict[int, str]
    colours: dict[int, Colour]
    rank: tuple[float, bytes, bytes, list[tuple[int, str]], list[tuple[int, Colour]]]


class Fuser:
    """Collects atlases that were warped onto the `target`'s grid. Nothing outside `inside` is labelled.

    Joint fusion compares patches as they are, so give the target and the atlases all stripped, or none.
    """

    def __init__(self, target: Volume, method: FusionName, *, inside: LabelMap | None = None) -> None:
        if method not in get_args(FusionName):
            raise InputError(f"There is no fusion called {method!r}. Choose majority or joint.")
        self._grid, self._joint, self._reach = target.grid, method == "joint", Reach.on(target.grid)
        self._whole = whole(target.grid.shape[::-1])
        self._inside = None if inside is None else Cropped.of(mask_on(target.grid, inside).T, self._whole)
        self._needed = self._whole & (self._inside.box.grown(self._reach.margin) if self._inside else self._whole)
        self._target = as_bytes(target, self._needed)
        self._atlases: list[_Kept] = []

    def add(self, warped_image: Volume, warped_labels: LabelMap) -> None:
        """Keeps a compact copy, so the caller may let go of both."""
        if not (warped_image.grid.matches(self._grid) and warped_labels.grid.matches(self._grid)):
            raise InputError("An atlas must be warped onto the scan's grid before it is fused.")
        image, (codes, values) = as_bytes(warped_image, self._needed), as_codes(warped_labels.data.T, self._needed)
        names, colours = dict(warped_labels.names), dict(warped_labels.colours)
        content = digest_of(image, codes), values.tobytes(), sorted(names.items()), sorted(colours.items())
        rank = -self._likeness(image), *content
        self._atlases.append(_Kept(image if self._joint else None, codes, values, names, colours, rank))

    def fused(
        self, *, on_progress: Callable[[Progress], None] | None = None, cancel: threading.Event | None = None
    ) -> Fusion:
        """Of the atlases so far. The labels take their names and colours from them."""
        if not self._atlases:
            raise InputError("There is no atlas to take labels from.")
        steps, atlases = Steps(on_progress, cancel), sorted(self._atlases, key=lambda atlas: atlas.rank)
        values = listed(np.concatenate([atlas.values for atlas in atlases]))
        labels, agreement = np.zeros(self._whole.shape, np.int32), np.ones(self._whole.shape, np.float32)
        box = reduce(or_, (atlas.codes.box for atlas in atlases))
        slabs, where = _slabs(box, len(atlases)), box.slices_in(self._whole)

        def vote(fit: Floats | None, part: Steps) -> None:
            for number, slab in enumerate(slabs):
                own = slab.slices_in(self._whole)
                labels[own], agreement[own] = self._voted(slab, atlases, values, fit, part.each(number, len(slabs)))

        vote(None, steps.part(0, _SHARE_OF_MAJORITY) if self._joint else steps)
        if self._joint and (disputed := agreement[where] < 1).any():
            seen = disputed | (labels[where] != 0)
            fit = label_fit(labels[where][seen], self._target.over(box, self._whole)[seen], values.size)
            vote(fit, steps.part(_SHARE_OF_MAJORITY, 1))
        labels[where] = values[labels[where]]
        steps.say("Counting the votes", 1)
        names = {value: name for atlas in atlases[::-1] for value, name in atlas.names.items()}
        colours = {value: colour for atlas in atlases[::-1] for value, colour in atlas.colours.items()}
        return Fusion(LabelMap(labels.T, self._grid, names=names, colours=colours), Volume(agreement.T, self._grid))

    def _likeness(self, image: Cropped) -> float:
        """Correlation with the target, within the target's box."""
        if self._target.box.is_empty:
            return 0.0
        pair = self._target.data, image.over(self._target.box, self._whole)
        first, second = (each[::2, ::2, ::2] - each[::2, ::2, ::2].mean() for each in pair)
        return float((first * second).sum() / max(math.sqrt((first**2).sum() * (second**2).sum()), 1e-9))

    def _voted(
        self, slab: Box, atlases: list[_Kept], values: Ints, fit: Floats | None, steps: Steps
    ) -> tuple[AnyArray, Floats]:
        """Codes and agreement: joint with a `fit`, or else by majority. Only disputed voxels are put to the vote."""
        steps.say("Comparing the atlases")
        box = slab.grown(self._reach.margin)
        labels = np.stack([codes_of(each.values, values)[each.codes.over(box, self._whole)] for each in atlases])
        fused, disputed = labels[0].copy(), labels.min(axis=0) != labels.max(axis=0)
        if self._inside is not None:
            inside = self._inside.over(box, self._whole)
            fused *= inside
            disputed &= inside
        voxels = np.flatnonzero(_only(disputed, slab, box)).astype(np.int32)
        labels, agreement = labels.reshape(len(atlases), -1), np.ones(box.shape, np.float32)
        if voxels.size:
            if fit is not None:
                images = np.stack([each.image.over(box, self._whole).ravel() for each in atlases if each.image])
                centres = _only(disputed, slab.grown(self._reach.vote) & self._whole, box)
                scan = self._target.over(box, self._whole)
                winners = joint_vote(scan, images, labels, fit, centres, box.low, voxels, self._reach, steps)
            else:
                neighbours = flat_steps(offsets_within(np.minimum(self._reach.patch, 1)), box.shape)
                winners = majority(labels, values.size, voxels, neighbours)
            fused.flat[voxels] = winners
            agreement.flat[voxels] = sum(each[voxels] == winners for each in labels) / len(atlases)
        return fused[slab.slices_in(box)], agreement[slab.slices_in(box)]


def _only(region: AnyArray, part: Box, box: Box) -> AnyArray:
    kept = np.zeros_like(region)
    kept[part.slices_in(box)] = region[part.slices_in(box)]
    return kept


def _slabs(box: Box, atlases: int) -> list[Box]:
    """Runs of planes, so that the working memory grows with neither the scan nor the number of atlases."""
    if box.is_empty:
        return []
    planes, area = box.shape[0], math.prod(box.shape[1:])
    count = math.ceil(planes / max(_SLAB // (area * atlases), _THINNEST_SLAB))
    cuts = box.low[0] + planes * np.arange(count + 1) // count
    return [Box(np.array([cuts[n], *box.low[1:]]), np.array([cuts[n + 1], *box.high[1:]])) for n in range(count)]
