"""The tensor term: its kernels against NumPy, its force against finite differences, and what only it can find."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

from engine.image import Grid, TensorVolume, Volume
from engine.image.grid import apply_matrix
from engine.image.tensors import COLUMNS, ROWS, matrices
from engine.kernels.forces import force_moments
from engine.kernels.pulling import compose
from engine.kernels.tensors import add_stress_force, reorient
from engine.registration.guidance import Guidance
from engine.registration.objective import LevelContext, Weight
from engine.registration.run import register
from engine.registration.sampling import LevelGrids, Pose, SamplingMap
from engine.registration.settings import Level, Settings, Stage, Term
from engine.registration.terms.tensors import TensorTerm, compared_components, relocated
from engine.transforms import Affine, Warp


def motion(degrees, stretch=(1, 1, 1)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(degrees, degrees=True).as_matrix() @ np.diag(stretch)
    return matrix


def centred(shape, spacing, degrees=(0, 0, 0)):
    matrix = motion(degrees, spacing)
    matrix[:3, 3] = -matrix[:3, :3] @ (np.array(shape) - 1) / 2
    return Grid(shape, matrix)


def world(grid):
    return apply_matrix(grid.world_from_ijk, np.moveaxis(np.indices(grid.shape), 0, -1))


def fibres(directions):
    unit = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    return (0.3 * np.eye(3) + 1.4 * unit[..., :, None] * unit[..., None, :])[..., ROWS, COLUMNS]


def smooth_field(rng, shape, sigma, size):
    field = gaussian_filter(rng.normal(size=(3, *shape)), (0, sigma, sigma, sigma), mode="wrap")
    return (field * size / np.abs(field).max()).astype(np.float32)


DOMAIN, SCAN = centred((24, 22, 20), (-1.0, 1.2, 1.4), (10, -20, 5)), centred((72, 72, 72), (1, 1, 1))
MATRICES = motion((20, 5, -30), (1.3, 0.8, 1.0)), motion((-15, 40, 10), (0.75, 1.1, 1.35))


def test_reorientation_is_by_the_polar_factor():
    rng, shape = np.random.default_rng(0), (5, 6, 7)
    tensors = np.ascontiguousarray(np.moveaxis(fibres(rng.normal(size=(*shape, 3))), -1, 0), np.float32)
    field = smooth_field(rng, shape, 1, 0.4)
    ends = np.array([(MATRICES[0] @ DOMAIN.world_from_ijk)[:3, :3], DOMAIN.ijk_from_world[:3, :3]])
    slopes = np.stack(np.gradient(np.moveaxis(field, 0, -1), axis=(2, 1, 0)), axis=-1)
    left, _, right = np.linalg.svd(ends[0] @ (np.eye(3) + slopes) @ ends[1])
    expected = (left @ right).swapaxes(-1, -2) @ matrices(np.moveaxis(tensors, 0, -1)) @ left @ right
    reorient(tensors, field, ends)
    np.testing.assert_allclose(matrices(np.moveaxis(tensors, 0, -1)), expected, atol=1e-5)


@pytest.mark.parametrize(("shape", "ratio"), [((4, 5, 6), 1), ((2, 3, 2), 1), ((5, 6, 7), 2)])
def test_the_stress_force_is_the_adjoint_of_the_differences(shape, ratio):
    rng = np.random.default_rng(1)
    stress, step = rng.normal(size=(3, 3, *shape)), rng.normal(size=(3, *(-(-n // ratio) for n in shape)))
    fine = np.kron(step, np.ones((1, ratio, ratio, ratio)))[:, : shape[0], : shape[1], : shape[2]]
    force = np.zeros(step.shape, np.float32)
    add_stress_force(stress.astype(np.float32), 2, force)
    expected = 2 * np.sum(stress * np.stack(np.gradient(fine, axis=(3, 2, 1)), axis=1))
    assert np.sum(force * step) == pytest.approx(expected, rel=1e-4)


@pytest.fixture(scope="module", params=["swirling", "uniform"])
def components(request):
    """Uniform tensors are not changed by moving them, so all their force is that of reorientation."""
    bend = np.sin(world(SCAN)[..., (1, 2, 0)] / 14) * (request.param == "swirling")
    sides = fibres(bend + np.array([1.5, 0.3, 0.5])), fibres(np.array([0.4, 1.6, -0.7]) - bend)
    return [[Volume(side[..., c], SCAN) for c in range(6)] for side in sides]


def evaluated(components, maps, force_grid=DOMAIN):
    level = LevelContext(LevelGrids(DOMAIN, force_grid), 1, 0)
    image = np.einsum("z,y,x->zyx", *map(np.hanning, level.shape)).astype(np.float32, order="C")
    forces = np.full((2, 3, *force_grid.shape[::-1]), np.nan, np.float32)
    term = TensorTerm(components, level, (None, None), (None, None))
    return term(Pose(*maps, settles=True), Weight(image, float(image.sum())), 1, False, forces), forces


@pytest.mark.parametrize("side", [0, 1])
def test_the_force_is_the_derivative_by_an_affine_step(components, side):
    def value(step):
        maps = [SamplingMap(matrix) for matrix in MATRICES]
        maps[side] = SamplingMap(MATRICES[side] @ expm(step))
        return evaluated(components, maps)

    moments = force_moments(value(np.zeros((4, 4)))[1][side])
    steps = [np.outer(np.eye(4)[a], np.eye(4)[b]) for a in range(3) for b in range(4)]
    found = [np.sum(moments * (DOMAIN.ijk_from_world @ step @ DOMAIN.world_from_ijk)[:3]) for step in steps]
    expected = [(value(0.01 * step)[0] - value(-0.01 * step)[0]) / 0.02 for step in steps]
    np.testing.assert_allclose(found, expected, atol=0.01 * np.abs(expected).max())


@pytest.mark.parametrize("ratio", [1, 2])
@pytest.mark.parametrize("side", [0, 1])
def test_the_force_is_the_derivative_by_a_deformable_step(components, side, ratio):
    rng, grid = np.random.default_rng(2), DOMAIN.coarsened(ratio)
    fields = [smooth_field(rng, grid.shape[::-1], 5 / ratio, 1.5 / ratio) for _ in MATRICES]

    def value(step, length):
        maps = [SamplingMap(matrix, field) for matrix, field in zip(MATRICES, fields, strict=True)]
        maps[side] = SamplingMap(MATRICES[side], compose(fields[side], step, length / ratio, np.empty_like(step)))
        return evaluated(components, maps, grid)

    steps = [smooth_field(rng, grid.shape[::-1], 5 / ratio, 1) for _ in range(5)]
    found = [np.sum(value(steps[0], 0)[1][side] * step) for step in steps]
    expected = [(value(step, 0.1)[0] - value(step, -0.1)[0]) / 0.2 for step in steps]
    np.testing.assert_allclose(found, expected, atol=0.03 * ratio * np.abs(expected).max())


def ball(grid, direction, radius_mm=14):
    inside = np.clip((radius_mm - np.linalg.norm(world(grid), axis=-1, keepdims=True)) / 3, 0, 1)
    return TensorVolume(1e-3 * inside * fibres(np.array(direction, dtype=float)), grid)


@pytest.mark.parametrize(("shape", "radius_mm"), [((24, 24, 24), 13.5), ((24, 24, 24), 14.5), ((24, 24, 1), 14)])
def test_it_finds_a_turn_that_no_scalar_shows(shape, radius_mm):
    """The smaller ball holds the domain."""
    grid, turn = centred(shape, (2, 2, 2)), motion((0, 0, 25))[:3, :3]
    fixed, moving = ball(grid, (1, 0, 0)), ball(grid, turn[:, 0], radius_mm)
    stage = Stage(model="rigid", terms=(Term(metric="tensor"),), schedule=(Level(shrink=1, iterations=60),))
    guidance = Guidance(tensors=(fixed, moving))
    found = register(fixed.fa, moving.fa, Settings(start="header", stages=(stage,)), guidance=guidance).affine
    assert found.matrix[:3, 0] @ turn[:, 0] > np.cos(np.radians(1))


def test_tensors_turn_with_the_warp_of_the_start():
    """The warp turns by 15 of the 25 degrees. A term that overlooked it would add all 25."""
    grid, turn = centred((24, 24, 24), (2, 2, 2)), motion((0, 0, 25))[:3, :3]
    fixed, moving = ball(grid, (1, 0, 0)), ball(grid, turn[:, 0], 14.5)
    warp = Warp(*(apply_matrix(motion((0, 0, degrees)), world(grid)) - world(grid) for degrees in (15, -15)), grid)
    stage = Stage(model="rigid", terms=(Term(metric="tensor"),), schedule=(Level(shrink=1, iterations=60),))
    guidance = Guidance(tensors=(fixed, moving), start=warp)
    found = register(fixed.fa, moving.fa, Settings(stages=(stage,)), guidance=guidance).moving_from_fixed
    first, second = found.map_points([(-5, 0, 0), (5, 0, 0)])
    assert (second - first) @ turn[:, 0] / 10 > np.cos(np.radians(1))


def test_a_slice_is_not_pushed_out_of_its_plane():
    stress, force = np.ones((3, 3, 1, 4, 4), np.float32), np.zeros((3, 1, 4, 4), np.float32)
    add_stress_force(stress, 1, force)
    assert force[:2].any() and not force[2].any()


def test_relocated_tensors_turn_with_their_grid():
    tensors, rigid = ball(centred((5, 5, 5), (2, 2, 2)), (1, 0, 0)), motion((0, 0, 30))
    moved = relocated(tensors, Affine(rigid))
    np.testing.assert_allclose(moved.data[2, 2, 2], 1e-3 * fibres(np.array([3**0.5, 1, 0])), atol=1e-9)
    np.testing.assert_allclose(moved.grid.world_from_ijk, rigid @ tensors.grid.world_from_ijk)


def test_failed_fits_are_limited_before_they_are_compared():
    data = np.tile([2.0, 0, 0, 2, 0, 2], (5, 1, 1, 1))
    data[0, 0, 0] = 900, 0, 0, 2, 0, -7
    compared = compared_components(TensorVolume(data, Grid((5, 1, 1), np.eye(4))))
    np.testing.assert_allclose(
        [each.data[:2, 0, 0] for each in compared], [[5, 1], [0, 0], [0, 0], [1, 1], [0, 0], [0, 1]]
    )
