"""What segmentations and structure sets share: regions that may overlap, on only the slices that they touch."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Colour, Structure, StructureSet
from engine.image.structures import PackedSlice
from engine.io.dicom.parsing import check_fits
from engine.io.dicom.stacking import Stack
from engine.io.images.stored import Stored

_MOST_SLICES = 20_000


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


def as_stored(
    stack: Stack,
    masks: Iterable[tuple[int, int, AnyArray]],
    names: Mapping[int, str],
    colours: Mapping[int, Colour],
    notices: Sequence[str],
) -> Stored:
    """The structure set on the stack's grid. Each of `masks` is a label, a slice's index and a mask indexed [i, j]."""
    check_fits(12 * stack.grid.size)
    drawn: dict[int, dict[int, PackedSlice]] = {label: {} for label in names}
    for label, index, mask in masks:
        if (shift := stack.places[index, :2]).any():
            from scipy import ndimage

            mask = ndimage.shift(mask, shift, order=0)
        earlier = drawn.setdefault(label, {}).get(index)
        drawn[label][index] = PackedSlice.of(mask | earlier.mask if earlier else mask)
    nearest = [round(place) for place in stack.slice_at]
    structures = tuple(
        Structure(
            label, names.get(label, ""), colours.get(label), {k: own[n] for k, n in enumerate(nearest) if n in own}
        )
        for label, own in sorted(drawn.items())
        if label
    )
    found = list(notices)
    if empty := [each.name or str(each.value) for each in structures if not each.voxel_count]:
        found.append(f"These regions cover no voxel: {', '.join(empty)}.")
    if stack.notices():
        found.append("Its slices are unevenly placed. Each voxel takes its label from the nearest slice.")
    return Stored.of_structures(StructureSet(structures, stack.grid), tuple(found))
