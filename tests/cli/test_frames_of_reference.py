"""Contours, masks and doses of one visit, given for another on which the patient lay 20 mm further left."""

import json
import shutil

import nibabel as nib
import numpy as np
import pytest

import regviewer as rv
from tests.contour_phantoms import contours, cylinder, dose, scan

TUMOUR = {"Tumour": cylinder(6, range(20, 32, 2))}
PAIR = "first second --preset rigid"


@pytest.fixture
def run(regviewer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scan(tmp_path / "first")
    scan(tmp_path / "second", x=20, frame="1.3.3", series="1.3.2")
    contours(tmp_path, TUMOUR).rename("rs.dcm")
    dose(tmp_path).rename("dose.dcm")
    return lambda line: regviewer(*line.split())


def centre_x_lps(path):
    image = nib.load(path)
    return -nib.affines.apply_affine(image.affine, np.argwhere(image.get_fdata()).mean(axis=0))[0]


@pytest.mark.parametrize(
    ("line", "owner"),
    [
        (f"register {PAIR} -o out --moving-labels rs.dcm", "fixed scan"),
        (f"register {PAIR} -o out --moving-mask rs.dcm --voxel-size 4", "fixed scan"),
        (f"register {PAIR} -o out --moving-ignore rs.dcm", "fixed scan"),
        ("register second first -o out --fixed-labels rs.dcm", "moving scan"),
        ("register second first -o out --weighting dose.dcm", "moving scan"),
        ("change second first -o out --mask rs.dcm", "visit 2"),
        ("change second first -o out --labels rs.dcm", "visit 2"),
        ("convert rs.dcm out --to dicom-seg --reference second", "series 1.2.2"),
        ("convert dose.dcm out --reference second", "1.2.3"),
        ("convert first out --reference second", "1.2.3"),
    ],
)
def test_another_frame_is_refused_with_the_scan_that_it_belongs_to(run, tmp_path, line, owner):
    outcome = run(line)
    assert outcome.code == 2 and not (tmp_path / "out").exists()
    assert "frame of reference" in outcome.err and "--other-frame" in outcome.err
    assert owner in outcome.err.partition("belongs to")[2]


def test_the_option_places_by_coordinates_and_a_result_remembers_its_frames(run, tmp_path):
    assert run(f"register {PAIR} -o out --moving-labels rs.dcm --other-frame").code == 0
    assert centre_x_lps("out/labels.nii.gz") == pytest.approx(10.3, abs=0.5)
    notices = json.loads((tmp_path / "out/run.json").read_text())["inputs"]["moving_labels"]["notices"]
    assert "frame of reference" in notices[-1]
    for name in ("rs.dcm", "dose.dcm"):
        refused = run(f"apply out {name} -o carried.nii")
        assert refused.code == 2 and "belongs to the fixed scan" in refused.err
        assert run(f"apply out {name} -o carried.nii --other-frame").code == 0
    assert run("apply out rs.dcm -o back.nii --inverse").code == 0
    assert centre_x_lps("back.nii") == pytest.approx(50.3, abs=0.5)
    assert run("convert rs.dcm seg.dcm --reference first").code == 0
    assert "belongs to the series 1.2.2" in run("convert seg.dcm again.dcm --reference second").err
    assert run("convert seg.dcm again.dcm --reference second --other-frame").code == 0


def test_a_batch_refuses_the_subject_unless_told_otherwise(run, tmp_path):
    (tmp_path / "cohort.csv").write_text("subject,scan,labels\nA,second,rs.dcm\n")
    line = "batch register cohort.csv --fixed first --preset rigid -o out"
    refused = run(line)
    assert refused.code == 1 and "frame of reference" in refused.out + refused.err
    assert run(f"{line} --other-frame").code == 0


def test_python_refuses_and_accepts_alike(run):
    first, second, labels = rv.read_volume("first"), rv.read_volume("second"), rv.read_labels("rs.dcm")
    with pytest.raises(rv.InputError, match="belongs to the fixed scan"):
        rv.RegistrationRequest(first, second, rv.preset("rigid"), moving_labels=labels).check()
    accepted = rv.assume_same_frame(labels, second)
    rv.RegistrationRequest(first, second, rv.preset("rigid"), moving_labels=accepted).check()


def test_labels_of_the_other_scan_in_a_shared_frame_get_a_warning(run, tmp_path):
    scans = rv.read_volume("first"), rv.read_volume(scan(tmp_path / "phase", series="1.2.4"))
    settings, labels = rv.preset("rigid"), rv.read_labels("rs.dcm")
    assert "drawn on the fixed scan" in rv.RegistrationRequest(*scans, settings, moving_labels=labels).warnings[0]
    assert not rv.RegistrationRequest(*scans, settings, fixed_labels=labels).warnings


def test_a_planning_folder_gives_its_scan_or_its_contours_and_a_dose_is_no_labels(run):
    for name in ("rs.dcm", "dose.dcm"):
        shutil.move(name, "first")
    assert run("convert first ct.nii").code == 0 and nib.load("ct.nii").shape == (64, 64, 30)
    assert rv.read_volume("first").metadata.modality == "CT"
    assert rv.read_labels("first").names == {1: "Tumour"}
    with pytest.raises(rv.InputError, match="is a dose"):
        rv.read_labels("first/dose.dcm")
