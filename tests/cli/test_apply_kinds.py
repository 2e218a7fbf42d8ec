"""`apply` on points and tensors, through a result whose motion is known."""

import nibabel as nib
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

SHIFT = np.array([6.0, -4, 2])


@pytest.fixture
def shifted(regviewer, tmp_path):
    """The moving scan is the fixed one, further to the right, back and up."""
    voxels = np.pad(gaussian_filter(np.random.default_rng(0).random((16, 16, 16)), 1), 4).astype(np.float32)
    for name, origin in (("fixed", np.zeros(3)), ("moving", SHIFT)):
        nib.save(nib.Nifti1Image(voxels, nib.affines.from_matvec(2 * np.eye(3), origin)), tmp_path / f"{name}.nii")
    scans = tmp_path / "fixed.nii", tmp_path / "moving.nii"
    assert regviewer("register", *scans, "-o", tmp_path / "result", "--preset", "rigid").code == 0
    return tmp_path / "result"


@pytest.mark.parametrize(("options", "sign"), [((), -1), (("--inverse",), 1)])
def test_points_go_where_their_anatomy_goes(regviewer, shifted, tmp_path, options, sign):
    (tmp_path / "in.csv").write_text("x,y,z,t\n-20,-22,24,0\n900,0,0,0\n")
    outcome = regviewer("apply", shifted, tmp_path / "in.csv", "-o", tmp_path / "out.csv", *options)
    assert "as points" in outcome.out and "1 of the 2 points land outside" in outcome.err
    in_lps = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[0, :3]
    np.testing.assert_allclose(in_lps, (-20, -22, 24) + sign * SHIFT * (-1, -1, 1), atol=0.2)
    assert "one of the inputs" in regviewer("apply", shifted, tmp_path / "in.csv", "-o", tmp_path / "in.csv").err


def test_tensors_need_their_layout_and_keep_it(regviewer, shifted, tmp_path):
    tensor = 1e-3 * np.array([1.2, 0.6, 0.5, 0.3, -0.1, 0.05], np.float32)
    nib.save(nib.Nifti1Image(np.tile(tensor, (8, 8, 8, 1)), np.diag([-6.0, 6, 6, 1])), tmp_path / "in.nii")
    command = "apply", shifted, tmp_path / "in.nii", "-o", tmp_path / "out.nii", "--inverse"
    for options, cause in (
        ((), "add --tensor-layout mrtrix"),
        (("--tensor-layout", "mrtrix", "--labels"), "Leave out --labels"),
        (("--tensor-layout", "mrtrix", "--interpolation", "cubic"), "not for tensors"),
    ):
        outcome = regviewer(*command, *options)
        assert outcome.code == 2 and cause in " ".join(outcome.err.split()) and not (tmp_path / "out.nii").exists()
    assert "in the mrtrix layout" in regviewer(*command, "--tensor-layout", "mrtrix").out
    np.testing.assert_allclose(nib.load(tmp_path / "out.nii").get_fdata()[0, 10, 10], tensor, atol=2e-5)
