"""`regviewer evaluate`, against figures that were worked out by hand."""

import csv
import json
import re
import threading

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import stats

from engine.errors import Cancelled, InputError
from engine.workflows.evaluate.inputs import plan
from regviewer.api.evaluate import evaluate, evaluation_settings, load_evaluation, read_labelled_cohort
from regviewer.api.presets import preset
from tests.evaluation_phantoms import VOXEL_ML, WORLD_FROM_IJK, boxes, given_cohort, moved_cohort, points, save
from tests.report.reading import centre_of, panels, words

LENGTHS = np.arange(6, 12)


def rows(path, **wanted):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(path, name, **wanted):
    return [float(row[name]) for row in rows(path, **wanted)]


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("scored/*/*/scores.json")}


@pytest.fixture
def table(tmp_path):
    return given_cohort(tmp_path)


@pytest.fixture(scope="module")
def unchanged_table(tmp_path_factory):
    """For tests that only read the cohort."""
    return given_cohort(tmp_path_factory.mktemp("given"))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def pair(regviewer, tmp_path, out):
    def run(reference, found, *more):
        made = (save(tmp_path / name, data) for name, data in (("manual.nii", reference), ("auto.nii", found)))
        return regviewer("evaluate", "--reference", next(made), "--found", next(made), "-o", out, *more)

    return run


def test_one_pair_has_every_measure(pair, out):
    found = boxes()
    found[4:12, 12:14, 7:13] = 1
    assert "Verdict: good" in pair(boxes(), found).out
    (row,) = rows(out / "regions.csv", label="1")
    expected = {"dice": 16 / 18, "jaccard": 0.8, "target_overlap": 1, "false_negative": 0, "false_positive": 0.2}
    expected |= {"hausdorff_mm": 4, "reference_ml": 384 * VOXEL_ML, "found_ml": 4.8, "volume_difference_percent": 25}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected)
    assert json.loads((out / "run.json").read_text())["means"]["found"]["dice"] == pytest.approx(17 / 18)
    assert not (out / "tests.csv").exists()


def test_methods_are_compared(regviewer, unchanged_table, out):
    run = regviewer("evaluate", unchanged_table, "-o", out)
    near, far = ((2 - shift / LENGTHS) / 2 for shift in (1, 3))
    assert column(out / "subjects.csv", "dice", method="far") == pytest.approx(far)
    assert column(out / "summary.csv", "sd", measure="dice", method="near") == pytest.approx([near.std(ddof=1)])
    (test,) = rows(out / "tests.csv", measure="dice")
    assert (float(test["t"]), float(test["p"])) == pytest.approx((stats.ttest_rel(near, far).statistic, 2 / 64))
    assert test["better"] == rows(out / "tests.csv", measure="hausdorff_mm")[0]["better"] == "near"
    assert column(out / "region_tests.csv", "p_holm") == [4 / 64, 1]
    assert re.search(r"Dice: near .*better.* far.*6 of 6.*0\.031", run.out)
    assert "Verdict: good" in run.out


def test_volumes_are_correlated_region_by_region(regviewer, table, out):
    found = [7, 6, 9, 12, 9, 14]
    for n, length in enumerate(found):
        save(table.parent / "far" / f"s{n}.nii.gz", boxes(length))
    regviewer("evaluate", table, "-o", out)
    varying, constant = rows(out / "region_summary.csv", method="far")
    assert float(varying["volume_correlation"]) == pytest.approx(stats.pearsonr(LENGTHS, found).statistic)
    assert float(varying["volume_bias_percent"]) == pytest.approx(100 * (57 / 51 - 1))
    assert (varying["name"], constant["volume_correlation"]) == ("Left box", "")


def test_too_few_subjects_are_not_taken_for_no_difference(regviewer, tmp_path, out):
    said = regviewer("evaluate", given_cohort(tmp_path, 4), "-o", out).out
    assert "Verdict: check" in said and "at least 6" in said and "is better" not in said


@pytest.mark.parametrize(
    ("found", "verdict", "cause"),
    [
        (boxes()[::-1], "failed", "left and right"),
        (boxes() * 10, "failed", "number the regions alike"),
        (boxes(), "check", "not a copy"),
        (np.where(boxes(9) == 1, 1, 0).astype(np.int16), "check", "not found at all"),
    ],
)
def test_the_verdict_can_fail(pair, found, verdict, cause):
    said = pair(boxes(), np.ascontiguousarray(found)).out
    assert f"Verdict: {verdict}" in said and cause in said


def test_a_blank_result_scores_nothing_and_is_not_left_out(regviewer, table, out):
    save(table.parent / "near" / "s2.nii.gz", 0 * boxes())
    said = regviewer("evaluate", table, "-o", out).out
    assert "Verdict: check" in said and re.search(r"s2, by near: .*Dice is below", said)
    assert column(out / "subjects.csv", "dice", subject="s2", method="near") == [0]


def test_labels_are_compared_where_they_lie_in_the_world(regviewer, tmp_path, out):
    flip = nib.affines.from_matvec(np.diag([-1, 1, 1]), [31, 0, 0])
    found = save(tmp_path / "auto.nii", np.ascontiguousarray(boxes(8, 2)[::-1]), WORLD_FROM_IJK @ flip)
    said = regviewer("evaluate", "--reference", save(tmp_path / "manual.nii", boxes()), "--found", found, "-o", out).out
    assert column(out / "regions.csv", "dice") == [0.75, 1] and "Verdict: good" in said


def test_regions_can_be_chosen(pair, out):
    pair(boxes(), boxes(8, 2), "--regions", "1, 5-9")
    assert column(out / "subjects.csv", "dice") == [0.75]


def test_one_failure_is_recorded_and_the_rest_go_on(regviewer, table, out):
    (table.parent / "far" / "s1.nii.gz").write_text("damaged")
    run = regviewer("evaluate", table, "-o", out)
    assert run.code == 0 and re.search(r"check +far .*1 of 6", run.out)
    (row,) = rows(out / "subjects.csv", verdict="not scored")
    assert row["subject"] == "s1" and "s1.nii.gz" in row["note"] and row["dice"] == ""
    assert column(out / "tests.csv", "subjects", measure="dice") == [5]


def test_a_stopped_run_resumes_and_notices_changes(table, out):
    cancel = threading.Event()
    with pytest.raises(Cancelled):
        evaluate(table, out, on_progress=lambda progress: progress.fraction > 0.4 and cancel.set(), cancel=cancel)
    begun = stamps(out)
    assert 0 < len(begun) < 12
    first = evaluate(table, out)
    assert begun.items() < (whole := stamps(out)).items() and len(whole) == 12
    assert load_evaluation(out).scores == first.scores
    save(table.parent / "far" / "s3.nii.gz", boxes(9, 2))
    assert evaluate(table, out).means["s3", "far"]["dice"] == pytest.approx(8 / 9)
    assert len(stamps(out)) == 12 and len(stamps(out).items() - whole.items()) == 1


def test_folders_of_results_are_matched_by_name(regviewer, tmp_path, out):
    references = []
    for name, shift in (("s1", 1), ("s1_2", 2), ("s10", 4)):
        references += ["--reference", save(tmp_path / f"{name}_labels.nii.gz", boxes())]
        save(tmp_path / "tool" / f"{name}_seg.nii.gz", boxes(8, shift))
        save(tmp_path / "batch" / "subjects" / f"{name}_labels" / "labels.nii.gz", boxes(8, shift))
    run = regviewer("evaluate", *references, "--found", tmp_path / "tool", "--found", tmp_path / "batch", "-o", out)
    assert re.search(r"tool and batch .*same", run.out)
    assert column(out / "regions.csv", "dice", method="tool", label="1") == [7 / 8, 6 / 8, 4 / 8]


PLACES = np.array([(10.0, 20, 5), (-30, 12, 8), (25, -40, 0)])


@pytest.mark.parametrize(
    ("found", "names", "errors", "verdict"),
    [
        ((PLACES + np.array((3, 4, 0)))[::-1], "cba", [5, 5, 5], "good"),
        (PLACES + np.array((0, 0, 2)), "", [2, 2, 2], "good"),
        (PLACES * (-1, -1, 1), "abc", 2 * np.hypot(*PLACES.T[:2]), "failed"),
        (PLACES * (-1, 1, 1), "abc", [20, 60, 50], "failed"),
        (PLACES[:2] + 1, "ab", [3**0.5] * 2, "check"),
    ],
)
def test_landmarks(regviewer, tmp_path, out, found, names, errors, verdict):
    files = points(tmp_path / "manual.csv", PLACES, "abc"), points(tmp_path / "auto.csv", found, names)
    assert f"Verdict: {verdict}" in regviewer("evaluate", "--landmarks", files[0], "--found", files[1], "-o", out).out
    assert column(out / "landmarks.csv", "landmark_mm") == pytest.approx(errors)


def test_registrations_are_scored_and_a_method_can_be_added(regviewer, tmp_path, out):
    common = "evaluate", moved_cohort(tmp_path), "-o", out, "--threads", 1, "--preset", "rigid"
    assert regviewer(*common).code == 0
    rigid = stamps(out)
    regviewer(*common, "--preset", "affine")
    assert rigid.items() < stamps(out).items()
    table = out / "subjects.csv"
    assert [row["atlas"] for row in rows(table, method="affine")] == ["b", "c", "a"]
    assert max(column(table, "landmark_mm", method="affine")) < 1  # Half a voxel. They start some 10 mm apart.
    # No rigid motion undoes a change of size, so a region is too large where the atlas is the larger.
    larger = np.sign(column(out / "regions.csv", "volume_difference_percent", method="rigid"))
    assert larger.tolist() == [1, 1, -1, -1, 1, 1]
    assert np.mean(column(table, "dice", method="affine")) > max(0.8, np.mean(column(table, "dice", method="rigid")))
    assert "copy" not in (out / "run.json").read_text()
    regviewer(*common, "--atlas", "b")
    assert [(row["subject"], row["atlas"]) for row in rows(table)] == [("a", "b"), ("c", "b")]


def test_real_heads_score_as_itk_scores_them(regviewer, heads, out):
    given = *heads[:2], "--labels", heads[2], "--labels", heads[3], "--atlas", "ixi013_t1"
    assert regviewer("evaluate", *given, "--preset", "affine", "-o", out, "--threads", 1).code == 0
    (case,) = rows(out / "subjects.csv")
    itk = sitk.LabelOverlapMeasuresImageFilter()
    itk.Execute(*(sitk.ReadImage(path, sitk.sitkInt32) for path in (out / case["folder"] / "labels.nii.gz", heads[2])))
    scores = {int(row["label"]): float(row["dice"]) for row in rows(out / "regions.csv")}
    assert scores == pytest.approx({label: itk.GetDiceCoefficient(label) for label in scores}, abs=1e-6)
    assert len(scores) > 100 and float(case["dice"]) > 0.35


def test_a_table_says_whose_atlas_is_whose(tmp_path):
    table, settings = moved_cohort(tmp_path), evaluation_settings([("rigid", "rigid")])
    lines = table.read_text().splitlines()

    def planned(*atlases):
        table.write_text("\n".join(map(",".join, zip(lines, ("Atlas", *atlases), strict=True))))
        return [(case.subject, case.source.scan.name) for case in plan(read_labelled_cohort([table]), settings)]

    assert planned("c", "c", "") == [("a", "c.nii.gz"), ("b", "c.nii.gz")]
    with pytest.raises(InputError, match=r"(?s)a: its atlas 'a'.*b: its atlas 'z'.*c: it has no atlas"):
        planned("a", "z", "")


def test_a_bids_folder_is_scored_on_those_who_have_labels(regviewer, tmp_path, out):
    for name in ("sub-01", "sub-02"):
        save(tmp_path / "bids" / name / "anat" / f"{name}_T1w.nii.gz", boxes())
        save(tmp_path / "tool" / f"{name}_dseg.nii.gz", boxes(8, 2))
    save(tmp_path / "bids" / "derivatives" / "manual" / "sub-02" / "anat" / "sub-02_dseg.nii.gz", boxes())
    run = regviewer("evaluate", tmp_path / "bids", "--found", tmp_path / "tool", "-o", out)
    assert re.search(r"labels.*sub-01", run.err) and column(out / "subjects.csv", "dice") == [7 / 8]


def test_bad_rows_are_all_named_before_any_work(regviewer, table, out):
    text = table.read_text().replace("found_far", "fuond").replace("s2,", "s1,").replace("near/s4", "near/gone")
    table.write_text(text)
    run = regviewer("evaluate", table, "-o", out)
    assert run.code == 2 and not out.exists()
    assert all(cause in run.err for cause in ("'fuond' is unknown", "Row 4 (s1)", "gone.nii.gz does not exist"))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (("--preset", "fast"), "s5: it has no scan"),
        (("--preset", "fast", "--atlas", "nobody"), "none of the subjects"),
        (("--atlas", "s1"), "there is none"),
        (("--metric", "labels"), "could not judge it"),
        (("--regions", "hippocampus"), "not a label"),
        (("--regions", "0"), "background"),
        (("--regions", "77"), "Nothing could be scored"),
        (("--permutations", "0"), "permutations"),
        (("--anonymous",), "Add --report"),
    ],
)
def test_bad_options(regviewer, unchanged_table, out, more, cause):
    run = regviewer("evaluate", unchanged_table, "-o", out, *more)
    assert run.code == 2 and cause in run.err and not out.exists()


def test_settings_are_crossed_with_models_and_metrics(unchanged_table):
    from regviewer.cli.evaluate import _methods

    made = dict(
        _methods(
            read_labelled_cohort([unchanged_table]), [unchanged_table.parent / "near"], ["fast"], [], [], ["cc", "MSQ"]
        )
    )
    assert list(made) == ["near (2)", "fast cc", "fast msq"]
    assert made["fast msq"].stages[:-1] == preset("fast").stages[:-1]
    assert made["fast msq"].stages[-1].terms[0].metric == "msq" and made["fast msq"].preprocessing.match_histograms


def test_a_scan_is_not_taken_for_labels(pair):
    run = pair(boxes(), np.random.default_rng(0).integers(0, 900, boxes().shape).astype(np.int16))
    assert run.code == 2 and "looks like a scan" in run.err


def test_the_users_own_table_is_not_replaced(regviewer, table):
    own = table.rename(table.with_name("subjects.csv"))
    before = own.read_text()
    assert regviewer("evaluate", own, "-o", own.parent).code == 2
    assert own.read_text() == before and not (own.parent / "scored").exists()


@pytest.mark.parametrize(
    ("pattern", "old", "new", "cause"),
    [
        ("run.json", '"version": 1', '"version": 2', "newer"),
        ("scored/s0/near*/scores.json", '"version": 1', '"version": 2', "newer"),
        ("run.json", '"scored/s0/', '"scored/../', "outside"),
    ],
)
def test_unfit_records_are_refused(tmp_path, out, pattern, old, new, cause):
    evaluate(given_cohort(tmp_path, 1), out)
    (path,) = out.glob(pattern)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_evaluation(out)


def test_the_report_shows_the_error_on_its_side_and_keeps_text_as_text(regviewer, table, out):
    table.write_text(table.read_text().replace("found_far", "found_=<b>x</b>"))
    assert regviewer("evaluate", table, "-o", out, "--report").code == 0
    page = (out / "report.html").read_text()
    assert "<b>x</b>" not in page and "near is better than =<b>x</b>" in words(page)
    assert "Box plot of Dice" in page and (out / "report.pdf").read_bytes().startswith(b"%PDF")
    assert rows(out / "subjects.csv")[1]["method"] == "'=<b>x</b>"
    pixels = next(image for name, (_, image) in panels(page).items() if "Errors" in name and "axial" in name.lower())
    extra, missed = (centre_of(sign * (pixels[..., 0] - pixels[..., 2]) > 0.4) for sign in (1, -1))
    assert extra[0] > 0.1 and missed[0] > 0.1 and extra[1] > missed[1]  # The patient's left is on the right.


def test_an_anonymous_report_names_nobody_and_a_failed_one_gives_no_score(regviewer, tmp_path, out):
    from regviewer.report import ReportOptions, save_report

    reference = save(tmp_path / "Lovelace.nii", boxes())
    save(tmp_path / "Babbage" / "Lovelace_seg.nii", np.ascontiguousarray(boxes()[::-1]))
    regviewer("evaluate", "--reference", reference, "--found", tmp_path / "Babbage", "-o", out)
    save_report("evaluate", load_evaluation(out), out / "shared.html", ReportOptions(anonymous=True))
    text = words((out / "shared.html").read_text())
    assert "No. 1" in text and "gives no score" in text
    assert not any(word in text for word in ("Lovelace", "Babbage", "Jaccard", tmp_path.name))


def test_a_single_slice_is_scored_and_reported(pair, out):
    assert pair(boxes()[:, :, 9], boxes(8, 2)[:, :, 9], "--report").code == 0
    assert column(out / "regions.csv", "hausdorff_mm") == [4, 0]
