"""What a report says and shows, in both of its forms."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import Grid, LabelMap, Landmarks, Source, Volume
from engine.quality.verdict import Reason, Review
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.settings import Level, Settings, Stage, Term
from engine.transforms import Affine
from regviewer.api.presets import preset
from regviewer.model.layers import label_layer, scan_layer
from regviewer.model.result import derive_result
from regviewer.model.scene import Scene
from regviewer.report import ReportOptions, pictures, save_report
from regviewer.report.methods import Citations, methods
from regviewer.report.register import volume_table
from tests.report.reading import centre_of, panels, words

MARK = (-14.0, 10.0, 8.0)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_both_forms_say_everything_once(marked, written):
    report = written(marked, review=Review("accepted", "Fits well."))
    assessment = marked.result.assessment
    for text in (words(report.html), report.printed):
        for part in (
            f"Verdict: {assessment.verdict}",
            *(reason.text for reason in assessment.reasons),
            "Accepted on review. Comment: Fits well.",
            "/clinic/Doe_Jane/baseline.nii · 48 × 48 × 48 voxels of 2 × 2 × 2 mm",
            "Radiological: patient's left on the right",
            "Above 1 the moving anatomy is larger there. The affine part is included.",
            "mm squares",
            "7 left mark",
            "CC (radius 2); shrink 6, 4, 3, 2, 1",
            "Medical Image Analysis 2008",
        ):
            assert part in text
        assert text.count("not a certified medical device") == 1
    assert report.pages <= 2
    assert not re.search(r'<script|<link|url\(|(src|href)="(?!data:)', report.html)


@pytest.mark.parametrize(("convention", "left_letter", "side"), [("radiological", "R", 1), ("neurological", "L", -1)])
def test_the_mark_is_on_the_side_that_the_letters_say(marked, written, monkeypatch, convention, left_letter, side):
    letters, write = set(), pictures._write

    def recording(axes, place, text, *rest):
        letters.add((text, "left" if place[0] < 0.1 else "right" if place[0] > 0.9 else ""))
        write(axes, place, text, *rest)

    monkeypatch.setattr(pictures, "_write", recording)
    report = written(marked, ReportOptions(convention=convention, through=MARK))
    assert {(left_letter, "left"), ("A", "left"), ("P", "right")} <= letters and (left_letter, "right") not in letters
    assert convention.capitalize() in report.printed and "x −14, y 10, z 8 mm" in report.printed
    shown = panels(report.html)
    assert shown["After, axial"][0] == f"{left_letter} on the left, A at the top"
    for plane, across, up in (("axial", 14 * side, 10), ("coronal", 14 * side, 8), ("sagittal", -10, 8)):
        bright = shown[f"After, {plane}"][1].min(axis=-1) > 0.7
        assert centre_of(bright) * 1.2 * 64 == pytest.approx((across, up), abs=2)
    before, after, jacobian = (shown[f"{name}, axial"][1] for name in ("Before", "After", "Fixed, with Jacobian"))
    moving_only = [(each[..., 1] - each[..., 0] > 0.35) for each in (before, after)]
    assert centre_of(moving_only[0])[0] * side < 0, "the moving ball lay to the patient's right"
    assert moving_only[1].sum() < 0.1 * moving_only[0].sum()
    red, _, blue = jacobian[len(jacobian) // 2, jacobian.shape[1] // 2]
    assert red > blue + 0.05, "the moving ball is larger, which is orange"
    grid = shown["Warped, with grid, axial"][1]
    assert (grid[..., 1] > grid[..., 0] + 0.2).mean() > 0.03


def test_volumes_are_those_of_the_carried_or_corrected_labels(marked):
    sphere_ml = 4 / 3 * np.pi * 7**3 / 1000
    (((label, name, moving, carried),),) = volume_table(marked).blocks
    assert (label, name) == ("7", "left mark")
    assert (float(moving), float(carried)) == pytest.approx((1.2 * sphere_ml, sphere_ml), rel=0.1)
    painted = np.zeros(marked.grid.shape, int)
    painted[:10, :10, :5] = 7
    corrected = LabelMap(painted, marked.grid)
    result = replace(marked.result, corrected_labels=corrected, review=Review("rejected"))
    table = volume_table(replace(marked, result=result, fixed_labels=label_layer(corrected)))
    assert table.blocks[0][0][3:] == ("4.00", "4.00", "1.00")
    assert "corrected by hand" in table.note and "do not rely" in table.warning


def test_an_anonymous_report_names_nobody(marked, written):
    changes = {"review": Review("rejected", "Mrs Doe moved"), "finished": datetime(1999, 3, 4, 12, tzinfo=UTC)}
    named, report = written(marked, **changes), written(marked, ReportOptions(anonymous=True), **changes)
    page = re.sub(r'base64,[^"]*', "", report.html)
    for secret in ("Doe", "clinic", "baseline", "followup", "regions.nii", "5eed", "1999-03-04"):
        assert secret in named.html and secret in named.printed
        assert secret not in page and secret not in report.printed
    assert b"/CreationDate" in named.pdf and not re.search(rb"/(CreationDate|ModDate|Author)", report.pdf)
    assert "Rejected on review. The comment is left out." in report.printed


def test_names_stay_text(marked, written):
    names = ["<b>x</b>", "=1+1", "$x$", r"$\frac{$", "{{ 7 * 7 }}", "Гиппокамп", "海馬", "الحصين", "🧠", "a\0b\udcff"]
    data = np.zeros(marked.grid.shape, int)
    data[20:30, 24, 24] = range(1, 11)
    source = Source(Path("<i>$y$\udcff.nii"), "0" * 64)
    labels = LabelMap(data, marked.grid, names=dict(enumerate(names, start=1)), source=source)
    report = written(
        replace(marked, moving_labels=label_layer(labels)), review=Review("accepted", "<script>1</script>")
    )
    assert not re.search("<b>|<i>|<script", report.html)
    for name in (*names[:6], "a\ufffdb\ufffd", "<i>$y$\ufffd.nii", "<script>1</script>"):
        assert name in words(report.html) and name in report.printed
    assert "海馬" in report.html and ("海馬" in report.printed or "[U+6D77][U+99AC]" in report.printed)


def test_the_longest_report_has_two_pages_and_says_what_was_cut(marked, written):
    data = np.zeros(marked.grid.shape, int)
    data[14:34, 14:34, 24] = np.arange(1, 401).reshape(20, 20)
    names = {label: f"Left {'very ' * 9}long name {label}" for label in range(1, 401)}
    labels = label_layer(LabelMap(data, marked.grid, names=names))
    reasons = (Reason("failed", "A long reason that takes a while to read. " * 4),) * 10
    stages = preset().stages
    report = written(
        replace(marked, moving_labels=labels, fixed_labels=labels),
        assessment=replace(marked.result.assessment, reasons=reasons),
        registration=replace(marked.result.registration, settings=Settings(stages=stages[:2] * 3 + stages[2:])),
        review=Review("rejected", "x" * 5000),
    )
    assert report.pages == 2
    for text in (words(report.html), report.printed):
        assert "Only the first 150 of 400 labels are listed" in text and "cut short" in text
        assert re.search(r"150 Left[^…]*…[^…]*150 ", text)


def test_a_single_slice_without_a_warp_gets_one_row_on_one_page(marked, written):
    grid = Grid((48, 48, 1), marked.grid.world_from_ijk)
    scan = Volume(marked.fixed.image.data[:, :, 27], grid)
    run = Registration(affine=Affine.identity(), warp=None, fixed_grid=grid, moving_grid=grid, settings=preset("rigid"))
    report = written(Scene(scan_layer(scan), scan_layer(scan), result=derive_result(run, scan, scan)))
    assert [name.rpartition(", ")[2] for name in panels(report.html)] == ["axial"] * 4
    assert report.pages == 1 and "The Jacobian is 1.000 everywhere" in report.printed


def test_the_methods_follow_what_ran(marked):
    once, skipped = (Level(shrink=1, iterations=5),), (Level(shrink=1, iterations=0),)
    terms = (Term(metric="msq", weight=2), Term(metric="mi", bins=64), Term(metric="cc", weight=0))
    stages = (Stage(model="rigid", schedule=skipped), Stage(model="affine", terms=terms, schedule=once))
    guidance = Guidance(landmarks=Landmarks(np.eye(3), np.eye(3)), moving_ignore=marked.moving_labels.image)
    run = replace(marked.result.registration, warp=None, settings=Settings(stages=stages), guidance=guidance)
    cite = Citations()
    text, references = " ".join(methods(run, cite, labels=False, corrected=False)), cite.references
    assert "3 landmark pairs" in text and "an ignore mask on the moving scan" in text
    assert "the mean squared difference (weight 2) [1] and mutual information (64 bins, weight 1) [1]" in text
    assert not re.search("rigid stage|correlation|SyN|Jacobian|label", text)
    assert len(references) == 1 and "NeuroImage" in references[0]


def test_a_report_that_cannot_be_written_changes_nothing(marked, tmp_path):
    (tmp_path / "r.html").write_text("earlier")
    (tmp_path / "r.pdf").mkdir()
    with pytest.raises(InputError, match="a folder has that name"):
        save_report("register", marked, [tmp_path / "r.html", tmp_path / "r.pdf"], ReportOptions())
    with pytest.raises(InputError, match=r"ends in \.pdf or \.html"):
        save_report("register", marked, [tmp_path / "r.docx"], ReportOptions())
    assert (tmp_path / "r.html").read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2
