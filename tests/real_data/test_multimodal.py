"""One person in two kinds of scan."""

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from scipy import ndimage

from engine.image import Grid, Volume
from engine.io import read_volume
from engine.quality.assessment import assess
from engine.registration.run import register
from regviewer.api.presets import preset
from tests.truth import carry, distances, motion, relabelled, sampled, world_points

FLIP = np.array([-1, -1, 1])


def anatomy(scan, step=37):
    return carry(scan.grid.world_from_ijk, np.argwhere(scan.data > scan.data.mean())[::step])


@pytest.mark.parametrize(
    ("fixed", "moving", "allowed_mm"),
    [
        *[(f"{who}/T1", f"{who}/{kind}", 0.5) for who in ("ms07", "ms19") for kind in ("T2", "FLAIR")],
        ("sarcoma/CT_image", "sarcoma/MR_T1_image", 3.27),
        ("sarcoma/CT_image", "sarcoma/PET_image", 5.47),
    ],
)
def test_a_known_motion_is_recovered(data, fixed, moving, allowed_mm):
    fixed, moving = (read_volume(data / f"multimodal/{name}.nii.gz") for name in (fixed, moving))
    matrix, points = motion((7, -6, 9), (10, -7, 5), fixed.grid.centre), anatomy(moving)
    moving = relabelled(moving, matrix)
    result = register(fixed, moving, preset("multimodal"))
    assert distances(result.affine.map_points(points), carry(matrix, points)).mean() < allowed_mm
    assert assess(result, fixed, moving).verdict != "failed"


@pytest.mark.parametrize("study", [1, 2])
@pytest.mark.parametrize("kind", ["T1W", "T2W"])
def test_it_agrees_with_the_transforms_that_came_with_the_scans(data, study, kind):
    fixed, moving = (read_volume(data / f"visits/study{study}_{name}.nii.gz") for name in ("FLAIR", kind))
    theirs = sitk.ReadTransform(str(data / f"visits/study{study}_{kind}_intrastudy_to_FLAIR.txt"))
    points = anatomy(fixed, 499)
    expected = np.array([theirs.TransformPoint(point) for point in (points * FLIP).tolist()]) * FLIP
    assert distances(register(fixed, moving, preset("multimodal")).affine.map_points(points), expected).mean() < 1.5


@pytest.mark.parametrize("name", ["Shifted13x17y", "R10X13Y17"])
def test_slices_of_two_kinds(data, name):
    def load(stem):
        pixels = np.asarray(Image.open(data / f"slices/{stem}.png").convert("L")).T
        return Volume(pixels, Grid((*pixels.shape, 1), np.eye(4)))

    fixed = load("BrainT1SliceBorder20")
    found = register(fixed, load(f"BrainProtonDensitySlice{name}"), preset("multimodal")).affine
    assert np.degrees(np.arctan2(found.matrix[1, 0], found.matrix[0, 0])) == pytest.approx(
        10 * ("R10" in name), abs=0.3
    )
    assert found.map_points(fixed.grid.centre) - fixed.grid.centre == pytest.approx(
        (13, 17, 0), abs=0.5 + ("R10" in name)
    )


@pytest.fixture(scope="module")
def epi(data):
    return [read_volume(data / f"multimodal/epi/{name}.nii.gz") for name in ("highres", "example_func")]


def test_an_epi_lands_on_its_brain(epi):
    result = register(*epi, preset("multimodal"))
    seen = sampled(epi[1], result.affine.map_points(world_points(epi[0].grid)[::3, ::3, ::3]))
    brain, bright = (
        ndimage.binary_fill_holes(epi[0].data[::3, ::3, ::3] > 0),
        seen > 0.5 * seen[seen > seen.mean()].mean(),
    )
    assert 2 * np.sum(brain & bright) / (brain.sum() + bright.sum()) > 0.88


def test_a_known_distortion_of_an_epi_is_undone_along_its_phase_axis(epi):
    t1, scan = epi
    axis = scan.grid.directions[:, np.abs(scan.grid.directions[1]).argmax()]
    points = anatomy(t1, 101)
    plain = register(t1, scan, preset("epi"))
    targets = plain.moving_from_fixed.map_points(points)
    centre = targets.mean(axis=0) + np.array([0, 35, 0])

    def undistorted(places):
        return places + 7 * np.exp(-np.sum((places - centre) ** 2, axis=-1) / (2 * 25**2))[..., None] * axis

    result = register(
        t1, Volume(sampled(scan, undistorted(world_points(scan.grid)), order=3), scan.grid), preset("epi")
    )
    found, near = result.moving_from_fixed.map_points(points), distances(targets, centre) < 25
    assert distances(undistorted(found), targets)[near].mean() < 1.5  # From 5 mm.
    moved = found - result.affine.map_points(points)
    assert np.abs(moved - np.outer(moved @ axis, axis)).max() < 0.1
