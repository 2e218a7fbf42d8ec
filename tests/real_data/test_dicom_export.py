"""Scanners' own series as references."""

import numpy as np
import pydicom
import pytest

from engine.image import LabelMap, Volume
from engine.io.dicom_export import write_segmentation, write_series, write_spatial_registration
from engine.io.images.reading import read_volume
from engine.transforms import Affine, Warp
from tests.engine.io.dicom_export.scanner import FLIP, assert_valid, pixel_lps


@pytest.mark.parametrize("name", ["t1-prone", "enhanced-t1", "ct-tilt", "philips-asl", "transfer-syntaxes"])
def test_exports_place_a_marker_and_are_valid(data, tmp_path, name):
    source = data / "dicom" / name
    if name == "transfer-syntaxes":
        source = min(source.iterdir())
    fixed = read_volume(source, volume=0)
    marker = tuple(size // 3 for size in fixed.grid.shape)
    expected = (fixed.grid.world_from_ijk @ (*marker, 1))[:3] * FLIP
    marked = np.zeros(fixed.grid.shape, np.int32)
    marked[marker] = 1

    paths = write_series(tmp_path / "series", Volume(marked, fixed.grid), fixed, fixed)
    (image,) = [each for each in map(pydicom.dcmread, paths) if each.pixel_array.any()]
    pixel = np.argwhere(image.pixel_array)[0]
    found = pixel_lps(image.ImagePositionPatient, image.ImageOrientationPatient, image.PixelSpacing, *pixel)
    assert np.linalg.norm(found - expected) < 0.01

    write_segmentation(tmp_path / "seg.dcm", LabelMap(marked, fixed.grid), fixed)
    segmentation = pydicom.dcmread(tmp_path / "seg.dcm")
    shared = segmentation.SharedFunctionalGroupsSequence[0]
    found = pixel_lps(
        segmentation.PerFrameFunctionalGroupsSequence[0].PlanePositionSequence[0].ImagePositionPatient,
        shared.PlaneOrientationSequence[0].ImageOrientationPatient,
        shared.PixelMeasuresSequence[0].PixelSpacing,
        *np.argwhere(segmentation.pixel_array)[0],
    )
    assert np.linalg.norm(found - expected) < 0.01

    coarse = fixed.grid.coarsened(8)
    still = np.zeros((*coarse.shape, 3))
    write_spatial_registration(tmp_path / "rigid.dcm", Affine.identity(), None, fixed, fixed)
    write_spatial_registration(tmp_path / "field.dcm", Affine.identity(), Warp(still, still, coarse), fixed, fixed)
    for path in (paths[0], *tmp_path.glob("*.dcm")):
        assert_valid(path)
