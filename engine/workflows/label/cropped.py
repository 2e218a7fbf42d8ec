"""Warped atlases, kept in about two bytes for each voxel of the box that holds the anatomy. Arrays are (z, y, x)."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import AnyArray, Ints
from engine.image import Volume
from engine.preprocess.intensity import intensity_range
from engine.preprocess.masks import bounds_of


@dataclass(frozen=True, eq=False)
class Box:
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

    def grown(self, margin: AnyArray) -> "Box":
        return Box(self.low - margin, self.high + margin)

    def __and__(self, other: "Box") -> "Box":
        return Box(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def __or__(self, other: "Box") -> "Box":
        if self.is_empty or other.is_empty:
            return other if self.is_empty else self
        return Box(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def slices_in(self, outer: "Box") -> tuple[slice, ...]:
        return tuple(slice(first, first + size) for first, size in zip(self.low - outer.low, self.shape, strict=True))


@dataclass(frozen=True, eq=False)
class Cropped:
    """An image that is 0 beyond `box`."""

    data: AnyArray
    box: Box

    @classmethod
    def of(cls, image: AnyArray, within: Box) -> Self:
        box = Box.around(image) & within
        return cls(image[box.slices_in(whole(image.shape))].copy(), box)

    def over(self, box: Box, image: Box) -> AnyArray:
        """The voxels of `box`. Where that leaves the `image`, its faces are repeated, so that they are not edges."""
        real, held = box & image, box & self.box
        part = np.zeros(real.shape, self.data.dtype)
        part[held.slices_in(real)] = self.data[held.slices_in(self.box)]
        return np.pad(part, np.transpose([real.low - box.low, box.high - real.high]), mode="edge")


def whole(shape: tuple[int, ...]) -> Box:
    return Box(np.zeros(3, np.int64), np.array(shape))


def as_bytes(scan: Volume, within: Box) -> Cropped:
    """The scan in 256 levels, whatever its unit. A blank one is 0."""
    low, high = intensity_range(scan)
    levels = scan.finite_data.T[within.slices_in(whole(scan.grid.shape[::-1]))] - np.float32(low)
    levels *= np.float32(255 / (high - low) if high > low else 0)
    kept = Cropped.of(np.rint(levels.clip(0, 255, out=levels), out=levels).astype(np.uint8), whole(within.shape))
    return Cropped(kept.data, Box(kept.box.low + within.low, kept.box.high + within.low))


def as_codes(labels: Ints, within: Box) -> tuple[Cropped, Ints]:
    """Codes in the smallest type that holds them, and the label of each code. Code 0 is label 0."""
    kept = Cropped.of(labels, within)
    flat = kept.data.ravel()
    # Sorting the runs is many times quicker than sorting the voxels.
    starts = np.flatnonzero(np.append(flat.size > 0, flat[1:] != flat[:-1]))
    values = listed(flat[starts])
    codes = np.repeat(codes_of(flat[starts], values), np.diff(starts, append=flat.size))
    return Cropped(codes.reshape(kept.box.shape), kept.box), values


def listed(labels: Ints) -> Ints:
    """Each value once, 0 first: in the order of their bits, so that negative labels follow the others."""
    return np.unique(np.append(labels, np.int32(0)).view(np.uint32)).view(np.int32)


def codes_of(labels: Ints, values: Ints) -> AnyArray:
    """Where each label stands among the `listed` values."""
    return np.searchsorted(values.view(np.uint32), labels.view(np.uint32)).astype(np.min_scalar_type(values.size - 1))


def digest_of(*images: Cropped) -> bytes:
    digest = hashlib.sha256()
    for image in images:
        digest.update(np.array([image.box.low, image.box.high]).tobytes())
        digest.update(image.data.tobytes())
    return digest.digest()
