"""What files state beside their voxels, against pydicom, nibabel and SimpleITK."""

import datetime
import gzip
import json
import shutil
import zipfile
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from matplotlib.path import Path as Polygon
from pydicom.valuerep import DA, DT, TM

from engine.errors import InputError
from engine.image import Grid, Metadata, VolumeSeries, different_patients
from engine.image.grid import apply_matrix
from engine.io import read_labels, read_structures, read_volume, read_volume_series, write_image
from engine.io.images.reading import WRITE_SUFFIXES
from tests.dicom_phantoms import ramp_series, save, upward

VOXELS = np.random.default_rng(0).integers(1, 999, (4, 5, 6, 3)).astype(np.int16)


@pytest.fixture(scope="module")
def unzipped(data, tmp_path_factory):
    """Gives the path of a file or folder in one of the real zips, as in "pet/sarcoma.zip/CT", or outside them."""
    root = tmp_path_factory.mktemp("unzipped")

    def path(name):
        archive, is_zip, inside = name.partition(".zip/")
        if is_zip and not (root / archive / inside).exists():
            with zipfile.ZipFile(data / f"{archive}.zip") as opened:
                opened.extractall(root / archive, [each for each in opened.namelist() if each.startswith(inside)])
        return root / archive / inside if is_zip else data / name

    return path


def headers(path):
    return [pydicom.dcmread(each, stop_before_pixels=True) for each in ([path] if path.is_file() else path.iterdir())]


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("dicom/t1-supine", None),
        ("dicom/philips-asl", None),
        ("dicom/enhanced-t1", None),
        ("radiotherapy/breast.zip/ct.0.dcm", "HU"),
        ("radiotherapy/breast.zip/rtdose.dcm", "Gy"),
        ("pet/sarcoma.zip/PET/image", "g/ml"),
        ("pet/suv-reference.zip/DRO_0_0/PT", "Bq/ml"),  # Its Rescale Type says SUV, which its values are not.
        ("pet/suv-reference.zip/DRO_2_4/PT", "counts"),
    ],
)
def test_real_dicom_gives_what_pydicom_finds(unzipped, name, unit):
    found, files = read_volume_series(unzipped(name)).metadata, headers(unzipped(name))
    first = files[0]
    assert (found.modality, found.unit, found.frame_of_reference) == (first.Modality, unit, first.FrameOfReferenceUID)
    assert found.date == DA(first.get("SeriesDate") or first.StudyDate)
    if "AcquisitionDateTime" in first:
        assert found.time == DT(first.AcquisitionDateTime).time()
    elif "AcquisitionTime" in first:
        assert found.time == min(TM(each.AcquisitionTime) for each in files)
    else:
        assert found.time == TM(first.get("SeriesTime", ""))


def test_real_scans_and_their_contours_name_one_patient_and_one_frame(unzipped, data):
    scan, labels = read_volume(unzipped("pet/sarcoma.zip/PET/image")), read_labels(unzipped("pet/sarcoma.zip/PET/mask"))
    assert (labels.metadata.modality, labels.metadata.unit) == ("RTSTRUCT", None)
    assert labels.metadata.frame_of_reference == scan.metadata.frame_of_reference is not None
    assert not different_patients(scan, labels, None, read_volume(data / "formats/anatomical.nii"))
    assert different_patients(labels, read_volume(data / "dicom/t1-supine"))


def test_real_structures_keep_the_volumes_that_their_planning_system_stored(unzipped):
    structures = read_structures(path := unzipped("radiotherapy/breast.zip/rtss.dcm"))
    regions = pydicom.dcmread(path).StructureSetROISequence
    assert [(each.value, each.name) for each in structures] == [(each.ROINumber, each.ROIName) for each in regions]
    dose = pydicom.dcmread(unzipped("radiotherapy/breast.zip/rtdose.dcm"))
    stored_ml = {each.DVHReferencedROISequence[0].ReferencedROINumber: each.DVHData[1] for each in dose.DVHSequence}
    for each in structures:
        if each.name in ("Breast", "Heart", "Lt Lung", "Tumor Bed Block"):
            assert each.voxel_count * structures.grid.voxel_ml == pytest.approx(stored_ml[each.value], rel=0.02)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("radiotherapy/breast.zip/rtss.dcm", "grid of their own"),
        ("radiotherapy/pancreas.zip/planning/", "lie on no slice of the scan"),  # The scan ends above the bowel's end.
        ("radiotherapy/pancreas.zip/cbct/", None),
    ],
)
def test_real_structures_have_the_volumes_and_centres_of_their_polygons(unzipped, name, notice):
    path = unzipped(name) / "rtstruct.dcm" if name.endswith("/") else unzipped(name)
    structures = read_structures(path)
    told = [each for each in structures.source.notices if "grid of their own" in each]
    assert [notice in each for each in told] == [True] * bool(notice)
    regions = {each.ReferencedROINumber: each for each in pydicom.dcmread(path).ROIContourSequence}
    large = [each for each in structures if 10 < each.voxel_count * structures.grid.voxel_ml < 5000]
    assert len(large) >= 4
    for each in large:
        volume_ml, centre_lps = polygon_moments(regions[each.value].ContourSequence, slice_mm=3)
        assert each.voxel_count * structures.grid.voxel_ml == pytest.approx(volume_ml, rel=0.015), each.name
        centre = apply_matrix(structures.grid.world_from_ijk, np.argwhere(structures.mask(each)).mean(axis=0))
        np.testing.assert_allclose(centre, centre_lps * (-1, -1, 1), atol=0.5, err_msg=each.name)
        if side := {"Lt Lung": -1, "LUNG_L": -1, "LUNG_R": 1}.get(each.name):
            assert side * centre[0] > 30


def polygon_moments(contours, slice_mm):
    """The volume in ml and the centroid of axial contours, by the shoelace formula. One inside another is a hole."""
    polygons = [np.reshape(each.ContourData, (-1, 3)).astype(float) for each in contours]
    areas, centres = [], []
    for points in polygons:
        following = np.roll(points, -1, axis=0)
        cross = points[:, 0] * following[:, 1] - following[:, 0] * points[:, 1]
        around = [other for other in polygons if other is not points and other[0, 2] == points[0, 2]]
        depth = sum(Polygon(other[:, :2]).contains_points(points[:, :2]).mean() > 0.5 for other in around)
        if cross.sum():
            areas.append((-1) ** depth * abs(cross.sum()) / 2)
            centres.append([*(cross @ (points + following)[:, :2] / (3 * cross.sum())), points[0, 2]])
    return sum(areas) * slice_mm / 1000, np.average(centres, axis=0, weights=areas)


def test_contours_say_when_their_scan_is_not_there(unzipped):
    (notice,) = read_structures(unzipped("pet/sarcoma.zip/PET/mask")).source.notices
    assert "is not beside it" in notice


def test_a_real_tumour_bed_lies_in_its_block_and_takes_nothing_from_it(unzipped):
    structures = read_structures(unzipped("radiotherapy/breast.zip/rtss.dcm"))
    bed, block = (structures.mask(each) for each in structures if each.name.startswith("Tumor Bed"))
    assert block[bed].mean() > 0.99


def test_a_real_contrast_series_has_its_phases_at_their_times(unzipped):
    folder = unzipped("dicom/breast-dce.zip/image_dce_3dfgre_orig")
    series, files = read_volume_series(folder), [pydicom.dcmread(each) for each in folder.iterdir()]
    clocks = sorted({each.ContentTime for each in files})
    assert (clocks, series.times_s) == (["102551", "103238", "103832"], (0, 407, 761))
    for n, clock in enumerate(clocks):
        total = sum(each.pixel_array.sum(dtype=np.int64) for each in files if each.ContentTime == clock)
        assert series.volume(n).data.sum(dtype=np.float64) == total
    last = read_volume(folder, volume=2)
    assert np.array_equal(last.data, series.data[..., 2])
    assert (last.source, last.metadata) == (series.volume(2).source, series.metadata)


@pytest.mark.parametrize(
    ("echoes", "clocks", "times_s"),
    [
        ((1, 1), ("20200131235958.5", "20200201000001"), (0, 2.5)),
        ((1, 2), ("20200131120000", "20200131120001"), None),
        ((1, 1), ("20200131120000", "20200131120000"), None),
        ((1, 1), ("20200131120000", ""), None),
    ],
)
def test_dicom_volumes_have_times_only_if_they_follow_each_other(tmp_path, echoes, clocks, times_s):
    for n, (echo, clock) in enumerate(zip(echoes, clocks, strict=True)):
        own = {"EchoNumbers": echo, "AcquisitionDate": clock[:8], "AcquisitionTime": clock[8:], "InstanceNumber": n}
        save(tmp_path, ramp_series(upward(0, 3), **own))
    series = read_volume_series(tmp_path)
    assert (len(series), series.times_s) == (2, times_s)


@pytest.mark.parametrize("keyword", ["AcquisitionTime", "AcquisitionNumber"])
def test_volumes_that_each_number_their_slices_from_one_are_not_mixed(tmp_path, keyword):
    for n in range(6):
        own = {"AcquisitionDate": "20200131", keyword: f"12000{n}", "RescaleIntercept": 1000 * n, "RescaleSlope": 1e-3}
        save(tmp_path, ramp_series(upward(0, 3, 6), **own))
    series = read_volume_series(tmp_path)
    assert (np.rint(series.data / 1000) == np.arange(6)).all()
    assert series.times_s == (tuple(range(6)) if keyword == "AcquisitionTime" else None)


@pytest.mark.filterwarnings("ignore:Invalid value")
@pytest.mark.parametrize(("day", "clock"), [("20200131", "123000.5"), ("2020.01.31", "12:30:00.5")])
def test_dates_and_times_may_be_in_the_old_form(tmp_path, day, clock):
    save(tmp_path, ramp_series(upward(0, 3), SeriesDate=day, SeriesTime=clock))
    found = read_volume(tmp_path).metadata
    assert (found.date, found.time) == (datetime.date(2020, 1, 31), datetime.time(12, 30, 0, 500_000))


@pytest.mark.filterwarnings("ignore:Invalid value")
@pytest.mark.parametrize(
    ("elements", "unknown"),
    [
        ({"RescaleType": "US"}, "unit"),
        ({"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]}, "unit"),
        ({"PatientName": "", "PatientID": ""}, "patient"),
        ({"StudyDate": "20201341"}, "date"),
        ({"AcquisitionDate": "20200131", "AcquisitionTime": "256100"}, "time"),
        ({"AcquisitionDate": "20200131", "AcquisitionTime": ""}, "time"),
        ({"AcquisitionDate": "20200202", "AcquisitionTime": "120000"}, "time"),
        ({"FrameOfReferenceUID": ""}, "frame_of_reference"),
    ],
)
def test_what_dicom_does_not_state_is_unknown(tmp_path, elements, unknown):
    save(tmp_path, ramp_series(upward(0, 3), **elements))
    assert getattr(read_volume(tmp_path).metadata, unknown) is None


def test_what_the_files_disagree_on_is_unknown(tmp_path):
    save(tmp_path, ramp_series(upward(0, 3)) + ramp_series(upward(6), RescaleType="ED", FrameOfReferenceUID="1.9"))
    found = read_volume(tmp_path).metadata
    assert (found.modality, found.unit, found.frame_of_reference) == ("CT", None, None)


@pytest.mark.parametrize("suffix", WRITE_SUFFIXES)
def test_nothing_of_the_patient_is_written_or_printed(tmp_path, suffix):
    save(tmp_path / "in", ramp_series(upward(0, 3), FrameOfReferenceUID="1.2.98765"))
    scan = read_volume(tmp_path / "in")
    assert scan.metadata.date == datetime.date(2020, 1, 31)
    write_image(tmp_path / "out" / f"a{suffix}", scan)
    written = [path.read_bytes() for path in (tmp_path / "out").iterdir()]
    content = b"".join(gzip.decompress(each) if each[:2] == b"\x1f\x8b" else each for each in written)
    content += repr(scan.metadata).encode()
    assert not any(word.encode() in content for word in (scan.metadata.patient, "Phantom", "PH-00", "2020", "98765"))


@pytest.mark.parametrize("name", ["anatomical.nii", "small.mnc", "t1.mgz", "t1.mha", "t1.nrrd", "t1_analyze_LAS.hdr"])
def test_real_files_that_state_nothing_have_no_metadata(data, name):
    series = read_volume_series(data / "formats" / name)
    assert (len(series), series.times_s, series.metadata) == (1, None, Metadata())


def test_a_real_4d_nifti_is_nibabels_in_its_own_type(data):
    series, truth = read_volume_series(path := data / "formats/example4d.nii.gz"), nibabel.load(path)
    assert np.array_equal(series.data, truth.dataobj) and series.data.dtype == np.int16
    assert truth.header.get_xyzt_units()[1] == "sec" and series.times_s == (0, truth.header.get_zooms()[3])
    assert np.allclose(series.volume("mean").data, truth.get_fdata().mean(axis=3))


def nifti(path, unit="msec", sidecar=None):
    image = nibabel.Nifti1Image(VOXELS, np.eye(4))
    image.header.set_xyzt_units("mm", unit)
    image.header.set_zooms((1, 1, 1, 500))
    image.to_filename(path / "a.nii.gz")
    if sidecar is not None:
        (path / "a.json").write_text(sidecar if isinstance(sidecar, str) else json.dumps(sidecar))
    return read_volume_series(path / "a.nii.gz")


@pytest.mark.parametrize(("unit", "times_s"), [("msec", (0, 0.5, 1)), ("unknown", None), ("hz", None)])
def test_a_nifti_step_is_a_time_only_if_its_unit_is(tmp_path, unit, times_s):
    assert nifti(tmp_path, unit).times_s == times_s


def test_a_bids_sidecar_gives_modality_unit_and_times_but_no_patient(tmp_path):
    sidecar = {"Modality": "PT", "Units": "Bq/mL", "FrameTimesStart": [10, 20, 80], "PatientID": "1"}
    series = nifti(tmp_path, sidecar=sidecar | {"AcquisitionDateTime": "2020-01-31T12:00:00"})
    assert (series.metadata, series.times_s) == (Metadata(modality="PT", unit="Bq/ml"), (0, 10, 70))


@pytest.mark.parametrize("sidecar", ["{", "", {"Modality": [], "VolumeTiming": [0, 1]}, {"VolumeTiming": [0, "1", 2]}])
def test_a_sidecar_that_makes_no_sense_states_nothing(tmp_path, sidecar):
    series = nifti(tmp_path, sidecar=sidecar)
    assert (series.metadata, series.times_s) == (Metadata(), (0, 0.5, 1))


def test_minc_gives_its_time_step_if_that_has_a_unit(tmp_path):
    path = shutil.copyfile(Path(nibabel.__file__).parent / "tests/data/minc2_4d.mnc", tmp_path / "a.mnc")
    assert read_volume_series(path).times_s is None
    with h5py.File(path, "r+") as file:
        time = file["minc-2.0/dimensions/time"].attrs
        assert "units" not in time
        time["units"], time["step"] = np.bytes_("s"), 2.5
    assert read_volume_series(path).times_s == (0, 2.5)


def test_minc_gives_its_modality_and_unit(tmp_path):
    samples = Path(nibabel.__file__).parent / "tests/data"
    assert b"MRI__" in (samples / "tiny.mnc").read_bytes()
    assert read_volume(samples / "tiny.mnc").metadata == Metadata(modality="MR")
    with h5py.File(path := shutil.copyfile(samples / "small.mnc", tmp_path / "a.mnc"), "r+") as file:
        file.create_dataset("minc-2.0/info/study", data=0).attrs["modality"] = np.bytes_("PET__")
        file["minc-2.0/image/0/image"].attrs["units"] = np.bytes_("nCi/cc")
    assert read_volume(path).metadata == Metadata(modality="PT", unit="nCi/cc")


def test_metaimage_gives_its_modality(tmp_path):
    sitk.WriteImage(sitk.GetImageFromArray(VOXELS[..., 0]), path := tmp_path / "a.mha")
    path.write_bytes(path.read_bytes().replace(b"DimSize", b"Modality = MET_MOD_CT\nDimSize"))
    assert sitk.ReadImage(path).GetMetaData("Modality") == "MET_MOD_CT" and read_volume(path).metadata.modality == "CT"


def test_nrrd_gives_its_modality_unit_and_time_step(tmp_path):
    lines = ["NRRD0005", "type: short", "dimension: 4", "sizes: 4 5 6 3", "kinds: domain domain domain time"]
    lines += [
        "spacings: 1 1 1 250",
        'units: "mm" "mm" "mm" "ms"',
        "sample units: HU",
        "endian: little",
        "encoding: raw",
        "modality:=DWMRI",
    ]
    (tmp_path / "a.nrrd").write_bytes("\n".join([*lines, "", ""]).encode() + VOXELS.tobytes(order="F"))
    series = read_volume_series(tmp_path / "a.nrrd")
    assert np.array_equal(series.data, VOXELS) and series.times_s == (0, 0.25, 0.5)
    assert series.metadata == Metadata(modality="MR", unit="HU")


def test_a_series_must_fit_its_grid_and_its_times():
    with pytest.raises(InputError, match="do not fit"):
        VolumeSeries(VOXELS, Grid((5, 4, 6), np.eye(4)))
    with pytest.raises(InputError, match="3 volumes, but 2 times"):
        VolumeSeries(VOXELS, Grid((4, 5, 6), np.eye(4)), times_s=(0, 1))
