"""A dose in whole numbers is a scan, and regions that are numbered in order are still labels."""

import nibabel as nib
import numpy as np
import pytest

from engine.image import LabelMap, Volume
from engine.io import read_image

X, Y, Z = np.indices((60, 56, 40)) - np.array([27, 30, 18]).reshape(3, 1, 1, 1)
R = np.sqrt(X**2 + Y**2 + (1.3 * Z) ** 2)
PLATEAU = 1 / (1 + np.exp((R - 14) / 2))
BEAMS = sum(np.exp(-(((X * c + Y * s) / 7) ** 4) - (Z / 9) ** 4 - 0.01 * (X * s - Y * c)) for c, s in ((1, 0), (0, 1)))
DOSES = {
    "grays": 60 * PLATEAU,
    "one fraction": 18 * np.exp(-((R / 12) ** 2)),
    "centigrays with a flat top": (9000 * PLATEAU).clip(0, 6000) * (R < 18),
    "beams in a body": 30 * BEAMS * (X**2 + Y**2 < 24**2),
    "noisy": 50 * PLATEAU * np.random.default_rng(0).normal(1, 0.02, R.shape),
}
LABELS = {
    "vertebrae": (1 + (Z + 18) // 2) * (X**2 + Y**2 < 8**2),
    "blocks": 1 + (X + 27) // 15 + 4 * ((Y + 30) // 14) + 16 * ((Z + 18) // 10),
    "margins": (5 - R // 4).clip(0),
}


@pytest.mark.parametrize("name", [*DOSES, *LABELS])
def test_a_dose_is_told_from_labels(tmp_path, name):
    nib.save(nib.Nifti1Image((DOSES | LABELS)[name].round().astype(np.int16), np.eye(4)), tmp_path / "image.nii")
    assert type(read_image(tmp_path / "image.nii")) is (Volume if name in DOSES else LabelMap)
