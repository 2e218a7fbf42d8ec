"""The kernels of label fusion, each against a few lines of NumPy."""

import numpy as np
import pytest

from engine.kernels.joint_weights import joint_weights
from engine.kernels.patch_search import best_shifts
from engine.kernels.voting import Brightness, Matches, majority, patch_vote
from engine.workflows.label.joint_fusion import VARIANCE_FLOOR, flat_steps, offsets_within, with_moments

SHAPE, ATLASES = (14, 19, 23), 5
VOXELS = np.arange(np.prod(SHAPE), dtype=np.int32).reshape(SHAPE)[4:-4, 4:-4, 4:-4].ravel()[::3].copy()


def steps(*radii):
    return flat_steps(offsets_within(np.array(radii)), SHAPE)


def noise(seed, below, *leading):
    return np.random.default_rng(seed).integers(0, below, (*leading, np.prod(SHAPE)), np.uint8)


def standardised(patches):
    return (patches - patches.mean(-1, keepdims=True)) / np.sqrt(patches.var(-1, keepdims=True) + VARIANCE_FLOOR)


def test_the_majority_wins_and_then_the_neighbourhood_and_then_the_first_atlas():
    labels, around = noise(0, 4, ATLASES), steps(1, 1, 1)
    expected = [
        max(labels[:, v], key=lambda label: ((labels[:, v] == label).sum(), (labels[:, v + around] == label).sum()))
        for v in VOXELS
    ]
    assert majority(labels, 4, VOXELS, around).tolist() == expected


@pytest.mark.parametrize("radii", [(2, 2, 2), (1, 2, 2), (2, 2, 0)])
def test_the_search_finds_the_best_correlated_patch(radii):
    scan, atlas, patch, shifts = noise(1, 256), noise(2, 256), steps(*radii), steps(1, 2, 2)
    costs, radii = np.linspace(0, 0.1, shifts.size, dtype=np.float32), np.array(radii)
    own, others = scan[VOXELS[:, None, None] + patch], atlas[VOXELS[:, None, None] + shifts[:, None] + patch]
    scores = (standardised(own) * standardised(others)).mean(-1) - costs
    window = (np.abs(np.arange(-2, 3)) <= radii[:, None]) / (2 * radii[:, None] + 1)
    strides = tuple(flat_steps(np.diag(radii > 0), SHAPE).tolist())
    stacks = (with_moments(each.reshape(SHAPE), radii) for each in (scan, atlas))
    found = best_shifts(*stacks, VOXELS, window, strides, shifts, costs)
    np.testing.assert_allclose(scores[found[:, None] == shifts], scores.max(axis=1), atol=1e-5)


def test_the_weights_solve_the_papers_system():
    scan, patch = noise(3, 128), steps(2, 2, 2)
    atlases = scan + noise(4, 128, ATLASES) // np.arange(1, ATLASES + 1, dtype=np.uint8)[:, None]
    shifts = np.random.default_rng(5).choice([0, 0, 0, 1, -23], (VOXELS.size, ATLASES)).astype(np.int32)
    patches = atlases[np.arange(ATLASES)[:, None], (VOXELS[:, None] + shifts)[..., None] + patch]
    errors = np.abs(standardised(patches) - standardised(scan[VOXELS[:, None, None] + patch]))
    expected = np.linalg.inv((errors @ errors.mT / patch.size) ** 2 + 0.1 * np.eye(ATLASES)).sum(-1)
    expected /= expected.sum(-1, keepdims=True)
    found = joint_weights(scan, atlases, VOXELS, shifts, patch, VARIANCE_FLOOR, 0.1)
    np.testing.assert_allclose(found, expected.clip(0), atol=1e-4)


def test_every_patch_nearby_votes_through_its_own_shift():
    rng, voters, each = np.random.default_rng(6), steps(1, 1, 2), np.arange(ATLASES)
    labels, scan, images = noise(7, 6, ATLASES), noise(8, 256), noise(9, 256, ATLASES)
    rows = np.full(scan.size, -1, np.int32)
    rows[VOXELS] = np.arange(VOXELS.size)
    shifts = rng.choice(steps(1, 1, 1), (VOXELS.size, ATLASES))
    weights, similarity, fit = (rng.random(shape, np.float32) for shape in (shifts.shape, 256, (6, 64)))
    expected = []
    for v in VOXELS:
        near = rows[v + voters][rows[v + voters] >= 0]
        worth = weights[near] * similarity[np.abs(images[each, v + shifts[near]].astype(int) - scan[v])]
        votes = np.bincount(labels[each, v + shifts[near]].ravel(), worth.ravel(), 6)
        expected.append(np.argmax(votes * fit[:, scan[v] // 4]))
    found = patch_vote(
        labels, VOXELS, voters, Matches(rows, shifts, weights), Brightness(scan, images, similarity, fit)
    )
    assert found.tolist() == expected
