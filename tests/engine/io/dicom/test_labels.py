"""Segmentations that highdicom wrote, and contours with known insides."""

import highdicom
import numpy as np
import pytest
from pydicom import Dataset, uid
from pydicom.sr.coding import Code

from engine.errors import InputError
from engine.io import read_structures
from engine.io.dicom import list_series, read_dicom, thumbnail
from tests.dicom_phantoms import header, pixel_positions, ramp_series, save, upward, voxel_positions

OBLIQUE = (0.8, 0.6, 0, 0, 0, -1)
POSITIONS = [np.array([-0.6, 0.8, 0]) * 3 * k + (4, 5, 6) for k in range(7)]


def item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def segmentation(kind):
    """With the labels, indexed [slice, row, column]."""
    labels = np.zeros((7, 10, 12), np.uint8)
    labels[1, 2:5, 1:3], labels[4:6, 6:9, 7:11] = 1, 2
    tissue = Code("85756007", "SCT", "Tissue")
    segments = [highdicom.seg.SegmentDescription(n, name, tissue, tissue, "MANUAL") for n, name in ((1, "A"), (2, "B"))]
    segments[0].RecommendedDisplayCIELabValue = [34891, 53480, 50167]  # sRGB's red: L* 53.24, a* 80.09, b* 67.20.
    scan = ramp_series(POSITIONS, OBLIQUE)
    return highdicom.seg.Segmentation(
        scan, labels, kind, segments, "1.2.7", 9, "1.2.7.1", 1, "-", "-", "1", "1"
    ), labels


def structure_set(*regions):
    references = [item(RTReferencedSeriesSequence=[item(SeriesInstanceUID="1.2.2")])]
    dataset = header(uid.RTStructureSetStorage, Modality="RTSTRUCT", SeriesInstanceUID="1.2.8", SeriesNumber=8)
    dataset.ReferencedFrameOfReferenceSequence = [item(RTReferencedStudySequence=references)]
    dataset.StructureSetROISequence = [item(ROINumber=n, ROIName=name) for n, name, _ in regions]
    dataset.ROIContourSequence = [
        item(
            ReferencedROINumber=n,
            ROIDisplayColor=[n, 200, 0],
            ContourSequence=[item(ContourGeometricType="CLOSED_PLANAR", ContourData=each) for each in contours],
        )
        for n, _, contours in regions
    ]
    return dataset


def box(left, right, front, back, z):
    return [left, front, z, right, front, z, right, back, z, left, back, z]


def ring_and_spot():
    ring = [each for z in (3, 6, 12) for each in (box(-6, 10, 6, 16, z), box(-2, 2, 9, 12, z))]
    return structure_set((4, "Ring", ring), (9, "Spot", [box(6, 8, 6, 9, 6)]))


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_a_segmentation_keeps_its_places_names_and_colours(tmp_path, kind):
    dataset, labels = segmentation(kind)
    stored, _ = read_dicom(save(tmp_path, [dataset])[0])
    names, colours = stored.names, stored.colours
    truth = np.array([pixel_positions(position, OBLIQUE) for position in POSITIONS])
    for label in (1, 2):
        found = voxel_positions(stored.grid)[stored.data[..., 0] == label]
        assert len(found) == (labels == label).sum()
        assert np.linalg.norm(found[:, None] - truth[labels == label], axis=2).min(axis=0).max() < 0.01
    assert stored.grid.voxel_ml == pytest.approx(0.009)
    assert (stored.content, names) == ("labels", {1: "A", 2: "B"}) and colours[1] == pytest.approx((255, 0, 0), abs=2)
    assert thumbnail(list_series(tmp_path)[0]).max() == 255


@pytest.mark.parametrize("with_scan", [True, False])
def test_contours_are_filled_with_their_holes(tmp_path, with_scan):
    save(tmp_path, ramp_series(upward(0, 3, 6, 9, 12, 15)) if with_scan else [])
    stored, source = read_dicom(save(tmp_path, [ring_and_spot()])[0])
    x, y, z = np.moveaxis(voxel_positions(stored.grid), -1, 0)

    def inside(left, right, front, back, heights):
        return (left < x) & (x < right) & (front < y) & (y < back) & np.isin(z.round(3), heights)

    truth = 4 * (inside(-6, 10, 6, 16, (3, 6, 12)) & ~inside(-2, 2, 9, 12, (3, 6, 12)))
    truth[inside(6, 8, 6, 9, (6,))] = 9
    off_edge = y != 16
    assert np.array_equal(stored.data[..., 0][off_edge], truth[off_edge]) and set(np.unique(truth)) == {0, 4, 9}
    assert (stored.names, stored.colours[9]) == ({4: "Ring", 9: "Spot"}, (9, 200, 0))
    assert "overlap" in source.notices[-1] and source.notices[-1].endswith(": Ring.")
    if with_scan:
        assert stored.grid.matches(read_dicom(tmp_path, "2")[0].grid)
    else:
        assert np.count_nonzero(stored.data) * stored.grid.voxel_ml == pytest.approx((160 - 12) * 9 / 1000)


@pytest.mark.parametrize("make", [ring_and_spot, lambda: segmentation("BINARY")[0]])
def test_any_bytes_give_labels_or_our_error(tmp_path, make):
    path = save(tmp_path, [make()])[0]
    clean, rng, refused = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(5), 0
    for _ in range(80):
        content = clean.copy()
        content[rng.integers(len(clean), size=4)] = rng.integers(256, size=4)
        path.write_bytes(content.tobytes())
        try:
            stored = read_dicom(path)[0]
            assert stored.data.shape[:3] == stored.grid.shape
        except InputError:
            refused += 1
    assert 0 < refused < 80


@pytest.mark.parametrize("positions", [upward(0, 3, 6, 9, 12), [*upward(0, 3), (-7, 4, 6), *upward(9, 12)]])
def test_a_structure_stays_whole_under_another(tmp_path, positions):
    save(tmp_path, ramp_series(positions))
    organ, spot = [box(-6, 10, 6, 15, z) for z in (3, 6)], [box(0, 4, 8, 12, 6)]
    structures = read_structures(save(tmp_path, [structure_set((4, "Organ", organ), (9, "Spot", spot))])[0])
    x, y, z = np.moveaxis(voxel_positions(structures.grid), -1, 0)
    assert np.array_equal(
        [structures.mask(each) for each in structures],
        [
            (abs(x - 2) < 8) & (abs(y - 10.5) < 4.5) & (abs(z - 4.5) < 2),
            (abs(x - 2) < 2) & (abs(y - 10) < 2) & (z == 6),
        ],
    )
