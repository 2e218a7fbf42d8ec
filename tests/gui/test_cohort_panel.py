"""The Subjects step, in the least task that has one."""

import shutil

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox

from engine.cohort import Cohort, Columns
from engine.quality.verdict import Assessment, Reason
from engine.workflows.registry import WORKFLOWS, Workflow
from regviewer.model.tasks.cohort import CohortStudy
from regviewer.ui.shell import switch
from regviewer.ui.tasks.shared.cohort import CohortPanel, CohortTask, SchedulerField, TlsDialog
from regviewer.ui.tasks.shared.panels import QualityTab, RunPanel


class Names(list):
    assessment = Assessment((Reason("good", "All are here."),), (), {})


class Roll(CohortStudy):
    name, noun, needs_folder = "roll", "roll", False
    save = load = None

    def columns(self):
        return Columns(optional=("labels",), values=("group",))

    def work(self):
        cohort = self.cohort
        return lambda _: Names(subject.name for subject in cohort)

    def present(self):
        self.show_preview()


class RollTask(CohortTask):
    model_class, verb, tab_classes = Roll, "Call", (QualityTab,)
    invitation, steps, exported, manual_page = "Drop", (), "", ""

    def panels(self):
        run = RunPanel(self)
        run.choices.addWidget(SchedulerField(self))
        return CohortPanel(self), run


@pytest.fixture
def with_the_task(monkeypatch):
    monkeypatch.setitem(WORKFLOWS, "roll", Workflow("roll", "Roll", ""))
    find = switch.task_class
    monkeypatch.setattr(switch, "task_class", lambda each: RollTask if each.name == "roll" else find(each))


@pytest.fixture
def panel(with_the_task, user):
    user.window.switch.show_task("roll")
    return user.window.findChild(CohortPanel)


def listed(panel):
    return [[panel.table.item(row, column).text() for column in (0, 1)] for row in range(panel.table.rowCount())]


def labels_of(scan, name):
    image = nibabel.load(scan)
    nibabel.save(nibabel.Nifti1Image((image.get_fdata() > 90).astype(np.uint8), image.affine), scan.with_name(name))
    return scan.with_name(name)


def test_dropped_scans_meet_their_labels_and_can_be_looked_at(panel, user, ball):
    small, large = ball("s1_t1.nii", 10), ball("s10_t1.nii", 30)
    user.drop(small, large, labels_of(large, "s10_seg.nii"), labels_of(small, "s7_seg.nii"))
    assert listed(panel) == [["s1_t1", "scan"], ["s10_t1", "scan, labels"]]
    assert "whose labels they are (a table can): s7_seg.nii" in user.text()
    assert user.model.scene.fixed.image.source.path == small and user.model.scene.fixed_labels is None
    user.qtbot.keyClick(panel.table, Qt.Key.Key_Down)
    user.wait()
    assert user.model.scene.fixed.image.source.path == large and user.model.scene.fixed_labels
    assert user.model.view.overlays["regions"].visible
    user.click("cohort.remove")
    user.wait()
    assert listed(panel) == [["s1_t1", "scan"]] and user.model.scene.fixed.image.source.path == small

    user.click("roll.run")
    user.wait()
    user.click("cohort.clear")
    assert "not exported" in user.answer("Cancel")
    assert user.model.result == ["s1_t1"] and len(listed(panel)) == 1
    user.click("cohort.clear")
    user.answer("Discard")
    user.wait()
    assert (user.model.result, user.model.scene.fixed, listed(panel)) == (None, None, [])


def test_a_bad_table_shows_every_bad_row_and_runs_once_mended(panel, user, ball, tmp_path):
    scan = ball("a.nii")
    (tmp_path / "c.nii").write_text("no image")
    table = tmp_path / "t.csv"
    table.write_text("subject,scan,group\ns1,a.nii,<b>x</b>\ns2,b.nii,y\ns1,c.nii,y\n")
    user.click("cohort.table")
    user.choose(table)
    user.wait()
    assert panel.faults.toPlainText().splitlines() == [
        "• Row 3 (s2): scan b.nii does not exist.",
        "• Row 4 (s1): the subject is repeated, from row 2.",
    ]
    assert panel.faults.isVisible() and not user.button("roll.run").isEnabled()
    table.write_text(table.read_text().replace("s1,c", "s3,c"))
    shutil.copy(scan, tmp_path / "b.nii")
    user.click("cohort.reload")
    user.wait()
    assert listed(panel)[0] == ["s1", "<b>x</b>, scan"] and not panel.faults.isVisible()

    panel.table.setCurrentCell(2, 0)
    user.wait()
    assert "s3: Cannot read" in user.text() and user.model.scene.fixed is None
    for name in ("cohort.remove", "cohort.reload", "roll.run"):
        user.click(name)
        user.wait()
    assert user.model.result == ["s1", "s2"] and "1 left out" in user.text()
    user.model.adopt(Cohort(user.model.cohort.subjects[:1], source=table))
    assert len(listed(panel)) == 1
    user.click("cohort.reload")
    user.answer("Discard")
    user.wait()
    assert [row[0] for row in listed(panel)] == ["s1", "s2"]


def test_a_bids_folder_offers_its_filter(panel, user, ball, tmp_path):
    (tmp_path / "sub-1" / "anat").mkdir(parents=True)
    scan = ball("sub-1/anat/sub-1_T2w.nii")
    user.drop(tmp_path)
    assert "No subject has" in panel.faults.toPlainText() and panel.bids_filter.isVisible()
    user.qtbot.keyClicks(panel.bids_filter, "T2w")
    user.qtbot.keyClick(panel.bids_filter, Qt.Key.Key_Return)
    user.wait()
    assert [each.files for each in user.model.cohort] == [{"scan": scan}]


def test_the_scheduler_and_its_certificates_are_checked(panel, user, tmp_path):
    field = user.window.findChild(SchedulerField)
    user.qtbot.keyClicks(field.address, "localhost")
    user.qtbot.keyClick(field.address, Qt.Key.Key_Return)
    assert "not the address" in user.text()
    user.qtbot.keyClicks(field.address, ":8786")
    assert user.model.cluster.address == "localhost:8786" and "not the address" not in user.text()
    user.click("cohort.tls")
    (dialog,) = user.dialogs(TlsDialog)
    for name in ("authority", "certificate"):
        dialog.fields[name].setText(str(tmp_path / "gone.pem"))
    dialog.findChild(QDialogButtonBox).accepted.emit()
    assert "does not exist" in dialog.fault.text() and user.model.cluster.tls is None
    dialog.reject()
