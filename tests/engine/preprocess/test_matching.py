import numpy as np

from engine.image import Volume
from engine.preprocess.intensity import matched_histograms
from tests.truth import centred_grid, phantom_scan

GRID = centred_grid((40, 44, 36), 3)
SCAN = Volume(phantom_scan(GRID).data / 100, GRID)
BENT = Volume(0.8 * SCAN.data**0.8, GRID)


def test_a_bent_scale_is_undone_and_air_stays_dark():
    first, second = matched_histograms(SCAN, BENT)
    inside = SCAN.data > 0.3
    assert np.abs(first.data - second.data)[inside].mean() < np.abs(SCAN.data - BENT.data)[inside].mean() / 4
    assert not first.data[SCAN.data == 0].any()
    assert (np.diff(first.data.ravel()[np.argsort(SCAN.data.ravel())]) >= 0).all()


def test_neither_scan_is_favoured():
    for one, other in zip(matched_histograms(SCAN, BENT), matched_histograms(BENT, SCAN)[::-1], strict=True):
        np.testing.assert_array_equal(one.data, other.data)


def test_more_air_changes_nothing():
    padded = np.pad(SCAN.data, 14)
    first, _ = matched_histograms(SCAN, Volume(padded, centred_grid(padded.shape, 3)))
    np.testing.assert_allclose(first.data, SCAN.data, atol=0.01)


def test_a_scan_of_two_values_keeps_them():
    shape = Volume(SCAN.data > 0.2, GRID)
    for result in matched_histograms(shape, shape):
        np.testing.assert_array_equal(result.data, shape.data)
