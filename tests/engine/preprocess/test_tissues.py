import numpy as np
import pytest

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.preprocess.tissues import tissue_probabilities
from tests.truth import centred_grid, world_points


def shells(grid, noise):
    """Classes 3, 2 and 1 from the centre outwards, and their scan."""
    classes = 3 - np.digitize(np.linalg.norm(world_points(grid) - (3, 0, 0), axis=-1), (14, 19, 22))
    values = np.array([0, 50, 90, 130])[classes] + np.random.default_rng(0).normal(0, noise, grid.shape)
    return Volume(values * (classes > 0), grid), classes


def likeliest(maps):
    return np.argmax([np.full(maps[0].grid.shape, 1e-3), *(each.data for each in maps)], axis=0)


@pytest.mark.parametrize("shape", [(54, 48, 46), (54, 48, 1)])
def test_the_prior_beats_the_best_thresholds_under_noise(shape):
    scan, classes = shells(centred_grid(shape, 1), noise=13)
    maps, inside = tissue_probabilities(scan), classes > 0
    by_value = 1 + np.digitize(scan.data, (70, 110))
    assert np.mean(likeliest(maps)[inside] != classes[inside]) < np.mean(by_value[inside] != classes[inside]) / 2
    np.testing.assert_allclose(sum(each.data for each in maps), inside, atol=1e-5)
    np.testing.assert_allclose([each.data.sum() for each in maps], np.bincount(classes.ravel())[1:], rtol=0.08)


def test_a_scan_with_no_noise_in_any_unit():
    scan, classes = shells(centred_grid((54, 48, 46), 1), noise=0)
    np.testing.assert_array_equal(likeliest(tissue_probabilities(Volume(scan.data * 1e-6 - 1e-4, scan.grid))), classes)


def test_a_mask_leaves_the_scalp_out():
    scan, classes = shells(centred_grid((54, 48, 46), 1), noise=3)
    head = Volume(np.where(classes > 0, scan.data, 250), scan.grid)
    np.testing.assert_array_equal(likeliest(tissue_probabilities(head, LabelMap(classes, scan.grid))), classes)


def test_two_values_are_not_three_classes():
    scan, classes = shells(centred_grid((54, 48, 1), 1), noise=0)
    with pytest.raises(InputError, match="too few distinct values"):
        tissue_probabilities(Volume(np.minimum(classes, 2), scan.grid))


@pytest.mark.parametrize(("name", "least"), [("1000", 0.83), ("1002", 0.83), ("1128", 0.7)])
def test_against_the_tissue_maps_of_real_brains(data, name, least):
    found = likeliest(tissue_probabilities(read_volume(data / "brains" / f"{name}_t1.nii.gz")))
    truth = read_labels(data / "brains" / f"{name}_tissues.nii.gz").data
    for n in (1, 2, 3):
        assert 2 * np.sum((found == n) & (truth == n)) / (np.sum(found == n) + np.sum(truth == n)) > least
