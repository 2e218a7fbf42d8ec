"""Label fusion: one label map from many warped atlases, and a map of how well they agree.

Each atlas is kept in about two bytes for each voxel of the box that holds the anatomy. Arrays are (z, y, x).
"""

import hashlib
import math
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Self, get_args

import numpy as np

from engine.arrays import AnyArray, Floats, Ints
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.kernels.voting import majority
from engine.preprocess.intensity import intensity_range
from engine.preprocess.masks import bounds_of, mask_on
from engine.progress import Steps
from engine.workflows.label.joint_fusion import Radii, flat_steps, joint_vote, label_fit, offsets_within
from engine.workflows.label.settings import FusionName

# Voxels times atlases that are unpacked at once, at about 6 bytes each.
_SLAB = 40_000_000
_THINNEST_SLAB = 16
# Of the progress bar of a joint fusion, which starts from the majority.
_SHARE_OF_MAJORITY = 0.1


@dataclass(frozen=True, eq=False)
class _Box:
    """Voxels from `low` up to, but without, `high`."""

    low: AnyArray
    high: AnyArray

    @classmethod
    def around(cls, image: AnyArray) -> Self:
        """What is not 0."""
        region = image != 0
        ends = [(part.start, part.stop) for part in bounds_of(region)] if region.any() else [(0, 0)] * 3
        return cls(*np.transpose(ends))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.maximum(self.high - self.low, 0).tolist())

    @property
    def is_empty(self) -> bool:
        return 0 in self.shape

    def grown(self, margin: AnyArray) -> "_Box":
        return _Box(self.low - margin, self.high + margin)

    def __and__(self, other: "_Box") -> "_Box":
        return _Box(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def __or__(self, other: "_Box") -> "_Box":
        if self.is_empty or other.is_empty:
            return other if self.is_empty else self
        return _Box(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def slices_in(self, outer: "_Box") -> tuple[slice, ...]:
        return tuple(slice(first, first + size) for first, size in zip(self.low - outer.low, self.shape, strict=True))


@dataclass(frozen=True, eq=False)
class _Cropped:
    """An image that is 0 beyond `box`."""

    data: AnyArray
    box: _Box

    @classmethod
    def of(cls, image: AnyArray, within: _Box) -> Self:
        box = _Box.around(image) & within
        return cls(image[box.slices_in(_whole_box(image.shape))].copy(), box)

    def over(self, box: _Box, image: _Box) -> AnyArray:
        """The voxels of `box`. Where that leaves the `image`, its faces are repeated, so that they are not edges."""
        real, held = box & image, box & self.box
        part = np.zeros(real.shape, self.data.dtype)
        part[held.slices_in(real)] = self.data[held.slices_in(self.box)]
        return np.pad(part, np.transpose([real.low - box.low, box.high - real.high]), mode="edge")


def _whole_box(shape: tuple[int, ...]) -> _Box:
    return _Box(np.zeros(3, np.int64), np.array(shape))


def _as_bytes(scan: Volume, within: _Box) -> _Cropped:
    """The scan in 256 levels, whatever its unit. A blank one is 0."""
    low, high = intensity_range(scan)
    levels = scan.finite_data.T[within.slices_in(_whole_box(scan.grid.shape[::-1]))] - np.float32(low)
    levels *= np.float32(255 / (high - low) if high > low else 0)
    kept = _Cropped.of(np.rint(levels.clip(0, 255, out=levels), out=levels).astype(np.uint8), _whole_box(within.shape))
    return _Cropped(kept.data, _Box(kept.box.low + within.low, kept.box.high + within.low))


def _as_codes(labels: Ints, within: _Box) -> tuple[_Cropped, Ints]:
    """Codes in the smallest type that holds them, and the label of each code. Code 0 is label 0."""
    kept = _Cropped.of(labels, within)
    flat = kept.data.ravel()
    # Sorting the runs is many times quicker than sorting the voxels.
    starts = np.flatnonzero(np.append(flat.size > 0, flat[1:] != flat[:-1]))
    values = _listed(flat[starts])
    codes = np.repeat(_codes_of(flat[starts], values), np.diff(starts, append=flat.size))
    return _Cropped(codes.reshape(kept.box.shape), kept.box), values


def _listed(labels: Ints) -> Ints:
    """Each value once, 0 first: in the order of their bits, so that negative labels follow the others."""
    return np.unique(np.append(labels, np.int32(0)).view(np.uint32)).view(np.int32)


def _codes_of(labels: Ints, values: Ints) -> AnyArray:
    """Where each label stands among the `_listed` values."""
    return np.searchsorted(values.view(np.uint32), labels.view(np.uint32)).astype(np.min_scalar_type(values.size - 1))


def _digest_of(*images: _Cropped) -> bytes:
    digest = hashlib.sha256()
    for image in images:
        digest.update(np.array([image.box.low, image.box.high]).tobytes())
        digest.update(image.data.tobytes())
    return digest.digest()


@dataclass(frozen=True, eq=False)
class _StoredAtlas:
    """`rank` sorts atlases by what they hold, the one most like the scan first, so their given order cannot matter."""

    image: _Cropped | None
    codes: _Cropped
    values: Ints
    rank: tuple[float, bytes, bytes]


class LabelFusion:
    """Collects atlases that were warped onto the `target`'s grid. Nothing outside `inside` is labelled.

    Joint fusion compares patches as they are, so give the target and the atlases all stripped, or none.
    """

    def __init__(self, target: Volume, method: FusionName, *, inside: LabelMap | None = None) -> None:
        if method not in get_args(FusionName):
            raise InputError(f"There is no fusion called {method!r}. Choose majority or joint.")
        self._grid, self._joint, self._radii = target.grid, method == "joint", Radii.on(target.grid)
        self._whole = _whole_box(target.grid.shape[::-1])
        self._inside = None if inside is None else _Cropped.of(mask_on(target.grid, inside).T, self._whole)
        self._needed = self._whole & (self._inside.box.grown(self._radii.margin) if self._inside else self._whole)
        self._target = _as_bytes(target, self._needed)
        self._atlases: list[_StoredAtlas] = []

    def add(self, warped_image: Volume, warped_labels: LabelMap) -> None:
        """Keeps a compact copy, so the caller may let go of both."""
        if not (warped_image.grid.matches(self._grid) and warped_labels.grid.matches(self._grid)):
            raise InputError("An atlas must be warped onto the scan's grid before it is fused.")
        image, (codes, values) = _as_bytes(warped_image, self._needed), _as_codes(warped_labels.data.T, self._needed)
        rank = -self._correlation(image), _digest_of(image, codes), values.tobytes()
        self._atlases.append(_StoredAtlas(image if self._joint else None, codes, values, rank))

    def fused(self, steps: Steps | None = None) -> tuple[LabelMap, Volume]:
        """The labels of the atlases so far, and the share of them that agree at each voxel: 1 outside the mask."""
        if not self._atlases:
            raise InputError("There is no atlas to take labels from.")
        steps, atlases = steps or Steps(), sorted(self._atlases, key=lambda atlas: atlas.rank)
        values = _listed(np.concatenate([atlas.values for atlas in atlases]))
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
        return LabelMap(labels.T, self._grid), Volume(agreement.T, self._grid)

    def _correlation(self, image: _Cropped) -> float:
        """Correlation with the target, within the target's box."""
        if self._target.box.is_empty:
            return 0.0
        pair = self._target.data, image.over(self._target.box, self._whole)
        first, second = (each[::2, ::2, ::2] - each[::2, ::2, ::2].mean() for each in pair)
        return float((first * second).sum() / max(math.sqrt((first**2).sum() * (second**2).sum()), 1e-9))

    def _voted(
        self, slab: _Box, atlases: list[_StoredAtlas], values: Ints, fit: Floats | None, steps: Steps
    ) -> tuple[AnyArray, Floats]:
        """Codes and agreement: joint with a `fit`, or else by majority. Only disputed voxels are put to the vote."""
        steps.say("Comparing the atlases")
        box = slab.grown(self._radii.margin)
        labels = np.stack([_codes_of(each.values, values)[each.codes.over(box, self._whole)] for each in atlases])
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
                centres = _only(disputed, slab.grown(self._radii.vote) & self._whole, box)
                scan = self._target.over(box, self._whole)
                winners = joint_vote(scan, images, labels, fit, centres, box.low, voxels, self._radii, steps)
            else:
                neighbours = flat_steps(offsets_within(np.minimum(self._radii.patch, 1)), box.shape)
                winners = majority(labels, values.size, voxels, neighbours)
            fused.flat[voxels] = winners
            agreement.flat[voxels] = sum(each[voxels] == winners for each in labels) / len(atlases)
        return fused[slab.slices_in(box)], agreement[slab.slices_in(box)]


def _only(region: AnyArray, part: _Box, box: _Box) -> AnyArray:
    kept = np.zeros_like(region)
    kept[part.slices_in(box)] = region[part.slices_in(box)]
    return kept


def _slabs(box: _Box, atlases: int) -> list[_Box]:
    """Runs of planes, so that the working memory grows with neither the scan nor the number of atlases."""
    if box.is_empty:
        return []
    planes, area = box.shape[0], math.prod(box.shape[1:])
    count = math.ceil(planes / max(_SLAB // (area * atlases), _THINNEST_SLAB))
    cuts = box.low[0] + planes * np.arange(count + 1) // count
    return [_Box(np.array([cuts[n], *box.low[1:]]), np.array([cuts[n + 1], *box.high[1:]])) for n in range(count)]
