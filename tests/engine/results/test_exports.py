"""Imported results, further exports, and tables of volumes."""

import csv
import json

import numpy as np
import openpyxl
import pytest
import SimpleITK as sitk

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_volume
from engine.registration.imported import imported
from engine.results import exports
from engine.results.exports import EXTRAS, export_extras, unavailable
from engine.results.registration import load_result, save_result
from engine.results.volume_table import left_right_pairs, write_volumes

GRID = Grid((20, 20, 20), np.diag([2.0, 2, 2, 1]))
KINDS = [kind for kind in EXTRAS if not kind.startswith("dicom")]


def blocks(right_planes):
    data = np.zeros(GRID.shape, np.int32)
    data[4:8, 5:10, 5:15], data[11:15, 5:10, 5 : 5 + right_planes], data[10, 14, 9] = 1, 2, 3
    return LabelMap(data, GRID, names={1: "Left-Putamen", 2: "Right-Putamen", 3: "=1+1"}, colours={1: (9, 8, 7)})


@pytest.fixture
def case(tmp_path):
    """The moving anatomy lies two voxels further to the right."""
    sitk.WriteTransform(sitk.TranslationTransform(3, (-4, 0, 0)), tmp_path / "theirs.tfm")
    moving = Volume(blocks(6).data, GRID)
    fixed = Volume(np.roll(moving.data, -2, axis=0), GRID)
    return imported([tmp_path / "theirs.tfm"], fixed, moving), fixed, moving


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_extras_place_a_marker_and_leave_with_their_result(tmp_path, case):
    out = tmp_path / "é 海"
    save_result(out, *case, moving_labels=blocks(6))
    assert load_result(out).imported_from == (tmp_path / "theirs.tfm",)
    plain = contents(out).keys()
    files = export_extras(out, *case, KINDS[:2], moving_labels=blocks(6))
    for _ in range(2):
        files += export_extras(out, *case, KINDS[2:], moving_labels=blocks(6))
    assert {out / name for name in contents(out).keys() - plain} == {*files, out / "extras.json", out / "surfaces"}
    for name in ("labels.nrrd", "labels.mha", "Warped.nrrd"):
        image = sitk.ReadImage(out / name)
        assert image[image.TransformPhysicalPointToIndex((-16, -28, 18))] == 3
    assert sitk.ReadTransform(out / "Composite.h5").TransformPoint((-16, -28, 18)) == (-20, -28, 18)
    assert "1 Left-Putamen 9 8 7 255" in (out / "labels_slicer.ctbl").read_text()
    with pytest.raises(InputError, match="one of the inputs"):
        save_result(out, case[0], case[1], read_volume(out / "Warped.nrrd"))
    (out / "surfaces" / "mine.stl").write_text("mine")
    save_result(out, *case, moving_labels=blocks(6))
    assert contents(out).keys() == {*plain, "surfaces", "surfaces/mine.stl"}


def test_a_failed_export_changes_nothing(tmp_path, case, monkeypatch):
    export_extras(tmp_path, *case, ["stl"], moving_labels=blocks(6))
    (tmp_path / "flirt.mat").mkdir()
    before = contents(tmp_path)
    with pytest.raises(InputError, match="a folder has that name"):
        export_extras(tmp_path, *case, ["stl", "fsl"], moving_labels=blocks(3))

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(exports, "write_transform", full)
    with pytest.raises(InputError, match="no space left"):
        export_extras(tmp_path, *case, ["stl", "slicer"], moving_labels=blocks(3))
    assert contents(tmp_path) == before


def test_a_list_of_extras_cannot_clear_files_elsewhere(tmp_path, case):
    (out := tmp_path / "out").mkdir()
    (mine := tmp_path / "mine.txt").write_text("mine")
    (out / "extras.json").write_text(json.dumps({"version": 1, "extras": {"fsl": ["../mine.txt", str(mine), 3]}}))
    export_extras(out, *case, ["fsl"])
    assert mine.read_text() == "mine"


def test_what_cannot_be_exported_says_why(tmp_path, case):
    assert "needs labels" in unavailable("stl", *case[1:])
    assert unavailable("slicer", *case[1:]) is None
    with pytest.raises(InputError, match="opened from DICOM"):
        export_extras(tmp_path / "out", *case, ["slicer", "dicom-series"])
    assert not (tmp_path / "out").exists()


def test_volumes_give_change_and_asymmetry_in_both_formats(tmp_path):
    for name in ("a.csv", "a.xlsx"):
        write_volumes(tmp_path / name, blocks(10), blocks(9), None, {})
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["Volumes"]
    header, left, right, formula = sheet.values
    assert left == (1, "Left-Putamen", 1.6, 1.6, None, 0, 2, 0, pytest.approx(100 * 0.16 / 1.52, abs=1e-3))
    assert right == (2, "Right-Putamen", 1.6, 1.44, None, -10, 1, 0, left[-1])
    assert (formula[1], sheet["B4"].data_type) == ("=1+1", "s")
    with (tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert (rows[0], rows[2]) == (list(header), ["" if cell is None else str(cell) for cell in right])


def test_sides_are_paired_only_where_the_names_leave_no_doubt():
    names = ["Precentral_R", "Precentral_L", "ctx-lh-insula", "ctx-rh-insula", "LeftAmygdala", "right amygdala"]
    names += ["Cleft", "Cright", "Left Pons", "Left Pons", "Right Pons", "Left L 5", "Right L 5", "Left alone"]
    assert left_right_pairs(dict(enumerate(names))) == {1: 0, 2: 3, 4: 5}
