"""Contours in the window: of another visit, and overlapping."""

import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

from regviewer.model.label_propagation import region_volumes
from regviewer.model.project.opening import read_project
from regviewer.model.project.saving import save_project
from regviewer.model.project.snapshot import snapshot
from tests.contour_phantoms import contours, cylinder, scan

NESTED = {"PTV": cylinder(20, range(10, 30, 2)), "GTV": cylinder(10, range(16, 26, 2))}
TRUE_ML = pytest.approx([8 * np.pi, np.pi], rel=0.015)


def open_visits(user, folder, fixed, moving):
    visits = {"plan": scan(folder / "plan"), "today": scan(folder / "today", x=20, frame="1.3.3", series="1.3.2")}
    user.open("fixed", next(visits[fixed].iterdir()))
    user.open("moving", next(visits[moving].iterdir()))
    return contours(visits["plan"], NESTED)


def test_contours_of_the_other_visit_open_only_when_asked_twice(user, tmp_path):
    path = open_visits(user, tmp_path, "plan", "today")
    user.open("moving_labels", path)
    assert user.dialogs(QMessageBox)[0].defaultButton().text() == "Cancel"
    assert "belongs to the fixed scan" in user.answer("Cancel") and user.model.scene.moving_labels is None
    user.open("moving_labels", path)
    user.answer("Open anyway")
    user.wait()
    assert "frame of reference" in user.model.scene.moving_labels.image.source.notices[-1]


def test_overlapping_structures_are_measured_whole_and_stay_so_in_a_project(user, tmp_path):
    user.open("moving_labels", open_visits(user, tmp_path, "today", "plan"))
    user.register("rigid")
    user.wait()
    save_project(tmp_path / "plan.regviewer", snapshot(user.model.workspace, user.model.view))
    for scene in (user.model.scene, read_project(tmp_path / "plan.regviewer").work.scene):
        volumes = region_volumes(scene)
        assert [each.moving_ml for each in volumes] == TRUE_ML and [each.carried_ml for each in volumes] == TRUE_ML
