"""Whoever searches the manual for a term of the field lands on the right page, in the window and by grep."""

import re

import pytest

from regviewer.model.installation.manual import contents, page_named, read_page, search

HEADINGS = {
    "target registration error": "fixing",
    "inverse consistency": "verdict",
    "pyramid": "methods",
    "label propagation": "methods",
    "histogram matching": "preprocessing",
    "bias field": "preprocessing",
    "Jacobian determinant": "methods",
    "folding": "verdict",
    "label fusion": "label-fusion",
    "brain extraction": "brain-extraction",
    "tensor reorientation": "tensors",
    "crash recovery": "projects",
    "sample size": "sample-size",
    "SLURM": "cluster",
}


def first(query):
    page, section = search(query)[0]
    return page.path.stem, section.title


@pytest.mark.parametrize(("term", "name"), HEADINGS.items())
def test_a_term_leads_to_a_heading_that_holds_it(term, name):
    found, title = first(term)
    assert found == name and term.lower() in title.lower()
    assert re.search(rf"^#.*{term}", page_named(name).read_text(encoding="utf-8"), re.MULTILINE | re.IGNORECASE)


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("TRE", "fixing"),
        ("Inverse-Consistency  Errors", "verdict"),
        ("regularization", "methods"),
        ("labeling a brain", "label"),
        ("floating image", "first-registration"),
        ("skull stripping", "brain-extraction"),
        ("pyram", "methods"),
        ("antsApplyTransforms", "ants"),
    ],
)
def test_other_names_spellings_and_half_typed_words_lead_there_too(query, name):
    assert first(query)[0] == name


def test_search_wants_every_word_and_matches_none_inside_another():
    assert "cluster" in [page.path.stem for page, _ in search("SLURM tls")]
    assert search("SLURM zebra") == [] and search("yramid") == []
    assert [page for page, _ in search(" ? ")] == list(contents())


def test_each_term_of_the_glossary_stands_on_its_page_and_each_name_leads_there():
    glossary, astray = read_page(page_named("glossary")), []
    rows = re.findall(r"^\| \[(.+?)\]\(\w+/([\w-]+)\.md.*?\)([^|]*)", glossary.text, re.MULTILINE)
    for term, name, others in rows:
        if term.lower() not in page_named(name).read_text(encoding="utf-8").lower():
            astray.append(f"{term} is on no line of {name}")
        astray += [each for each in f"{term}{others}".split(",") if first(each)[0] != name]
    assert len(rows) > 50 and astray == []
