"""Named regions that may overlap, as a target volume holds its tumour."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from engine.arrays import AnyArray, Bools
from engine.errors import InputError
from engine.image.grid import Grid
from engine.image.membership import Membership
from engine.image.metadata import Metadata
from engine.image.volume import Colour, LabelMap, Source


@dataclass(frozen=True, eq=False)
class PackedSlice:
    """A mask of one slice at a bit a pixel, since a hundred structures on every slice would not fit otherwise."""

    bits: NDArray[np.uint8] = field(repr=False)
    shape: tuple[int, int]
    pixel_count: int

    @classmethod
    def of(cls, mask: AnyArray) -> "PackedSlice":
        """Pack a boolean array that is indexed [i, j]."""
        return cls(np.packbits(mask.T), (mask.shape[0], mask.shape[1]), int(np.count_nonzero(mask)))

    @property
    def mask(self) -> Bools:
        """A new boolean array, indexed [i, j]."""
        columns, rows = self.shape
        return np.unpackbits(self.bits, count=columns * rows).reshape(rows, columns).view(np.bool_).T


@dataclass(frozen=True, eq=False)
class Structure:
    """One region, whole. `slices` holds its mask by k, on only the slices that it touches.

    `value` is its label in a label map, and is not 0. `name` may be empty. `colour` is red, green and blue, to 255.
    """

    value: int
    name: str
    colour: Colour | None
    slices: Mapping[int, PackedSlice] = field(repr=False)

    @property
    def voxel_count(self) -> int:
        """How many voxels it covers. Times `Grid.voxel_ml`, this is its volume."""
        return sum(each.pixel_count for each in self.slices.values())


@dataclass(frozen=True, eq=False)
class StructureSet:
    """Structures on one `grid`. Unlike in a `LabelMap`, a voxel may belong to any number of them."""

    structures: tuple[Structure, ...]
    grid: Grid
    metadata: Metadata = field(default=Metadata(), kw_only=True)
    source: Source | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        values = {each.value for each in self}
        if len(values) < len(self) or not all(value and -(2**31) <= value < 2**31 for value in values):
            raise InputError("Each structure needs a value of its own: a whole number that fits in 32 bits, and not 0.")
        for each in self:
            if any(
                k not in range(self.grid.shape[2]) or s.shape != self.grid.shape[:2] for k, s in each.slices.items()
            ):
                raise InputError(f"Structure {each.name or each.value} does not fit a grid of shape {self.grid.shape}.")

    def __iter__(self) -> Iterator[Structure]:
        return iter(self.structures)

    def __len__(self) -> int:
        return len(self.structures)

    def mask(self, structure: Structure) -> Bools:
        """All the voxels of one of these structures, indexed [i, j, k]."""
        mask = np.zeros(self.grid.shape, np.bool_, order="F")
        for k, each in structure.slices.items():
            mask[:, :, k] = each.mask
        return mask

    @classmethod
    def from_labels(cls, labels: LabelMap) -> "StructureSet":
        """A structure for each label that is present, named or coloured, in order of value."""
        slices: dict[int, dict[int, PackedSlice]] = defaultdict(dict)
        whole = labels.whole
        for k in range(labels.grid.shape[2]):
            plane = (whole.codes if whole else labels.data)[:, :, k]
            codes = defaultdict(list)
            for code in set(np.unique(plane).tolist()) - {0}:
                for value in whole.members[code] if whole else (code,):
                    codes[value].append(code)
            for value, own in codes.items():
                slices[value][k] = PackedSlice.of(np.isin(plane, own))
        structures = tuple(
            Structure(value, labels.names.get(value, ""), labels.colours.get(value), slices[value])
            for value in sorted({*slices, *labels.names, *labels.colours} - {0})
        )
        return cls(structures, labels.grid, metadata=labels.metadata, source=labels.source)

    def to_labels(self) -> tuple[LabelMap, dict[int, int]]:
        """A label map that keeps each structure whole, and by value the number of voxels that its `data` does not show.

        Where structures overlap the smallest is shown, so that a lesion shows in its organ. Of equals, the later is.
        """
        codes = np.zeros(self.grid.shape, np.int32, order="F")
        members: list[tuple[int, ...]] = [()]
        for structure in sorted(self, key=lambda each: -each.voxel_count):
            joined = np.zeros(len(members), np.int32)
            for k, each in structure.slices.items():
                plane, mask = codes[:, :, k].T, each.mask.T
                before = plane[mask]
                for code in np.flatnonzero(np.bincount(before, minlength=len(joined)).astype(bool) & (joined == 0)):
                    joined[code] = len(members)
                    members.append((structure.value, *members[code]))
                plane[mask] = joined[before]
        whole = Membership(codes, tuple(members))
        covered = whole.counts(covered=True) if max(map(len, members)) > 1 else {}
        labels = LabelMap(
            whole.shown(),
            self.grid,
            names={each.value: each.name for each in self if each.name},
            colours={each.value: each.colour for each in self if each.colour},
            metadata=self.metadata,
            source=self.source,
            membership=whole if covered else None,
        )
        return labels, covered
