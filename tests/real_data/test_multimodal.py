"""One person in two kinds of scan."""

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from scipy import ndimage

from engine.image import Grid, Volume
from engine.io import read_volume
from engine.quality.assessment import assess
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings_file import settings_from
from regviewer.api.presets import preset
from tests.epi_phantoms import WARP_BY_MI, frontal_gap_mm, planted_epi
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


@pytest.fixture(scope="module")
def corrected(epi):
    return register(*epi, preset("epi"))


def test_a_real_epi_keeps_its_frontal_lobe_on_the_outline(epi, corrected):
    points = anatomy(epi[0])
    assert distances(corrected.warp.map_points(points), points).max() < 10
    assert abs(frontal_gap_mm(*epi, corrected.moving_from_fixed)) < 1.5
    assert assess(corrected, *epi).verdict == "good"


def test_a_warp_that_stretches_an_epi_over_its_lost_signal_is_doubted(epi, corrected):
    scans, start = epi[::-1], Guidance(start=corrected.affine.inverse)
    result = register(*scans, settings_from({"stages": [WARP_BY_MI]}), guidance=start)
    assert any("EPI's distortion" in doubt for doubt in assess(result, *scans).doubts)


@pytest.mark.parametrize(("peak_mm", "epi_is_fixed"), [(0, False), (-10, True)])
def test_a_planted_distortion_is_told_from_lost_signal(data, peak_mm, epi_is_fixed):
    t1, t2 = (read_volume(data / f"multimodal/ms07/{name}.nii.gz") for name in ("T1", "T2"))
    truth = planted_epi(t2, peak_mm, dropout=True)
    result = register(*((truth.scan, t1) if epi_is_fixed else (t1, truth.scan)), preset("epi"))
    errors = truth.errors(result.fixed_from_moving if epi_is_fixed else result.moving_from_fixed)
    assert errors.mean() < 1 and errors[truth.is_near].mean() < 2 and errors.max() < 6


def test_a_known_distortion_of_an_epi_is_undone_along_its_phase_axis(epi, corrected):
    t1, scan = epi
    axis = scan.grid.directions[:, np.abs(scan.grid.directions[1]).argmax()]
    points = anatomy(t1, 101)
    targets = corrected.moving_from_fixed.map_points(points)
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
