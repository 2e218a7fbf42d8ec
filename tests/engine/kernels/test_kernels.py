"""Each kernel against a few lines of NumPy or SciPy."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from engine.kernels import forces, histogram, inversion, jacobian, pulling, shrinking, smoothing
from engine.kernels.correlation import local_correlation
from engine.kernels.pool import using_threads

SHAPES = [(9, 12, 21), (1, 14, 17), (11, 1, 8), (7, 10, 1)]
every_shape = pytest.mark.parametrize("shape", SHAPES)


def noise(shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def smooth_vectors(shape, seed, size):
    field = ndimage.gaussian_filter(noise((3, *shape), seed) - 0.5, (0, 2, 2, 2))
    return (field * (size / np.abs(field).max())).astype(np.float32)


def lattice(shape):
    return np.indices(shape)[::-1].astype(float)


def at(image, xyz):
    return ndimage.map_coordinates(image, xyz[::-1], order=1, mode="nearest")


@every_shape
@pytest.mark.parametrize("halved", [(1, 1, 1), (2, 2, 2), (1, 2, 2), None])
def test_pull(shape, halved):
    image = noise(shape)
    matrix = np.eye(4) + np.random.default_rng(1).normal(0, 0.1, (4, 4))
    out_shape, field = (6, 11, 19), None
    position = lattice(out_shape)
    if halved:
        field = smooth_vectors([-(-n // f) for n, f in zip(out_shape, halved, strict=True)], 2, 1.5)
        factors = np.array(halved[::-1])[:, None, None, None]
        position = position + factors * np.array([at(c, (position + 0.5) / factors - 0.5) for c in field])
    expected = at(image, np.tensordot(matrix[:3, :3], position, 1) + matrix[:3, 3, None, None, None])
    assert pulling.pull(image, matrix, field, np.empty(out_shape, np.float32)) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("shape", [(20, 24, 28), (1, 24, 28), (20, 1, 28), (20, 24, 1)])
def test_skipping_blank_cells_changes_nothing(shape):
    rng, matrix = np.random.default_rng(0), np.eye(4)
    image = (rng.random(shape, np.float32) + 1) * (rng.random(shape) < 0.03)
    field, matrix[:3, 3] = rng.normal(0, 2, (3, *shape)).astype(np.float32), (0.3, -0.6, 1.2)
    blank = pulling.blank_cells(image)
    expected = ndimage.map_coordinates(
        image, np.indices(shape) + (field.T + matrix[:3, 3]).T[::-1], order=1, mode="nearest"
    )
    assert blank.mean() > 0.5 and expected.any()
    assert pulling.pull(image, matrix, field, np.full(shape, np.nan, np.float32), blank) == pytest.approx(
        expected, abs=1e-4
    )


def test_momentum_and_its_cosine():
    force, momentum = np.random.default_rng(0).random((2, 3, 5, 6, 7), np.float32) - np.float32(0.3)
    cosine, after = np.vdot(force, momentum) / np.linalg.norm(force) / np.linalg.norm(momentum), 0.5 * momentum + force
    assert forces.add_to_momentum(force, 0.5, momentum) == pytest.approx(cosine, rel=1e-5)
    assert momentum == pytest.approx(after, abs=1e-6)
    assert forces.add_to_momentum(force, 0.5, np.zeros_like(force)) == 0


def test_pull_survives_a_field_that_is_not_finite():
    field = np.full((3, 4, 4, 4), np.nan, np.float32)
    field[1], field[2] = np.inf, -np.inf
    assert np.isfinite(pulling.pull(noise((4, 4, 4)), np.eye(4), field, np.empty((4, 4, 4), np.float32))).all()


@every_shape
def test_compose(shape):
    outer, inner, scale = smooth_vectors(shape, 1, 2), smooth_vectors(shape, 2, 2), np.array([0.5, 1, -0.7])
    step = inner * scale[:, None, None, None]
    expected = step + np.array([at(c, lattice(shape) + step) for c in outer])
    assert pulling.compose(outer, inner, scale, np.empty_like(outer)) == pytest.approx(expected, abs=1e-5)


@every_shape
def test_gaussian(shape):
    expected = ndimage.gaussian_filter(noise(shape), (1, 2, 1.5), radius=(3, 6, 5))
    assert smoothing.gaussian(noise(shape), (1.5, 2, 1)) == pytest.approx(expected, abs=1e-5)


def test_a_narrow_gaussian_has_its_stated_variance():
    spike = np.zeros((1, 1, 9), np.float32)
    spike[..., 4] = 1
    assert smoothing.gaussian(spike, (0.3, 0, 0)).ravel() @ (np.arange(9) - 4) ** 2 == pytest.approx(0.09)


def test_smoothing_a_field_mirrors_the_component_that_would_cross_a_face():
    field = noise((3, 8, 9, 10))
    found = smoothing.smooth_field(field, (1, 1, 1), np.empty_like(field))
    for c, axis in enumerate((2, 1, 0)):
        mirror = -np.flip(field[c], axis)
        extended = ndimage.gaussian_filter(np.concatenate([mirror, field[c], mirror], axis), 1, radius=3)
        assert found[c] == pytest.approx(np.split(extended, 3, axis)[1], abs=1e-5)


@every_shape
@pytest.mark.parametrize("radius", [1, 2])
def test_local_correlation(shape, radius):
    first, second, weight = (noise(shape, seed).astype(float) for seed in range(3))

    def window(values):
        return ndimage.uniform_filter(values * weight, 2 * radius + 1, mode="constant") * (2 * radius + 1) ** 3

    def spread(a, b):
        return window(a * b) - window(a) * window(b) / window(1)

    floor = 1e-3 * window(1)
    score = weight * spread(first, second) ** 2 / (spread(first, first) + floor) / (spread(second, second) + floor)
    images = (image.astype(np.float32) for image in (first, second, weight))
    found = local_correlation(*images, np.ones((3, 2 * radius + 1)), 1e-3, np.empty((2, *shape), np.float32))
    assert found == pytest.approx(score.sum(), rel=1e-4)


def test_local_correlation_gives_the_same_bits_on_any_number_of_threads():
    images, results = [noise((50, 60, 60), seed) for seed in range(3)], []
    for threads in (1, 2, 5):
        derivatives = np.empty((2, 50, 60, 60), np.float32)
        with using_threads(threads):
            results.append((local_correlation(*images, np.ones((3, 5)), 1e-4, derivatives), derivatives.tobytes()))
    assert results[0] == results[1] == results[2]


def test_joint_histogram():
    first, second, weight = (noise((40, 50, 45), seed) for seed in range(3))
    first[:5] = second[:5] = 0
    first[5] = 1
    tents = [np.maximum(0, 1 - np.abs(image.reshape(-1, 1) * 11.0 - np.arange(12))) for image in (first, second)]
    expected = (tents[0] * weight.reshape(-1, 1)).T @ tents[1]
    assert histogram.joint_histogram(first, second, weight, 12) == pytest.approx(expected, rel=1e-4)


@every_shape
@pytest.mark.parametrize("factor", [1, 2])
def test_force(shape, factor):
    image, derivative = noise(shape), noise(shape, 1)
    fine = np.array([derivative * ndimage.correlate1d(image, [-0.5, 0, 0.5], a, mode="nearest") for a in (2, 1, 0)])
    for axis, size in enumerate(shape, 1):
        fine = np.add.reduceat(fine, np.arange(0, size, factor), axis)
    force = np.full(fine.shape, np.nan, np.float32)
    forces.add_force(image, derivative, 2, False, force)
    forces.add_force(image, derivative, 1, True, force)
    assert force == pytest.approx(3 * fine, abs=1e-5)


@every_shape
def test_moments_and_lengths(shape):
    field, units = noise((3, *shape)) - np.float32(0.4), np.array([1, 2, 0.5])
    places = np.concatenate([lattice(shape), np.ones((1, *shape))])
    assert forces.force_moments(field) == pytest.approx(np.einsum("azyx,bzyx->ab", field, places), abs=1e-3)
    lengths = np.linalg.norm(field.T * units, axis=-1)
    assert forces.vector_lengths(field, units) == pytest.approx((lengths.max(), np.sqrt(np.mean(lengths**2))))


@pytest.mark.parametrize("shape", [*SHAPES, (3, 2, 2)])
def test_determinants(shape):
    field, steps = smooth_vectors(shape, 0, 2), np.array([[2, 0.1, 0], [0, 0, 1], [0.3, 3, 0]])
    slopes = [np.gradient(field, axis=a) if field.shape[a] > 1 else 0 * field for a in (3, 2, 1)]
    expected = np.linalg.det(np.moveaxis(slopes, (1, 0), (-2, -1)) + steps) / np.linalg.det(steps)
    assert jacobian.determinants(field, steps) == pytest.approx(expected, abs=1e-5)


def test_corner_volumes():
    field = noise((3, 5, 6, 7))
    padded = np.pad(field, ((0, 0), (1, 1), (1, 1), (1, 1)), mode="edge")
    volumes = []
    for signs in itertools.product((1, -1), repeat=3):
        slopes = [
            s * (np.roll(padded, -s, a) - padded)[:, 1:-1, 1:-1, 1:-1] for s, a in zip(signs, (3, 2, 1), strict=True)
        ]
        volumes.append(np.linalg.det(np.moveaxis(slopes, (1, 0), (-2, -1)) + np.eye(3)))
    assert jacobian.least_corner_volumes(field) == pytest.approx(np.min(volumes, axis=0), abs=1e-5)


@every_shape
def test_inversion(shape):
    undone, applied = smooth_vectors(shape, 1, 1.2), smooth_vectors(shape, 2, 1.2)
    target = position = lattice(shape)
    for _ in range(200):
        position = position + 0.5 * (target - position - np.array([at(c, position) for c in undone]))
    expected = position + np.array([at(c, position) for c in applied]) - target
    found = inversion.undo_then_apply(undone, applied, np.eye(4), 2 * np.eye(3), np.empty_like(undone))
    assert found == pytest.approx(2 * expected, abs=0.02)


def test_shrinking_keeps_places_and_adds_the_stated_variance():
    x, y, z = lattice((40, 45, 50))
    small = shrinking.shrink((x + 2 * y + z**2).astype(np.float32), (25, 14, 10), (1, 0, 1.5))
    x, y, z = (lattice(small.shape) + 0.5) * np.array([2, 45 / 14, 4])[:, None, None, None] - 0.5
    inside = (slice(2, -2),) * 3
    assert small[inside] == pytest.approx((x + 2 * y + z**2 + 1.5**2 + 15 / 12)[inside], abs=0.06)
