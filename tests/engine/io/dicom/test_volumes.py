"""No volume of a 4-D series holds a slice of another. A pixel's value is 100 times its volume plus its slice."""

import numpy as np
import pydicom
import pytest
from pydicom import uid

from engine.errors import InputError
from engine.io import read_volume, read_volume_series
from engine.io.dicom import source_datasets
from engine.io.dicom.parsing import item
from tests.dicom_phantoms import AXIAL, header, image, save

# What tells volume `v` from the others, at slice `k`.
MARKS = {
    "acquisitions": lambda v, k: {"AcquisitionNumber": v + 1},
    "acquisitions of odd and even slices": lambda v, k: {"AcquisitionNumber": 2 * v + k % 2},
    "times without a date": lambda v, k: {"AcquisitionTime": f"10{v}0{k:02}"},
    "slice after slice": lambda v, k: {"AcquisitionDate": "20200131", "AcquisitionTime": f"10{k:02}{v:02}"},
    "over midnight": lambda v, k: {"AcquisitionDateTime": f"202002{v + 1:02}{23 - v}00{k:02}"},
    "content times": lambda v, k: {"ContentDate": "20200131", "ContentTime": f"10{v}000"},
    "echo times": lambda v, k: {"EchoTime": 5 + 5 * v},
    "temporal positions": lambda v, k: {"TemporalPositionIdentifier": v + 1},
    "heartbeats": lambda v, k: {"TriggerTime": v * (30 + 9 * k)},
    "PET frames": lambda v, k: {"FrameReferenceTime": 9000 * v + 100 * k},
    "PET image indices": lambda v, k: {"ImageIndex": 20 * v + k + 1},
    "cardiac phases": lambda v, k: {"NominalPercentageOfCardiacPhase": 20 * v},
    "b-values": lambda v, k: {"DiffusionBValue": 500.0 * v},
    "inversion times": lambda v, k: {"InversionTime": 100 * (v + 1)},
    "echoes in time": lambda v, k: {"EchoTime": 5 + v // 2, "AcquisitionTime": f"10{v % 2}000"},
}
NUMBERINGS = {
    "anew": lambda v, k, rng: k + 1,
    "there and back": lambda v, k, rng: 6 - k if v % 2 else k + 1,
    "none": lambda v, k, rng: None,
}


def pixels(v, k):
    return np.full((2, 3), 100 * v + k)


def classic(folder, volumes, slices, tags, seed=0):
    """Files whose names and UIDs are in a random order."""
    rng = np.random.default_rng(seed)
    files = [image(pixels(v, k), (0, 0, 3 * k), **tags(v, k)) for v in range(volumes) for k in range(slices)]
    for dataset, name in zip(files, rng.permutation(len(files)), strict=True):
        dataset.SOPInstanceUID = f"1.2.{10**12 + name}"
    return save(folder, files)


def assert_whole(folder, volumes, slices):
    series = read_volume_series(folder)
    assert series.data[0, 0].tolist() == [[100 * v + k for v in range(volumes)] for k in range(slices)]
    return series


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("mark", MARKS)
def test_any_file_order_gives_the_same_volumes(tmp_path, mark, numbering):
    seed = 3 * list(MARKS).index(mark) + list(NUMBERINGS).index(numbering)
    rng = np.random.default_rng(seed)
    volumes, slices = int(rng.integers(2, 5)), int(rng.integers(3, 7))

    def tags(v, k):
        return {"InstanceNumber": NUMBERINGS[numbering](v, k, rng), **MARKS[mark](v, k)}

    classic(tmp_path, volumes, slices, tags, seed)
    assert not assert_whole(tmp_path, volumes, slices).source.notices
    last = read_volume(tmp_path, volume=volumes - 1)
    files = [pydicom.dcmread(path) for path in tmp_path.iterdir()]
    own = {each.SOPInstanceUID for each in files if each.pixel_array[0, 0] // 100 == volumes - 1}
    assert {each.SOPInstanceUID for each in source_datasets(last.source)} == own


@pytest.mark.parametrize("mark", ["acquisitions", "heartbeats", "PET frames", "echo times", "slice after slice"])
def test_what_the_header_states_goes_before_instance_numbers(tmp_path, mark):
    numbers = np.random.default_rng(0).permutation(18).reshape(3, 6)
    classic(tmp_path, 3, 6, lambda v, k: {"InstanceNumber": numbers[v, k], **MARKS[mark](v, k)})
    assert_whole(tmp_path, 3, 6)


@pytest.mark.parametrize("number", [lambda v, k: 6 * v + k, lambda v, k: 3 * k + v, lambda v, k: v])
def test_regular_instance_numbers_are_enough(tmp_path, number):
    classic(tmp_path, 3, 6, lambda v, k: {"InstanceNumber": number(v, k)})
    assert_whole(tmp_path, 3, 6)


@pytest.mark.parametrize("numbering", NUMBERINGS)
def test_volumes_that_nothing_tells_apart_are_refused(tmp_path, numbering):
    classic(tmp_path, 2, 6, lambda v, k: {"InstanceNumber": NUMBERINGS[numbering](v, k, None)})
    with pytest.raises(InputError, match=r"2 images at each position.*do not say which belong"):
        read_volume(tmp_path, volume=0)


def test_files_that_share_a_uid_are_no_copies_if_their_echoes_differ(tmp_path):
    for path in classic(tmp_path, 2, 4, lambda v, k: {"InstanceNumber": k, "EchoTime": 5 + v}):
        dataset = pydicom.dcmread(path)
        dataset.SOPInstanceUID = "1.2.3.4"
        dataset.save_as(path)
    assert_whole(tmp_path, 2, 4)


def test_slices_that_each_lack_another_time_are_refused(tmp_path):
    paths = classic(tmp_path, 3, 3, lambda v, k: {"TemporalPositionIdentifier": v + 1, "InstanceNumber": 3 * v + k})
    for path in paths[::4]:
        path.unlink()
    with pytest.raises(InputError, match=r"incomplete.*temporal position"):
        read_volume_series(tmp_path)


def test_volumes_that_lie_between_each_other_are_not_one(tmp_path):
    classic(tmp_path, 1, 8, lambda v, k: {"TemporalPositionIdentifier": 1 + k % 2})
    with pytest.raises(InputError, match="alternate in temporal position"):
        read_volume(tmp_path)


def test_a_stray_slice_of_an_earlier_acquisition_is_left_out(tmp_path):
    classic(tmp_path, 1, 6, lambda v, k: {"AcquisitionNumber": 2, "InstanceNumber": 10 + k})
    save(tmp_path, [image(pixels(9, 2), (0, 0, 6), AcquisitionNumber=1, InstanceNumber=1)])
    assert "more than once" in assert_whole(tmp_path, 1, 6).source.notices[0]


def enhanced(folder, frames, dimensions):
    """`frames` are volumes and slices, as stored. `dimensions` maps each index's pointer to its value for them."""
    dataset = header(uid.EnhancedMRImageStorage, Modality="MR")
    dataset.set_pixel_data(np.array([pixels(v, k) for v, k in frames], np.int16), "MONOCHROME2", 16)
    dataset.DimensionIndexSequence = [item(DimensionIndexPointer=pointer) for pointer in dimensions]
    dataset.SharedFunctionalGroupsSequence = [
        item(
            PlaneOrientationSequence=[item(ImageOrientationPatient=list(AXIAL))],
            PixelMeasuresSequence=[item(PixelSpacing=[1, 1], SliceThickness=3)],
        )
    ]
    dataset.PerFrameFunctionalGroupsSequence = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, 3 * k])],
            FrameContentSequence=[item(DimensionIndexValues=[of(v, k) for of in dimensions.values()])],
        )
        for v, k in frames
    ]
    save(folder, [dataset])


@pytest.mark.parametrize("seed", range(6))
def test_enhanced_frames_in_any_order_follow_their_dimension_indices(tmp_path, seed):
    frames = [divmod(int(n), 5) for n in np.random.default_rng(seed).permutation(30)]
    dimensions = [(0x00189087, lambda v, k: v // 3 + 1), (0x00189089, lambda v, k: v % 3 + 1)]
    dimensions.insert(seed % 3, (0x00209057, lambda v, k: 5 - k if v % 2 else k + 1))
    enhanced(tmp_path, frames, dict(dimensions))
    assert not assert_whole(tmp_path, 6, 5).source.notices


def test_enhanced_frames_without_indices_need_a_regular_order_and_say_so(tmp_path):
    frames, spatial = [divmod(n, 5) for n in range(10)], {0x00209057: lambda v, k: k + 1}
    enhanced(tmp_path / "regular", frames, spatial)
    assert "order in which they are stored" in assert_whole(tmp_path / "regular", 2, 5).source.notices[0]
    enhanced(tmp_path / "shuffled", [frames[n] for n in (0, 5, 6, 2, 1, 9, 3, 7, 8, 4)], spatial)
    with pytest.raises(InputError, match="do not say which belong"):
        read_volume_series(tmp_path / "shuffled")


def test_mosaics_that_share_an_instance_number_keep_their_order_in_time(data, tmp_path):
    volumes = [pydicom.dcmread(data / "dicom/transfer-syntaxes/1.dcm") for _ in range(3)]
    for t, dataset in enumerate(volumes):
        dataset.SOPInstanceUID, dataset.AcquisitionTime = f"1.2.{9 - t}", f"12000{2 * t}"
        dataset.PixelData = (dataset.pixel_array + t).tobytes()
    save(tmp_path, volumes)
    series = read_volume_series(tmp_path)
    assert series.times_s == (0, 2, 4) and (np.diff(series.data) == 1).all()
