"""Brain extraction, on the shipped head and on phantoms."""

import threading

import numpy as np
import pytest

from engine.errors import Cancelled
from engine.image import Grid, LabelMap, Volume
from engine.preprocess.diffusion import without_scalp
from engine.preprocess.morphology import height_over_mm
from engine.progress import Steps
from engine.results.volume_table import left_right_pairs
from engine.transforms import Affine
from engine.workflows.brain import Brain, extract_brain, is_stripped, tissues_of
from regviewer.api.shipped import brain_model, shipped_atlas
from tests.truth import carry, centred_grid, motion, relabelled, world_points

GRID = centred_grid((60, 60, 60), 3)
RADIUS = np.linalg.norm(world_points(GRID), axis=-1)


def shells(*layers):
    """Each layer is its outer radius in millimetres and its value, from the inside out."""
    return Volume(np.select([radius > RADIUS for radius, _ in layers], [value for _, value in layers]), GRID)


def test_every_left_region_of_the_atlas_lies_left_of_its_partner():
    labels = shipped_atlas().read_labels()
    x = world_points(labels.grid.coarsened(3))[..., 0][:60, :72, :60]
    values, pairs = labels.data[1::3, 1::3, 1::3], left_right_pairs(labels.names)
    assert len(labels.names) == 116 and len(pairs) == 54 and labels.names[37] == "Left hippocampus"
    assert all(x[values == left].mean() < 0 < x[values == right].mean() for left, right in pairs.items())


@pytest.mark.parametrize("background", ["zero", "nan", "noise", "z-scores"])
def test_a_stripped_brain_is_known_in_any_background(background):
    brain = brain_model().small_brain
    kept = brain.data > 5
    data = {
        "zero": brain.data,
        "nan": np.where(kept, brain.data, np.nan),
        "noise": brain.data + np.random.default_rng(0).normal(0, 8, kept.shape),
        "z-scores": (brain.data - brain.data[kept].mean()) * kept,
    }[background]
    assert is_stripped(Volume(data, brain.grid))


def test_a_head_no_larger_than_a_brain_is_known_by_its_skull():
    assert not is_stripped(relabelled(brain_model().head, np.diag([0.7, 0.7, 0.7, 1])))


def test_a_stripped_brain_keeps_its_mask_and_is_placed_though_turned():
    matrix, brain, seen = motion((0, 0, 120), (150, -80, 40)), brain_model().small_brain, []
    found = extract_brain(relabelled(brain, matrix), brain_model(), Steps(seen.append))
    assert found.was_stripped and np.mean(found.mask.data != (brain.data > 0)) < 0.002
    points = np.array([[-40, 0, 10], [40, -60, 20], [0, 40, 0]])
    np.testing.assert_allclose(found.model_from_scan.map_points(carry(matrix, points)), points, atol=2)
    assert [reason.verdict for reason in found.reasons] == ["check"] and "turned by 120°" in found.reasons[0].text
    fractions = [progress.fraction for progress in seen]
    assert np.diff(fractions).min() > -1e-9 and fractions[-1] == 1


def test_a_brain_that_is_cut_off_says_by_how_much():
    head, brain = brain_model().head, brain_model().small_brain.data > 20
    cut = Volume(head.data[:, :, :60], Grid((*head.grid.shape[:2], 60), head.grid.world_from_ijk))
    found = extract_brain(cut, brain_model())
    assert not found.was_stripped and found.reasons[0].verdict == "check" and "cut off" in found.reasons[0].text
    assert found.figures["brain_missing_percent"] == pytest.approx(100 * brain[:, :, 60:].sum() / brain.sum(), abs=3)


@pytest.mark.parametrize(
    ("scan", "words"),
    [
        (Volume(shells((60, 1)).data[:, :, 30], centred_grid((60, 60, 1), 3)), "single slice"),
        (Volume(shells((60, 1030), (66, 2000)).data - 1000, GRID), "is a CT"),
        (Volume(shells((60, 1)).data, centred_grid(GRID.shape, 0.1)), "voxel size"),
        (shells((40, 2), (70, 1)), "No brain was found"),
    ],
)
def test_what_is_no_brain_fails_with_its_reason(scan, words):
    found = extract_brain(scan, brain_model())
    assert found.reasons[0].verdict == "failed" and words in found.reasons[0].text and found.mask.data.any()


def test_it_can_be_cancelled():
    cancel = threading.Event()
    with pytest.raises(Cancelled):
        extract_brain(brain_model().head, brain_model(), Steps(lambda _: cancel.set(), cancel))


@pytest.mark.parametrize(("values", "figures"), [((100, 65, 25), {}), ((35, 55, 100), {"dark_fluid": 0.0})])
def test_tissue_volumes_are_those_of_the_shells_under_a_bias_field(values, figures):
    clean = shells(*zip((50, 65, 72), values, strict=True)).data
    data = clean * np.exp(world_points(GRID)[..., 0] / 400) + np.random.default_rng(0).normal(0, 2, GRID.shape)
    brain = Brain(LabelMap(clean > 0, GRID), True, Affine.identity(), (), figures)
    white, grey, csf = np.diff(4 / 3 * np.pi * np.array([0, 5.0, 6.5, 7.2]) ** 3)
    tissues = tissues_of(Volume(data * (clean > 0), GRID), brain)
    found = {name: shares.data.sum() * GRID.voxel_ml for name, shares in tissues.items()}
    assert found == pytest.approx({"csf": csf, "grey": grey, "white": white}, rel=0.03)


def test_the_rolling_ball_spans_clefts_and_cavities():
    clefted = (RADIUS < 60) & (RADIUS > 20) & (np.abs(world_points(GRID)[..., 0]) > 3)
    near = np.abs(RADIUS - 60) < 20
    assert np.abs(height_over_mm(clefted, GRID.spacing_mm, 12) - (RADIUS - 60))[near].mean() < 2


def test_the_scalp_of_a_diffusion_scan_is_left_out_and_other_anatomy_is_kept():
    head, limb = shells((65, 100), (73, 10), (80, 70)), shells((80, 100))
    brain = without_scalp(head, RADIUS < 80)
    assert brain[RADIUS < 65].all() and not brain[RADIUS > 72].any()
    assert np.array_equal(without_scalp(limb, RADIUS < 80), RADIUS < 80)
