"""Presets and the expert settings."""

from typing import get_args

from PySide6.QtWidgets import QInputDialog, QMenu

from engine.registration.settings import MetricName, ModelName
from regviewer.presets import presets, shipped_presets, user_presets_folder
from regviewer.ui.expert.dialog import SettingsDialog
from regviewer.ui.panels.register import RegisterPanel


def expert(user):
    assert not user.dialogs(SettingsDialog)
    user.click("settings.edit")
    return user.dialogs(SettingsDialog)[0]


def choices(box):
    return tuple(box.itemData(index) for index in range(box.count()))


def test_every_preset_survives_the_dialog_unchanged(user):
    for preset in presets().values():
        user.context.workspace.settings = preset.settings
        expert(user).accept()
        assert user.context.workspace.settings == preset.settings
        assert preset.description in user.text()


def test_edited_terms_and_schedule_reach_the_engine(user, ball):
    user.drop(ball("a.nii"), ball("b.nii", radius_mm=28))
    dialog = expert(user)
    page = dialog.pages[-1]
    page.terms.add.click()
    added = page.terms.rows[-1].widgets
    assert choices(added["metric"]) == get_args(MetricName) and choices(page.model) == get_args(ModelName)
    added["metric"].setCurrentIndex(added["metric"].findData("msq"))
    added["weight"].selectAll()
    user.qtbot.keyClicks(added["weight"], "0.25")
    for level, iterations in zip(page.schedule.rows, [2] + [0] * 9, strict=False):
        level.widgets["iterations"].setValue(iterations)
    dialog.accept()
    assert "Your own settings" in user.text()
    user.click("registration.run")
    user.wait()
    registration = user.context.scene.result.registration
    term = registration.settings.stages[-1].terms[-1]
    assert (term.metric, term.weight) == ("msq", 0.25)
    assert [len(each.terms) for each in registration.history if each.stage == len(dialog.pages) - 1] == [2, 2]


def test_invalid_settings_are_explained_and_not_taken(user):
    before, dialog = user.context.workspace.settings, expert(user)
    dialog.add_stage.click()
    dialog.accept()
    assert dialog.isVisible() and "only the last stage may be deformable" in dialog.problem.text()
    dialog.remove_stage.click()
    dialog.pages[0].terms.rows[0].widgets["weight"].setValue(0)
    dialog.accept()
    assert "weight above 0" in dialog.problem.text()
    dialog.reject()
    assert user.context.workspace.settings is before


def test_settings_are_saved_and_opened(user, tmp_path):
    workspace = user.context.workspace
    saved = workspace.settings
    user.context.actions["settings.save"].trigger()
    user.choose(tmp_path / "mine")
    workspace.settings = presets()["rigid"].settings
    user.context.actions["settings.open"].trigger()
    user.choose(tmp_path / "mine.json")
    assert workspace.settings == saved


def test_no_two_commands_share_a_shortcut(user):
    keys = [key for action in user.context.actions.values() if (key := action.shortcut().toString())]
    assert len(keys) == len(set(keys)) > 10


def save_as_preset(user, name):
    user.context.actions["settings.save_preset"].trigger()
    (box,) = user.dialogs(QInputDialog)
    box.setTextValue(name)
    box.accept()


def test_a_preset_of_ones_own_is_listed_last_chosen_and_deleted(user):
    workspace, box = user.context.workspace, user.window.findChild(RegisterPanel).presets
    mine = workspace.settings = presets()["rigid"].settings.model_copy(update={"start": "header"})
    save_as_preset(user, "Fast")
    assert "comes with RegViewer" in user.answer()
    save_as_preset(user, "<b>x</b>")
    assert box.currentText() == "<b>x</b>" and box.currentIndex() == box.count() - 1
    workspace.settings = presets()["fast"].settings
    save_as_preset(user, "<B>X</B>")
    assert "Replace it?" in user.answer("Cancel")
    box.setCurrentIndex(box.count() - 1)
    box.activated.emit(box.currentIndex())
    assert workspace.settings == mine
    menu = user.window.findChild(QMenu, "delete_preset")
    menu.aboutToShow.emit()
    menu.actions()[0].trigger()
    user.answer("Delete")
    assert choices(box) == tuple(shipped_presets()) and workspace.settings == mine


def test_a_damaged_preset_is_named_and_explained(user):
    user_presets_folder().mkdir(parents=True)
    (user_presets_folder() / "knee.json").write_text('{"stages": []}')
    panel = RegisterPanel(user.context)
    user.qtbot.addWidget(panel)
    panel.presets.setCurrentText("knee (cannot be read)")
    panel.presets.activated.emit(panel.presets.currentIndex())
    assert "knee.json: stages needs at least one entry" in user.answer()
    assert panel.presets.currentData() == "default"
