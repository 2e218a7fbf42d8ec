import shutil

import nibabel as nib
import numpy as np
import pytest


def voxels(path):
    return nib.load(path).get_fdata()


@pytest.mark.parametrize(("given", "saved", "kind"), [(1, "Warped.nii.gz", "a scan"), (3, "labels.nii.gz", "labels")])
def test_the_moving_files_come_out_as_register_wrote_them(regviewer, registered, heads, tmp_path, given, saved, kind):
    outcome = regviewer("apply", registered, heads[given], "-o", tmp_path / "out.nii")
    assert outcome.code == 0
    assert f"as {kind}." in outcome.out
    np.testing.assert_allclose(voxels(tmp_path / "out.nii"), voxels(registered / saved), atol=1e-3)


def test_inverse_brings_fixed_labels_onto_the_moving_ones_and_invents_none(regviewer, registered, heads, tmp_path):
    labels = nib.load(heads[2])
    nib.save(nib.Nifti1Image((labels.get_fdata() * 1000).astype(np.float32), labels.affine), tmp_path / "floats.nii")
    assert regviewer("apply", registered, tmp_path / "floats.nii", "-o", tmp_path / "out.nii", "--inverse").code == 0
    carried, truth = voxels(tmp_path / "out.nii"), 1000 * voxels(heads[3])
    np.testing.assert_allclose(nib.load(tmp_path / "out.nii").affine, nib.load(heads[1]).affine, atol=1e-4)
    assert set(np.unique(carried)) <= set(np.unique(voxels(tmp_path / "floats.nii")))
    assert np.mean((carried == truth)[truth > 0]) > 0.6


def test_labels_are_blended_only_when_called_a_scan(regviewer, registered, heads, tmp_path):
    arguments = ["apply", registered, heads[3], "-o", tmp_path / "out.nii", "--interpolation", "cubic"]
    for extra in ([], ["--labels"]):
        outcome = regviewer(*arguments, *extra)
        assert outcome.code == 2
        assert "would invent" in outcome.err
    assert not (tmp_path / "out.nii").exists()
    assert regviewer(*arguments, "--scan").code == 0
    assert (voxels(tmp_path / "out.nii") % 1).any()


def test_neither_the_input_nor_the_result_is_overwritten(regviewer, registered, heads, tmp_path):
    folder, scan = shutil.copytree(registered, tmp_path / "result"), shutil.copy(heads[1], tmp_path / "scan.nii.gz")
    for target in (scan, folder / "1Warp.nii.gz"):
        before = target.read_bytes()
        outcome = regviewer("apply", folder, scan, "-o", target)
        assert outcome.code == 2
        assert "one of the inputs" in outcome.err
        assert target.read_bytes() == before


def test_an_input_from_elsewhere_and_a_folder_without_a_result_are_refused(regviewer, registered, heads, tmp_path):
    far = nib.Nifti1Image(np.ones((9, 9, 9), np.uint8), nib.affines.from_matvec(np.eye(3), (900, 0, 0)))
    nib.save(far, tmp_path / "far.nii")
    for folder, source, cause in [(registered, tmp_path / "far.nii", "--inverse"), (tmp_path, heads[1], "run.json")]:
        outcome = regviewer("apply", folder, source, "-o", tmp_path / "out.nii")
        assert outcome.code == 2
        assert cause in outcome.err
    assert not (tmp_path / "out.nii").exists()
