"""Structures that overlap, to and from label maps."""

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import Grid, LabelMap, Metadata, Structure, StructureSet
from engine.image.structures import PackedSlice

GRID = Grid((7, 5, 4), np.diag([1.0, 2, 3, 1]))


def structure(value, *box):
    mask = np.zeros(GRID.shape, bool)
    mask[box] = True
    return Structure(value, f"S{value}", None, {k: PackedSlice.of(mask[:, :, k]) for k in range(4)})


def test_a_label_map_comes_back_as_it_was():
    values = np.random.default_rng(0).choice([0, -3, 5, 70_000], GRID.shape)
    labels = LabelMap(
        values, GRID, names={5: "A", 9: "Absent"}, colours={-3: (1, 2, 3)}, metadata=Metadata(patient="p")
    )
    structures = StructureSet.from_labels(labels)
    assert [each.value for each in structures] == [-3, 5, 9, 70_000]
    assert all(np.array_equal(structures.mask(each), values == each.value) for each in structures)
    back, lost = structures.to_labels()
    assert np.array_equal(back.data, values) and not lost
    assert (back.names, back.colours, back.metadata) == (labels.names, labels.colours, labels.metadata)


def test_every_voxel_that_a_label_map_loses_is_counted():
    spot, body = structure(1, slice(1, 2), slice(1, 3), 2), structure(2, slice(None))
    organ = structure(3, slice(0, 3), slice(0, 4), slice(1, 3))
    structures = StructureSet((spot, body, organ), GRID)
    labels, lost = structures.to_labels()
    assert [each.voxel_count for each in structures] == [2, 140, 24]
    assert np.bincount(labels.data.ravel()).tolist() == [0, 2, 116, 22] and lost == {2: 24, 3: 2}


@pytest.mark.parametrize("values", [(1, 1), (0,), (2**31,)])
def test_values_that_no_label_map_could_tell_apart_are_refused(values):
    with pytest.raises(InputError, match="value of its own"):
        StructureSet(tuple(structure(value, 0) for value in values), GRID)


@pytest.mark.parametrize("shape", [(5, 7, 4), (7, 5, 3)])
def test_a_structure_of_another_grid_is_refused(shape):
    with pytest.raises(InputError, match="does not fit"):
        StructureSet((structure(1, 0),), Grid(shape, np.eye(4)))
