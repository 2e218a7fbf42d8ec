"""What surrounds the views: the empty window, tabs, legends, themes, screenshots, help and screen sizes."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QColor, QImage
from PySide6.QtWidgets import QApplication, QLabel, QScrollArea, QToolBar

from regviewer.model.preferences import stored_preferences
from regviewer.ui.shell.menus import ShortcutSheet
from regviewer.ui.tasks.register.volumes import VolumesTab
from regviewer.ui.widgets.theme import colour, colours
from tests.conftest import ROOT
from tests.gui.test_sides import write_marked


def as_array(image):
    image = image.convertToFormat(QImage.Format.Format_RGBX8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def test_the_empty_window_says_what_to_do_and_offers_the_sample(user):
    assert "Drop two scans here" in user.text() and not user.view().isVisible()
    user.click("load.sample")
    user.wait()
    assert "Drop two scans here" not in user.text() and "Ready to register" in user.text()
    assert (user.pixels().min(axis=-1) > 100).sum() > 10_000


def test_everything_fits_a_laptop_screen(user, ball):
    user.drop(ball("a_rather_long_name_for_a_fixed_scan_of_the_head.nii"), ball("moving.nii"))
    for kind in user.front.tabs():
        tab = user.tab(kind.name)
        assert (
            type(tab).__name__ == f"{kind.title}Tab" and tab.isVisible() and tab.width() <= tab.parentWidget().width()
        ), kind.name
    assert user.window.width() == 1366 and user.window.height() == 700
    toolbar = user.window.findChild(QToolBar)
    assert all(toolbar.widgetForAction(action).isVisible() for action in toolbar.actions())
    column = user.window.switch.front.column.findChild(QScrollArea)
    assert column.widget().width() <= column.viewport().width() and column.verticalScrollBar().maximum() == 0
    assert user.window.switch.front.views.convention.text().startswith("Radiological")


def test_clicking_a_tab_is_remembered_by_the_view_state(user):
    bar = user.window.switch.front.views.side_pane.tabBar()
    user.qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(3).center())
    assert user.model.view.tab == "volumes" and user.window.findChild(VolumesTab).isVisible()


def test_a_legend_comes_and_goes_without_moving_the_slices(user, ball):
    user.drop(ball("fixed.nii"), ball("moving.nii", 20))
    shape, view = user.pixels().shape, user.model.view
    user.click("show.difference")
    legend = view.shown_comparison(user.model.scene).legend(user.model.scene)
    user.qtbot.waitUntil(lambda: legend.text in user.text())
    assert user.pixels().shape == shape
    user.click("show.fixed")
    assert legend.text not in user.text()


def test_hovering_reads_out_a_point_without_repainting(user, ball):
    user.drop(ball("ball.nii", 16))
    user.pixels()
    row, column = user.pixel_of((-25, 11, 1))
    user.qtbot.mouseMove(user.view(), QPoint(column, row))
    user.qtbot.waitUntil(lambda: user.model.view.hover is not None)
    np.testing.assert_allclose(user.model.view.hover[:2], (-25, 11), atol=0.5)
    assert "Fixed 60" in user.text() and user.view() not in user.window.services.repaints.waiting
    QApplication.sendEvent(user.view(), QEvent(QEvent.Type.Leave))
    assert user.model.view.hover is None and "Fixed 100" in user.text()


def test_the_theme_switches_live_with_its_icons_and_is_remembered(user):
    def looks():
        icon = as_array(user.button("tool.zoom").grab().toImage())[:, :24].mean(axis=-1)
        return as_array(user.window.switch.front.column.grab().toImage()).mean(), icon.min(), icon.max()

    panel, _, lightest = looks()
    assert panel < 60 and lightest > 190
    user.actions["theme.light"].trigger()
    panel, darkest, _ = looks()
    assert panel > 200 and darkest < 70
    assert stored_preferences().theme == "light"


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_text_has_the_contrast_that_wcag_asks_for(user, theme):
    def luminance(name):
        channels = np.array(QColor(colour(name)).getRgbF()[:3])
        linear = np.where(channels > 0.04045, ((channels + 0.055) / 1.055) ** 2.4, channels / 12.92)
        return linear @ (0.2126, 0.7152, 0.0722) + 0.05

    names = set(colours())
    user.window.services.preferences.theme = theme
    assert set(colours()) == names
    inks = ("text", "muted", "warning", "good", "check", "failed")
    for pair in [(ink, paper) for ink in inks for paper in ("background", "base")] + [("on_accent", "accent")]:
        assert max(map(luminance, pair)) / min(map(luminance, pair)) >= 4.5, pair


def test_a_screenshot_holds_the_views_as_they_are_on_screen(user, tmp_path):
    user.drop(write_marked(tmp_path / "marked.nii"))
    user.pixels()
    user.click("screenshot.save")
    user.choose(tmp_path / "views")
    user.wait()
    saved = as_array(QImage(str(tmp_path / "views.png")))
    for name in ("axial", "sagittal", "solid"):
        area = user.view(name).geometry().translated(-1, 0)
        part = saved[area.top() : area.bottom() + 1, area.left() : area.right() + 1]
        np.testing.assert_array_equal(part, user.pixels(name))
    assert saved[: user.view().y()].max() > 200 and "Saved views.png" in user.text()
    user.actions["screenshot.copy"].trigger()
    np.testing.assert_array_equal(as_array(QApplication.clipboard().image()), saved)
    QApplication.clipboard().clear()


def test_a_screenshot_is_not_written_under_another_formats_name(user, ball, tmp_path):
    user.drop(ball("ball.nii"))
    user.click("screenshot.save")
    user.choose(tmp_path / "views.nii")
    user.wait()
    assert "views.nii does not end in .png" in user.answer() and not (tmp_path / "views.nii").exists()


def test_the_shortcut_sheet_lists_every_key_once_and_fits(user):
    user.actions["help.shortcuts"].trigger()
    (sheet,) = user.dialogs(ShortcutSheet)
    listed = [label.text() for label in sheet.findChildren(QLabel) if label.property("kind") == "key"]
    keys = [[key.toString() for key in action.shortcuts()] for action in user.actions.values()]
    assert all(listed.count(", ".join(each)) == 1 for each in keys if each) and {"F1", "?"} <= set(listed)
    assert sheet.width() <= 1366 and sheet.height() <= 736
    sheet.reject()


def test_the_about_box_gives_the_warning_and_the_credits(user):
    user.actions["help.about"].trigger()
    text = user.answer()
    assert "research software, not a certified medical device" in text and "McGill" in text and "AAL" in text


_ON_A_LARGE_SCREEN = """
import json, os, sys
from pathlib import Path
from regviewer.ui.shell.app import application, show_window
app, window = application(), show_window()
from PySide6.QtCore import QEventLoop, QPoint, Qt, QTimer
from PySide6.QtTest import QTest
model, view = window.register.model, window.switch.front.views.slices["axial"]
window.register.open_paths([Path(sys.argv[1])])
loop, timer = QEventLoop(), QTimer(interval=50)
timer.timeout.connect(lambda: model.jobs.running or window.services.repaints.waiting or loop.quit())
timer.start()
loop.exec()
ratio, viewport = view.devicePixelRatioF(), view.viewport
across, up = (viewport.facing.flatten((-25, 11, 0)) - viewport.bounds_mm[0]) / viewport.pixel_mm
QTest.mouseClick(view, Qt.MouseButton.LeftButton, pos=QPoint(int(across / ratio), int((viewport.size[1] - up) / ratio)))
view.capture().save(sys.argv[2])
print(json.dumps([ratio, view.width(), model.view.crosshair[:2]]), flush=True)
os._exit(0)
"""


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs a screen of its own")
@pytest.mark.parametrize(("variables", "expected"), [({}, 2), ({"QT_SCALE_FACTOR": "1.5"}, 1.5)])
def test_a_4k_screen_is_scaled_and_clicks_land_where_they_point(ball, tmp_path, variables, expected):
    screen = ["xvfb-run", "-a", "-s", "-screen 0 3840x2160x24"]
    command = [*screen, sys.executable, "-c", _ON_A_LARGE_SCREEN, ball("ball.nii"), tmp_path / "axial.png"]
    done = subprocess.run(command, env=os.environ | variables, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    ratio, width, crosshair = json.loads(done.stdout.splitlines()[-1])
    assert ratio == expected and crosshair == [-25, 11]
    pixels = as_array(QImage(str(tmp_path / "axial.png")))
    assert pixels.shape[1] == pytest.approx(width * ratio, abs=1)
    letter = np.flatnonzero((pixels[:, :50, 0] > pixels[:, :50, 2] + 70).any(axis=1))
    assert len(letter) == pytest.approx(12.5 * ratio, abs=2)
