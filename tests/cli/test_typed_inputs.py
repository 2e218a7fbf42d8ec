"""Settings files and tables as people type them."""

import json
import unicodedata

import pytest

from engine.cohort import read_cohort
from engine.errors import InputError
from engine.workflows.change.groups import read_groups
from regviewer.api import presets
from regviewer.api.compare import read_compare_settings
from regviewer.api.label import read_label_settings
from regviewer.api.template import read_template_settings, template_settings


@pytest.fixture
def written(tmp_path):
    def write(content, name="settings.json"):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize("read", [read_label_settings, read_compare_settings])
def test_a_preset_is_found_in_any_case(read, written, tmp_path, monkeypatch):
    monkeypatch.setattr(presets, "user_presets_folder", lambda: tmp_path / "presets")
    presets.save_preset("My Own", presets.preset("rigid"))
    for name, meant in ((" FAST ", "fast"), ("My Own", "rigid"), ("my own", "rigid")):
        assert read(written({"Registration": name})).registration == presets.preset(meant)


def test_null_is_the_default_and_an_empty_name_is_refused(written):
    assert read_label_settings(written({"registration": None})).registration == presets.preset()
    assert read_template_settings(written({"method": None})) == template_settings()
    assert read_template_settings(written({"method": " Demons "})) == template_settings("demons")
    with pytest.raises(InputError, match="empty"):
        read_compare_settings(written({"group": ""}))


def test_two_encodings_of_one_accent_are_one_group(written):
    for name in "ab":
        written("never opened", f"{name}.nii")
    cohort = read_cohort(
        [written(f"scan,group\na.nii,témoin\nb.nii,{unicodedata.normalize('NFD', 'témoin')}", "t.csv")]
    )
    assert ({each.values["group"] for each in cohort}, cohort.notices) == ({"témoin"}, ())


def test_a_gap_in_a_groups_column_is_told_and_its_end_is_not(written):
    groups = read_groups(written("patients,controls\n,0.1\n-2,0.2\n-3,\n", "t.csv"))
    assert (groups.patients, groups.controls) == ((-2, -3), (0.1, 0.2))
    assert [notice.endswith("line 2.") for notice in groups.notices] == [True]
