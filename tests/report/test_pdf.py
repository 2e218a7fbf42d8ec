"""The PDF's layout, on reports that are put together by hand."""

import re

import pytest

from engine.quality.verdict import Assessment, Reason
from engine.workflows.registry import WORKFLOWS
from regviewer.report import report_module
from regviewer.report.document import Facts, Figures, Headlines, Report, Section, Table, Text
from regviewer.report.pdf import as_pdf
from tests.report.reading import pdf_pages


def pages(*parts, name="Title"):
    assessment = Assessment((Reason("good", name),), (), {})
    return pdf_pages(as_pdf(Report("Report", "", None, assessment, (Section(name, parts),), name, (name,), (), name)))


@pytest.mark.parametrize("task", WORKFLOWS)
def test_every_workflow_has_a_report(task):
    wanted = {"compose", "input_files"}
    if WORKFLOWS[task].batch_plan:
        wanted |= {"BATCH_TITLE", "BATCH_PLOTS", "batch_methods"}
    assert wanted <= set(dir(report_module(task)))


@pytest.mark.parametrize("across", [1, 2])
def test_a_long_table_runs_over_pages_under_its_headings(across):
    found = pages(Table(("Region", "mL"), tuple((f"row{n}", f"{n}.5") for n in range(400)), across=across))
    rows = re.findall(r"row(\d+) (\d+)\.5", " ".join(found))
    assert sorted(int(number) for number, value in rows if number == value) == list(range(400))
    assert len(found) > 2 and all("Region mL" in page for page in found if "row" in page)
    assert all(f"Page {number} of {len(found)}" in page for number, page in enumerate(found, 1))


def test_a_text_longer_than_a_page_is_whole():
    long = " ".join(f"word{number}" for number in range(4000))
    for part in (Text(long), Facts((("Comment", long),))):
        assert re.findall(r"word\d+", " ".join(pages(part))) == long.split()


@pytest.mark.parametrize("name", ["<b>x", '<img src="x"/>', "&amp; &x", "</para>", "Гиппокамп", "الحصين", "היפוקמפוס"])
def test_a_name_stays_text_in_every_part(name):
    pair = ((name, name),)
    parts = Text(name), Facts(pair), Figures(pair), Headlines(((name,) * 3,)), Table((name, name), pair, name, name)
    (page,) = pages(*parts, name=name)
    assert page.count(name) == 19
