"""What segmentations and structure sets share: regions that may overlap, on only the slices that they touch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Colour
from engine.io.dicom.parsing import check_fits
from engine.io.dicom.stacking import Stack
from engine.io.images.stored import Stored

_MOST_SLICES = 20_000

Labelled: TypeAlias = tuple[Stored, dict[int, str], dict[int, Colour]]


@dataclass(frozen=True, eq=False)
class Patch:
    """Part of a region in slice `k`, as packed bits, since a hundred regions on every slice would not fit otherwise."""

    label: int
    k: int
    bits: AnyArray
    area: int

    @staticmethod
    def of(label: int, k: int, mask: AnyArray) -> "Patch":
        return Patch(label, k, np.packbits(mask.T), int(np.count_nonzero(mask)))


def painted(stack: Stack, patches: Sequence[Patch], names: Mapping[int, str]) -> tuple[AnyArray, list[str]]:
    """Labels indexed [i, j, slice, 0], and notices. The smaller of two regions wins, so a lesion shows in its organ."""
    columns, rows = stack.size
    check_fits(12 * columns * rows * len(stack.positions))
    sizes = dict.fromkeys(names, 0)
    for patch in patches:
        sizes[patch.label] = sizes.get(patch.label, 0) + patch.area
    data = np.zeros((columns, rows, len(stack.positions), 1), np.int32, order="F")
    covered: set[int] = set()
    for patch in sorted(patches, key=lambda patch: (-sizes[patch.label], patch.label)):
        mask = np.unpackbits(patch.bits, count=columns * rows).reshape(rows, columns).view(np.bool_)
        plane = data[:, :, patch.k, 0].T
        covered |= set(np.unique(plane[mask]).tolist()) - {0, patch.label}
        plane[mask] = patch.label

    def listed(labels: Sequence[int]) -> str:
        return ", ".join(names.get(label, str(label)) for label in sorted(labels))

    notices = []
    if covered:
        notices.append(
            "Its regions overlap, and a voxel can have only one label, so it goes to the smallest. "
            f"These lose voxels, and their volumes read too low: {listed(list(covered))}."
        )
    if empty := [label for label, size in sizes.items() if not size]:
        notices.append(f"These regions cover no voxel: {listed(empty)}.")
    return data, notices


def with_empty_slices(stack: Stack, slice_mm: float) -> tuple[Stack, list[int]]:
    """The stack with the slices put back that were left out for being empty, and where the given slices went."""
    gaps = np.diff(stack.heights)
    steps = gaps / slice_mm
    even = bool(np.all(np.abs(steps - steps.round()) < 0.05) and np.all(steps > 0.5))
    if not steps.sum() < _MOST_SLICES:
        raise InputError(f"its regions would span more than {_MOST_SLICES:,} slices.")
    positions, places = [stack.positions[0]], [0]
    for index, gap in enumerate(gaps):
        count = max(1, round(steps[index]))
        beside = [gaps[other] for other in (index - 1, index + 1) if 0 <= other < len(gaps)]
        if not even and any(abs(gap - other) < 0.05 * gap for other in beside):
            count = 1  # A run of thicker slices, and no hole.
        positions.extend(np.linspace(stack.positions[index], stack.positions[index + 1], count + 1)[1:])
        places.append(len(positions) - 1)
    return replace(stack, positions=np.array(positions)), places


def as_stored(stack: Stack, patches: Sequence[Patch], names: Mapping[int, str], notices: Sequence[str] = ()) -> Stored:
    data, found = painted(stack, patches, names)
    if stack.notices():
        found.append("Its slices are unevenly placed. Each voxel takes its label from the nearest slice.")
    return Stored(stack.regular(data, labels=True), stack.grid, "labels", (*notices, *found))
