"""`register`, `inspect` and `apply` on what clinics have, and with what other tools made."""

import json

import numpy as np
import pytest
import SimpleITK as sitk

from engine.registration import memory
from engine.results.exports import EXTRAS
from regviewer.cli.options import EXPORT_KINDS
from tests.cli.phantoms import MARKER_LPS, brightest_lps, dicom, head, nifti, read_series, regions

SHIFT = np.array([-6.0, 4.0, 0.0])
RIGID = "--preset rigid --start header"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nifti("fixed.nii", head())
    nifti("moving.nii", head(SHIFT))
    nifti("labels.nii", regions())
    dicom(dicom(tmp_path / "study", head(), 3), head(SHIFT), 7)
    sitk.WriteTransform(sitk.TranslationTransform(3, SHIFT), "shift.tfm")
    return tmp_path


@pytest.fixture
def run(regviewer, here):
    def run(line, code=0):
        outcome = regviewer(*line.split())
        assert outcome.code == code, outcome.err
        return outcome

    return run


def found_shift():
    return sitk.ReadTransform("out/0GenericAffine.mat").TransformPoint(MARKER_LPS) - MARKER_LPS


@pytest.mark.parametrize(
    "scans",
    [
        "study study --series 3 --series 7",
        "study study --moving-series 7 --fixed-series 3",
        "study/3-5 study --series 7",
        "study moving.nii --series 3",
        "fixed.nii run.nii --volume 1",
        "run.nii run.nii --volume 0 --volume 1",
    ],
)
def test_each_scan_gets_its_own_series_or_volume(run, scans):
    nifti("run.nii", np.stack([head(), head(SHIFT)], -1))
    assert "patients" not in run(f"register {scans} -o out {RIGID}").err
    assert found_shift() == pytest.approx(SHIFT, abs=0.3)


def test_two_patients_get_a_warning_that_names_neither(run, here):
    dicom(here / "other", head(SHIFT), 1, "Phantom^Two")
    outcome = run("inspect study/3-0 other shift.tfm -o out")
    assert "different patients" in outcome.err
    assert "Phantom" not in outcome.err + outcome.out + (here / "out/run.json").read_text()


def test_a_run_on_series_repeats_from_its_record(run):
    run(f"register study study --series 3 --series 7 -o first {RIGID} --fixed-ignore labels.nii")
    assert "not used" not in run("register study study --series 3 --series 7 -o out --settings first/run.json").err
    assert sitk.ReadImage("out/used_fixed_ignore.nii.gz").GetSize() == regions().shape


def test_exports_are_written_beside_the_result(run, here):
    run(f"register study/3-0 study/7-0 -o out {RIGID} --initial shift.tfm --export nrrd --export dicom-series")
    assert brightest_lps(sitk.ReadImage(next(here.glob("out/*.nrrd")))) == pytest.approx(MARKER_LPS, abs=0.01)
    assert brightest_lps(read_series(next(here.glob("out/*/")))) == pytest.approx(MARKER_LPS, abs=0.01)


def test_the_help_names_every_export():
    assert set(EXPORT_KINDS.replace(" or ", ", ").split(", ")) == set(EXTRAS)


def test_too_large_a_run_offers_a_voxel_size_that_works(run, here, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e6)
    monkeypatch.setattr(memory, "predicted_bytes", lambda fixed, *_: 100.0 * fixed)
    offer = run(f"register fixed.nii moving.nii -o out {RIGID}", 2).err.partition("Add ")[2].split()[:2]
    assert offer[0] == "--voxel-size" and not (here / "out").exists()
    run(f"register fixed.nii moving.nii -o out {RIGID} {' '.join(offer)}")
    assert sitk.ReadImage("out/Warped.nii.gz").GetSpacing() == pytest.approx([float(offer[1])] * 3, rel=0.1)
    assert found_shift() == pytest.approx(SHIFT, abs=0.5)


def test_an_inspected_transform_is_judged_reported_as_not_ours_and_applied(run, here):
    (here / "lut.txt").write_text("17 Left-Hippocampus 220 216 20 0\n")
    labels = "--moving-labels labels.nii --label-table lut.txt"
    outcome = run(f"inspect fixed.nii moving.nii shift.tfm -o out --report {labels}")
    assert "no name for these labels: 53" in outcome.err
    assert "Left-Hippocampus" in (here / "out/volumes.csv").read_text()
    assert json.loads((here / "out/run.json").read_text())["quality"]["verdict"] == "good"
    report = (here / "out/report.html").read_text(encoding="utf-8")
    assert "another tool" in report and "optimised" not in report

    run("apply out study --series 7 -o carried.nrrd")
    assert brightest_lps(sitk.ReadImage("carried.nrrd")) == pytest.approx(MARKER_LPS, abs=0.01)
    (here / "p.csv").write_text("x,y,z,t\n1,2,3,0\n")
    for flag, sign in (("", -1), ("--inverse", 1)):
        run(f"apply out p.csv -o q.csv {flag}")
        moved = np.loadtxt("q.csv", delimiter=",", skiprows=1, usecols=range(3))
        assert moved == pytest.approx((1, 2, 3) + sign * SHIFT, abs=0.01)


def test_a_wrong_transform_is_not_called_good(run):
    sitk.WriteTransform(sitk.TranslationTransform(3, (40, 0, 0)), "wrong.tfm")
    assert "Verdict: failed" in run("inspect fixed.nii moving.nii wrong.tfm -o out").out
    assert "no settings" in run("register fixed.nii moving.nii -o again --settings out/run.json", 2).err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fixed.nii study", "--moving-series"),
        ("fixed.nii moving.nii --series 3", "not DICOM"),
        ("study study --series 3 --fixed-series 3", "once, or twice"),
        ("fixed.nii moving.nii --volume 2", "no volume 2"),
        ("fixed.nii moving.nii --moving-labels study", "one of its files"),
        ("fixed.nii moving.nii --export jpeg", "Choose from"),
        ("fixed.nii moving.nii --export stl", "labels"),
        ("fixed.nii moving.nii --export dicom-series", "DICOM"),
        ("fixed.nii moving.nii --export fsl --voxel-size 4", "own grids"),
        ("study/3-0 study/7-0 --export dicom-series --voxel-size 4", "--voxel-size"),
        ("fixed.nii moving.nii --voxel-size 0", "above 0"),
        ("fixed.nii moving.nii --label-table shift.tfm", "--moving-labels"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(run, here, line, cause):
    outcome = run(f"register {line} -o out", 2)
    assert cause in outcome.err and "%" not in outcome.err
    assert not (here / "out").exists()
