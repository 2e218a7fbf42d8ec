"""Tanimoto overlap, sharpness and harmonic energy, against their definitions written out."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import jaccard

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.measure.gradients import harmonic_energy, sharpness
from engine.measure.overlap import Tanimoto, by_pair, tanimoto
from engine.transforms import Warp

SHEARED = np.array([[0, -2.0, 0.3, 5], [1.5, 0, 0, -7], [0.2, 0, 3.0, 1], [0, 0, 0, 1]])
GRID = Grid((9, 8, 7), SHEARED)
LABELS = (-3, 2, 2_000_000_000)


def label_maps(count):
    random = np.random.default_rng(0)
    return [LabelMap(random.choice((0, 0, *LABELS), GRID.shape), GRID) for _ in range(count)]


def tally_of(maps):
    tally = Tanimoto(GRID)
    for labels in maps:
        tally.add(labels)
    return tally


def points_of(grid):
    return apply_matrix(grid.world_from_ijk, np.moveaxis(np.indices(grid.shape), 0, -1))


def test_the_tally_equals_the_sum_over_all_pairs_in_any_order():
    maps = label_maps(5)
    masks = [np.stack([each.data == label for label in LABELS]) for each in maps]
    shared = sum((a & b).astype(int) for a, b in itertools.combinations(masks, 2))
    either = sum((a | b).astype(int) for a, b in itertools.combinations(masks, 2))
    tally = tally_of(maps)
    assert tally.overall() == shared.sum() / either.sum() == tally_of(maps[::-1]).overall()
    assert tally.by_label() == {label: shared[n].sum() / either[n].sum() for n, label in enumerate(LABELS)}
    np.testing.assert_allclose(tally.map().data, shared.sum(0) / np.maximum(either.sum(0), 1), rtol=1e-6)


def test_two_masks_give_scipys_jaccard():
    first, second = (LabelMap(each.data == 2, GRID) for each in label_maps(2))
    assert tanimoto(first, second) == pytest.approx(1 - jaccard(first.data.ravel(), second.data.ravel()))


@pytest.mark.parametrize(("neighbours", "pairs"), [(None, 21), (3, 21), (2, 14)])
def test_pairs_are_met_once_and_every_map_as_often(neighbours, pairs):
    maps = label_maps(7)
    found = list(by_pair(maps.__getitem__, 7, neighbours))
    assert len({(i, j) for i, j, _ in found}) == len(found) == pairs
    assert set(np.bincount([n for i, j, _ in found for n in (i, j)])) == {2 * pairs // 7}
    assert all(value == pytest.approx(tally_of([maps[i], maps[j]]).overall()) for i, j, value in found)


def test_one_map_or_another_grid_is_refused_and_empty_maps_score_nothing():
    with pytest.raises(InputError, match="at least two"):
        tally_of(label_maps(1)).overall()
    with pytest.raises(InputError, match="one grid"):
        Tanimoto(Grid(GRID.shape, np.eye(4))).add(label_maps(1)[0])
    empty = tally_of([LabelMap(np.zeros(GRID.shape), GRID)] * 2)
    assert (empty.overall(), empty.by_label(), empty.map().data.max()) == (0, {}, 0)


def test_a_ramps_sharpness_is_its_slope_in_millimetres():
    inside = np.zeros(GRID.shape, bool)
    inside[2:-2, 2:-2, 2:-2] = True
    assert sharpness(Volume(points_of(GRID) @ (3, 4, 12), GRID), inside) == pytest.approx(13, rel=1e-4)
    flat = Grid((40, 40, 1), np.diag([0.5, 2, 9, 1]))  # Most of it lies beyond the reach of the edges.
    assert sharpness(Volume(points_of(flat) @ (3, 4, 12), flat)) == pytest.approx(5, rel=1e-4)


def test_a_linear_fields_energy_is_its_squared_frobenius_norm():
    gradient = np.random.default_rng(1).normal(0, 0.1, (3, 3))
    field = points_of(GRID) @ gradient.T + (4, 5, 6)
    assert harmonic_energy(Warp(field, -field, GRID)) == pytest.approx((gradient**2).sum(), rel=1e-4)
    field[:4] = 0
    inside = np.indices(GRID.shape)[0] < 3
    assert harmonic_energy(Warp(field, -field, GRID), inside) == 0
