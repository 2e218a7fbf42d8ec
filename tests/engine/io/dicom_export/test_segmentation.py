import numpy as np
import pydicom
import pytest

from engine.errors import InputError
from engine.image import Grid, LabelMap
from engine.io import read_labels
from engine.io.dicom_export import write_segmentation
from tests.engine.io.dicom_export.scanner import AXES, MARKER, assert_valid, header, marker_lps, pixel_lps, scan


def labels_of(fixed):
    data = np.where(fixed.data > 1000, 2035, np.where(fixed.data < 20, 70000, np.where(fixed.data > 180, 7, 0)))
    names = {2035: "Côté gauche\\左", 70000: "é" * 80, 5: "absent"}
    return LabelMap(data, fixed.grid, names=names, colours={2035: (255, 0, 0)})


def marker_frame(segmentation):
    """The groups of the one frame of segment 2, and where its one pixel is."""
    frames, shared = segmentation.PerFrameFunctionalGroupsSequence, segmentation.SharedFunctionalGroupsSequence[0]
    (index,) = [
        n for n, each in enumerate(frames) if each.SegmentIdentificationSequence[0].ReferencedSegmentNumber == 2
    ]
    ((row, column),) = np.argwhere(segmentation.pixel_array[index])
    position = frames[index].PlanePositionSequence[0].ImagePositionPatient
    orientation = shared.PlaneOrientationSequence[0].ImageOrientationPatient
    return frames[index], pixel_lps(position, orientation, shared.PixelMeasuresSequence[0].PixelSpacing, row, column)


@pytest.mark.parametrize("enhanced", [False, True])
@pytest.mark.parametrize("axes", AXES)
def test_a_marker_lies_on_its_slice_and_volumes_are_kept(tmp_path, axes, enhanced):
    fixed, path = scan(tmp_path / "fixed", axes, enhanced=enhanced), tmp_path / "é 画像.dcm"
    labels = labels_of(fixed)
    write_segmentation(path, labels, fixed)
    segmentation = pydicom.dcmread(path)
    frame, found = marker_frame(segmentation)
    assert found == pytest.approx(marker_lps(axes), abs=0.005)
    source = frame.DerivationImageSequence[0].SourceImageSequence[0]
    original = pydicom.dcmread(tmp_path / "fixed" / f"{0 if enhanced else MARKER[0]}.dcm")
    assert source.ReferencedSOPInstanceUID == original.SOPInstanceUID
    assert source.get("ReferencedFrameNumber") == (MARKER[0] + 1 if enhanced else None)
    measures = segmentation.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0]
    voxel_mm3 = np.prod(measures.PixelSpacing) * measures.SliceThickness
    expected_mm3 = np.count_nonzero(labels.data) * 1.5 * 1.1 * 2.5 * np.linalg.det(AXES[axes])
    assert segmentation.pixel_array.sum() * voxel_mm3 == pytest.approx(expected_mm3, rel=1e-4)
    assert_valid(path)


def test_segments_count_from_one_with_their_names_and_colours(tmp_path):
    fixed = scan(tmp_path / "fixed", modality="CT")
    write_segmentation(tmp_path / "seg.dcm", labels_of(fixed), fixed)
    segmentation = pydicom.dcmread(tmp_path / "seg.dcm")
    segments = segmentation.SegmentSequence
    assert segmentation.SegmentationType == "BINARY"
    named = [(each.SegmentNumber, each.SegmentLabel) for each in segments]
    assert named == [(1, "Label 7"), (2, "Côté gauche/左"), (3, "é" * 32)]
    assert segments[2].SegmentDescription == "Label 70000: " + "é" * 80
    lab = np.array(segments[1].RecommendedDisplayCIELabValue) / 65535 * (100, 255, 255) - (0, 128, 128)
    assert lab == pytest.approx((53.8, 80.5, 68.5), abs=1.6)  # Pure red, under either D50 or D65.
    for keyword in ("PatientName", "PatientID", "StudyInstanceUID", "FrameOfReferenceUID"):
        assert segmentation.get(keyword) == header(fixed).get(keyword)


def test_label_values_survive_a_round_trip(tmp_path):
    fixed = scan(tmp_path / "fixed")
    write_segmentation(tmp_path / "seg.dcm", labels := labels_of(fixed), fixed)
    found = read_labels(tmp_path / "seg.dcm")
    assert np.array_equal(np.sort(found.data[found.data > 0]), np.sort(labels.data[labels.data > 0]))
    assert 70000 in found.names


def test_labels_in_another_storage_order_land_in_the_same_place(tmp_path):
    fixed = scan(tmp_path / "fixed")
    grid = Grid(fixed.grid.shape[::-1], fixed.grid.world_from_ijk[:, [2, 1, 0, 3]])
    write_segmentation(tmp_path / "seg.dcm", LabelMap(labels_of(fixed).data.T, grid), fixed)
    assert marker_frame(pydicom.dcmread(tmp_path / "seg.dcm"))[1] == pytest.approx(marker_lps("oblique"), abs=0.005)


def test_an_untidy_patient_is_copied_and_not_logged(tmp_path, caplog, recwarn):
    fixed = scan(tmp_path / "fixed", PatientName="no caret", PatientSex="U", PatientBirthDate="")
    with caplog.at_level("INFO"):
        write_segmentation(tmp_path / "seg.dcm", labels_of(fixed), fixed)
    assert pydicom.dcmread(tmp_path / "seg.dcm").PatientName == "no caret"
    assert "no caret" not in caplog.text + "".join(str(each.message) for each in recwarn)


def test_blank_labels_and_an_input_as_target_are_refused(tmp_path):
    fixed = scan(tmp_path / "fixed")
    with pytest.raises(InputError, match="no label lies on the fixed scan"):
        write_segmentation(tmp_path / "seg.dcm", LabelMap(np.zeros(fixed.grid.shape), fixed.grid), fixed)
    with pytest.raises(InputError, match="one of the inputs"):
        write_segmentation(tmp_path / "fixed" / "3.dcm", labels_of(fixed), fixed)
    assert [path.name for path in tmp_path.iterdir()] == ["fixed"]
