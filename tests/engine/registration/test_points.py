"""Registration by landmarks, point sets and labels, on phantoms whose motion is known."""

from functools import cache

import numpy as np
import pytest

from engine.declarations import MODELS
from engine.errors import InputError
from engine.image import LabelMap, PointSet
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings import Settings, Stage, Term
from engine.transforms import Affine
from tests.truth import carry, centred_grid, distances, motion, phantom_scan, waves, world_points

FLAT, SOLID = centred_grid((76, 80, 1), 1.8, (0, 0, 20)), centred_grid((32, 36, 24), (4, 4, 5), (10, 0, 20))
METRICS = ("landmarks", "pse", "jhct", "labels")


def regions(points):
    seeds = np.random.default_rng(1).uniform(-38, 38, (20, 3)) * (1, 1, 0.7)
    nearest = np.linalg.norm(points[..., None, :] - seeds, axis=-1).argmin(axis=-1)
    return (nearest + 1) * (np.linalg.norm(points / (48, 56, 42), axis=-1) < 1)


def plain(points, labels=0, names=()):
    return PointSet(points, np.broadcast_to(labels, len(points)), names=names)


def spots(grid):
    return np.random.default_rng(0).uniform(-33, 33, (30, 3)) * (1, 1, not grid.is_2d)


def data_for(metric, grid, truth):
    if metric == "landmarks":
        return plain(spots(grid)), plain(truth(spots(grid)))
    return LabelMap(regions(truth(world_points(grid))), grid), LabelMap(regions(world_points(grid)), grid)


@cache
def scan_on(grid):
    return phantom_scan(grid)


def run(model, metric, data, grid=FLAT, beside=None, weight=1.0, **masks):
    """Two identical scans, so that only the data can move them. `beside` is the metric of an image term."""
    stage = Stage.of(model)
    stage = stage.model_copy(update={"terms": (Term(metric=beside or "cc", weight=1.0 if beside else 0.0),)})
    channel = Channel(*data, Term(metric=metric, weight=weight))
    guidance = Guidance(start=Affine.identity(), channels=(channel,), **masks)
    settings = Settings(stages=(Stage.of(model),)).model_copy(update={"stages": (stage,)})
    return register(scan_on(grid), scan_on(grid), settings, guidance=guidance).moving_from_fixed.map_points


def error_vox(model, metric, grid):
    matrix = motion((0, 0, 8), (5, -4, 0)) if grid.is_2d else motion((4, -5, 6), (5, -4, 3))
    is_linear = Stage.of(model).is_linear

    def truth(points):
        return carry(matrix, points) if is_linear else waves(points, 8, 130, grid.is_2d)

    found = run(model, metric, data_for(metric, grid, truth), grid)
    return distances(found(spots(grid)), truth(spots(grid))).mean() / grid.finest_spacing_mm


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("model", list(MODELS))
def test_every_model_recovers_a_known_motion_of_a_slice(model, metric):
    assert error_vox(model, metric, FLAT) < (0.25 if metric == "landmarks" else 1)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("model", ["affine", "syn"])
def test_a_known_motion_of_an_oblique_volume_is_recovered(model, metric):
    assert error_vox(model, metric, SOLID) < (0.1 if metric == "landmarks" else 0.5)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("model", "beside"), [("affine", None), ("syn", None), ("elastic", None), ("affine", "cc")])
def test_what_starts_matched_stays(model, beside, metric):
    found = run(model, metric, data_for(metric, FLAT, lambda points: points + np.array([0.01, 0, 0])), beside=beside)
    assert distances(found(spots(FLAT)), spots(FLAT)).max() < 0.5 * FLAT.finest_spacing_mm


@pytest.mark.parametrize("metric", METRICS)
def test_a_matched_term_does_not_silence_the_images(metric):
    def truth(points):  # Only the side that has no points or labels moves.
        return points + np.exp(-np.sum((points - (-25, 0, 0)) ** 2, axis=-1) / 300)[..., None] * (0, 5, 0)

    world = world_points(FLAT)
    same = (
        plain([[30, 0, 0], [25, 20, 0]])
        if metric == "landmarks"
        else LabelMap(regions(world) * (world[..., 0] > 15), FLAT)
    )
    guidance = Guidance(start=Affine.identity(), channels=(Channel(same, same, Term(metric=metric)),))
    found = register(phantom_scan(FLAT, truth), scan_on(FLAT), Settings(stages=(Stage.of("syn"),)), guidance=guidance)
    probe = np.array([[-25.0, 0, 0]])
    assert distances(found.moving_from_fixed.map_points(probe), truth(probe)) < 1.5


@pytest.mark.parametrize(("model", "beside"), [("rigid", "cc"), ("syn", "cc"), ("demons", "msq")])
def test_the_weight_decides_between_a_landmark_and_the_images(model, beside):
    """Under SyN a heavy landmark swings about its target, and rounding decides where a run ends. So many are run."""
    spot, gap = np.array([[10.0, -10, 0]]), np.array([5.0, 0, 0])
    light, even, *heavy = (
        (run(model, "landmarks", (plain(spot), plain(spot + gap)), beside=beside, weight=weight)(spot) - spot)[0, 0] / 5
        for weight in (0.01, 1, *(range(90, 111) if model == "syn" else [100]))
    )
    assert light < 0.2 < even <= np.median(heavy) + 0.02
    assert np.median(heavy) == pytest.approx(1, abs=0.1)
    assert heavy == pytest.approx([1] * len(heavy), abs=0.5)


def ring(count, radius=30.0, centre=(0, 0, 0), turn=1.0):
    angles = np.linspace(0, 2 * np.pi * turn, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), 1.3 * np.sin(angles), 0 * angles]) + centre


@pytest.mark.parametrize("metric", ["pse", "jhct"])
@pytest.mark.parametrize("labels", [(0, 0), (0, 7), (7, [0, 7] * 45)], ids=["none", "one set", "partly"])
def test_sets_of_unequal_size_meet(metric, labels):
    data = plain(ring(240), labels[0]), plain(ring(90, centre=(6, -4, 0)), labels[1])
    assert distances(run("rigid", metric, data)(ring(9)), ring(9, centre=(6, -4, 0))).max() < 0.5


def test_pse_does_not_stretch_a_part_over_the_whole():
    part = ring(60, radius=34, turn=0.3)
    found = run("syn", "pse", (plain(part), plain(ring(200))))(part)
    assert distances(found[:, None], ring(2000)).min(axis=1).max() < 0.9  # Where along the curve is left open.
    assert distances(found[1:], found[:-1]).sum() == pytest.approx(distances(part[1:], part[:-1]).sum(), rel=0.25)


@pytest.mark.parametrize("metric", ["pse", "jhct"])
@pytest.mark.parametrize("named", [False, True])
def test_points_go_to_their_own_label_and_not_to_a_nearer_one(metric, named):
    def tagged(points, labels):
        labels = np.repeat(labels, 50)
        return plain(points, names=tuple(f"region {n}" for n in labels)) if named else plain(points, labels)

    both = np.concatenate([ring(50, 10, (8, 0, 0)), ring(50, 10, (-1, 0, 0))])
    found = run("rigid", metric, (tagged(ring(50, 10), [1]), tagged(both, [1, 2])))
    assert found(np.zeros((1, 3)))[0] == pytest.approx([8, 0, 0], abs=0.5)


@pytest.mark.parametrize("metric", METRICS[1:])
def test_a_region_that_one_map_lacks_does_not_pull(metric):
    whole = regions(world_points(FLAT))
    found = run("syn", metric, (LabelMap(whole, FLAT), LabelMap(np.where(whole % 2, whole, 99 * (whole == 4)), FLAT)))
    assert distances(found(spots(FLAT)), spots(FLAT)).max() < 0.01


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("mask", ["fixed_ignore", "moving_ignore", "fixed_mask", "moving_mask"])
def test_what_a_mask_leaves_out_does_not_pull(metric, mask):
    def truth(points):
        return points + (points[..., :1] > 12) * np.array([0, 7, 0])

    data, right = data_for(metric, FLAT, truth), world_points(FLAT)[..., 0] > 4
    masks = {mask: LabelMap(right if mask.endswith("ignore") else ~right, FLAT)}
    moves = [distances(run("rigid", metric, data, **given)(ring(9)), ring(9)).max() for given in ({}, masks)]
    assert moves[1] < 0.3 < 1 < moves[0]


@pytest.mark.parametrize("tags", [{"labels": np.array([5, 9, 2])}, {"names": np.array(["AC", "PC", "nasion"])}])
def test_landmarks_pair_by_label_or_name_in_any_order(tags):
    points, order = ring(3), [2, 0, 1]
    fixed = plain(points, **{key: tuple(each) for key, each in tags.items()})
    moving = plain(points[order] + (4, 0, 0), **{key: tuple(each[order]) for key, each in tags.items()})
    assert run("rigid", "landmarks", (fixed, moving))(points) == pytest.approx(points + np.array([4, 0, 0]), abs=0.05)


ONES = LabelMap(regions(world_points(FLAT)) > 0, FLAT)


@pytest.mark.parametrize(
    ("metric", "data", "reason"),
    [
        ("landmarks", (plain(ring(3)), plain(ring(4))), "3 fixed points and 4 moving ones.*pse or jhct"),
        ("landmarks", (plain(ring(2), [1, 2]), plain(ring(2), [1, 3])), "label 2 is on 1 of the fixed points and 0"),
        ("landmarks", (plain(ring(2), names=("AC", "PC")), plain(ring(2), names=("PC", "ac"))), "'AC'"),
        ("landmarks", (plain(ring(3)), plain(ring(3, 500))), "None of the moving points"),
        ("pse", (plain(ring(3), 1), plain(ring(4), 2)), "no label in common"),
        ("labels", (ONES, LabelMap(ONES.data * 2, FLAT)), "no label in common"),
    ],
)
def test_what_cannot_be_compared_is_refused_with_the_reason(metric, data, reason):
    with pytest.raises(InputError, match=reason):
        run("rigid", metric, data)


@pytest.mark.parametrize("metric", METRICS)
def test_masks_that_hide_everything_are_refused(metric):
    world = world_points(FLAT)
    small = plain(ring(3, 5)) if metric == "landmarks" else LabelMap(np.linalg.norm(world, axis=-1) < 9, FLAT)
    hidden = LabelMap(np.linalg.norm(world, axis=-1) < 15, FLAT)
    with pytest.raises(InputError, match="masks leave out"):
        run("rigid", metric, (small, small), fixed_ignore=hidden)
