"""`regviewer cross-validate`, on phantoms whose folds can be told apart by a label."""

import csv
import json
import re
import shutil
from dataclasses import replace
from statistics import fmean

import numpy as np
import pytest
import SimpleITK as sitk

from engine.cohort import Cohort, Subject
from engine.errors import InputError
from engine.workflows.cross_validate import run
from engine.workflows.cross_validate.inputs import split
from engine.workflows.cross_validate.verdict import judge
from regviewer.api.cross_validate import cross_validation_settings, load_cross_validation
from regviewer.report import ReportOptions, save_report
from tests.labelled_phantoms import PAIRS, SUBJECTS, result_of, write_cohort, write_subject
from tests.report.reading import words


def arguments(root, *more):
    return ["cross-validate", root / "cohort.csv", "-o", root / "out", "--settings", root / "quick.json", *more]


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return result_of(tmp_path_factory, "cross-validate", *PAIRS).parent


@pytest.fixture
def copy(done, tmp_path):
    return shutil.copytree(done, tmp_path / "copy")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def read(path):
    return sitk.ReadImage(path, sitk.sitkInt32)


def test_each_subject_is_labelled_from_the_other_fold_and_scored_as_simpleitk_does(done):
    listed = rows(done / "out" / "subjects.csv")
    assert {(row["subject"], row["fold"]) for row in listed} == set(zip(SUBJECTS, "ABAB", strict=True))
    assert len(listed) == 8
    for row in listed:
        truth, (own, other) = read(done / f"{row['subject']}_labels.nii"), (9, 8) if row["fold"] == "A" else (8, 9)
        for stage in ("affine", "warp"):
            found = read(done / "out/carried" / row["metrics"] / stage / "subjects" / row["subject"] / "labels.nii.gz")
            assert set(np.unique(sitk.GetArrayViewFromImage(found))) == {0, 1, 2, 3, other}
            (measures := sitk.LabelOverlapMeasuresImageFilter()).Execute(found, truth)
            expected = fmean(measures.GetJaccardCoefficient(label) for label in (1, 2, 3, own))
            assert float(row[f"regions_jaccard_{stage}"]) == pytest.approx(expected, abs=1e-6)
            measures.Execute(found != 0, truth != 0)
            assert float(row[f"whole_jaccard_{stage}"]) == pytest.approx(measures.GetJaccardCoefficient(), abs=1e-6)
        assert float(row["regions_jaccard_warp"]) > float(row["regions_jaccard_affine"])
    for row in rows(done / "out" / "summary.csv"):
        scores = [float(each["regions_jaccard_warp"]) for each in listed if each["metrics"] == row["metrics"]]
        expected = np.mean(scores), np.std(scores, ddof=1)
        assert (float(row["regions_jaccard_warp"]), float(row["regions_jaccard_warp_sd"])) == pytest.approx(
            expected, abs=1e-6
        )


def test_templates_have_their_own_metrics_and_subjects_and_are_measured_against_one(done):
    for pair, metrics in (("MI-CC", ["mi", "cc"]), ("MSQ-MSQ", ["msq", "msq"])):
        record = json.loads((done / "out/templates" / pair / "B/run.json").read_text())
        stages = record["settings"]["registration"]["stages"]
        assert [term["metric"] for stage in stages for term in stage["terms"]] == metrics
        assert [each["name"] for each in record["subjects"]] == ["bob", "dee"]
    table = {(row["metrics"], row["fold"]): row["regions_jaccard_warp"] for row in rows(done / "out/stability.csv")}
    assert table["MI-CC", "A"] == ""
    # Of the reference's four labels, fold B's templates lack one.
    assert 0.5 < float(table["MI-CC", "B"]) <= 0.75 < float(table["MSQ-MSQ", "A"])


def test_only_what_changed_is_done_again_and_a_failure_leaves_no_old_score(copy, regviewer, monkeypatch):
    before = rows(copy / "out/subjects.csv")

    def refuse(*_, **__):
        raise InputError("Not this time.")

    monkeypatch.setattr(run, "run_registration", refuse)
    again = regviewer("cross-validate", copy / "cohort.csv", "-o", copy / "out", "--settings", copy / "out/run.json")
    assert again.code == 0 and "Round" not in again.err and rows(copy / "out/subjects.csv") == before
    assert f"{float(rows(copy / 'out/summary.csv')[0]['regions_jaccard_warp']):.3f} ±" in again.out

    write_subject(copy, "ann", (4, 1, 2), 9)  # Fold A's template changes, so B's subjects need labelling too.
    changed = regviewer(*arguments(copy, *PAIRS[:2]))
    after = {row["subject"]: row for row in rows(copy / "out/subjects.csv")}
    assert changed.code == 0 and "Verdict: failed" in changed.out and "±" not in changed.out
    assert after.pop("cyd") in before
    assert {(row["regions_jaccard_warp"], row["note"]) for row in after.values()} == {("", "Not this time.")}

    shutil.rmtree(copy / "out/carried/MI-CC/figures")
    nothing = regviewer(*arguments(copy, *PAIRS[:2]))
    assert nothing.code == 2 and "MI-CC" in nothing.err and "Not this time." in nothing.err
    assert not (copy / "out/summary.csv").exists()


def test_every_unfit_subject_is_named_before_any_template_is_built(tmp_path, regviewer):
    write_cohort(tmp_path)
    shutil.copy(tmp_path / "ann_t1.nii", tmp_path / "bob_t1.nii")
    (tmp_path / "dee_labels.nii").write_bytes(b"not an image")
    refused = regviewer(*arguments(tmp_path))
    assert refused.code == 2 and not (tmp_path / "out").exists()
    assert re.search(r"  bob: .*copy.* ann\b", refused.err) and re.search(r"  dee: .*dee_labels\.nii", refused.err)


def test_a_subject_of_another_protocol_is_refused_whichever_fold_it_is_in(tmp_path, regviewer):
    write_cohort(tmp_path)
    sitk.WriteImage(read(tmp_path / "dee_labels.nii") * 100, tmp_path / "dee_labels.nii")
    refused = regviewer(*arguments(tmp_path))
    assert refused.code == 2 and re.search(r"  dee: .* 0 of 8 labels.* ann\b", refused.err)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (("--metrics", "cc"), "as in mi-cc"),
        (("--metrics", "mi-labels"), "as in mi-cc"),
        (("--metrics", "mi-cc", "--metrics", "MI,CC"), "given twice"),
        (("--method", "linear"), "with a warp"),
        (("--voxel-size", "0"), "voxel_mm"),
        ((), "summary.csv"),
    ],
)
def test_bad_options_and_the_users_own_files_are_refused(done, tmp_path, regviewer, more, cause):
    (tmp_path / "summary.csv").write_text("mine")
    refused = regviewer("cross-validate", done / "cohort.csv", "-o", tmp_path, *more)
    assert refused.code == 2 and cause in refused.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("summary.csv", "mine")]


def test_folds_are_halves_unless_a_column_gives_them(tmp_path):
    def halves(*cells):
        files = {"scan": tmp_path, "labels": tmp_path}
        cohort = Cohort(tuple(Subject(str(n), files, {"fold": at} if at else {}) for n, at in enumerate(cells)))
        return ["".join(subject.name for subject in half) for half in split(cohort).values()]

    assert halves(*[""] * 5) == ["012", "34"]
    assert halves("b", "1", "A", "2") == ["12", "03"]
    with pytest.raises(InputError, match=r"1: its fold is empty.*\n3: its fold is 'C'"):
        halves("A", "", "B", "C")
    with pytest.raises(InputError, match=r"A has 3.*B has 1"):
        halves(*"AAAB")


def test_the_default_is_the_papers_five_pairs_with_nothing_else_changed():
    settings = cross_validation_settings()
    assert settings.pairs == ("MSQ-MSQ", "CC-CC", "MI-MI", "MI-MSQ", "MI-CC") and settings.reference == "MI-CC"
    stages = settings.of_pair("MI-MSQ").registration.stages
    assert [[term.metric for term in stage.terms] for stage in stages] == [["mi"], ["mi"], ["msq"]]
    assert len({settings.of_pair(pair).registration.preprocessing for pair in settings.pairs}) == 1


def test_unstable_or_failed_templates_change_the_verdict(done):
    found = load_cross_validation(done / "out")
    unstable = [replace(each, stability={"warp": 0.1}) for each in found.templates]
    assert any("not stable" in each.text for each in judge(replace(found, templates=unstable)).reasons)
    failed = [replace(each, verdict="failed", reasons=("Why.",)) for each in found.templates]
    assert judge(replace(found, templates=(failed[0], *found.templates[1:]))).verdict == "check"
    assert judge(replace(found, templates=failed)).verdict == "failed"


def test_the_report_has_the_tables_and_can_leave_the_subjects_out(done, tmp_path):
    found = load_cross_validation(done / "out")
    trials = (replace(found.trials[0], verdict="failed"), *found.trials[1:])
    found = replace(found, assessment=judge(replace(found, trials=trials)))
    save_report(
        "cross-validate", found, [tmp_path / "report.html", tmp_path / "report.pdf"], ReportOptions(anonymous=True)
    )
    text = words((tmp_path / "report.html").read_text())
    assert all(f"{float(row['regions_jaccard_warp']):.3f} ±" in text for row in rows(done / "out/summary.csv"))
    assert re.search(r"did not register[^.]*No\. 1\b", text)
    assert not {*SUBJECTS, done.name} & {word.strip(",.:") for word in text.split()}


def test_a_newer_or_unfinished_folder_is_refused(copy):
    record = copy / "out/run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="a newer RegViewer"):
        load_cross_validation(copy / "out")
    record.unlink()
    with pytest.raises(InputError, match="unfinished"):
        load_cross_validation(copy / "out")
