"""Fusing atlases whose true labels are known, because they are one analytic phantom under different warps."""

import threading
import tracemalloc
from collections import namedtuple

import numpy as np
import pytest

from engine.errors import Cancelled, InputError
from engine.image import LabelMap, Volume
from engine.kernels.pool import using_threads
from engine.progress import Steps
from engine.workflows.label import fusion
from engine.workflows.label.fusion import LabelFusion
from tests.truth import centred_grid, phantom, waves, world_points

GRID = centred_grid((30, 34, 26), 2.0)
both = pytest.mark.parametrize("method", ["majority", "joint"])


def subject(grid, seed=None):
    """Six regions: dark and bright tissue, in three bands from left to right."""
    points = world_points(grid)
    if seed is not None:
        offset = np.random.default_rng(seed).uniform(0, 50, 3)
        points = points + (waves(points + offset, 3.5, 50) - points - offset) * (np.array(grid.shape) > 1)
    image = phantom(points, radius=32)
    labels = (image > 0) * (1 + (image > 60) + 2 * np.digitize(points[..., 0], (-8, 8)))
    return Volume(image, grid), LabelMap(labels, grid)


Fused = namedtuple("Fused", "labels agreement")


def fused(target, atlases, method, **options):
    fusion = LabelFusion(target, method, **options)
    for atlas in atlases:
        fusion.add(*atlas)
    return Fused(*fusion.fused())


def assert_same(first, second):
    np.testing.assert_array_equal(first.labels.data, second.labels.data)
    np.testing.assert_array_equal(first.agreement.data, second.agreement.data)


@pytest.fixture(scope="module")
def target():
    return subject(GRID)[0]


@pytest.fixture(scope="module")
def atlases():
    return [subject(GRID, seed) for seed in range(4)]


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [
        ((30, 34, 26), 2),
        ((40, 44, 7), (1.5, 1.5, 7)),
        ((14, 44, 34), (4, 1.5, 1.5)),
        ((60, 70, 1), 1),
        ((60, 1, 50), 1),
    ],
)
def test_voting_beats_single_atlases_and_joint_fusion_beats_voting(shape, spacing):
    grid = centred_grid(shape, spacing, degrees=(0, 0, 0 if 1 in shape else 20))
    (scan, truth), atlases = subject(grid), [subject(grid, seed) for seed in range(5)]
    single = np.mean([labels.data != truth.data for _, labels in atlases])
    majority, joint = (np.mean(fused(scan, atlases, way).labels.data != truth.data) for way in ("majority", "joint"))
    assert majority < 0.9 * single
    assert joint < 0.7 * majority


def test_one_atlas_that_matches_outweighs_three_that_share_an_error(target, atlases):
    given = [subject(GRID), *[atlases[0]] * 3]
    truth = given[0][1].data
    np.testing.assert_array_equal(fused(target, given, "majority").labels.data, atlases[0][1].data)
    assert np.sum(fused(target, given, "joint").labels.data != truth) < 0.1 * np.sum(atlases[0][1].data != truth)


@both
def test_agreement_is_the_share_of_atlases_that_gave_the_label(target, atlases, method):
    found = fused(target, atlases, method)
    expected = np.mean([labels.data == found.labels.data for _, labels in atlases], axis=0)
    np.testing.assert_array_equal(found.agreement.data, expected)


@both
def test_neither_order_nor_threads_nor_slabs_matter(target, atlases, method, monkeypatch):
    given = [*atlases[:3], (atlases[0][0], atlases[3][1])]  # Two with one image, so only their labels can rank them.
    with using_threads(1):
        expected = fused(target, given, method)
    monkeypatch.setattr("engine.kernels.pool._WORTH_A_THREAD", 100)
    with using_threads(3):
        assert_same(fused(target, given[::-1], method), expected)
    monkeypatch.setattr(fusion, "_SLAB", 1)
    monkeypatch.setattr(fusion, "_THINNEST_SLAB", 7)
    assert_same(fused(target, given, method), expected)


@pytest.mark.parametrize("better", [0, 3, 9])
def test_a_full_tie_goes_to_the_atlas_most_like_the_scan_whatever_its_label(target, atlases, better):
    given = [(image, LabelMap(np.full(GRID.shape, v), GRID)) for image, v in ((atlases[0][0], 5), (target, better))]
    assert (fused(target, given, "majority").labels.data == better).all()


@both
def test_one_atlas_comes_back_as_it_is_with_its_names(target, atlases, method):
    image, labels = atlases[0]
    found = fused(target, [(image, labels)], method)
    np.testing.assert_array_equal(found.labels.data, labels.data)
    assert (found.agreement.data == 1).all()


@both
def test_any_label_values_and_units_give_the_same_regions(target, atlases, method):
    values = np.array([0, 2**31 - 1, -(2**31), -1, 70_000, 256, 1], np.int32)
    given = [(Volume(image.data / 1024, GRID), LabelMap(values[labels.data], GRID)) for image, labels in atlases[:2]]
    expected = values[fused(target, atlases[:2], method).labels.data]
    np.testing.assert_array_equal(fused(target, given, method).labels.data, expected)


def test_more_labels_than_sixteen_bits_hold():
    grid = centred_grid((42, 42, 42), 1.0)
    scan, labels = Volume(np.zeros(grid.shape), grid), np.arange(grid.size).reshape(grid.shape)
    given = [(scan, LabelMap(each, grid)) for each in (labels, -labels, labels)]
    np.testing.assert_array_equal(fused(scan, given, "majority").labels.data, labels)


@both
def test_nothing_is_labelled_or_doubted_outside_the_mask(target, atlases, method):
    inside = np.linalg.norm(world_points(GRID) - (12, 5, 0), axis=-1) < 10
    found, unmasked = fused(target, atlases, method, inside=LabelMap(inside, GRID)), fused(target, atlases, method)
    assert not found.labels.data[~inside].any()
    assert (found.agreement.data[~inside] == 1).all()
    assert np.mean(found.labels.data[inside] == unmasked.labels.data[inside]) > 0.95


@both
def test_empty_and_broken_input_takes_nothing_from_the_rest(target, method):
    (image, truth), nothing = subject(GRID), LabelMap(np.zeros(GRID.shape), GRID)
    blank = Volume(np.full(GRID.shape, np.nan), GRID), nothing
    assert not fused(target, [blank, blank], method).labels.data.any()
    assert not fused(target, [(image, truth), blank], method, inside=nothing).labels.data.any()
    assert np.mean(fused(target, [(image, truth), blank, (image, truth)], method).labels.data != truth.data) < 0.002


def test_an_atlas_is_kept_in_two_bytes_a_voxel_of_its_own_box(target, atlases):
    fusion = LabelFusion(target, "joint")
    fusion.add(*atlases[0])
    tracemalloc.start()
    for _ in range(10):
        fusion.add(*atlases[0])
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 10 * 2.2 * GRID.size


@both
def test_progress_rises_to_one_and_cancelling_loses_no_atlas(target, atlases, method):
    fusion, cancel, seen = LabelFusion(target, method), threading.Event(), []
    for atlas in atlases:
        fusion.add(*atlas)
    with pytest.raises(Cancelled):
        fusion.fused(Steps(lambda _: cancel.set(), cancel))
    assert_same(Fused(*fusion.fused(Steps(lambda each: seen.append(each.fraction)))), fused(target, atlases, method))
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_what_cannot_be_fused_is_named(target):
    with pytest.raises(InputError, match="majority or joint"):
        LabelFusion(target, "staple")
    with pytest.raises(InputError, match="no atlas"):
        LabelFusion(target, "joint").fused()
    with pytest.raises(InputError, match="scan's grid"):
        LabelFusion(target, "joint").add(*subject(centred_grid(GRID.shape, 2.5)))
