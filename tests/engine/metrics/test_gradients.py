"""Every metric's derivatives against finite differences, by intensity and by position."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from engine.image import Volume
from engine.metrics.mi import MutualInformation
from engine.registration.objective import LevelContext, Objective, WeightedTerm
from engine.registration.pyramid import PyramidLevel
from engine.registration.sampling import LevelGrids, Pose, SamplingMap
from engine.registration.settings import Term, image_metrics
from engine.registration.terms.images import ImageTerm, image_metric
from tests.truth import centred_grid, phantom, world_points

METRICS = {
    name: image_metric(Term(metric=name, bins=16), centred_grid((9, 9, 9), (1, 1, 3))) for name in image_metrics()
}


@pytest.mark.parametrize("name", METRICS)
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("shape", [(10, 14, 12), (1, 40, 30)])
def test_derivative_by_intensity(name, side, shape):
    rng = np.random.default_rng(3)
    images = (0.5 + 1.2 * ndimage.gaussian_filter(rng.random((2, *shape)) - 0.5, (0.7, 1, 1, 1))).astype(np.float32)
    weight = rng.random(shape, np.float32)
    derivatives = np.empty_like(images)
    METRICS[name](*images, weight, derivatives)
    for _ in range(3):
        # Leaning on the derivative's sign keeps the change well above rounding.
        change = np.zeros_like(images)
        change[side] = 2e-4 * (rng.normal(size=shape) + np.sign(derivatives[side]))
        higher, lower = (METRICS[name](*(images + s * change), weight, np.empty_like(images)) for s in (1, -1))
        assert (higher - lower) / 2 == pytest.approx(np.sum(derivatives * change), rel=0.01)


@pytest.mark.parametrize("names", [*[[name] for name in METRICS], ["cc", "msq"]])
@pytest.mark.parametrize("side", [0, 1])
def test_force_by_position(names, side):
    grid = centred_grid((56, 60, 48), (1.0, 1.0, 1.2), (10, 0, 20))
    points = world_points(grid)
    images = [ndimage.gaussian_filter(phantom(points + shift, 80), 1) / 100 for shift in (0, (1.5, -1, 1))]
    layers = [PyramidLevel(Volume(image, grid), None) for image in images]
    terms = [WeightedTerm(1, partial(ImageTerm, *layers, Term(metric=name))) for name in names]
    objective = Objective(terms, LevelContext(LevelGrids(grid, grid), 1, 0))

    def evaluate(field):
        maps = [SamplingMap(np.eye(4), field if n == side else None) for n in (0, 1)]
        return objective(Pose(*maps, settles=True))

    force = evaluate(None).forces[side].copy()
    step = np.zeros_like(force)
    step[:, 4:-4, 4:-4, 4:-4] = ndimage.gaussian_filter(force, (0, 3, 3, 3))[:, 4:-4, 4:-4, 4:-4]
    step *= 0.05 / np.abs(step).max()
    assert (evaluate(step).similarity - evaluate(-step).similarity) / 2 == pytest.approx(np.sum(force * step), rel=0.02)


def test_mutual_information_of_two_equal_halves_is_one_bit():
    halves = np.repeat(np.float32([0.2, 0.8]), 500).reshape(10, 10, 10)
    ones = np.ones_like(halves)
    assert MutualInformation(32).value(halves, 1 - halves, ones) / 1000 == pytest.approx(np.log(2), abs=1e-4)
    assert MutualInformation(32).value(halves, halves.T.copy(), ones) / 1000 == pytest.approx(0, abs=1e-4)
