"""Open, register, inspect and export real scans, by clicking."""

import csv
import json

import nibabel
import numpy as np
from PySide6.QtWidgets import QScrollArea


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def count(pixels, channel, over, by=60):
    return np.count_nonzero(pixels[..., channel] > pixels[..., over] + by)


def test_from_an_empty_window_to_exported_files(user, heads, tmp_path):
    assert "RegViewer" in user.window.windowTitle()
    assert "Drop two scans" in user.text()
    assert not user.button("registration.run").isEnabled()
    for role in ("fixed", "moving", "moving_labels"):
        user.open(role, heads[role])
    user.actions["view.crosshair"].trigger()
    user.click("overlay.moving_labels")

    def inner():
        """The middle of the head, clear of the letters and notes."""
        middle = user.view().width() // 2
        return user.pixels()[50:-50, middle - 60 : middle + 60]

    def shown(name):
        user.click(f"show.{name}")
        return inner()

    fixed, moving, difference_before = shown("fixed"), shown("moving"), shown("difference")
    assert fixed.std() > 30
    assert "not registered" in user.text()
    assert not user.button("export.result").isEnabled()

    user.register()
    user.wait()
    user.click("show.moving")
    assert "Warped: ixi013_t1.nii.gz, registered onto ixi012_t1.nii.gz" in user.text()
    warped = inner()
    assert correlation(warped, fixed) > max(0.7, correlation(moving, fixed) + 0.15)
    history, curves = user.model.scene.result.registration.history, user.tab("quality").plot.curves
    user.qtbot.waitUntil(lambda: sum(len(curve.getData()[1]) for curve in curves) == len(history) > 0)

    assert np.abs(shown("difference") - 128).mean() < 0.7 * np.abs(difference_before - 128).mean()
    user.qtbot.waitUntil(lambda: "moving minus fixed" in user.text())

    user.click("show.moving")
    assert count(inner(), 1, over=0) == count(inner(), 0, over=2) == 0
    user.click("overlay.grid")
    assert count(inner(), 1, over=0) > 2000
    user.click("overlay.grid")

    user.click("overlay.jacobian")
    assert count(inner(), 0, over=2) > 500 and count(inner(), 2, over=0) > 500
    legend = "Above 1 the moving anatomy is larger there. The affine part is included."
    user.qtbot.waitUntil(lambda: legend in user.text())
    user.click("overlay.jacobian")

    user.click("overlay.moving_labels")
    assert np.count_nonzero(np.ptp(inner(), axis=-1) > 80) > 1000

    folder = tmp_path / "result"
    folder.mkdir()
    user.click("export.result")
    user.choose(folder)
    user.wait()
    assert f"Written to {folder}" in user.text()
    user.pixels()
    assert not user.window.switch.front.column.findChild(QScrollArea).verticalScrollBar().isVisible()
    assert {"0GenericAffine.mat", "1Warp.nii.gz", "1InverseWarp.nii.gz"} < {path.name for path in folder.iterdir()}
    assert json.loads((folder / "run.json").read_text())["settings"] == user.model.workspace.settings.model_dump(
        mode="json"
    )
    scan, written = nibabel.load(heads["fixed"]), nibabel.load(folder / "Warped.nii.gz")
    np.testing.assert_allclose(written.affine, scan.affine, atol=1e-3)
    assert correlation(written.get_fdata(), scan.get_fdata()) > 0.8
    carried, truth = (nibabel.load(path).get_fdata() for path in (folder / "labels.nii.gz", heads["fixed_labels"]))
    assert np.mean(carried[truth > 0] == truth[truth > 0]) > 0.55
    with (folder / "volumes.csv").open(encoding="utf-8-sig") as file:
        assert {int(row["label"]) for row in csv.DictReader(file)} >= set(np.unique(carried)) - {0}

    stamp = (folder / "run.json").stat().st_mtime_ns
    user.click("export.result")
    user.choose(folder)
    assert "already holds" in user.answer("Cancel")
    assert not user.model.busy("export") and (folder / "run.json").stat().st_mtime_ns == stamp


def test_the_sample_opens_from_the_empty_window(user):
    user.click("load.sample")
    user.wait()
    assert user.button("registration.run").isEnabled()
    assert user.model.scene.moving_labels is not None
    assert all(user.pixels(name).mean() > 15 for name in ("axial", "coronal", "sagittal"))


def test_a_larger_core_reads_as_larger(user, ball):
    user.drop(ball("fixed.nii", radius_mm=14), ball("moving.nii", radius_mm=18))
    user.register("default")
    user.wait()
    user.click("overlay.jacobian")
    user.model.view.point_at(user.model.scene.grid, (9, 9, 1))
    red, _, blue = user.pixels()[user.pixel_of((-8, -8, 1))]
    assert red > blue + 50
    assert "% larger" in user.window.status.readout.text()
    user.tab("layers")
    user.button("layers.jacobian.include_affine").click()
    user.qtbot.waitUntil(lambda: "The affine part is left out" in user.text())
