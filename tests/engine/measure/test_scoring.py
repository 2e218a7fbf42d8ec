"""Overlaps, surface distances and paired tests, against SimpleITK, SciPy and closed forms."""

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage, stats

from engine.errors import InputError
from engine.image import Grid, LabelMap
from engine.measure.overlap import overlaps
from engine.measure.paired_test import holm, least_p, paired_test
from engine.measure.surface_distance import surface_distances

SPACING = (0.9, 1.2, 3.0)
GRID = Grid((24, 20, 12), np.diag([*SPACING, 1]))


@pytest.fixture(scope="module")
def blobs():
    random = np.random.default_rng(3)
    common = random.normal(size=(4, *GRID.shape))
    noisy = (common + 0.6 * random.normal(size=common.shape) for _ in range(2))
    return [LabelMap(ndimage.gaussian_filter(each, (0, 2, 2, 1)).argmax(axis=0), GRID) for each in noisy]


def test_overlaps_match_itk(blobs):
    reference, found = blobs
    itk = sitk.LabelOverlapMeasuresImageFilter()
    itk.Execute(*(sitk.GetImageFromArray(each.data.T) for each in (found, reference)))
    measured = overlaps(reference, found)
    assert list(measured) == [1, 2, 3]
    for label, ours in measured.items():
        assert ours.dice == pytest.approx(itk.GetDiceCoefficient(label))
        assert ours.jaccard == pytest.approx(itk.GetJaccardCoefficient(label))
        assert ours.false_negative == pytest.approx(itk.GetFalseNegativeError(label))
        assert ours.target_overlap == pytest.approx(1 - itk.GetFalseNegativeError(label))
        assert ours.false_positive == pytest.approx(itk.GetFalseDiscoveryRate(label))


def test_a_label_in_one_map_alone_has_no_share_of_nothing_and_no_distance():
    reference, found = np.zeros((2, *GRID.shape), int)
    reference[2:5, 2:5, 2:5], found[2:5, 2:5, 2:5] = 1, 2
    maps = LabelMap(reference, GRID), LabelMap(found, GRID)
    missed, invented = overlaps(*maps).values()
    assert (missed.dice, missed.false_negative, missed.false_positive) == (0, 1, None)
    assert (invented.dice, invented.target_overlap, invented.false_positive) == (0, None, 1)
    assert surface_distances(*maps) == surface_distances(maps[0], LabelMap(0 * found, GRID)) == {}


def test_surface_distances_match_a_distance_transform(blobs):
    measured = surface_distances(*blobs)
    for label in (1, 2, 3):
        one, other = ((each.data == label) & ~ndimage.binary_erosion(each.data == label) for each in blobs)
        there, back = (ndimage.distance_transform_edt(~b, SPACING)[a] for a, b in ((one, other), (other, one)))
        assert measured[label].hausdorff_mm == pytest.approx(max(there.max(), back.max()))
        assert measured[label].hausdorff95_mm == pytest.approx(max(np.percentile(there, 95), np.percentile(back, 95)))
        assert measured[label].mean_mm == pytest.approx(np.concatenate((there, back)).mean())


def test_the_order_of_voxels_in_a_file_does_not_matter(blobs):
    reference = blobs[0]
    flip = np.diag([-1.0, 1, 1, 1])
    flip[0, 3] = GRID.shape[0] - 1
    same = LabelMap(reference.data[::-1], Grid(GRID.shape, GRID.world_from_ijk @ flip))
    assert {each.dice for each in overlaps(reference, same).values()} == {1}
    assert {each.hausdorff_mm for each in surface_distances(reference, same).values()} == {0}


def test_distances_are_in_the_world_on_a_sheared_grid_and_name_the_farthest_point():
    sheared = Grid((9, 9, 9), np.array([[1.0, 0, 0.5, 10], [0, 1, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1]]))
    reference = np.zeros(sheared.shape, int)
    reference[1, 1, 1] = 7
    found = reference.copy()
    found[2, 1, 5] = 7
    distance = surface_distances(LabelMap(reference, sheared), LabelMap(found, sheared))[7]
    assert distance.hausdorff_mm == pytest.approx(np.hypot(3, 8))
    assert distance.farthest == (14.5, 1, 10)


def test_a_slice_has_outlines():
    grid, (small, large) = Grid((20, 20, 1), np.eye(4)), np.zeros((2, 20, 20), int)
    small[6:14, 6:14], large[4:16, 4:16] = 1, 1
    distance = surface_distances(LabelMap(small, grid), LabelMap(large, grid))[1]
    assert distance.hausdorff_mm == pytest.approx(8**0.5)
    assert distance.mean_mm == pytest.approx((60 * 2 + 8 * 5**0.5 + 4 * 8**0.5) / 72)


def _by_scipy(first, second):
    def statistic(a, b, axis):
        return stats.ttest_rel(a, b, axis=axis).statistic

    return stats.permutation_test((first, second), statistic, permutation_type="samples", n_resamples=np.inf)


@pytest.mark.parametrize("count", [3, 9, 13])
def test_the_exact_test_matches_scipy(count):
    first, second = np.random.default_rng(count).normal([[0.4], [0]], size=(2, count))
    ours, theirs = paired_test(first, second), _by_scipy(first, second)
    assert ours.exact
    assert (ours.t, ours.p) == pytest.approx((theirs.statistic, theirs.pvalue))
    assert (ours.higher, ours.lower) == ((first > second).sum(), (first < second).sum())


def test_the_sampled_test_is_seeded_and_near_the_exact_one():
    first, second = np.random.default_rng(1).normal([[0.4], [0]], size=(2, 15))
    sampled = paired_test(first, second)
    assert not sampled.exact
    assert sampled.p == pytest.approx(_by_scipy(first, second).pvalue, abs=0.015)
    assert sampled == paired_test(first, second) != paired_test(first, second, seed=1)
    assert paired_test(np.arange(40) + 1.0, np.zeros(40)).p == 1 / 10_001


def test_ties_survive_rounding():
    scores = np.linspace(0.1, 0.7, 6)
    assert paired_test(scores, scores).p == 1
    shifted = paired_test(scores + 0.1, scores)
    assert (shifted.p, shifted.t) == (least_p(6), None) == (2 / 64, None)
    assert paired_test([0.3, 0.2, 0.9, 0.7], [0.2, 0.3, 0.8, 0.6]).p == 10 / 16


@pytest.mark.parametrize("scores", [([1], [2]), ([1, 2], [1, 2, 3]), ([1, np.nan], [1, 2])])
def test_unfit_scores_are_refused(scores):
    with pytest.raises(InputError, match="paired test"):
        paired_test(*scores)


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
