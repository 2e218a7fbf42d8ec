"""Preferences and the user's presets."""

import json
from pathlib import Path

import pytest

import regviewer
from engine.errors import InputError
from regviewer.api.presets import delete_preset, preset, presets, save_preset, shipped_presets, user_presets_folder
from regviewer.cli.overrides import chosen_settings
from regviewer.model.preferences import MOST_RECENT, preferences_path, stored_preferences


@pytest.fixture(autouse=True)
def own_config(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    user_presets_folder().mkdir(parents=True)


def test_two_windows_keep_each_others_preferences():
    one, other = stored_preferences(), stored_preferences()
    one.theme = "light"
    for number in (*range(20), 15):
        other.remember("recent_files", [Path(f"/{number}.nii")])
    later = stored_preferences()
    assert later.theme == "light" and len(later.recent_files) == MOST_RECENT
    assert later.recent_files[:2] == ("/15.nii", "/19.nii")
    assert json.loads(preferences_path().read_text())["version"] == 1


@pytest.mark.parametrize("text", ["", "{", "[]", '{"theme": "pink", "recent_files": [1], "recent_projects": "x"}'])
def test_damaged_preferences_give_the_defaults(text, caplog):
    preferences_path().write_text(text)
    preferences = stored_preferences()
    assert (preferences.theme, preferences.recent_files, preferences.recent_projects) == ("dark", (), ())
    assert "preferences.json" in caplog.text
    preferences.theme = "light"
    assert stored_preferences().theme == "light"


def test_a_newer_releases_preferences_are_left_alone():
    preferences_path().write_text(text := '{"version": 2, "theme": "dark"}')
    stored_preferences().theme = "light"
    assert preferences_path().read_text() == text


@pytest.mark.parametrize("name", ["Knee 3T", "<b>x</b>", "../up", "50%41", ".v1.2", "膝"])
def test_a_preset_is_saved_used_and_deleted(name):
    settings = preset("rigid").model_copy(update={"start": "header"})
    save_preset(name, settings)
    assert list(presets()) == [*shipped_presets(), name] and len(list(user_presets_folder().iterdir())) == 1
    assert regviewer.preset(name) == chosen_settings(name, None) == settings
    delete_preset(name)
    with pytest.raises(InputError, match="no preset named"):
        preset(name)


@pytest.mark.parametrize("name", ["", " ", "Fast", "a\nb", "x" * 51])
def test_an_unfit_name_is_refused(name):
    with pytest.raises(InputError, match="name"):
        save_preset(name, preset())
    assert presets() == shipped_presets()


def test_a_damaged_preset_harms_only_itself():
    for name in ("broken", "default"):
        (user_presets_folder() / f"{name}.json").write_text("{")
    assert presets() == shipped_presets() and preset() == shipped_presets()["default"].settings
    with pytest.raises(InputError, match=r"broken\.json: it is not valid JSON"):
        preset("broken")
