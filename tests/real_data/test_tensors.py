"""One person in three slice orientations, as FSL fitted them, and two people from other sites."""

import nibabel as nib
import numpy as np
import pytest

from engine.image.tensors import MULTIPLICITY
from engine.io import UnknownLayout, read_tensors
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings import Term
from engine.transforms import resample
from regviewer.api.presets import preset
from regviewer.cli import main

ENTRIES = {"fsl": [[0, 1, 2], [1, 3, 4], [2, 4, 5]], "symmatrix": [[0, 1, 3], [1, 2, 4], [3, 4, 5]]}


@pytest.fixture(scope="module")
def scan(data):
    return lambda name: data / "tensors" / f"{name}.nii.gz"


def regviewer(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    assert stopped.value.code == 0


def median_angle(path, layout, scan, target):
    """Against FSL's own V1 and FA of the target, with none of our reading."""
    stored = nib.load(path).get_fdata()
    assert stored.shape[3:] == ((6,) if layout == "fsl" else (1, 6))
    white = nib.load(scan(f"{target}_FA")).get_fdata() > 0.4
    found = np.linalg.eigh(stored[white].reshape(-1, 6)[:, ENTRIES[layout]])[1][..., 2]
    cosines = np.abs(np.sum(found * nib.load(scan(f"{target}_V1")).get_fdata()[white], axis=1))
    return np.degrees(np.arccos(min(np.median(cosines), 1)))


def test_both_files_of_a_scan_hold_the_same_tensors_with_fsls_fa(scan):
    with pytest.raises(UnknownLayout, match="--tensor-layout fsl"):
        read_tensors(scan("axis_fsl"))
    tensors, fa = read_tensors(scan("axis_fsl"), layout="fsl"), nib.load(scan("axis_FA")).get_fdata()
    np.testing.assert_allclose(tensors.data, read_tensors(scan("axis_symmatrix")).data, atol=1e-8)
    assert np.mean(np.abs(tensors.fa.data - fa)[fa > 0] < 1e-4) > 0.98
    assert tensors.fa.data.max() <= 1 < fa.max()


@pytest.mark.parametrize("reversed_x", [False, True])
def test_the_fit_is_fsls_in_either_storage_order(scan, tmp_path, reversed_x):
    """FSL's bvecs stay as they are when the first axis is stored the other way."""
    step, original = -1 if reversed_x else 1, scan("ortho_dwi")
    nib.save(nib.load(original).slicer[::step], tmp_path / "dwi.nii")
    for ending in ("bval", "bvec"):
        (tmp_path / f"dwi.{ending}").write_bytes(original.with_name(f"ortho_dwi.{ending}").read_bytes())
    fitted, theirs = read_tensors(tmp_path / "dwi.nii"), read_tensors(scan("ortho_fsl"), layout="fsl")
    found, signals = fitted.present[::step], nib.load(original).get_fdata()
    assert found[theirs.present].mean() > 0.97
    # Tools differ in what they put in place of a signal that is lost in the noise.
    clear = theirs.present & found & (signals.min(axis=3) > 0.01 * signals.max(axis=3))
    assert clear.sum() > 0.9 * theirs.present.sum()
    np.testing.assert_allclose(fitted.data[::step][clear], theirs.data[clear], atol=1e-8)


@pytest.mark.parametrize("name", ["default", "rigid"])
@pytest.mark.parametrize("moving", ["axis", "yaw"])
def test_carried_tensors_point_as_those_measured_there(scan, tmp_path, moving, name):
    folder, out = tmp_path / "result", tmp_path / "out.nii"
    regviewer("register", scan("ortho_FA"), scan(f"{moving}_FA"), "-o", folder, "--preset", name)
    angles = []
    for layout, options in (("fsl", ["--tensor-layout", "fsl"]), ("symmatrix", [])):
        regviewer("apply", folder, scan(f"{moving}_{layout}"), "-o", out, *options)
        angles.append(median_angle(out, layout, scan, "ortho"))
    regviewer("apply", folder, scan("ortho_dwi"), "-o", out, "--inverse", "--tensor-layout", "fsl")
    angles.append(median_angle(out, "fsl", scan, moving))
    print(f"\nDegrees, {moving}, {name}: FSL {angles[0]:.2f}, symmatrix {angles[1]:.2f}, DWI back {angles[2]:.2f}")
    assert max(angles[:2]) < 7 and angles[2] < 8


def test_the_tensor_term_lowers_the_tensor_distance(scan):
    fixed, moving = (read_tensors(scan(f"{name}_symmatrix")) for name in ("canon", "xa30"))
    distances = []
    for channels in ((), (Channel(fixed, moving, Term(metric="tensor")),)):
        result = register(fixed.fa, moving.fa, preset("default"), guidance=Guidance(channels=channels))
        squares = np.square(resample(moving, result.moving_from_fixed, onto=fixed.grid).data - fixed.data)
        lengths = np.sqrt(squares @ np.array(MULTIPLICITY))
        distances.append(np.array([lengths[fixed.present].mean(), lengths[fixed.fa.data > 0.4].mean()]))
    print(f"\nDistance in 0.001 mm²/s, brain and FA > 0.4: {1000 * distances[0]} to {1000 * distances[1]}")
    assert (distances[1] < distances[0]).all()
