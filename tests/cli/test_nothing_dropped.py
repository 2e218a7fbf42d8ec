"""Options given twice, the columns and the system of points, and what fills the space that a scan does not cover."""

import csv

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import typer
from nibabel.affines import apply_affine, from_matvec
from scipy.ndimage import gaussian_filter

from regviewer.cli import COMMANDS, _app

SHIFT = np.array([10.0, 0, 0])
WORLD_FROM_IJK = from_matvec(2 * np.eye(3), (5, 5, 0))
ELECTRODES = 'name,x,y,z,size,note,\nRA1,40,10,20,-5.10,"2 mm², ok",\nRA2,45,10,20,007,,last\n'


@pytest.fixture
def scans(tmp_path):
    """The moving scan is the fixed one, 10 mm to the right."""
    texture = gaussian_filter(np.random.default_rng(0).random((20, 20, 20)), 1)
    voxels = np.pad((texture - texture.min()) / np.ptp(texture) * 150 + 50, 4).astype("f4")
    for name, shift in (("fixed", 0 * SHIFT), ("moving", SHIFT)):
        nib.save(nib.Nifti1Image(voxels, from_matvec(np.eye(3), shift) @ WORLD_FROM_IJK), tmp_path / f"{name}.nii")
    sitk.WriteTransform(sitk.TranslationTransform(3, (-10, 0, 0)), tmp_path / "shift.tfm")
    return tmp_path / "fixed.nii", tmp_path / "moving.nii"


@pytest.fixture
def result(regviewer, scans, tmp_path):
    assert regviewer("inspect", *scans, tmp_path / "shift.tfm", "-o", tmp_path / "result").code == 0
    return tmp_path / "result"


def rows_of(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", COMMANDS)
def test_no_option_of_any_command_drops_a_value_in_silence(regviewer, name):
    for option in typer.main.get_command(_app([name])).commands[name].params:
        if option.param_type_name != "option" or option.multiple or option.name == "channel_weighting":
            continue
        if not option.is_flag:
            outcome = regviewer(name, option.opts[0], *"1" * option.nargs, option.opts[0], *"2" * option.nargs)
            said = next(line for line in outcome.err.splitlines() if f"{option.opts[0]} takes one value" in line)
            assert said.startswith("Error") or option.metavar not in ("FILE", "PATH") or option.name == "output"
            assert said.startswith("Warning") or option.metavar not in ("NAME", "N", "MM")
        elif option.secondary_opts:
            assert "The last one counts" in regviewer(name, option.opts[0], option.secondary_opts[0]).err


def test_every_initial_is_used_or_refused(regviewer, scans, tmp_path):
    field = np.zeros((28, 28, 28, 1, 3), "f4") + np.float32([0, -0.5, 0])
    image = nib.Nifti1Image(field, WORLD_FROM_IJK)
    image.header["intent_code"] = 1007
    nib.save(image, tmp_path / "warp.nii")
    command = "register", *scans, "-o", tmp_path / "out", "--preset", "fast", "--initial", tmp_path / "shift.tfm"
    assert regviewer(*command, "--initial", tmp_path / "warp.nii").code == 0
    start = sitk.ReadTransform(tmp_path / "out" / "used_start.mat")
    assert start.TransformPoint((0, 0, 0)) == pytest.approx((-10, 0, 0))
    assert nib.load(tmp_path / "out" / "used_start_warp.nii.gz").dataobj[9, 9, 9, 0] == pytest.approx([0, -0.5, 0])
    sitk.WriteTransform(sitk.TranslationTransform(3), tmp_path / "other.tfm")
    refused = regviewer(*command, "--initial", tmp_path / "other.tfm")
    assert refused.code == 2 and "shift.tfm" in refused.err and "other.tfm" in refused.err


def test_a_field_that_holds_its_linear_part_is_judged_good(regviewer, scans, tmp_path):
    linear = from_matvec(nib.eulerangles.euler2mat(0.5, 0, 0.2), (40, -25, 10))
    fixed = nib.load(scans[0])
    nib.save(nib.Nifti1Image(fixed.get_fdata(dtype="f4"), linear @ fixed.affine), scans[1])
    world = apply_affine(fixed.affine, np.moveaxis(np.indices(fixed.shape), 0, -1))
    image = nib.Nifti1Image(
        ((apply_affine(linear, world) - world) * (-1, -1, 1))[:, :, :, None].astype("f4"), fixed.affine
    )
    image.header["intent_code"] = 1007
    nib.save(image, tmp_path / "field.nii")
    assert "Verdict: good" in regviewer("inspect", *scans, tmp_path / "field.nii", "-o", tmp_path / "out").out
    np.testing.assert_allclose(nib.load(tmp_path / "out" / "Warped.nii.gz").dataobj, fixed.dataobj, atol=0.05)


def test_a_table_keeps_its_columns_and_its_system(regviewer, result, tmp_path):
    (given := tmp_path / "in.csv").write_text(ELECTRODES, "utf-8")
    outcome = regviewer("apply", result, given, "-o", tmp_path / "out.csv", "--points-in", "ras")
    expected = rows_of(given)
    expected[1][1], expected[2][1] = "30", "35"
    assert rows_of(tmp_path / "out.csv") == expected
    assert "read as RAS" in outcome.out and "Warning" not in outcome.err

    outcome = regviewer("apply", result, given, "-o", tmp_path / "out.csv")
    assert rows_of(tmp_path / "out.csv")[1][:2] == ["RA1", "50"]
    assert "assumed to be in LPS" in outcome.out and "--points-in ras" in outcome.err
    assert "2 of the 2 points lie outside the moving scan. Read as RAS" in outcome.err


def test_other_formats_keep_the_columns_too(regviewer, tmp_path):
    (given := tmp_path / "in.csv").write_text(ELECTRODES, "utf-8")
    assert "read as LPS" in regviewer("convert", given, tmp_path / "assumed.csv").err
    for name in ("out.csv", "out.fcsv"):
        assert regviewer("convert", given, tmp_path / name, "--points-in", "ras").code == 0
    assert rows_of(tmp_path / "out.csv")[1] == ["-40", "-10", "20", "0", "0", "RA1", "-5.10", "2 mm², ok", ""]
    assert rows_of(tmp_path / "out.fcsv")[3][11:13] == ["RA1", "size: -5.10; note: 2 mm², ok"]
    assert "are in LPS" in regviewer("convert", tmp_path / "out.fcsv", tmp_path / "b.csv", "--points-in", "ras").err


def test_a_spreadsheets_table_comes_back_in_its_own_style(regviewer, result, tmp_path):
    (given := tmp_path / "in.csv").write_text("# CoordinateSystem = RAS\nX;Y;Z;Ohm\n40,5;10;20;-1,5\n")
    assert regviewer("apply", result, given, "-o", tmp_path / "out.csv").code == 0
    assert (tmp_path / "out.csv").read_text() == given.read_text().replace("40,5", "30,5")


@pytest.mark.parametrize(
    ("background", "contrast", "options", "expected"),
    [
        (255, -1, (), 255),
        (1000, 1, (), 1000),
        (3, 1, (), 0),
        (255, -1, ("--fill", "-7"), -7),
        (0, 1, ("--fill", "nan"), np.nan),
    ],
)
def test_what_is_not_covered_gets_the_background(regviewer, result, tmp_path, background, contrast, options, expected):
    """The input is not shifted as the moving scan is, so it ends five voxels early."""
    voxels = background + contrast * nib.load(tmp_path / "fixed.nii").get_fdata(dtype="f4")
    nib.save(nib.Nifti1Image(voxels, WORLD_FROM_IJK), tmp_path / "in.nii")
    assert regviewer("apply", result, tmp_path / "in.nii", "-o", tmp_path / "out.nii", *options).code == 0
    carried = nib.load(tmp_path / "out.nii").get_fdata()
    np.testing.assert_array_equal(carried[-5:], expected)
    np.testing.assert_allclose(carried[:-5], voxels[5:], atol=1e-3)


def test_a_fill_or_a_system_that_cannot_apply_is_refused(regviewer, result, tmp_path):
    nib.save(nib.Nifti1Image(np.pad(np.ones((20, 20, 20), "u1"), 4), WORLD_FROM_IJK), tmp_path / "labels.nii")
    command = "apply", result, tmp_path / "labels.nii", "-o", tmp_path / "out.nii", "--labels"
    assert "whole number" in regviewer(*command, "--fill", "0.5").err
    assert "table of points" in regviewer(*command, "--points-in", "ras").err
    assert regviewer(*command, "--fill", "9").code == 0
    assert (nib.load(tmp_path / "out.nii").get_fdata()[-5:] == 9).all()
    (tmp_path / "in.csv").write_text(ELECTRODES, "utf-8")
    assert (
        "holds points" in regviewer("apply", result, tmp_path / "in.csv", "-o", tmp_path / "o.csv", "--fill", "1").err
    )
