"""Folders, zips, DICOMDIRs and single files; and what is refused."""

import shutil
import struct
import threading
import zipfile

import numpy as np
import pytest
from pydicom import uid
from pydicom.fileset import FileSet

from engine.errors import Cancelled, InputError
from engine.image import different_patients
from engine.io import read_volume
from engine.io.dicom import SeveralSeries, is_dicom, list_series, parsing, read_dicom, source_datasets
from tests.dicom_phantoms import image, ramp_series, save, upward


def test_a_series_is_the_same_wherever_it_lies(tmp_path):
    folder = tmp_path / "étude 脳" / "a b"
    paths = save(folder, ramp_series(upward(6, 0, 3)))
    (folder / "notes.txt").write_text("x" * 500)
    (folder / "empty").touch()
    copy = shutil.copy(paths[0], folder / "copy.dcm")
    archive = shutil.make_archive(tmp_path / "étude", "zip", folder.parent)
    moved = shutil.copytree(folder, tmp_path / "moved")
    (moved / paths[1].name).rename(moved / "0")
    first, source = read_dicom(folder.parent)
    for path in (folder, *paths, copy, archive, moved):
        stored, other = read_dicom(path)
        assert is_dicom(path) and np.array_equal(stored.data, first.data) and stored.grid.matches(first.grid)
        assert (other.sha256, other.series, stored.metadata, other.notices) == (
            source.sha256,
            "1.2.2",
            first.metadata,
            (),
        )
        assert [each.ImagePositionPatient[2] for each in source_datasets(other)] == [0, 3, 6]
    assert not is_dicom(folder / "notes.txt")
    paths[1].unlink()
    with pytest.raises(InputError, match="changed"):
        source_datasets(source)


def test_a_dicomdir_opens_its_study(tmp_path):
    files = FileSet()
    for path in save(tmp_path / "loose", ramp_series(upward(0, 3, 6), StudyID="1", StudyTime="1200")):
        files.add(path)
    files.write(tmp_path / "disc")
    stored, source = read_dicom(tmp_path / "disc/DICOMDIR")
    assert is_dicom(tmp_path / "disc/DICOMDIR") and stored.grid.shape == (12, 10, 3) and not source.notices


def test_one_of_several_series_is_chosen(tmp_path):
    save(tmp_path, ramp_series(upward(0, 3, 6)))
    other = save(tmp_path, ramp_series(upward(0, 3), SeriesInstanceUID="1.2.9", SeriesNumber=7, PatientID="PH-0043"))
    first = list_series(tmp_path)[0]
    assert (first.patient_name, first.date, first.shape, first.file_count) == (
        "Phantom Water",
        "2020-01-31",
        (12, 10, 3),
        3,
    )
    for wanted in (None, "5"):
        with pytest.raises(SeveralSeries, match=r"--series:\n  2: CT, Head, 12 x 10 x 3, 3 files\n  7:") as caught:
            read_dicom(tmp_path, wanted)
        assert not any(word in f"{caught.value} {caught.value.series}" for word in ("Phantom", "PH-00", "2020-"))
    sources = [read_dicom(*each)[1] for each in ((tmp_path, "7"), (tmp_path, "1.2.9"), (other[0], None))]
    assert {each.series for each in sources} == {"1.2.9"}
    assert different_patients(read_volume(tmp_path, series="7"), read_volume(tmp_path, series="2"))


def test_listing_reports_progress_and_can_be_cancelled(tmp_path):
    save(tmp_path, ramp_series(upward(*range(40))))
    shares, cancel = [], threading.Event()
    list_series(tmp_path, on_progress=shares.append)
    assert shares == sorted(shares) and 0 < shares[0] < shares[-1] == 1
    with pytest.raises(Cancelled):
        list_series(tmp_path, on_progress=lambda _: cancel.set(), cancel=cancel)


def test_a_file_without_a_preamble(tmp_path):
    dataset = image(np.eye(4), (0, 0, 0))
    del dataset.file_meta
    dataset.save_as(tmp_path / "old", implicit_vr=True)
    assert is_dicom(tmp_path / "old") and np.array_equal(read_dicom(tmp_path / "old")[0].data[..., 0, 0], np.eye(4))


def test_damaged_files_are_refused_or_reported(tmp_path):
    last = save(tmp_path, ramp_series(upward(0, 3, 6)))[-1]
    last.write_bytes(last.read_bytes()[:-50])
    with pytest.raises(InputError, match="cut off"):
        read_dicom(tmp_path)
    last.write_bytes(last.read_bytes()[:500])
    assert "could not be read" in read_dicom(tmp_path)[1].notices[0]


@pytest.mark.parametrize("claim", [{"Rows": 65535, "Columns": 65535}, {"NumberOfFrames": 2_000_000_000}])
def test_absurd_headers_are_refused(tmp_path, claim):
    save(tmp_path, [image(np.eye(4), (0, 0, 0), **claim)])
    with pytest.raises(InputError, match="header claims"):
        read_dicom(tmp_path)


def test_a_deflated_file_opens_up_to_a_limit(tmp_path, monkeypatch):
    dataset = image(np.eye(1024), (0, 0, 0))
    dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    save(tmp_path, [dataset])
    assert np.array_equal(read_dicom(tmp_path)[0].data[..., 0, 0], np.eye(1024))
    monkeypatch.setattr(parsing, "_MOST_INFLATED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to more"):
        read_dicom(tmp_path)


@pytest.mark.parametrize("name", ["../up.dcm", "/root.dcm", "a\\..\\..\\up.dcm", "C:/drive.dcm"])
def test_a_zip_that_leaves_its_folder_is_refused(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "study.zip", "w") as archive:
        archive.writestr(name, b"x")
    with pytest.raises(InputError, match="outside its folder"):
        list_series(tmp_path / "study.zip")


def test_a_zip_that_unpacks_without_bound_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "study.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.dcm", bytes(1000))
    content = bytearray((tmp_path / "study.zip").read_bytes())
    struct.pack_into("<I", content, content.index(b"PK\1\2") + 24, 4_000_000_000)
    (tmp_path / "study.zip").write_bytes(content)
    with pytest.raises(InputError, match=r"would unpack to 4\.0 GB"):
        list_series(tmp_path / "study.zip")


@pytest.mark.parametrize("zipped", [False, True])
def test_any_bytes_give_a_scan_or_our_error(tmp_path, zipped):
    path = save(tmp_path / "study", ramp_series(upward(0, 3, 6)))[1]
    if zipped:
        path = tmp_path / shutil.make_archive(tmp_path / "study", "zip", path.parent)
    clean, rng, refused = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(5), 0
    for _ in range(100):
        content = clean.copy()
        content[rng.integers(len(clean), size=4)] = rng.integers(256, size=4)
        path.write_bytes(content[: rng.choice([len(clean), rng.integers(len(clean))], p=[0.8, 0.2])].tobytes())
        try:
            stored = read_dicom(path)[0]
            assert stored.data.shape[:3] == stored.grid.shape
        except InputError as error:
            refused += 1
            assert "Phantom" not in str(error)
    assert 0 < refused < 100


def test_zeros_from_an_unfinished_copy_are_not_parsed_to_their_end(tmp_path):
    paths = save(tmp_path, ramp_series(upward(0, 3, 6)))
    paths[0].write_bytes(paths[0].read_bytes() + bytes(20_000_000))
    paths[2].write_bytes(paths[2].read_bytes()[:132] + bytes(20_000_000))
    stored, source = read_dicom(tmp_path)
    assert stored.grid.shape == (12, 10, 2) and "could not be read" in source.notices[0]
