"""The linear model and the cluster test, against SciPy, least squares and enumeration."""

import itertools

import numpy as np
import pytest
from scipy import ndimage, stats

from engine.errors import InputError
from engine.kernels.pool import using_threads
from engine.measure.cluster_test import cluster_test, least_p
from engine.measure.linear_model import Design, fit_groups


def by_least_squares(values, group, covariates):
    """T² and the effects at one place, from the textbook's matrices. `values` are (subjects, maps)."""
    matrix = np.column_stack([group, np.ones(len(group)), covariates])
    slopes = np.linalg.lstsq(matrix, values, rcond=None)[0]
    left = values - matrix @ slopes
    covariance = left.T @ left / (len(group) - matrix.shape[1]) * np.linalg.inv(matrix.T @ matrix)[0, 0]
    return slopes[0] @ np.linalg.solve(covariance, slopes[0]), slopes[0]


def largest_by_scipy(statistic, threshold):
    sizes = (np.bincount(ndimage.label(each > threshold)[0].ravel())[1:] for each in (statistic, -statistic))
    return max(each.max(initial=0) for each in sizes)


def smooth_noise(rng, *shape):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), 1.2, axes=(-3, -2, -1), mode="wrap")
    return noise / noise.std()


def test_t_p_interval_and_fdr_match_scipy():
    values, group = np.random.default_rng(0).normal(50, 2, (1, 13, 700)), np.arange(13) % 3 == 0
    values[0, group, :60] += 6
    fit, truth = fit_groups(values, Design.of(group)), stats.ttest_ind(values[0, group], values[0, ~group])
    np.testing.assert_allclose(fit.statistic, truth.statistic, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(fit.t[0], truth.statistic, rtol=1e-9)
    np.testing.assert_allclose(fit.p, truth.pvalue, rtol=1e-3)
    np.testing.assert_allclose((fit.effects + fit.margins())[0], truth.confidence_interval().high)
    ranked = np.sort(truth.pvalue)
    found = np.flatnonzero(ranked <= 0.05 * np.arange(1, 701) / 700).max() + 1
    assert (fit.q <= 0.05).sum() == found > 40
    assert fit.threshold(0.001) == pytest.approx(stats.t.isf(0.0005, 11))


@pytest.mark.parametrize("maps", [1, 2, 4])
def test_covariates_and_reordering_match_least_squares(maps):
    rng, group = np.random.default_rng(maps), np.arange(17) < 7
    covariates = rng.normal(size=(17, 2)) * (10, 1e-3) + (60, 0) + group[:, None] * (8, 0)
    values = np.einsum("ab,bsp->asp", rng.normal(size=(maps, maps)), rng.normal(size=(maps, 17, 300)))
    values += 0.2 * covariates[:, :1]
    fit, order = fit_groups(values, Design.of(group, covariates)), rng.permutation(17)
    shuffled, nuisance = fit.reordered(order[None])[0], np.column_stack([np.ones(17), covariates])
    for place in (0, 255, 256, 299):
        here = values[..., place].T
        square, effects = by_least_squares(here, group, covariates)
        assert fit.statistic[place] ** (2 if maps == 1 else 1) == pytest.approx(square, rel=1e-4)
        np.testing.assert_allclose(fit.effects[:, place], effects)
        # Wilks's lambda has a beta distribution.
        assert fit.p[place] == pytest.approx(stats.beta.cdf(13 / (13 + square), (14 - maps) / 2, maps / 2), rel=1e-3)
        left = here - nuisance @ np.linalg.lstsq(nuisance, here, rcond=None)[0]
        square = by_least_squares(left, group[order], covariates[order])[0]
        assert shuffled[place] ** (2 if maps == 1 else 1) == pytest.approx(square, rel=1e-4)


def test_places_that_do_not_vary_or_repeat_a_map_are_not_tested():
    values = np.random.default_rng(0).normal(size=(2, 10, 4)).astype(np.float32)
    values[0, :, 0], values[:, :, 1], values[1, :, 2] = 0.7, 0, 3 * values[0, :, 2] + 1
    fit = fit_groups(values, Design.of(np.arange(10) < 5))
    assert fit.tested.tolist() == [False, False, False, True]
    assert fit.p[:3].tolist() == [1, 1, 1] and fit.q[3] == fit.p[3]


@pytest.mark.parametrize("covariates", [np.ones(8), np.arange(8) < 4, np.outer(np.arange(8), (1, 2)), np.eye(8)[:, :6]])
def test_a_design_that_cannot_be_fitted_is_refused(covariates):
    with pytest.raises(InputError, match="covariate"):
        Design.of(np.arange(8) < 4, covariates)


def test_the_exact_test_equals_enumeration_with_scipy():
    rng, group = np.random.default_rng(3), np.array([0, 1, 1, 0, 0, 1, 0, 1], bool)
    images, mask = smooth_noise(rng, 8, 9, 10, 11), rng.random((9, 10, 11)) < 0.9
    images[group, :4, :4, :5] += 4
    images[group, 4:6, :4, :5] -= 4  # It touches the other, and must not join it.
    found = cluster_test(fit_groups(images[None][..., mask], design := Design.of(group)), mask, voxel_p=0.05)

    def largest(chosen):
        t = stats.ttest_ind(images[chosen], images[~chosen]).statistic
        return largest_by_scipy(t * mask, stats.t.isf(0.025, 6))

    truth = np.array([largest(np.isin(range(8), each)) for each in itertools.combinations(range(8), 4)])
    assert found.exact and found.largest.tolist() == truth.tolist()
    assert found.sizes[0] == largest(group) < 100
    assert found.p.tolist() == [np.mean(truth >= size) for size in found.sizes]
    assert found.p[0] == least_p(design) == 2 / 70
    critical = found.critical_size(0.05)
    assert np.mean(truth >= critical) <= 0.05 < np.mean(truth >= critical - 1)


def test_the_seed_decides_the_bits_and_the_threads_do_not():
    rng, mask = np.random.default_rng(1), np.ones((20, 20, 20), bool)
    fit = fit_groups(smooth_noise(rng, 2, 12, 20, 20, 20)[..., mask], Design.of(np.arange(12) < 5, rng.random(12)))

    def null(threads, seed):
        with using_threads(threads):
            return cluster_test(fit, mask, voxel_p=0.02, permutations=70, seed=seed).largest.tolist()

    assert null(1, 4) == null(3, 4) != null(1, 5)
    assert len(null(1, 4)) == 71
    assert null(1, 4)[0] == largest_by_scipy(1.0 * (fit.p.reshape(mask.shape) < 0.02), 0.5)


@pytest.mark.parametrize("maps", [1, 2])
def test_one_null_cohort_in_twenty_has_a_finding_despite_a_confounder(maps):
    rng, group, mask, findings = np.random.default_rng(7), np.arange(16) < 7, np.ones((10, 10, 10), bool), 0
    for seed in range(200):
        age = rng.normal(size=16) + group
        values = smooth_noise(rng, maps, 16, *mask.shape)[..., mask] + age[:, None]
        test = cluster_test(fit_groups(values, Design.of(group, age)), mask, voxel_p=0.02, permutations=99, seed=seed)
        findings += bool((test.p <= 0.05).any())
    low, high = stats.binom.interval(0.99, 200, 0.05)
    assert low <= findings <= high
