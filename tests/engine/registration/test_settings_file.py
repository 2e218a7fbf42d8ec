import json

import pytest

from engine.errors import InputError
from engine.registration.settings_file import read_settings, settings_from, write_settings
from regviewer.api.presets import preset

STAGE = {"model": "syn", "schedule": [{"shrink": 2, "iterations": 5}]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_settings_come_back_in_any_unicode_encoding(tmp_path, encoding):
    write_settings(path := tmp_path / "a.json", preset())
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_settings(path) == preset()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({}, "stages is missing."),
        ({"stages": []}, "stages needs at least one entry."),
        ({"stages": [STAGE], "strat": "header"}, "strat is not a known name."),
        ({"stages": [STAGE, STAGE | {"model": "x"}]}, "stage 2, model should be 'rigid', "),
        ({"stages": [STAGE | {"terms": [{"weight": 0}]}]}, "in stage 1, at least one metric term needs a weight"),
        ({"stages": [STAGE | {"terms": [{"metric": "x"}]}]}, "stage 1, term 1, metric should be 'cc', "),
        (
            {"stages": [STAGE | {"schedule": [{"shrink": 0, "iterations": 1}]}]},
            "stage 1, level 1, shrink should be greater than or equal to 1, not 0.",
        ),
        ({"version": 2, "stages": [STAGE]}, "a newer RegViewer wrote it"),
    ],
)
def test_a_mistake_is_put_in_plain_words_with_its_place(tmp_path, content, message):
    (tmp_path / "a.json").write_text(json.dumps(content))
    with pytest.raises(InputError) as from_file:
        read_settings(tmp_path / "a.json")
    with pytest.raises(InputError) as from_mapping:
        settings_from(content)
    assert f"a.json: {message}" in str(from_file.value)
    assert message in str(from_mapping.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ('{\n"stages": [,', "line 2"),
        ("[1]", "one JSON object"),
        ('{"start": "header", "start": "search"}', "given twice"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_a_file_that_is_not_settings_is_named(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=rf"a\.json: .*{cause}"):
        read_settings(tmp_path / "a.json")


def test_letter_case_does_not_matter():
    stage = {"Model": "SyN", "TERMS": [{"Metric": "MI"}], "Schedule": [{"Shrink": 2, "Iterations": 5}]}
    (found,) = settings_from({"Stages": [stage]}).stages
    assert (found.model, found.terms[0].metric, found.schedule[0].iterations) == ("syn", "mi", 5)
