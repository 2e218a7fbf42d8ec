import json
import shutil
import signal
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from engine.declarations import METRICS, MODELS
from engine.registration.settings import Stage
from regviewer.api.presets import preset, shipped_presets
from regviewer.cli.overrides import chosen_settings, with_deformation


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def by_simpleitk(folder, fixed, moving):
    warp = sitk.DisplacementFieldTransform(sitk.ReadImage(folder / "1Warp.nii.gz", sitk.sitkVectorFloat64))
    chain = sitk.CompositeTransform([sitk.ReadTransform(folder / "0GenericAffine.mat"), warp])
    return sitk.GetArrayFromImage(sitk.Resample(sitk.ReadImage(moving, sitk.sitkFloat32), sitk.ReadImage(fixed), chain))


def share_that_differs(folder, fixed, moving):
    """A voxel on the very edge of the moving scan may fall on either side of it."""
    ours = sitk.GetArrayFromImage(sitk.ReadImage(folder / "Warped.nii.gz"))
    return np.mean(np.abs(ours - by_simpleitk(folder, fixed, moving)) > 1e-3 * ours.max())


def test_two_real_heads_give_files_that_simpleitk_agrees_with(registered, heads):
    assert set(contents(registered)) == {
        *("0GenericAffine.mat", "1Warp.nii.gz", "1InverseWarp.nii.gz", "Warped.nii.gz"),
        *("labels.nii.gz", "volumes.csv", "run.json"),
    }
    assert share_that_differs(registered, *heads[:2]) < 1e-4
    quality = json.loads((registered / "run.json").read_text())["quality"]
    assert quality["mean_dice"] > 0.55
    assert quality["folded_percent"] == 0


def test_two_real_pictures_register_in_2d_as_itk_places_them(regviewer, data, tmp_path):
    pictures = [data / "slices" / f"BrainProtonDensitySlice{name}.png" for name in ("Border20", "Shifted13x17y")]
    fixed, moving = tmp_path / "fixed.nii.gz", tmp_path / "moving.nii.gz"
    for picture, path in zip(pictures, (fixed, moving), strict=True):
        sitk.WriteImage(sitk.ReadImage(picture, sitk.sitkFloat32), path)
    outcome = regviewer("register", *pictures, "-o", tmp_path / "out")
    assert outcome.code == 0 and outcome.err.count("gives no orientation") == 2
    affine = sitk.ReadTransform(tmp_path / "out" / "0GenericAffine.mat")
    np.testing.assert_allclose(affine.TransformPoint((110, 130)), (123, 147), atol=0.3)
    assert share_that_differs(tmp_path / "out", fixed, moving) < 1e-3


def test_a_run_is_replayed_bit_for_bit_from_its_record_on_one_thread(regviewer, registered, heads, tmp_path):
    outcome = regviewer("register", *heads[:2], "-o", tmp_path, "--settings", registered / "run.json", "--threads", 1)
    assert outcome.code == 0
    for name in ("0GenericAffine.mat", "1Warp.nii.gz", "Warped.nii.gz"):
        assert (tmp_path / name).read_bytes() == (registered / name).read_bytes()


@pytest.mark.parametrize("role", ["fixed", "moving", "labels"])
@pytest.mark.parametrize("cause", ["does not exist", "empty", "cut off", "blank", "not a NIfTI image"])
def test_a_bad_file_gets_one_paragraph_and_the_earlier_result_stays(
    regviewer, registered, heads, tmp_path, role, cause
):
    bad = tmp_path / "[bold]bad[.nii.gz"
    if cause == "blank":
        nib.save(nib.Nifti1Image(np.zeros((9, 9, 9), np.uint8), np.eye(4)), bad)
    elif cause != "does not exist":
        bad.write_bytes({"empty": b"", "cut off": heads[0].read_bytes()[:9999]}.get(cause, b"Dear colleague"))
    out = shutil.copytree(registered, tmp_path / "out")
    files = {"fixed": heads[0], "moving": heads[1], "labels": heads[3], role: bad}
    outcome = regviewer("register", files["fixed"], files["moving"], "--moving-labels", files["labels"], "-o", out)
    (message,) = outcome.err.splitlines()
    assert (outcome.code, outcome.out) == (2, "")
    assert str(bad) in message
    assert cause in message.split(str(bad))[1]
    assert contents(out) == contents(registered)


def test_the_folder_and_the_labels_are_checked_before_the_run(regviewer, heads, tmp_path):
    (tmp_path / "file").touch()
    outcome = regviewer("register", *heads[:2], "-o", tmp_path / "file" / "out")
    assert outcome.code == 2
    assert outcome.err.startswith(f"Error: Cannot write to {tmp_path / 'file' / 'out'}: ")
    far = nib.Nifti1Image(np.ones((9, 9, 9), np.uint8), nib.affines.from_matvec(np.eye(3), (900, 0, 0)))
    nib.save(far, tmp_path / "far.nii")
    outcome = regviewer("register", *heads[:2], "-o", tmp_path / "out", "--moving-labels", tmp_path / "far.nii")
    assert outcome.code == 2
    assert outcome.err.startswith(f"Error: The labels in {tmp_path / 'far.nii'} do not overlap")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--preset", "best"], "no preset named 'best'"),
        (["--method", "x"], "--method cannot be 'x'. Choose from rigid, affine, syn"),
        (["--metric", "x"], "--metric cannot be 'x'"),
        (["--preset", "fast", "--settings", "a.json"], "not both"),
        (["--threads", "0"], "at least 1"),
        (["--preset", "affine", "--along", "left-right"], "--along applies to a warp, but the last stage is affine"),
        (["--method", "bspline", "--regulariser", "gaussian"], "it is --method elastic"),
        (["--gradient", "fixed"], "--gradient applies only to demons"),
        (["--total-smoothing", "-1"], "greater than or equal to 0"),
    ],
)
def test_a_bad_option_is_explained(regviewer, heads, tmp_path, options, message):
    outcome = regviewer("register", *heads[:2], "-o", tmp_path, *options)
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("name", "method", "models"),
    [
        ("default", "rigid", ["rigid"]),
        ("default", "affine", ["rigid", "affine"]),
        ("rigid", "affine", ["rigid", "affine"]),
        ("rigid", "SyN", ["rigid", "syn"]),
        ("fast", "syn", ["rigid", "affine", "syn"]),
        ("default", "log-demons", ["rigid", "affine", "log-demons"]),
        ("longitudinal", "animal", ["rigid", "animal"]),
    ],
)
def test_the_method_is_the_last_stage(name, method, models):
    stages = chosen_settings(name, None, method=method).stages
    assert [stage.model for stage in stages] == models
    assert stages[-1] == (preset(name).stages[-1] if name == "fast" else Stage.of(method.lower()))


def test_the_warp_is_amended_in_the_regularisers_own_terms():
    splines = with_deformation(preset(), regulariser="bspline", total_smoothing=6, along="left-right").stages[-1]
    assert (splines.regulariser.kind, splines.regulariser.total_knots_vox, splines.along) == (
        "bspline",
        6,
        "left-right",
    )
    demons = with_deformation(chosen_settings(None, None, method="demons"), update_smoothing=0, gradient="fixed")
    assert (demons.stages[-1].regulariser.update_sigma_vox, demons.stages[-1].gradient) == (0, "fixed")
    assert with_deformation(preset()) == preset()


def test_the_help_and_the_list_offer_every_model_metric_and_preset(regviewer):
    helped, listed = ("".join(regviewer(*words).out.split()) for words in (("register", "--help"), ("methods",)))
    for name, entry in {**MODELS, **METRICS}.items():
        line = "".join((name + entry.help).split())
        assert line in helped and line in listed
    assert all("".join((name + each.description).split()) in listed for name, each in shipped_presets().items())
    assert "canfold:elastic,bspline,demons,animal." in listed
    assert "--channelFIXEDMOVINGMETRICWEIGHT" in helped


def test_metrics_and_the_start_amend_a_preset():
    settings = chosen_settings(None, None, metric="mi", linear_metric="msq", start="header")
    assert [term.metric for stage in settings.stages for term in stage.terms] == ["msq", "msq", "mi"]
    assert settings.start == "header"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("sent", "during"), [(signal.SIGINT, "SyN"), (signal.SIGTERM, "saving")])
def test_an_interrupted_run_leaves_nothing(registered, heads, tmp_path, sent, during):
    command = [sys.executable, "-m", "regviewer", "register", *heads[:2], "-o", tmp_path / "out", "--preset", "fast"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any(during in line for line in process.stderr)
        process.send_signal(sent)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not contents(tmp_path)
