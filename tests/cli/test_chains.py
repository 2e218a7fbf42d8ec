"""Several deformable stages, and a start that holds a warp, on real scans and through the files."""

import json
import shutil

import numpy as np
import pytest
import SimpleITK as sitk

import regviewer as rv
from engine.io.transforms.formats import ANTS_NAMES
from engine.registration.settings import Level, Stage

SECOND = Stage.of("log-demons").model_copy(update={"schedule": (Level(shrink=2, smoothing=0.5, iterations=5),)})


def record_of(folder):
    return json.loads((folder / "run.json").read_text())


def settings_file(path, *stages):
    rv.write_settings(path, rv.Settings(stages=stages))
    return path


@pytest.fixture
def register(regviewer, heads):
    def run(output, *options, scans=heads[:2]):
        return regviewer("register", *scans, "-o", output, *options)

    return run


def test_two_deformable_stages_are_judged_saved_reloaded_and_read_by_itk(register, heads, registered, tmp_path):
    *linear, syn = rv.preset("fast").stages
    rough = Stage.of("elastic").model_copy(update={"schedule": (Level(shrink=4, smoothing=2, iterations=20),)})
    options = ("--settings", settings_file(tmp_path / "two.json", *linear, rough, syn))
    out = tmp_path / "out"
    assert register(out, *options, "--fixed-labels", heads[2], "--moving-labels", heads[3]).code == 0

    quality = record_of(out)["quality"]
    assert (quality["verdict"], quality["folded_percent"]) == ("good", 0)
    assert quality["mean_dice"] > record_of(registered)["quality"]["mean_dice"] - 0.01
    assert sorted(path.name for path in out.glob("[01]*")) == sorted(ANTS_NAMES)

    fixed, labels = (sitk.ReadImage(path) for path in (heads[0], heads[3]))
    affine = sitk.ReadTransform(str(out / ANTS_NAMES[0]))
    warp, inverse = (
        sitk.DisplacementFieldTransform(sitk.ReadImage(out / name, sitk.sitkVectorFloat64)) for name in ANTS_NAMES[1:]
    )
    theirs = sitk.Resample(labels, fixed, sitk.CompositeTransform([affine, warp]), sitk.sitkNearestNeighbor)
    result = rv.load_result(out)
    ours = rv.resample(
        rv.read_labels(heads[3]), result.moving_from_fixed, onto=result.fixed_grid, interpolation="nearest"
    )
    assert [stage.model for stage in result.settings.stages] == ["rigid", "affine", "elastic", "syn"]
    assert np.mean(sitk.GetArrayFromImage(theirs).T[ours.data > 0] == ours.data[ours.data > 0]) > 0.999
    inside = [fixed.TransformIndexToPhysicalPoint(index.tolist()) for index in np.argwhere(ours.data)[::500]]
    back = [inverse.TransformPoint(warp.TransformPoint(point)) for point in inside]
    assert np.linalg.norm(np.subtract(back, inside), axis=1).mean() < 0.2


def test_a_result_folder_and_a_prefix_are_one_start_and_the_run_repeats_without_them(register, registered, tmp_path):
    for name in ANTS_NAMES:
        shutil.copy(registered / name, tmp_path / f"ants_{name}")
    options = ("--settings", settings_file(tmp_path / "second.json", SECOND))
    assert register(tmp_path / "a", *options, "--initial", registered).code == 0
    assert register(tmp_path / "b", *options, "--initial", tmp_path / "ants_").code == 0
    for name in ANTS_NAMES:
        (tmp_path / f"ants_{name}").unlink()
    assert register(tmp_path / "c", "--settings", tmp_path / "b" / "run.json").code == 0

    earlier, first, *others = map(rv.load_result, (registered, *(tmp_path / name for name in "abc")))
    assert all(np.array_equal(first.warp.displacement, each.warp.displacement) for each in others)
    points = earlier.fixed_grid.corners.mean(axis=0) + np.random.default_rng(0).uniform(-40, 40, (500, 3))
    started = earlier.moving_from_fixed.map_points(points)
    assert first.guidance.start.map_points(points) == pytest.approx(started, abs=1e-4)
    moved, warped = (
        np.linalg.norm(each.map_points(points) - started, axis=1).mean()
        for each in (first.moving_from_fixed, earlier.affine)
    )
    assert 0 < moved < warped / 2


def test_a_start_that_would_mislead_or_be_replaced_is_refused(register, heads, registered, tmp_path):
    swapped = register(tmp_path / "out", "--initial", registered, scans=heads[1::-1])
    half = register(tmp_path / "out", "--initial", registered / ANTS_NAMES[1])
    copy = shutil.copytree(registered, tmp_path / "copy")
    onto_itself = register(copy, "--initial", copy)
    assert [each.code for each in (swapped, half, onto_itself)] == [2, 2, 2]
    assert ("other way round" in swapped.err, "affine" in half.err, "input" in onto_itself.err) == (True, True, True)
    assert not (tmp_path / "out" / "run.json").exists()
    assert record_of(copy) == record_of(registered)
