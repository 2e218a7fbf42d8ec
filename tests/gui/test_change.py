"""The Change task, with a measurement whose answer is written down here."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog

from engine.errors import Cancelled
from engine.image import LabelMap, Volume
from engine.io import write_image
from engine.progress import Progress
from engine.quality.verdict import Assessment, Reason
from engine.workflows.change.result import Change, Interval, RegionChange
from regviewer.ui.tasks.change.panels import VisitsPanel
from tests.truth import centred_grid, world_points

GRID = centred_grid((40, 40, 40), (2, 2, 2))
LEFT, RIGHT, FRONT = (-19.0, 1.0, 1.0), (19.0, 1.0, 1.0), (1.0, 21.0, 1.0)


def near(point, radius=9):
    return np.linalg.norm(world_points(GRID) - point, axis=-1) < radius


def head(spot=None):
    """With a dark spot, by which to know the visit."""
    return Volume(100.0 * near((0, 0, 0), 36) - (70 * near(spot, 5) if spot else 0), GRID)


class Engine:
    """The patient's left loses 8% at each visit, the right gains 6%, and the front stays within its error."""

    def __init__(self):
        self.verdict, self.calls, self.go = "good", [], threading.Event()
        self.go.set()

    def __call__(self, visits, *, settings, mask, labels, on_progress, cancel):
        self.calls.append((visits, settings, mask, labels))
        on_progress(Progress(0.4, "Finding the brain"))
        while not self.go.wait(0.01):
            if cancel.is_set():
                raise Cancelled
        assessment = Assessment((Reason(self.verdict, "The reason."),), (), {})
        names = {1: "Left <b>lobe</b>", 2: "Right lobe", 3: "Front"}
        labels = LabelMap(near(LEFT) + 2 * near(RIGHT) + 3 * near(FRONT), GRID, names=names)
        intervals = []
        for n, visit in enumerate(visits[1:], 1):
            regions = tuple(
                RegionChange(label, names[label], 4, n * percent, n * percent / 25, n * percent, 0, 1.5, point)
                for label, percent, point in ((1, -8, LEFT), (2, 6, RIGHT), (3, 0.25, FRONT))
            )
            brain = RegionChange(0, "Whole brain", 1200, -1.5 * n, -17 * n, -1.4 * n, -15 * n, 0.35, (1, 1, 1))
            years = (visit.date - visits[0].date).days / 365.25 if visit.date and visits[0].date else None
            jacobian = Volume(1 - 0.08 * n * near(LEFT) + 0.06 * n * near(RIGHT), GRID)
            intervals.append(Interval(jacobian, visit.scan, brain, regions, years, None, assessment))
        return Change(tuple(visits), tuple(intervals), Volume(near((0, 0, 0), 36), GRID), labels, settings, assessment)


@pytest.fixture
def engine(monkeypatch):
    monkeypatch.setattr("regviewer.api.change.measure_change", made := Engine())
    return made


@pytest.fixture
def visits(tmp_path):
    paths = [tmp_path / f"{name}.nii" for name in ("first", "second", "third")]
    for path, spot in zip(paths, (None, (1, -19, 1), (1, -19, 15)), strict=True):
        write_image(path, head(spot))
    return paths


def measure(user, *paths):
    if paths:
        view = user.task("change").model.view
        view.layout, view.overlays["growth"].limit = "large", 10
        user.drop(*paths)
    user.click("change.run")
    user.wait()
    return user.model


def type_date(user, index, text):
    field = user.window.findChild(VisitsPanel).dates[index]
    field.selectAll()
    user.qtbot.keyClicks(field, text)
    user.qtbot.keyClick(field, Qt.Key.Key_Return)
    return field


def click_cell(user, table, row, column=0):
    place = table.visualRect(table.model().index(row, column)).center()
    user.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)


def cells(table):
    return [
        [table.item(r, c).text().replace("\n", " ") for c in range(table.columnCount())]
        for r in range(table.rowCount())
    ]


def listed(user):
    table = user.window.findChild(VisitsPanel).table
    return [table.item(row, 1).text() for row in range(table.rowCount())]


def warmth(pixels):
    """Above 0 for orange, and below for blue."""
    return pixels[..., 0] - pixels[..., 2]


def test_loss_is_blue_on_the_side_that_lost_and_the_visits_flip(user, engine, visits):
    study = measure(user, *visits[:2])
    study.view.show_crosshair = False
    for convention, left_is_on_the_right in (("radiological", True), ("neurological", False)):
        study.view.convention = convention
        pixels = user.pixels()
        middle = pixels.shape[1] / 2
        blue, orange = (np.nonzero(sign * warmth(pixels) > 70)[1] for sign in (-1, 1))
        assert (np.median(blue) > middle) == left_is_on_the_right == (np.median(orange) < middle)
        assert warmth(pixels[user.pixel_of(LEFT)]) < -70 < 70 < warmth(pixels[user.pixel_of(RIGHT)])
        assert abs(warmth(pixels[user.pixel_of(FRONT)])) < 3
    assert "Blue is loss: smaller than at baseline. Orange is growth" in user.text()
    assert "Baseline: first.nii" in user.text()
    spot = user.pixel_of((1, -19, 1))
    before = user.pixels()[spot].mean()
    user.click("visits.flip")
    assert user.pixels()[spot].mean() < before / 2
    assert "Follow-up, aligned: second.nii" in user.text()
    user.click("show.flicker")
    for name in ("Baseline", "Follow-up", "Baseline"):
        user.qtbot.waitUntil(lambda name=name: f"Flicker, now {name}" in user.text())


def test_figures_stand_beside_their_error_and_lead_to_their_region(user, engine, visits):
    study = measure(user, *visits)
    assert "3.00% smaller than at baseline" in user.text() and "needs two dates" in user.text()
    assert list(user.tab("summary").card.plot.curve.getData()[0]) == [1, 2, 3]
    for index, date in enumerate(("2020-01-01", "1 Jan 2024", "2028-01-01")):
        type_date(user, index, date)
    assert len(engine.calls) == 1
    tab = user.tab("regions")
    assert cells(tab.table) == [
        ["Whole brain", "−3.00 ±0.35", "−36.0 ±4.2", "−0.38 ±0.04"],
        ["Front", "(+0.50) ±1.50", "(+0.02) ±0.06", "(+0.06) ±0.19"],
        ["Left <b>lobe</b>", "−16.00 ±1.50", "−0.64 ±0.06", "−2.00 ±0.19"],
        ["Right lobe", "+12.00 ±1.50", "+0.48 ±0.06", "+1.50 ±0.19"],
    ]
    click_cell(user, tab.table, 2)
    assert study.view.crosshair == pytest.approx(LEFT)
    user.qtbot.waitUntil(lambda: tab.card.plot is not None)
    assert "16.00% smaller than at baseline" in user.text() and "16.0% smaller here" in user.text()
    np.testing.assert_allclose(tab.card.plot.curve.getData(), [[0, 4, 8], [0, -8, -16]])
    assert tab.card.plot.band.getRegion() == (-1.5, 1.5)
    pixels = user.pixels()[40:-40, 40:-40]  # Without the letters, which are yellow too.
    rows, columns = np.add(np.nonzero((pixels[..., 1] > 220) & (pixels[..., 2] < 140)), 40)
    assert (rows.mean(), columns.mean()) == pytest.approx(user.pixel_of(LEFT), abs=6)
    click_cell(user, tab.table, 1)
    assert "No change beyond the rescan error" in user.text()

    click_cell(user, user.window.findChild(VisitsPanel).table, 1, 1)
    assert "Visit 2, 2024-01-01, aligned: second.nii" in user.text()
    tab.kinds.setCurrentText("Flux and BSI")
    user.click("regions.beyond")
    assert cells(tab.table)[0] == ["Whole brain", "−17.0 ±4.2", "−1.40 ±0.35", "−15.0 ±4.2"]
    assert "Front" not in [row[0] for row in cells(tab.table)]
    assert all(each.toolTip() for each in user.window.findChildren(QAbstractButton) if each.isVisible() and each.text())


def test_a_failed_measurement_shows_no_figure_and_no_colour(user, engine, visits):
    engine.verdict = "failed"
    study = measure(user, *visits[:2])
    assert "Failed" in user.text() and "The reason." in user.text()
    study.view.update(crosshair=LEFT, show_crosshair=False)
    for name in ("summary", "regions"):
        user.tab(name)
        assert "no figure of change" in user.text()
        assert "%" not in user.text() and "mL" not in user.text()
    assert abs(warmth(user.pixels()[user.pixel_of(LEFT)])) < 3
    assert user.button("visits.flip").isEnabled()


def test_a_result_never_outlasts_its_inputs(user, engine, visits, tmp_path):
    shares = 0.75 * near((0, 0, 0), 30)
    write_image(mask := tmp_path / "mask.nii", Volume(shares, GRID))
    write_image(labels := tmp_path / "labels.nii", LabelMap(near(LEFT), GRID))
    study = measure(user, mask, labels, *visits[:2])
    np.testing.assert_array_equal(engine.calls[0][2].data, shares)
    np.testing.assert_array_equal(engine.calls[0][3].data, near(LEFT))
    user.click("option.evolve_mask")
    user.answer("Cancel")
    assert not user.button("option.evolve_mask").isChecked() and "1.50% smaller" in user.text()
    user.click("option.evolve_mask")
    user.answer("Discard")
    assert "smaller" not in user.text() and not user.button("change.export").isEnabled()
    user.click("overlay.regions")  # The labels that were given lie there, in a colour of their own.
    assert abs(warmth(user.pixels()[user.pixel_of((-19, 5, 1))])) < 3

    measure(user)
    assert engine.calls[1][1].evolve_mask
    user.click("visits.down")
    user.answer("Discard")
    assert listed(user) == ["second.nii", "first.nii"] and study.result is None
    assert study.inputs.mask is study.inputs.labels is None and "mask and labels were closed" in user.text()

    engine.go.clear()
    user.click("change.run")
    user.qtbot.waitUntil(lambda: "Finding the brain" in user.text())
    user.click("change.cancel")
    user.click("change.run")
    user.click("visits.remove")
    user.answer("Stop")
    engine.go.set()
    user.wait()
    assert study.result is None and listed(user) == ["second.nii"] and not user.button("change.run").isEnabled()


def test_dates_are_checked_and_put_in_order(user, engine, visits):
    user.task("change").model.view.layout = "large"
    user.drop(*visits[:2])
    assert type_date(user, 0, "03/04/2024").text() == "" and "could be 2024-03-04 or 2024-04-03" in user.text()
    type_date(user, 0, "2024-04-03")
    type_date(user, 1, "2022-04-03")
    user.click("change.run")
    assert "out of order" in user.answer() and not engine.calls
    user.click("visits.sort")
    assert listed(user) == ["second.nii", "first.nii"]
    study = measure(user)
    assert [each.date.year for each in engine.calls[0][0]] == [2022, 2024]
    field = type_date(user, 1, "2021-01-01")
    user.answer("Cancel")
    assert field.text() == "2024-04-03" and study.result
    type_date(user, 1, "2021-01-01")
    user.answer("Discard")
    assert study.result is None and "out of order" in user.text()


def test_a_result_is_exported_reported_and_opened_again(user, engine, visits, tmp_path, monkeypatch):
    reported = {}
    monkeypatch.setattr(
        "regviewer.ui.tasks.shared.study.save_report",
        lambda _, change, paths, options: reported.update({path.name: change for path in paths}),
    )
    study = measure(user, *visits[:2])
    for index, date in enumerate(("2020-01-01", "2024-01-01")):
        type_date(user, index, date)
    table = cells(user.tab("regions").table)
    (folder := tmp_path / "result").mkdir()
    user.click("change.export")
    user.choose(folder)
    user.wait()
    assert "2024-01-01" in (folder / "change.csv").read_text(encoding="utf-8-sig")
    user.click("visits.clear")
    assert study.result is None and listed(user) == []
    user.task("register")
    user.drop(folder)
    assert user.model is study and listed(user) == ["first.nii", "second.nii"]
    assert cells(user.tab("regions").table) == table
    assert warmth(user.pixels()[user.pixel_of((-19, 5, 1))]) < -70
    user.click("change.report")
    user.click("report.save")
    user.choose(tmp_path / "report.pdf")
    user.wait()
    assert "written" in user.answer()
    assert reported == dict.fromkeys(("report.pdf", "report.html"), study.result.change)


def test_sample_size_follows_the_table_and_the_fields(user, tmp_path):
    table = tmp_path / "trial.csv"
    table.write_text("group,change\nAD,-1\nAD,-2\nAD,-3\nold,-0.4\nold,-0.5\nold,-0.6\n")
    user.task("change")
    user.click("trial.sample_size")
    (dialog,) = user.dialogs(QDialog)
    user.click("sample_size.open")
    user.choose(table)
    user.qtbot.waitUntil(lambda: "Say which are the patients" in dialog.details.text())
    user.qtbot.keyClicks(dialog.names["patients"], "AD")
    # 2 x 2.8016² x 1 / (0.25 x 1.5)² is 111.6.
    user.qtbot.waitUntil(lambda: dialog.answer.text() == "112 patients in each arm")
    assert "95% interval" in dialog.details.text()
    dialog.effect.setValue(50)
    assert dialog.answer.text() == ""
    user.qtbot.waitUntil(lambda: dialog.answer.text() == "28 patients in each arm")
    dialog.reject()


def test_new_project_asks_about_the_last_patients_result_and_rulers_and_then_shows_none(user, engine, visits):
    measure(user, *visits[:2]).edit_rulers("drawing a ruler", (), ((LEFT, RIGHT),))
    for answers in (["Cancel"], ["Discard", "Cancel"], ["Discard", "Discard"]):
        assert user.task("change").model.result is not None
        user.task("register").actions["project.new"].trigger()
        asked = [user.answer(each) for each in answers]
    assert ("not exported" in asked[0], "rulers" in asked[1], user.window.switch.name) == (True, True, "register")
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    model = user.task("change").model
    assert (model.result, model.scene.fixed, model.rulers.ends) == (None, None, ())
    assert measure(user, *visits[1:]).result is not None and "mm" in user.window.status.readout.text()
