"""The Batch task: running, stopping, and reviewing by keys."""

import threading

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QComboBox

from engine.registration.settings_file import settings_from
from regviewer.api.batch import load_batch
from regviewer.api.presets import save_preset
from tests.batches import QUICK, records, results, write_cohort, write_subject


def pick(user, name, value):
    user.pick(user.window.findChild(QComboBox, f"batch.{name}"), value)
    user.wait()


def press(user, key, modifier=Qt.KeyboardModifier.NoModifier):
    user.qtbot.keyClick(QApplication.focusWidget() or user.window, key, modifier)


def prepared(user, folder):
    save_preset("quick", settings_from(QUICK))
    study = user.task("batch").model
    user.window.activateWindow()
    user.qtbot.waitUntil(user.window.isActiveWindow)
    pick(user, "task", "register")
    user.drop(write_cohort(folder))
    pick(user, "preset", "quick")
    user.click("batch.fixed")
    user.choose(folder / "fixed.nii")
    (folder / "out").mkdir()
    return study


def test_a_batch_is_run_reviewed_by_keys_and_opened_again(user, tmp_path):
    study, out = prepared(user, tmp_path), tmp_path / "out"
    user.click("batch.run")
    user.choose(out)
    user.wait()
    tab, caption = user.tab("review"), user.window.switch.front.views.caption
    user.window.activateWindow()
    user.qtbot.waitUntil(user.window.isActiveWindow)
    worst, one, two, three = (row.name for row in tab.model.rows)
    assert worst == "damaged" and "not a NIfTI" in tab.reasons.toPlainText()
    assert not user.actions["subject.accept"].isEnabled()

    press(user, Qt.Key.Key_N)
    press(user, Qt.Key.Key_R)  # Before it is on show.
    user.wait()
    assert caption.text().startswith(one) and study.result.row(one).review is None
    press(user, Qt.Key.Key_A)
    user.wait()
    assert caption.text().startswith(two)
    user.click("show.flicker")
    for scan in ("fixed", "warped", "fixed"):
        user.qtbot.waitUntil(lambda scan=scan: caption.text().endswith(scan))
    tab.comment.setFocus()
    user.qtbot.keyClicks(tab.comment, "an artefact\r")
    press(user, Qt.Key.Key_R)
    user.wait()
    found = results(out)
    assert [found[name]["decision"] for name in (one, two, three)] == ["accepted", "rejected", ""]
    assert (found[two]["comment"], tab.comment.text()) == ("an artefact", "")
    assert "2 of 3 decided" in user.text()
    user.qtbot.waitUntil(
        lambda: tab.model.data(tab.model.index(1), Qt.ItemDataRole.DecorationRole).availableSizes()[0].width() > 600
    )

    figures = user.tab("figures")
    figures.search.setText("volume 53")
    assert figures.model.columns == ["verdict", "volume_in_moving_scan_ml:53"]
    assert [figures.model.data(figures.model.index(row, 1)) for row in range(2)] == ["–", "0.64"]

    user.tab("review")
    user.click("subject.open")
    user.wait()
    scene = user.model.scene
    assert (user.window.switch.name, scene.moving.name) == ("register", f"{three}.nii")
    assert scene.result.assessment.verdict == found[three]["verdict"]

    user.task("batch")
    pick(user, "task", "label")
    assert study.result is None
    user.drop(out)
    assert study.result.row(two).review.comment == "an artefact"
    before = records(out)
    write_subject(tmp_path, two, 2)
    user.click("batch.run")
    user.wait()
    assert "1 of 4 to do again" in user.answer("Do them again")
    user.wait()
    assert [name for name, record in records(out).items() if record != before[name]] == [two]
    assert [study.result.row(name).review is None for name in (one, two)] == [False, True]


def test_cancelling_shows_what_is_done_and_run_goes_on_from_there(user, tmp_path, monkeypatch):
    from regviewer.api import batch

    work, reached = batch.work_on, threading.Event()

    def held_up(plan, subject, *rest):
        from engine.cohort.running import current_steps

        if subject.name == "second" and not reached.is_set():
            reached.set()
            current_steps().cancel.wait()
        work(plan, subject, *rest)

    monkeypatch.setattr(batch, "work_on", held_up)
    study = prepared(user, tmp_path)
    user.click("batch.run")
    user.choose(tmp_path / "out")
    user.qtbot.waitUntil(reached.is_set, timeout=180_000)
    user.click("batch.cancel")
    user.wait()
    assert study.result.named("waiting") == ["second", "third"]
    before = records(tmp_path / "out")
    user.click("batch.run")
    user.wait()
    assert load_batch(tmp_path / "out").named("waiting") == []
    assert records(tmp_path / "out")["first"] == before["first"]
