"""The Compare task, with the real engine, on maps whose differences were planted."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from regviewer.api.compare import CompareSettings
from regviewer.api.presets import preset
from regviewer.ui.tasks.compare.panels import GroupsPanel, OptionsDialog
from tests import group_phantoms as phantoms
from tests.group_phantoms import LEFT, RIGHT, near


def pick(user, box, key):
    box = user.window.findChild(QComboBox, box) if isinstance(box, str) else box
    assert box.isVisible()
    user.pick(box, key)
    user.wait()


def click_row(user, table, row):
    user.qtbot.mouseClick(
        table.viewport(), Qt.MouseButton.LeftButton, pos=table.visualItemRect(table.item(row, 1)).center()
    )


def run(user):
    user.click("compare.run")
    user.wait()


def blueness(user, point):
    red, _, blue = user.pixels()[user.pixel_of(point)]
    return blue - red


@pytest.fixture
def study(user, tmp_path):
    study, (head, regions) = user.task("compare").model, phantoms.template(tmp_path)
    pick(user, "compare.start", "maps")
    user.drop(phantoms.ready_cohort(tmp_path)[0])
    for column, role in (("age", "covariates"), ("fa", "ready_maps")):
        pick(user, user.window.findChild(GroupsPanel).roles[column], role)
    user.click("compare.template")
    user.choose(head)
    user.click("compare.options")
    (dialog,) = user.dialogs(OptionsDialog)
    dialog.permutations.setValue(599)
    dialog.accept()
    study.labels = regions
    return study


def test_the_colour_the_table_and_the_words_agree_on_side_and_direction(user, study):
    run(user)
    tab = user.tab("clusters")
    assert "AD (8) against control (8), allowing for age" in tab.design.text()
    assert tab.table.item(1, 1).text().startswith("Left nucleus") and tab.table.item(1, 1).text().endswith("lower")
    assert tab.table.item(1, 3).text() == "0.002" and near(LEFT, 14, np.array(study.view.crosshair))
    study.view.update(crosshair=tuple(LEFT), show_crosshair=False)
    assert user.pixel_of(LEFT)[1] > user.pixel_of(RIGHT)[1]
    assert blueness(user, LEFT) > 100 and abs(blueness(user, RIGHT)) < 5
    assert "Blue: fa is lower in AD than in control" in user.text()

    pick(user, "compare.reference", "AD")
    user.click("compare.run")
    user.answer("Discard")
    user.wait()
    study.view.crosshair = tuple(LEFT)
    assert blueness(user, LEFT) < -100 and "control: fa" in tab.table.item(1, 1).text()
    keys = [key.toString() for action in user.actions.values() for key in action.shortcuts()]
    assert len(keys) == len(set(keys))


def test_rows_and_clusters_lead_to_each_other_and_an_export_opens_again(user, study, tmp_path):
    pick(user, user.window.findChild(GroupsPanel).roles["md"], "ready_maps")
    user.click("cohort.remove")
    user.wait()
    run(user)
    table = user.tab("clusters").table
    click_row(user, table, 2)
    assert near(RIGHT, 10, np.array(study.view.crosshair))
    user.qtbot.waitUntil(lambda: "Cluster 2: yellow line" in user.text())
    study.view.crosshair = tuple(LEFT)
    assert table.chosen == 1 and study.result.found.left_out == {"s0": "asked for"}

    (folder := tmp_path / "result").mkdir()
    user.click("compare.export")
    user.choose(folder)
    user.wait()
    before = study.result.found
    user.actions["cohort.clear"].trigger()
    user.wait()
    assert study.result is None and not table.isVisible()
    user.drop(folder)
    assert study.result.found.clusters == before.clusters and len(study.cohort) == 15
    run(user)
    assert study.result.found.clusters == before.clusters and study.is_unexported


def test_a_failed_comparison_lists_nothing(user, study, tmp_path):
    (tmp_path / "s3_fa.nii").write_bytes((tmp_path / "s1_fa.nii").read_bytes())
    run(user)
    assert "have the very same image" in user.text()
    tab = user.tab("clusters")
    assert not tab.table.isVisible() and "nothing in it is a finding" in tab.summary.text()


def test_scans_are_registered_in_a_folder_that_is_asked_for(user, tmp_path):
    study, (head, regions) = user.task("compare").model, phantoms.template(tmp_path)
    user.drop(phantoms.scanned_cohort(tmp_path, 8)[0])
    study.update(template=head, labels=regions, test=CompareSettings(registration=preset("fast")))
    (folder := tmp_path / "kept").mkdir()
    user.click("compare.run")
    user.choose(folder)
    user.wait()
    tab = user.tab("regions")
    assert (folder / "registrations" / "subjects" / "s7" / "1Warp.nii.gz").exists()
    assert tab.table.item(1, 1).text() == "Left nucleus" and tab.table.item(1, 3).text().endswith("% smaller")
    click_row(user, tab.table, 1)
    assert near(LEFT, 4, np.array(study.view.crosshair)) and "smaller in AD than in control" in tab.detail.text()
