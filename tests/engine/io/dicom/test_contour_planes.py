"""Contours on any planes, against the volumes and centres of the solids that they were cut from."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from engine.io import read_labels
from engine.measure.volumes import volumes_ml
from tests.contour_phantoms import circle, contours, cylinder, item, scan
from tests.dicom_phantoms import voxel_positions


def read(folder, regions, **options):
    labels = read_labels(contours(folder, regions, **options))
    return labels, {labels.names[label]: ml for label, ml in volumes_ml(labels).items()}


def cylinder_ml(radius, length):
    return np.pi * radius**2 * length / 1000


def test_each_structure_has_its_own_planes(tmp_path):
    regions = {
        "organ": cylinder(20, range(4, 24, 2)),
        "fine": cylinder(10, range(30, 50)),
        "ball": [circle(np.array([30, 30, z]), np.sqrt(100 - (z - 20) ** 2)) for z in np.arange(10.5, 30)],
        "every second": cylinder(15, range(8, 48, 4)),
        "second or third": cylinder(15, (8, 12, 18, 22, 28, 32)),
        "two parts": cylinder(15, (4, 6, 8, 40, 42)),
        "two clips": cylinder(8, (10, 50)),
        "markers": [circle(np.array([x, 30.2, x]), 8) for x in (10, 30, 50)],
        "thin": cylinder(10, (20.6, 21.1)),
    }
    labels, found = read(scan(tmp_path), regions)
    sizes = (20, 20), (10, 20), (10, 40 / 3), (15, 40), (15, 28), (15, 10), (8, 4), (8, 6), (10, 1)
    assert list(found.values()) == pytest.approx([cylinder_ml(*each) for each in sizes], rel=0.02)
    assert labels.grid.shape == (64, 64, 30) and "fine (1 mm)" in labels.source.notices[0]
    assert "organ" not in labels.source.notices[0]
    assert labels.mask(4).any(axis=(0, 1))[3:24].all() and not labels.mask(6)[:, :, 5:20].any()


@pytest.mark.parametrize("seed", range(14))
def test_solids_on_any_planes_keep_their_volumes_and_centres(tmp_path, seed):
    """On an even scan, an uneven one or none; with planes along the slices, across them or oblique."""
    rng = np.random.default_rng(seed)
    slice_mm = rng.choice([1.25, 2, 3, 5])
    heights = np.arange(0, 64, slice_mm) if seed % 3 else [*range(0, 30, 2), *range(30, 66, 5)]
    if seed % 7:
        scan(tmp_path, heights)
    regions, truths = {}, []
    turns = Rotation.identity(), Rotation.from_euler("y", 90, degrees=True), Rotation.random(random_state=seed)
    for n, turn in enumerate([turns[0], *turns]):
        (*axes, normal), centre = turn.as_matrix(), rng.uniform(27, 33, 3)
        radius, step, is_ball = rng.uniform(9, 14), rng.uniform(0.5, 4), rng.random() < 0.5
        count = int(2 * radius / step)
        levels = (np.arange(count) - (count - 1) / 2) * step
        half = count * step / 2
        # An ellipsoid or a tube. By the midpoint rule, slabs hold 1 / (2 count²) more than the ellipsoid.
        radii = radius * np.sqrt(1 - (levels / half) ** 2) if is_ball else np.full(count, radius)
        own = [circle(centre + level * normal, r, axes) for level, r in zip(levels, radii, strict=True)]
        own += [] if is_ball else [circle(centre + level * normal, radius / 2, axes) for level in levels]
        regions[f"solid {n}"] = [own[index] for index in rng.permutation(len(own))]
        share = 2 / 3 * (1 + 0.5 / count**2) if is_ball else 3 / 4
        truths.append((share * cylinder_ml(radius, 2 * half), centre))
    labels, found = read(tmp_path, regions)
    positions = voxel_positions(labels.grid)
    for label, (ml, centre) in enumerate(truths, 1):
        assert found[f"solid {label - 1}"] == pytest.approx(ml, rel=0.015)
        error_mm = np.linalg.norm(positions[labels.mask(label)].mean(axis=0) - centre)
        assert error_mm < max(0.5, labels.grid.spacing_mm[2] / 4)


def test_what_the_file_states_of_its_planes_holds(tmp_path):
    def state(dataset):
        dataset.ROIContourSequence[0].SourcePixelPlanesCharacteristicsSequence = [item(SpacingBetweenSlices=2)]
        dataset.ROIContourSequence[1].ContourSequence[0].ContourSlabThickness = 5

    _, found = read(scan(tmp_path), {"discs": cylinder(15, (8, 12, 16)), "slab": cylinder(15, (30,))}, change=state)
    assert list(found.values()) == pytest.approx([cylinder_ml(15, 6), cylinder_ml(15, 5)], rel=0.01)


def test_what_is_cut_off_skipped_or_of_another_frame_is_named(tmp_path):
    def move(dataset):
        dataset.StructureSetROISequence[2].ReferencedFrameOfReferenceUID = "1.3.3"

    regions = {"couch": cylinder(40, (2, 4)), "cord": cylinder(5, (2, 4, 6, 10, 12)), "on MR": cylinder(5, (2, 4))}
    labels, found = read(scan(tmp_path), regions, change=move)
    assert list(found) == ["couch", "cord"] and labels.metadata.frame_of_reference == "1.2.3"
    for notice, cause, name in zip(
        labels.source.notices, ("frame", "skip", "cut off"), list(regions)[::-1], strict=False
    ):
        assert cause in notice and name in notice


def test_contours_beyond_a_short_scan_stay_whole(tmp_path):
    labels, found = read(scan(tmp_path, (0, 2, 4)), {"organ": cylinder(20, range(0, 20, 2))})
    assert found["organ"] == pytest.approx(cylinder_ml(20, 20), rel=0.005) and "beyond" in labels.source.notices[0]
