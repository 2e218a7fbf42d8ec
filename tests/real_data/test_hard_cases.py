"""Slabs, stripped brains, lesions and mistakes, on real scans."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.measure.overlap import dice
from engine.quality.assessment import assess
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.transforms import resample
from regviewer.api.presets import preset
from tests.truth import carry, centred_grid, distances, motion, moved, relabelled, world_points


@pytest.fixture(scope="module")
def head(data):
    return read_volume(data / "heads/ixi014_t1.nii.gz"), read_labels(data / "heads/ixi014_labels.nii.gz")


@pytest.fixture(scope="module")
def other(data):
    return read_volume(data / "heads/ixi015_t1.nii.gz"), read_labels(data / "heads/ixi015_labels.nii.gz")


def brain_points(labels):
    return carry(labels.grid.world_from_ijk, np.argwhere(labels.data > 0)[::13])


def stripped(scan, labels):
    return Volume(scan.data * ndimage.binary_fill_holes(ndimage.binary_closing(labels.data > 0)), scan.grid)


@pytest.mark.parametrize("slab_is_fixed", [True, False])
@pytest.mark.parametrize(("height_mm", "header_error_mm"), [(0, 4), (30, 4), (-20, 150)])
def test_a_slab_aligns_unstretched(head, slab_is_fixed, height_mm, header_error_mm):
    scan, labels = head
    centre = brain_points(labels).mean(axis=0) + np.array([0, 0, height_mm])
    grid = centred_grid((130, 150, 15), (1.5, 1.5, 2))
    grid = Grid(grid.shape, motion((6, 0, 0), centre) @ grid.world_from_ijk)
    slab_from_head = motion((3, -2, 4), (3, -2, header_error_mm), centre)
    slab = relabelled(moved(scan, np.eye(4), grid), slab_from_head)
    result = register(*((slab, scan) if slab_is_fixed else (scan, slab)), preset("fast"))
    found = result.fixed_from_moving if slab_is_fixed else result.moving_from_fixed
    points = world_points(grid)[slab.data > slab.data.mean()]
    assert distances(found.map_points(points), carry(slab_from_head, points)).mean() < 1
    assert np.linalg.svd(result.affine.matrix[:3, :3])[1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("role", ["fixed", "moving"])
def test_a_stripped_brain_does_not_inflate_to_the_scalp(head, other, role):
    (whole, whole_labels), (brain, brain_labels) = head, (stripped(*other), other[1])
    scans = (brain, whole) if role == "fixed" else (whole, brain)
    result = register(*scans, preset("fast"))
    brain_from_whole = result.fixed_from_moving if role == "fixed" else result.moving_from_fixed
    carried = resample(brain_labels, brain_from_whole, onto=whole.grid)
    assert np.count_nonzero(carried.data) == pytest.approx(np.count_nonzero(whole_labels.data), rel=0.05)
    assert np.mean(list(dice(whole_labels, carried).values())) > 0.62
    assert any(f"The {role} scan seems skull-stripped" in reason.text for reason in assess(result, *scans).reasons)


def test_two_stripped_brains_of_very_different_sizes_are_not_masked(data):
    scans = [read_volume(data / f"brains/{name}_t1.nii.gz") for name in (1000, 1128)]
    assert not any("stripped" in reason.text for reason in assess(register(*scans, preset("affine")), *scans).reasons)


def test_a_head_with_its_neck_against_one_cut_off_above_the_nose(data):
    fixed, moving = read_volume(data / "heads/ixi012_t1.nii.gz"), read_volume(data / "visits/study1_T1W.nii.gz")
    there, back = (register(*scans, preset("affine")).affine for scans in ((fixed, moving), (moving, fixed)))
    points = brain_points(read_labels(data / "heads/ixi012_labels.nii.gz"))
    assert np.linalg.svd(there.matrix[:3, :3])[1] == pytest.approx(1, abs=0.15)
    assert distances(back.map_points(there.map_points(points)), points).mean() < 2


@pytest.mark.parametrize("role", ["fixed", "moving"])
@pytest.mark.parametrize("kind", ["ignore", "mask"])
def test_a_masked_lesion_does_not_pull_on_the_warp(head, other, role, kind):
    scans = {"fixed": head[0], "moving": other[0]}
    scan, labels = head if role == "fixed" else other
    centre = brain_points(labels).mean(axis=0) + np.array([25, 5, 15])
    reach = distances(world_points(scan.grid), centre)
    lesioned = scans | {role: Volume(np.where(reach < 16, 0, scan.data), scan.grid)}
    guidance = Guidance(**{f"{role}_{kind}": LabelMap((reach < 19) == (kind == "ignore"), scan.grid)})
    points = world_points(scan.grid)[reach < 22]

    def mapped(pair, guidance=None):
        result = register(pair["fixed"], pair["moving"], preset("fast"), guidance=guidance)
        return (result.moving_from_fixed if role == "fixed" else result.fixed_from_moving).map_points(points)

    assert distances(mapped(lesioned), mapped(scans)).mean() > 2
    assert distances(mapped(lesioned, guidance), mapped(scans, guidance)).mean() < 0.2


@pytest.mark.parametrize("role", ["fixed", "moving"])
def test_a_focus_decides_which_of_two_motions_is_found(head, role):
    scan, labels = head
    points = brain_points(labels)
    centre = points.mean(axis=0)
    brain, rest = motion((4, 0, 2), (3, -2, 1), centre), motion((-3, 0, 0), (-4, 3, 0), centre)
    reach = distances(world_points(scan.grid), centre)
    moving = Volume(np.where(reach < 45, moved(scan, brain).data, moved(scan, rest).data), scan.grid)
    points = points[distances(points, centre) < 35]
    guidance = Guidance(**{f"{role}_mask": LabelMap(reach < 35, scan.grid)})
    for given, truth in ((None, rest), (guidance, brain)):
        found = register(scan, moving, preset("rigid"), guidance=given).affine
        assert distances(found.map_points(points), carry(truth, points)).mean() < 0.5


def judged(fixed, moving, name="fast", **changes):
    return assess(register(fixed, moving, preset(name).model_copy(update=changes)), fixed, moving)


def test_two_heads_are_good_with_their_dice(head, other):
    result = register(head[0], other[0], preset("fast"))
    found = assess(result, head[0], other[0], moving_labels=other[1], fixed_labels=head[1])
    assert (found.verdict, found.figures["mean_dice"] > 0.62) == ("good", True)
    astray = replace(other[1], data=np.roll(other[1].data, 12, 0))
    assert assess(result, head[0], other[0], moving_labels=astray, fixed_labels=head[1]).verdict == "failed"


def test_no_overlap_fails(head, other):
    found = judged(head[0], relabelled(other[0], motion(shift=(500, 0, 0))), start="header")
    assert (found.verdict, "do not overlap" in found.reasons[0].text) == ("failed", True)


@pytest.mark.parametrize("name", ["fast", "rigid"])
@pytest.mark.parametrize("kind", ["CT", "MR_T1", "PET"])
def test_a_thigh_against_a_head_fails(data, head, name, kind):
    assert judged(head[0], read_volume(data / f"multimodal/sarcoma/{kind}_image.nii.gz"), name).verdict == "failed"


def test_a_scan_of_nothing_but_noise_fails(head):
    assert (
        judged(head[0], Volume(np.random.default_rng(0).rayleigh(3, head[0].grid.shape), head[0].grid)).verdict
        == "failed"
    )


def test_similarity_alone_earns_no_pass(head, other):
    turned = relabelled(other[0], motion((0, 0, 180), about=other[0].grid.centre))
    found = judged(head[0], turned, start="centres")
    assert found.figures["similarity_after"] > 5 * found.figures["similarity_by_chance"]
    assert found.verdict == "failed"


def test_swapped_sides_are_noticed(data):
    first, second = (read_volume(data / f"visits/study{n}_FLAIR.nii.gz") for n in (1, 2))
    assert judged(first, second, "rigid").verdict == "good"
    found = judged(first, relabelled(second, np.diag([-1.0, 1, 1, 1])), "rigid")
    assert found.verdict != "good"
    assert "Left and right" in found.reasons[0].text
