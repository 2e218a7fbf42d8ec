"""Several deformable stages, and a start that holds a warp, in the window."""

import numpy as np
import pytest
from PySide6.QtWidgets import QToolTip

from engine.io.transforms.formats import read_transform
from engine.registration.settings import Level, Settings, Stage
from engine.registration.settings_file import write_settings

pytestmark = pytest.mark.usefixtures("shared_window")

# On the rim of the fixed ball's core. The moving ball's core is 4 mm smaller.
RIM = np.array([[24.0, 0, 0], [0, -24, 0], [0, 0, 24]])


def radii(moving_from_fixed):
    return np.linalg.norm(moving_from_fixed.map_points(RIM), axis=1)


def settings_file(path, *models, iterations=15):
    schedule = (Level(shrink=1, iterations=iterations),)
    stages = tuple(Stage.of(model).model_copy(update={"schedule": schedule}) for model in models)
    write_settings(path, Settings(start="header", stages=stages))
    return path


def save_and_reopen(user, path):
    user.actions["project.save_as"].trigger()
    user.choose(path)
    user.wait()
    user.front.project.new()
    user.drop(path)


def core_radius_on_show(user):
    """Of the moving ball, along the axial view's middle row."""
    user.model.view.update(comparison="moving", crosshair=(0.0, 0.0, 0.0), show_crosshair=False)
    line = user.pixels()[user.pixel_of((0, 0, 0))[0], 30:-30].mean(axis=-1)
    return np.count_nonzero(line > 0.8 * line.max()) * user.view().viewport.pixel_mm / 2


@pytest.fixture
def user(user, ball, tmp_path):
    """Has run two deformable stages, and exported them to the folder "first"."""
    user.drop(ball("fixed.nii", 24), ball("moving.nii", 20))
    user.register(settings_file(tmp_path / "chain.json", "rigid", "syn", "exponential"))
    user.export(tmp_path / "first")
    return user


def test_two_deformable_stages_are_shown_judged_exported_and_saved(user, tmp_path):
    result = user.model.scene.result
    found = radii(result.registration.moving_from_fixed)
    assert found == pytest.approx([20] * 3, abs=1) and core_radius_on_show(user) == pytest.approx(24, abs=1.5)
    assert result.assessment.figures["folded_percent"] == 0
    plot = user.tab("quality").plot
    user.qtbot.waitUntil(lambda: len(plot.curves) == 3 and all(len(each.getData()[1]) for each in plot.curves))
    plain = user.pixels()
    for overlay in ("jacobian", "grid"):
        user.actions[f"overlay.{overlay}"].trigger()
        user.wait()
        assert (user.pixels() != plain).any(), overlay
        user.actions[f"overlay.{overlay}"].trigger()
    user.model.view.played = 0.5
    assert core_radius_on_show(user) == pytest.approx(22, abs=1.5)
    affine, warp = read_transform([tmp_path / "first"], result.fixed.grid, result.moving.grid)
    assert radii(affine @ warp) == pytest.approx(found, abs=1e-3)
    save_and_reopen(user, tmp_path / "work.regviewer")
    reopened = user.model.scene.result.registration
    assert reopened.settings == result.registration.settings
    assert radii(reopened.moving_from_fixed) == pytest.approx(found, abs=1e-3)


def test_a_run_starts_from_a_result_folder_with_its_warp(user, tmp_path):
    found = radii(user.model.scene.result.registration.moving_from_fixed)
    user.actions["transform.start_folder"].trigger()
    user.choose(tmp_path / "first")
    user.wait()
    assert user.model.scene.result is None and "with its warp" in user.text()
    assert core_radius_on_show(user) == pytest.approx(24, abs=1.5)

    start = user.model.scene.start
    user.click("tool.drag_scan")
    user.drag((100, 100), (140, 100))
    assert user.model.scene.start is start and "has a warp" in QToolTip.text()

    user.register(settings_file(tmp_path / "still.json", "syn", iterations=0))
    user.export(tmp_path / "second")
    save_and_reopen(user, tmp_path / "work.regviewer")
    scene = user.model.scene
    for transform in (scene.start, scene.result.registration.moving_from_fixed):
        assert radii(transform) == pytest.approx(found, abs=0.05)
    user.tab("fix")
    assert "not this start" not in user.text()


def test_a_start_is_refused_if_it_is_half_a_result_or_of_the_swapped_pair(user, tmp_path):
    whole = [tmp_path / "first" / name for name in ("0GenericAffine.mat", "1Warp.nii.gz")]
    user.front.transforms.start_from(whole[1:])
    user.wait()
    assert "affine lies beside it" in user.answer() and user.model.scene.start is None
    user.drop(*whole)
    user.answer("Use as the start")
    user.wait()
    assert radii(user.model.scene.start) == pytest.approx([20] * 3, abs=1)
    user.click("load.swap")
    user.answer("Discard")
    swapped = user.model.scene.start
    assert np.linalg.norm(swapped.map_points(RIM * 20 / 24), axis=1) == pytest.approx([24] * 3, abs=1)
    for paths in ([tmp_path / "first"], whole):
        user.drop(*paths)
        user.answer("Use as the start")
        user.wait()
        assert "other way round" in user.answer() and user.model.scene.start is swapped
