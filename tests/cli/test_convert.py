import csv
import json

import nibabel as nib
import numpy as np
import openpyxl
import pydicom
import pytest
import SimpleITK as sitk

from tests.cli.phantoms import MARKER_LPS, WORLD_FROM_IJK, brightest_lps, dicom, head, nifti, read_series, regions

TABLE = "17 Left-Hippocampus 220 216 20 0\n53 Right-Hippocampus 10 20 30 0\n"


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The working folder, with a scan, its labels, their table and a study of two series."""
    folder = tmp_path / "Zoë 脳"
    folder.mkdir()
    monkeypatch.chdir(folder)
    nifti("scan.nii.gz", head())
    nifti("labels.nii.gz", regions())
    (folder / "lut.txt").write_text(TABLE)
    dicom(dicom(folder / "study", head(), 3), head((-6, 0, 0)), 7)
    return folder


@pytest.fixture
def convert(regviewer, here):
    def run(line):
        outcome = regviewer("convert", *line.split())
        assert outcome.code == 0, outcome.err
        return outcome

    return run


@pytest.mark.parametrize("name", ["out.nii", "out.nrrd", "out.mha"])
def test_a_chosen_series_keeps_its_marker_in_place(convert, name):
    convert(f"study {name} --series 7")
    assert brightest_lps(sitk.ReadImage(name)) == pytest.approx(MARKER_LPS - (6, 0, 0), abs=0.01)


def test_several_series_are_listed_without_the_patient(regviewer, convert):
    refused, listed = regviewer("convert", "study", "out.nii"), convert("study --list")
    assert refused.code == 2 and "--series" in refused.err
    for text in (refused.err, listed.out):
        assert [line.split()[0] for line in text.splitlines()[-2:]] == ["3", "7"]
        assert "contrast 7" in text and "Phantom" not in text and "One4711" not in text


@pytest.mark.parametrize(("word", "factor"), [("0", 1), ("2", 6), ("mean", 3)])
def test_a_volume_or_the_mean(convert, word, factor):
    nifti("run.nii", np.stack([head(), 2 * head(), 6 * head()], -1))
    convert(f"run.nii out.mgz --volume {word}")
    written = nib.load("out.mgz")
    assert np.array_equal(written.get_fdata(), factor * head())
    assert written.affine == pytest.approx(WORLD_FROM_IJK, abs=1e-4)


def test_volumes_with_names(convert, here):
    convert("labels.nii.gz v.csv --label-table lut.txt")
    convert("labels.nii.gz v.xlsx --label-table lut.txt")
    text = list(csv.reader((here / "v.csv").read_text(encoding="utf-8-sig").splitlines()))
    for rows in (text, list(openpyxl.load_workbook("v.xlsx").worksheets[0].values)):
        assert {row[1]: float(row[2]) for row in rows[1:]} == {"Left-Hippocampus": 0.27, "Right-Hippocampus": 0.64}


def test_one_surface_or_one_for_each_label(convert, here):
    convert("labels.nii.gz meshes --to stl")
    convert("labels.nii.gz one.stl --label 17")
    assert len(list((here / "meshes").glob("*.stl"))) == 2
    facets = np.fromfile("one.stl", [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")], offset=84)
    corners = facets["corners"].reshape(-1, 3)
    assert (corners.min(0) + corners.max(0)) / 2 == pytest.approx(MARKER_LPS, abs=0.01)
    assert not list(here.rglob(".regviewer*"))


def test_a_label_table_goes_round_every_kind(convert, here):
    for line in ("lut.txt a.label", "a.label b.ctbl", "b.ctbl c.tsv", "c.tsv d.txt --to freesurfer"):
        convert(line)
    assert [line.split() for line in TABLE.splitlines()] == [
        line.split() for line in (here / "d.txt").read_text().splitlines() if line.split()[:1] in (["17"], ["53"])
    ]
    assert '"Right-Hippocampus"' in (here / "a.label").read_text()


def test_the_users_table_beside_the_labels_is_not_rewritten(convert, here):
    (here / "labels.tsv").write_text(table := "index\tname\tremark\n17\tLeft\tmine\n53\tRight\t\n")
    convert("labels.nii.gz labels.mgz")
    assert (here / "labels.tsv").read_text() == table
    assert np.array_equal(nib.load("labels.mgz").get_fdata(), regions())


def test_a_warp_and_its_affine_become_one_file(convert):
    field = sitk.Compose([sitk.Cast(sitk.ReadImage("scan.nii.gz"), sitk.sitkFloat64) * k for k in (1e-3, -5e-4, 2e-4)])
    sitk.WriteImage(field, "1Warp.nii.gz")
    sitk.WriteTransform(affine := sitk.Euler3DTransform((3, -4, 5), 0.1, -0.2, 0.15, (4, -2, 1)), "a.mat")
    convert("1Warp.nii.gz a.mat whole.h5")
    truth = sitk.CompositeTransform([affine, sitk.DisplacementFieldTransform(field)]).TransformPoint(MARKER_LPS)
    assert sitk.ReadTransform("whole.h5").TransformPoint(MARKER_LPS) == pytest.approx(truth, abs=0.01)


def test_points_keep_their_side(convert, here):
    (here / "p.fcsv").write_text("# CoordinateSystem = RAS\n# columns = id,x,y,z,label\n1,-10,20,30,tip\n")
    convert("p.fcsv p.mrk.json")
    markup = json.loads((here / "p.mrk.json").read_text())["markups"][0]
    assert (markup["coordinateSystem"], markup["controlPoints"][0]["position"]) == ("LPS", [10, -20, 30])


def test_dicom_output_joins_the_study(convert, here):
    convert("scan.nii.gz derived --reference study --reference-series 3")
    convert("labels.nii.gz seg.dcm --reference study/3-0 --label-table lut.txt")
    assert brightest_lps(read_series("derived")) == pytest.approx(MARKER_LPS, abs=0.01)
    segmentation = pydicom.dcmread("seg.dcm")
    assert segmentation.StudyInstanceUID == pydicom.dcmread("study/3-0").StudyInstanceUID
    assert [each.SegmentLabel for each in segmentation.SegmentSequence] == ["Left-Hippocampus", "Right-Hippocampus"]


def test_another_patient_is_filed_only_if_asked(regviewer, convert, here):
    dicom(here / "other", head(), 1, "Phantom^Two")
    refused = regviewer("convert", "other", "derived", "--reference", "study/3-0")
    assert refused.code == 2 and "--other-patient" in refused.err and not (here / "derived").exists()
    convert("other derived --reference study/3-0 --other-patient")


def test_a_transform_goes_through_fsl_and_slicer_and_back(convert, here):
    truth = sitk.Euler3DTransform((3, -4, 5), 0.1, -0.2, 0.15, (4, -2, 1))
    sitk.WriteTransform(truth, "truth.tfm")
    scans = "--fixed scan.nii.gz --moving study --moving-series 7"
    for line in ("truth.tfm a.txt", f"a.txt b.mat --to fsl {scans}", f"b.mat c.h5 {scans}", "c.h5 d.mat"):
        convert(line)
    assert np.loadtxt("b.mat").shape == (4, 4)
    for name in ("a.txt", "c.h5", "d.mat"):
        found = sitk.ReadTransform(name).TransformPoint(MARKER_LPS)
        assert found == pytest.approx(truth.TransformPoint(MARKER_LPS), abs=0.01)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("scan.nii.gz", "both INPUT and OUTPUT"),
        ("scan.nii.gz --list", "not DICOM"),
        ("absent.nii out.nii", "does not exist"),
        ("scan.nii.gz scan.nii.gz", "one of the inputs"),
        ("scan.nii.gz out.jpg", "Cannot tell what to write"),
        ("scan.nii.gz out.nii --series 3", "not DICOM"),
        ("scan.nii.gz out.nii --volume last", "whole number"),
        ("scan.nii.gz out.nii --volume 1", "no volume 1"),
        ("study out.nii --series 9", "series 9"),
        ("study/3-0 study/3-1 out.nii", "any one file"),
        ("labels.nii.gz out.dcm", "--reference"),
        ("labels.nii.gz out.dcm --reference scan.nii.gz", "must be a DICOM series"),
        ("labels.nii.gz out.stl --label 4", "No voxel has the label 4"),
        ("lut.txt out.txt", "which kind of label table"),
        ("lut.txt out.tsv --volume 1", "Leave out --volume"),
        ("flirt.mat out.tfm", "--fixed and --moving"),
    ],
)
def test_bad_requests_are_refused_in_words_and_leave_nothing(regviewer, here, line, cause):
    np.savetxt("flirt.mat", np.eye(4))
    before = sorted(here.rglob("*"))
    outcome = regviewer("convert", *line.split())
    assert outcome.code == 2 and cause in outcome.err
    assert sorted(here.rglob("*")) == before
