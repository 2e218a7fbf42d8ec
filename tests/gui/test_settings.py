"""Presets and the expert settings."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest
from PySide6.QtWidgets import QApplication, QInputDialog, QMenu, QScrollArea

from engine.declarations import METRICS, MODELS, Parameter
from engine.registration.settings import Stage
from engine.registration.suggestion import suggest_preset
from engine.workflows.register import with_metric
from regviewer.api.presets import presets, shipped_presets, user_presets_folder
from regviewer.ui.tasks.register.expert import SettingsDialog
from regviewer.ui.tasks.register.panels import RegisterPanel


def expert(user):
    assert not user.dialogs(SettingsDialog)
    user.click("settings.edit")
    return user.dialogs(SettingsDialog)[0]


def choices(box):
    return tuple(box.itemData(index) for index in range(box.count()))


def test_every_preset_survives_the_dialog_unchanged(user):
    for preset in presets().values():
        user.model.workspace.settings = preset.settings
        expert(user).accept()
        assert user.model.workspace.settings == preset.settings
        assert preset.description in user.text()


def test_edited_terms_and_schedule_reach_the_engine(user, ball):
    user.drop(ball("a.nii"), ball("b.nii", radius_mm=28))
    dialog = expert(user)
    page = dialog.pages[-1]
    page.terms.add.click()
    added = page.terms.rows[-1].widgets
    assert choices(added["metric"]) == tuple(METRICS) and choices(page.model) == tuple(MODELS)
    added["metric"].setCurrentIndex(added["metric"].findData("msq"))
    added["weight"].selectAll()
    user.qtbot.keyClicks(added["weight"], "0.25")
    for level, iterations in zip(page.schedule.rows, [2] + [0] * 9, strict=False):
        level.widgets["iterations"].setValue(iterations)
    dialog.accept()
    assert "Your own settings" in user.text()
    user.click("registration.run")
    user.wait()
    registration = user.model.scene.result.registration
    last = len(registration.settings.stages) - 1
    term = registration.settings.stages[last].terms[-1]
    assert (term.metric, term.weight) == ("msq", 0.25)
    assert [len(each.terms) for each in registration.history if each.stage == last] == [2, 2]


def test_invalid_settings_are_explained_and_not_taken(user):
    before, dialog = user.model.workspace.settings, expert(user)
    dialog.pages[0].terms.rows[0].widgets["weight"].setValue(0)
    dialog.accept()
    assert dialog.isVisible() and "weight above 0" in dialog.problem.text()
    dialog.reject()
    assert user.model.workspace.settings is before


def test_settings_are_saved_and_opened(user, tmp_path):
    workspace = user.model.workspace
    saved = workspace.settings
    user.actions["settings.save"].trigger()
    user.choose(tmp_path / "mine")
    workspace.settings = presets()["rigid"].settings
    user.actions["settings.open"].trigger()
    user.choose(tmp_path / "mine.json")
    assert workspace.settings == saved


def test_no_two_commands_share_a_shortcut(user):
    keys = [key for action in user.actions.values() if (key := action.shortcut().toString())]
    assert len(keys) == len(set(keys)) > 10


def save_as_preset(user, name):
    user.actions["settings.save_preset"].trigger()
    (box,) = user.dialogs(QInputDialog)
    box.setTextValue(name)
    box.accept()


def test_a_preset_of_ones_own_is_listed_last_chosen_and_deleted(user):
    workspace, box = user.model.workspace, user.window.findChild(RegisterPanel).presets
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
    user.model.list_presets()
    panel = user.window.findChild(RegisterPanel)
    panel.presets.setCurrentText("knee (cannot be read)")
    panel.presets.activated.emit(panel.presets.currentIndex())
    assert "knee.json: stages needs at least one entry" in user.answer()
    assert panel.presets.currentData() == "default"


def in_sight(editors):
    QApplication.processEvents()
    return {name for name, widget in editors.widgets.items() if widget.isVisible()}


def test_a_model_is_one_click_away_with_its_own_settings_and_its_help(user):
    box, workspace = user.window.findChild(RegisterPanel).models, user.model.workspace
    assert choices(box) == tuple(MODELS)
    for name in reversed(choices(box)):
        user.pick(box, name)
        assert workspace.settings.stages[-1] == Stage.of(name)
        assert ("can fold" in box.help) == MODELS[name].can_fold
    workspace.settings = presets()["default"].settings
    user.pick(box, "demons")
    assert workspace.settings.preprocessing.match_histograms and MODELS["demons"].help in user.text()


def test_choosing_msq_in_the_dialog_turns_histogram_matching_on_as_elsewhere(user):
    dialog = expert(user)
    user.pick(dialog.pages[-1].terms.rows[0].widgets["metric"], "msq")
    dialog.accept()
    assert user.model.workspace.settings == with_metric(presets()["default"].settings, "msq")
    assert user.model.workspace.settings.preprocessing.match_histograms


def test_the_dialog_shows_only_what_applies(user):
    dialog = expert(user)
    page = dialog.pages[-1]
    assert in_sight(page.stage) == {"model", "step_vox", "momentum", "along", "tolerance", "most_megavoxels"}
    assert in_sight(page.terms.rows[0]) == {"metric", "weight", "radius_vox"}
    user.pick(page.terms.rows[0].widgets["metric"], "nmi")
    assert in_sight(page.terms.rows[0]) == {"metric", "weight", "bins"} and METRICS["nmi"].help in user.text()
    user.pick(page.model, "affine")
    assert in_sight(dialog.pages[-1].stage) == {"model", "step_vox", "tolerance", "most_megavoxels"}
    assert not dialog.pages[-1].regulariser.isVisible()
    user.pick(dialog.pages[-1].model, "demons")
    assert "gradient" in in_sight(dialog.pages[-1].stage) and "It can fold" in user.text()

    smoothing = dialog.pages[-1].regulariser
    user.pick(smoothing.kind, "bspline")
    smoothing.target.setCurrentText("The total field")
    smoothing.target.activated.emit(1)
    assert in_sight(smoothing.editors) == {"kind", "total_knots_vox", "volume_stiffness"}
    assert len(in_sight(dialog.preprocessing)) == 4
    dialog.preprocessing.widgets["correct_bias"].click()
    dialog.accept()
    settings = user.model.workspace.settings
    last = settings.stages[-1]
    assert (last.model, last.terms[0].metric, last.regulariser.kind) == ("demons", "msq", "bspline")
    assert last.regulariser.update_knots_vox == 0 < last.regulariser.total_knots_vox
    assert settings.preprocessing.correct_bias and settings.preprocessing.match_histograms


def test_stages_are_added_reordered_and_removed(user):
    user.model.choose_preset("fast")
    *linear, warp = user.model.workspace.settings.stages
    dialog = expert(user)
    assert not dialog.later.isEnabled()
    dialog.add_stage.click()
    user.pick(dialog.pages[-1].model, "demons")
    dialog.earlier.click()
    assert [dialog.tabs.tabText(len(linear) + index)[3:] for index in (0, 1)] == [
        MODELS["demons"].title,
        warp.spec.title,
    ]
    dialog.add_stage.click()
    user.pick(dialog.tabs.currentWidget().model, "elastic")
    dialog.later.click()
    dialog.tabs.setCurrentIndex(0)
    assert not dialog.earlier.isEnabled()
    dialog.remove_stage.click()
    dialog.accept()
    settings = user.model.workspace.settings
    assert settings.stages == (*linear[1:], Stage.of("demons"), warp, Stage.of("elastic"))
    assert settings.preprocessing.match_histograms, "the Demons stage still needs it"


def test_the_main_pairs_metric_and_weight_are_those_of_the_last_deformable_stage(user, ball):
    user.drop(ball("a.nii"), ball("b.nii"))
    stages = tuple(map(Stage.of, ("syn", "syn", "affine")))
    user.model.workspace.settings = user.model.workspace.settings.model_copy(update={"stages": stages})
    card = user.tab("channels").cards[1]
    card.weight.setValue(10)
    user.pick(card.metrics, "nmi")
    first, main, last = user.model.workspace.settings.stages
    assert (first, last) == stages[::2] and (main.terms[0].metric, main.terms[0].weight) == ("nmi", 0.5)
    assert card.metrics.currentData() == "nmi" and user.window.findChild(RegisterPanel).models.currentData() == "syn"


@pytest.fixture
def declared(monkeypatch):
    """Two metrics whose parameters share a name, and a model with a parameter that is a word."""

    def declare(registry, like, name, **parameter):
        own = Parameter(name="power", title=f"Power of {name}", help=f"What {name} is raised to", **parameter)
        spec = replace(registry[like], name=name, title=name.capitalize(), help=f"Help on {name}", parameters=(own,))
        monkeypatch.setitem(registry._specs, name, spec)

    declare(METRICS, "msq", "cubic", default=3, limits={"ge": 1, "le": 9})
    declare(METRICS, "msq", "root", default=0.5, limits={"gt": 0, "le": 1})
    declare(MODELS, "syn", "viscous", default="low", choices=("low", "high"))


def test_a_new_declaration_shows_with_its_own_parameters(declared, user):
    user.pick(user.window.findChild(RegisterPanel).models, "viscous")
    assert "Help on viscous" in user.text() and "cubic" in choices(user.tab("channels").cards[1].metrics)
    dialog = expert(user)
    page = dialog.pages[-1]
    user.pick(page.stage.box("viscous.power"), "high")
    assert "Power of viscous" in user.text() and "viscous.power" not in in_sight(dialog.pages[0].stage)
    page.terms.add.click()
    for term, name in zip(page.terms.rows, ("cubic", "root"), strict=True):
        user.pick(term.chooser, name)
        assert in_sight(term) == {"metric", "weight", f"{name}.power"}
    power = page.terms.rows[0].widgets["cubic.power"]
    assert (power.value(), power.maximum(), power.toolTip()) == (3, 9, "What cubic is raised to")
    power.setValue(5)
    dialog.accept()
    settings = user.model.workspace.settings
    assert settings.main_stage.values == {"power": "high"}
    assert [term.values for term in settings.main_stage.terms] == [{"power": 5}, {"power": 0.5}]
    expert(user).accept()
    assert user.model.workspace.settings == settings


def test_a_preset_is_suggested_and_taken_only_by_a_click(user, ball, tmp_path):
    scan = nibabel.load(ball("mr.nii"))
    ct = np.interp(scan.get_fdata(), (0, 30, 60, 100), (-1000, 800, 40, 20)).astype(np.float32)
    nibabel.save(nibabel.Nifti1Image(ct, scan.affine), tmp_path / "ct.nii")
    chosen = user.model.workspace.settings = presets()["fast"].settings
    user.drop(tmp_path / "ct.nii", tmp_path / "mr.nii")
    suggestion = suggest_preset(user.model.scene.fixed.image, user.model.scene.moving.image)
    assert suggestion.name == "multimodal" and suggestion.reason in user.text()
    assert user.model.workspace.settings is chosen
    user.pixels()
    assert user.window.switch.front.column.findChild(QScrollArea).verticalScrollBar().maximum() == 0
    user.click("preset.suggested")
    assert user.model.workspace.settings == presets()["multimodal"].settings
    user.click("remove.moving")
    assert suggestion.reason not in user.text()
