"""Resampled tensors, against answers worked out by hand."""

import numpy as np
import pytest
from scipy.linalg import expm, logm

from engine.errors import InputError
from engine.image import Grid, TensorVolume
from engine.image.tensors import COLUMNS, ROWS, matrices
from engine.transforms import Affine, Warp, resample
from engine.transforms.reorientation import carried_directions

GRID = Grid((9, 9, 9), np.array([[-1.0, 0, 0, 4], [0, 1, 0, -4], [0, 0, 1, -4], [0, 0, 0, 1]]))


def uniform(*diagonal):
    return TensorVolume(np.tile(np.diag(diagonal)[ROWS, COLUMNS], (*GRID.shape, 1)), GRID, layout="fsl")


def shear(as_warp):
    """The target's point (x, y, z) is the source's (x + y / 2, y, z)."""
    field = np.zeros((*GRID.shape, 3))
    field[..., 0] = (np.arange(9)[:, None] - 4) / 2
    return Warp(field, -field, GRID) if as_warp else Affine(np.eye(4) + 0.5 * np.outer(np.eye(4)[0], np.eye(4)[1]))


@pytest.mark.parametrize("interpolation", ["linear", "nearest"])
@pytest.mark.parametrize("as_warp", [False, True])
def test_a_shear_turns_the_fibres_that_it_tilts_and_no_others(as_warp, interpolation):
    tilted, across = np.array([-1, 2, 0]) / 5**0.5, np.array([2, 1, 0]) / 5**0.5
    cases = {
        (3, 2, 1): np.diag([3, 2, 1]),
        (2, 3, 1): 3 * np.outer(tilted, tilted) + 2 * np.outer(across, across) + np.diag([0, 0, 1]),
        (1, 2, 3): 2 * np.outer(tilted, tilted) + np.outer(across, across) + np.diag([0, 0, 3]),
    }
    for diagonal, expected in cases.items():
        carried = resample(uniform(*diagonal), shear(as_warp), onto=GRID, interpolation=interpolation)
        np.testing.assert_allclose(matrices(carried.data[4, 5, 0]), expected, atol=1e-5)
        assert carried.layout == "fsl" and not carried.data[0, 8].any()
    assert abs(carried_directions(uniform(2, 3, 1), shear(as_warp), np.zeros((1, 3)))[0] @ tilted) == pytest.approx(1)


def between(first, second, share):
    tensors = TensorVolume(np.array([first, second])[:, None, None, ROWS, COLUMNS], Grid((2, 1, 1), np.eye(4)))
    shift = np.eye(4)
    shift[0, 3] = share
    return matrices(resample(tensors, Affine(shift), onto=tensors.grid).data[0, 0, 0])


def test_interpolation_is_log_euclidean():
    first, second = np.diag([4.0, 1, 1]), np.array([[1, 0.5, 0], [0.5, 3, -1], [0, -1, 2]])
    np.testing.assert_allclose(between(first, second, 0.3), expm(0.7 * logm(first) + 0.3 * logm(second)), atol=1e-5)


@pytest.mark.parametrize("nothing", [0, np.nan, -1])
def test_tissue_keeps_its_values_up_to_its_edge(nothing):
    tissue = np.diag([4.0, 1, 1])
    np.testing.assert_allclose(between(tissue, nothing * tissue, 0.4), tissue, atol=1e-5)
    assert not between(tissue, nothing * tissue, 0.6).any()


def test_a_non_positive_tensor_comes_out_positive_with_its_direction():
    values, vectors = np.linalg.eigh(between(np.diag([1, 4, -0.5]), np.eye(3), 0))
    assert 0 < values[0] < 0.05 and values[1:] == pytest.approx([1, 4]) and abs(vectors[1, 2]) == pytest.approx(1)


def test_cubic_is_refused():
    with pytest.raises(InputError, match="not for tensors"):
        resample(uniform(3, 2, 1), Affine.identity(), onto=GRID, interpolation="cubic")
