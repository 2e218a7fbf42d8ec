"""The Template task, with the real engine on a small cohort."""

import csv
import shutil
import threading

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QInputDialog, QScrollArea

from regviewer.api import template as templates
from regviewer.api.label import atlas_libraries
from regviewer.model.tasks.template_displays import Probability
from tests.labelled_phantoms import PAIRS, SUBJECTS, result_of


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return result_of(tmp_path_factory, "template")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def click_row(user, table, text):
    (item,) = table.findItems(text, Qt.MatchFlag.MatchExactly)
    user.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=table.visualItemRect(item).center())
    user.wait()


def prepared(user, built):
    study = user.task("template").model
    user.drop(built.with_name("cohort.csv"))
    user.wait()
    user.click("template.settings")
    user.choose(built.with_name("quick.json"))
    user.wait()
    return study


def test_a_cancelled_build_goes_on_and_gives_the_commands_template(user, built, tmp_path, monkeypatch):
    study, build, under_way = prepared(user, built), templates.build_template, threading.Event()

    def pausing(*arguments, on_progress, cancel, **options):
        def report(progress):
            on_progress(progress)
            if "Round 3" in progress.message and not under_way.is_set():
                under_way.set()
                cancel.wait(60)

        return build(*arguments, on_progress=report, cancel=cancel, **options)

    monkeypatch.setattr(templates, "build_template", pausing)
    user.click("template.run")
    user.choose(tmp_path)
    user.qtbot.waitUntil(lambda: "Round 3" in user.text(), timeout=120_000)
    user.click("template.cancel")
    assert study.result is None and not (tmp_path / "run.json").exists()
    user.click("template.run")
    user.wait()
    assert (tmp_path / "rounds.csv").read_text() == (built / "rounds.csv").read_text()
    assert "Template of 4 subjects" in user.text() and f"Kept in {tmp_path}" in user.text()
    assert not study.is_unexported

    user.click("template.sharpen")
    user.click("template.run")
    assert "already holds a template" in user.answer("Cancel")
    assert study.settings.sharpen and study.result and not study.busy("run")
    column = user.window.switch.front.column.findChild(QScrollArea)
    assert column.widget().width() <= column.viewport().width()


def test_the_tabs_show_the_folders_figures_and_the_maps_keep_their_side(user, built):
    user.drop(built)
    study, rounds = user.model, rows(built / "rounds.csv")
    user.wait()
    assert f"{float(rounds[-1]['overlap']):.3f}  (linear average: {float(rounds[1]['overlap']):.3f})" in user.text()
    plots = user.tab("rounds").plots
    for figure in ("sharpness", "overlap", "harmonic_energy"):
        np.testing.assert_allclose(plots[figure].curve.getData()[1], [float(row[figure]) for row in rounds], rtol=1e-6)

    click_row(user, user.tab("subjects").table, "dee")
    assert "dee, warped onto the template" in user.text()
    assert study.subject_list.subjects[study.selected].name == "dee"
    warped = nibabel.load(built / "subjects/dee/Warped.nii.gz").get_fdata()
    np.testing.assert_array_equal(study.scene.moving.image.data, warped)

    user.click("show.fixed")
    click_row(user, user.tab("regions").table, "Left nucleus")
    left = np.array(study.view.crosshair)
    assert left[0] < -10 and "Left nucleus in 100% of the subjects" in user.text()
    study.view.show_crosshair = False
    pixels, (here, mirrored) = user.pixels(), (user.pixel_of(left * (side, 1, 1)) for side in (1, -1))
    assert here[1] > mirrored[1]  # The patient's left is on the right of the screen.
    assert pixels[here][0] > pixels[here][2] + 80 and np.ptp(pixels[mirrored]) < 3

    user.click("overlay.overlap")
    assert not study.display(Probability).visible and "Overlap 1.00" in user.text()
    assert np.ptp(user.pixels()[user.pixel_of((46, 50, left[2]))]) < 3  # No label, and so no colour.
    user.click("cohort.clear")
    user.wait()
    assert study.scene.fixed is None and study.display(Probability).image is None


def test_a_copy_opens_without_the_first_and_is_an_atlas(user, built, tmp_path):
    first, second = shutil.copytree(built, tmp_path / "first"), tmp_path / "second"
    second.mkdir()
    user.task("label").actions["label.open_result"].trigger()  # A result opens in its own task, whichever asks.
    user.choose(first)
    user.wait()
    user.click("template.export")
    user.choose(second)
    user.wait()
    shutil.rmtree(first)
    listed = [{path.relative_to(at): path.read_bytes() for path in at.rglob("*.*")} for at in (built, second)]
    assert listed[0] == listed[1]
    user.drop(second)
    assert [each.name for each in user.model.cohort] == list(SUBJECTS)
    user.click("template.atlas")
    (dialog,) = user.dialogs(QInputDialog)
    dialog.setTextValue("Our own")
    dialog.accept()
    user.wait()
    assert "in the library Our own" in user.answer()
    assert atlas_libraries().members("Our own") == ["second"]


def test_cross_validation_runs_from_the_task_and_reopens(user, built, tmp_path, tmp_path_factory):
    """It takes up the templates of a run with two pairs."""
    shutil.copytree(result_of(tmp_path_factory, "cross-validate", *PAIRS), tmp_path, dirs_exist_ok=True)
    study = prepared(user, built)
    tab = user.tab("validation")
    for pair in ("MSQ-MSQ", "CC-CC", "MI-MI", "MI-MSQ"):
        user.click(f"validation.{pair}")
    user.click("validation.run")
    user.choose(tmp_path)
    user.answer("Replace")
    user.wait()
    (summary,) = rows(tmp_path / "summary.csv")
    figures = (summary[f"{what}_jaccard_{stage}"] for what in ("regions", "whole") for stage in ("affine", "warp"))
    expected = ["MI-CC", *(f"{float(each):.3f}" for each in figures)]
    assert [tab.tables[0].item(0, column).text() for column in range(5)] == expected
    assert {row["subject"] for row in rows(tmp_path / "subjects.csv") if row["fold"] == "A"} == {"ann", "cyd"}

    user.click("cohort.remove")
    user.wait()
    assert not tab.tables[0].isVisible()
    user.click("validation.run")
    assert "at least 2 subjects" in user.answer()
    user.drop(tmp_path)
    assert tab.tables[0].isVisible() and len(study.cohort) == 4
    user.click("validation.evaluate")
    user.wait()
    assert user.window.switch.name == "evaluate" and user.model.result_folder == tmp_path / "warp"
