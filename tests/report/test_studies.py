"""The reports on a labelling and on change, from results whose figures are set by hand."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.quality.verdict import Assessment, Reason
from engine.workflows.change.result import Change, Interval, RegionChange, Visit
from engine.workflows.change.settings import ChangeSettings
from engine.workflows.label.result import AtlasUse, Labelling, Region
from regviewer.api.label import label_settings
from regviewer.report import ReportOptions, save_report
from regviewer.report.change import in_words
from tests.report.reading import centre_of, panels, words

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GOOD = Assessment((Reason("good", "All is well."),), (), {})
FAILED = Assessment(
    (Reason("failed", "These are two people."), Reason("check", "Visit 2: A change of +15%, or 180 mL.")), (), {}
)


@pytest.fixture(autouse=True)
def one_slice(monkeypatch):
    """Drawing takes most of these tests' time."""
    monkeypatch.setattr("regviewer.report.pictures._SERIES", (0.52,))


@pytest.fixture(scope="module")
def sides(marked):
    """The patient's left half of the ball, and the right."""
    grid, ball = marked.grid, marked.fixed.image.data > 0
    x = apply_matrix(grid.world_from_ijk, np.moveaxis(np.indices(grid.shape), 0, -1))[..., 0]
    return ball & (x < 0), ball & (x > 0)


@pytest.fixture(scope="module")
def change(marked, sides):
    """The left half shrinks, and the right grows."""
    scan, grid, (left, right) = marked.fixed.image, marked.grid, sides
    brain = RegionChange(0, "Whole brain", 1200, -1.5, -18.3, -1.52, -16.8, 0.3, (0, 0, 0))
    regions = (
        RegionChange(1, "Left <b>$x$", 4, -15, -0.65, -15.3, -0.5, 2, (-9, 0, 0)),
        RegionChange(2, "Right part", 5, 1.25, 0.06, 1.2, 0.1, 2, (9, 0, 0)),
    )
    interval = Interval(Volume(1 - 0.15 * left + 0.15 * right, grid), scan, brain, regions, 2.0, None, GOOD)
    visits = Visit(scan, datetime.date(1999, 3, 4)), Visit(marked.moving.image, datetime.date(2001, 3, 4))
    return Change(
        visits, (interval,), Volume(left | right, grid), LabelMap(left + 2 * right, grid), ChangeSettings(), GOOD
    )


@pytest.fixture(scope="module")
def labelling(marked, sides):
    grid, (left, right) = marked.grid, sides
    atlases = tuple(
        AtlasUse(name, f"/clinic/{name}.nii", f"/clinic/{name}_labels.nii", "", "", True, name != "Roe_3", "good")
        for name in ("Roe_1", "Roe_2", "Roe_3")
    )
    reason = Reason("check", "The atlas Roe_3 was left out. Cannot read /clinic/Roe_3.nii, or Roe_3_labels.nii.")
    return Labelling(
        scan=marked.fixed.image,
        labels=LabelMap(left + 2 * right, grid, colours={1: (255, 0, 0), 2: (0, 0, 255)}),
        brain_mask=LabelMap(1 * (left | right), grid),
        was_stripped=True,
        tissues={"grey": Volume(left, grid), "white": Volume(right, grid), "csf": Volume(0 * left, grid)},
        tissue_ml={"grey": 600, "white": 450, "csf": 150},
        brain_ml=1200,
        agreement=Volume(1 - 0.5 * left, grid),
        regions=(
            Region(1, "Right hippocampus", "right", 2, 3, 0.25, 50, 0.9, atlas_ml=4.4),
            Region(2, "Left hippocampus", "left", 1, 5, 0.42, 50, 0.7, atlas_ml=3.6),
            *(Region(value, f"<i>Left part {value}", "left", None, 1, 0.08) for value in range(3, 160)),
        ),
        atlases=atlases,
        settings=label_settings(),
        assessment=Assessment((reason,), (), {}),
    )


def test_every_figure_of_change_has_its_error_and_loss_is_on_its_side(change, published):
    report = published("change", change)
    for text in (words(report.html), report.printed):
        for part in (
            "−1.50% rescan error ± 0.30%",
            "−18.0 mL rescan error ± 3.6 mL",
            "−0.75% a year rescan error ± 0.15% a year",
            "measures smaller at visit 2",
            "Left <b>$x$ 4.00 −15.00 ± 2.00 −0.60 ± 0.08 −7.50 ± 1.00 −0.65 −15.30 −12.50",
            "Bold rows, 1 of 2",
            "Blue is loss",
            "visit 1: 1999-03-04",
        ):
            assert part in text
    assert "<b>" not in report.html and re.findall(r'class="strong"><td[^>]*>(\w+)', report.html) == ["Left"]
    for plane in ("axial", "coronal"):
        description, pixels = panels(report.html)[f"Slice 1, {plane}"]
        blueness = pixels[..., 2] - pixels[..., 0]
        assert description.startswith("R on the left")
        assert centre_of(blueness > 0.2)[0] > 0.1 and centre_of(blueness < -0.2)[0] < -0.1


def test_a_failed_verdict_leaves_no_figure_of_change_even_of_a_visit_that_passed(change, published):
    failure = replace(change.intervals[0], brain=None, regions=(), assessment=FAILED)
    visits = (*change.visits, Visit(change.visits[1].scan, datetime.date(2002, 3, 4)))
    failed = replace(change, visits=visits, intervals=(*change.intervals, failure), assessment=FAILED)
    report = published("change", failed, anonymous=True)
    for text in (words(report.html), report.printed):
        assert "gives no figure of change" in text and "Visits 1 and 3" in text
        assert not re.search(r"%|mL|a year|±|Growth|Doe|baseline\.nii|1999|2002-|5eed", text)
    assert {name.partition(",")[0] for name in panels(report.html)} == {"Visit 1", "Visit 3", "Both"}
    assert report.html.count("<img") == 9 and b"/CreationDate" not in report.pdf


@pytest.mark.parametrize(
    ("percent", "bsi_ml", "said", "unsaid"),
    [(-0.2, -2, "No change", "smaller"), (1, 12, "larger", "confirm"), (-1, 1, "does not confirm", "larger")],
)
def test_the_finding_claims_no_more_than_the_figures(change, percent, bsi_ml, said, unsaid):
    interval = change.intervals[0]
    interval = replace(interval, brain=replace(interval.brain, percent=percent, bsi_ml=bsi_ml))
    finding = in_words(replace(change, intervals=(interval,)))
    assert said in finding and unsaid not in finding


def test_without_dates_there_is_no_rate(change, tmp_path):
    visits = tuple(Visit(visit.scan) for visit in change.visits)
    undated = replace(change, visits=visits, intervals=(replace(change.intervals[0], years=None, regions=()),))
    save_report("change", undated, str(tmp_path / "r.html"), ReportOptions(convention="neurological"))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "−1.50%" in words(page) and "% a year" not in words(page)
    description, pixels = panels(page)["Slice 1, axial"]
    assert description.startswith("L on the left") and centre_of(pixels[..., 2] - pixels[..., 0] > 0.2)[0] < -0.1


def test_a_labelling_sets_left_beside_right_and_names_no_atlas_if_anonymous(labelling, published):
    report = published("label", labelling, anonymous=True)
    for text in (words(report.html), report.printed):
        assert "Left, mL Right, mL Asymmetry Atlases' own" in text
        assert "Hippocampus 5.00 3.00 +50% −20% 0.42% 0.25% 70% 90%" in text
        assert "Grey matter 600 mL 50% of the brain mask" in text and "2 atlases were combined by joint" in text
        assert all(text.count(f"<i>Left part {value} ") == 1 for value in range(3, 160))
        assert "The atlas No. 3 was left out" in text and not re.search("Roe|Doe|clinic", text)
    assert report.printed.count("Region mL Share") > 1, "a table that runs on repeats its headings"
    for name in ("Regions", "Agreement"):
        pixels = panels(report.html)[f"{name}, axial"][1]
        assert centre_of(pixels[..., 0] - pixels[..., 2] > 0.15)[0] > 0.1, "the patient's left is on the right"


def test_a_failed_labelling_gives_no_volume_and_doubts_the_sides_of_a_bare_header(labelling, tmp_path):
    source = replace(labelling.scan.source, notices=("Its header gives no orientation.",))
    failed = replace(labelling, scan=replace(labelling.scan, source=source), assessment=FAILED, regions=(), atlases=())
    save_report("label", replace(failed, tissues={}, tissue_ml={}, agreement=None), tmp_path / "r.html")
    text = words((tmp_path / "r.html").read_text("utf-8"))
    assert "gives no volume" in text and "mL" not in text and "left and right are a guess" in text
    for paths, cause in (([], "at least one"), ([tmp_path / "a.pdf", tmp_path / "b" / "b.pdf"], "one folder")):
        with pytest.raises(InputError, match=cause):
            save_report("label", failed, paths)
