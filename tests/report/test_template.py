"""The report on a template."""

import csv
from dataclasses import replace

import pytest

from engine.errors import InputError
from engine.quality.verdict import Assessment, Reason
from engine.workflows.template.folder import copy_template
from regviewer.api.template import load_template
from regviewer.report import ReportOptions, save_report
from tests.labelled_phantoms import SUBJECTS, result_of
from tests.report.reading import centre_of, panels, words


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    return load_template(result_of(tmp_path_factory, "template"))


def test_it_gives_the_folders_figures_and_keeps_the_sides(template, tmp_path):
    save_report("template", template, [tmp_path / "a.html", tmp_path / "a.pdf"])
    page = (tmp_path / "a.html").read_text()
    text = words(page)
    for row in csv.DictReader((template.folder / "subjects.csv").read_text().splitlines()):
        assert f"{row['subject']} {row['verdict']} {float(row['match']):.0%} {float(row['overlap']):.3f}" in text
    for row in csv.DictReader((template.folder / "regions.csv").read_text().splitlines()):
        assert row["name"] in text
        assert not float(row["voted_ml"]) or f"{row['name']} {float(row['voted_ml']):.2f}" in text
    assert "<b>Rest" not in page and (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    description, pixels = panels(page)["Template, axial"]
    assert description.startswith("R on the left") and centre_of(pixels.min(axis=-1) > 0.65)[0] > 0.08


def test_a_failed_anonymous_report_has_no_name_and_no_volume(template, tmp_path):
    failed = Assessment((Reason("failed", f"It failed for bob, in {template.members[1].files['scan']}."),), (), {})
    save_report("template", replace(template, assessment=failed), tmp_path / "a.html", ReportOptions(anonymous=True))
    text = words((tmp_path / "a.html").read_text())
    assert "It failed for No. 2, in [a file]." in text and "Left nucleus" not in text
    assert not set(SUBJECTS) & {word.strip(",.:") for word in text.split()} and template.folder.parent.name not in text


def test_a_copy_replaces_none_of_the_users_files(template, tmp_path):
    (tmp_path / "sd.nii.gz").write_text("mine")
    with pytest.raises(InputError, match="no part of an earlier template"):
        copy_template(template, tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("sd.nii.gz", "mine")]
