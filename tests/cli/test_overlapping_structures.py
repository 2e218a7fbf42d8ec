"""A PTV round a GTV, and a copy of it that it covers wholly: each stays whole, wherever it goes."""

import csv
import zipfile
from dataclasses import replace
from pathlib import Path

import highdicom
import nibabel as nib
import numpy as np
import pydicom
import pytest

import regviewer as rv
from tests.contour_phantoms import contours, cylinder, scan

REGIONS = {
    "Copy": cylinder(20, range(10, 30, 2)),
    "PTV": cylinder(20, range(10, 30, 2)),
    "GTV": cylinder(10, range(16, 26, 2)),
}
TRUE_ML = pytest.approx([8 * np.pi, 8 * np.pi, np.pi], rel=0.015)


@pytest.fixture
def run(regviewer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    contours(scan(tmp_path / "plan"), REGIONS).rename("plan/rs.dcm")
    scan(tmp_path / "today", x=20.4, frame="1.3.3", series="1.3.2")

    def succeed(line):
        outcome = regviewer(*line.split())
        assert outcome.code == 0, outcome.err
        return outcome

    return succeed


def column(path, title):
    rows = csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines())
    return [row[title] if title in ("name", "note") else float(row[title]) for row in rows]


def segments(path):
    """As highdicom reads them: a mask for each, indexed [slice, row, column]."""
    volume = highdicom.seg.segread(path).get_volume()
    return np.moveaxis(volume.array, -1, 0).astype(bool)


def test_convert_keeps_each_whole_and_says_what_an_image_covers(run):
    run("convert plan/rs.dcm volumes.csv")
    assert column("volumes.csv", "volume_ml") == TRUE_ML
    warning = run("convert plan/rs.dcm labels.nii").err.splitlines()[-1]
    assert "3.1" in warning and "mL of PTV" in warning and "GTV" not in warning
    run("convert plan/rs.dcm ptv.nii --label 1")
    assert np.count_nonzero(nib.load("ptv.nii").dataobj) * 0.002 == pytest.approx(8 * np.pi, rel=0.01)
    run("convert plan/rs.dcm surfaces --to stl")
    triangle = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
    surfaces = [np.fromfile(path, triangle, offset=84)["corners"] for path in sorted(Path("surfaces").iterdir())]
    assert [np.linalg.det(each.astype(float)).sum() / 6000 for each in surfaces] == TRUE_ML
    run("convert plan/rs.dcm seg.dcm --reference plan")
    assert list(segments("seg.dcm").sum(axis=(1, 2, 3)) * 0.002) == TRUE_ML
    assert pydicom.dcmread("seg.dcm").SegmentsOverlap == "YES"
    assert rv.dice(rv.read_labels("plan/rs.dcm"), rv.read_labels("seg.dcm")) == {1: 1, 2: 1, 3: 1}


def test_register_and_apply_carry_each_whole(run):
    run("register today plan -o out --preset rigid --moving-labels plan/rs.dcm --export dicom-seg")
    for title in ("volume_in_moving_scan_ml", "volume_carried_onto_fixed_scan_ml"):
        assert column("out/volumes.csv", title) == TRUE_ML
    assert ["cover" in note for note in column("out/volumes.csv", "note")] == [True, True, False]
    _, ptv, gtv = masks = segments("out/segmentation.dcm")
    assert list(masks.sum(axis=(1, 2, 3)) * 0.002) == TRUE_ML and ptv[gtv].all()
    assert "mL of PTV" in run("apply out plan/rs.dcm -o carried.nii").err


def test_a_batch_measures_each_whole(run):
    Path("cohort.csv").write_text("subject,scan,labels\nA,plan,plan/rs.dcm\n")
    run("batch register cohort.csv --fixed today --preset rigid -o out")
    assert column("out/subjects/A/volumes.csv", "volume_carried_onto_fixed_scan_ml") == TRUE_ML


def test_frames_that_end_within_a_byte_follow_each_other(run, tmp_path):
    for path in Path("today").iterdir():
        image = pydicom.dcmread(path)
        image.set_pixel_data(np.ascontiguousarray(image.pixel_array[:61, :63]), "MONOCHROME2", 16)
        image.ImagePositionPatient[0] = 0
        image.save_as(path)
    run("convert plan/rs.dcm seg.dcm --reference today --other-frame")
    row, across = np.indices((61, 63))
    assert np.array_equal(segments("seg.dcm")[2].any(axis=0), np.hypot(across - 30.3, row - 30.2) < 10)


def test_a_painted_voxel_stays_in_what_its_label_covers(run):
    labels = rv.read_labels("plan/rs.dcm")
    before, data = rv.volumes_ml(labels), labels.data.copy()
    data[45, 30, 10], data[30, 30, 10], data[31, 30, 10], data[32, 30, 10], data[0, 0, 0] = 3, 2, 2, 0, 3
    after = rv.volumes_ml(replace(labels, data=data))
    assert [round((after[n] - before[n]) / 0.002) for n in (1, 2, 3)] == [-1, -1, -1]


def test_a_real_plan_has_the_volumes_that_its_planning_system_stored(regviewer, data, tmp_path):
    source = data / "radiotherapy" / "breast.zip"
    assert regviewer("convert", source, tmp_path / "volumes.csv").code == 0
    found = dict(zip(*(column(tmp_path / "volumes.csv", title) for title in ("label", "volume_ml")), strict=True))
    with zipfile.ZipFile(source) as archive, archive.open("rtdose.dcm") as file:
        histograms = pydicom.dcmread(file, stop_before_pixels=True).DVHSequence
    stored = {int(each.DVHReferencedROISequence[0].ReferencedROINumber): float(each.DVHData[1]) for each in histograms}
    large = {number: ml for number, ml in stored.items() if 50 < ml < 5000}
    assert len(large) >= 3 and {number: found[number] for number in large} == pytest.approx(large, rel=0.02)
