"""`regviewer compare`, on cohorts whose differences were planted."""

import csv
import json
import re
import shutil
import threading

import nibabel
import numpy as np
import pytest
from scipy import ndimage, stats

from engine.cohort import read_cohort
from engine.errors import Cancelled
from engine.image import Grid, Volume
from engine.quality.verdict import Review
from engine.workflows.compare.maps import find_midline
from regviewer.api import batch
from regviewer.api.compare import CompareSettings, compare_columns, compare_groups, load_comparison
from regviewer.api.template import build_template, template_settings
from regviewer.cli import main
from tests import group_phantoms as phantoms
from tests.group_phantoms import LEFT, MIDLINE, RIGHT, near, save, write_table
from tests.truth import carry, motion

FA_ALONE = ("--ready-map", "fa", "--ignore", "md", "--covariate", "age")


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def voxels(path):
    return nibabel.load(path).get_fdata()


def reason(outcome, verdict, cause):
    """The printed reason with that verdict that names `cause`."""
    (line,) = (line for line in outcome.out.splitlines() if line.startswith(f"  {verdict} ") and cause in line)
    return line


def peak_of(row):
    return np.array([float(row[f"peak_{axis}_mm"]) for axis in "xyz"])


@pytest.fixture(scope="module")
def ready(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ready")
    head, regions = phantoms.template(folder)
    return *phantoms.ready_cohort(folder), ("--template", head, "--template-labels", regions)


@pytest.fixture
def run(regviewer, ready, tmp_path):
    """On the ready maps, with some cells of the table changed."""
    table, rows, template = ready

    def compare(*options, change=None, keep=None):
        changed = [row | (change or {}).get(number, {}) for number, row in enumerate(rows)][keep or slice(None)]
        return regviewer("compare", write_table(table.with_name("t.csv"), changed), "-o", tmp_path, *template, *options)

    return compare


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scanned")
    (head, regions), table = phantoms.template(folder), phantoms.scanned_cohort(folder)[0]
    arguments = ["compare", table, "--template", head, "--template-labels", regions, "--voxel-p", 0.005]
    with pytest.raises(SystemExit) as stopped:
        main([str(each) for each in (*arguments, "-o", folder / "out", "--ignore", "fa")])
    assert stopped.value.code == 0
    return folder / "out", arguments


def test_the_maps_equal_scipys_smoothing_and_t(run, ready, tmp_path):
    assert run("--ready-map", "fa", "--ignore", "md", "--ignore", "age", "--smoothing", 10).code == 0
    mask = voxels(tmp_path / "tested.nii.gz") > 0

    def smooth(data):
        return ndimage.gaussian_filter(data * mask, 10 / 2.3548 / 4, mode="constant")[mask]

    values = np.array([smooth(voxels(ready[0].with_name(row["fa"]))) / smooth(1.0) for row in ready[1]])
    truth = stats.ttest_ind(values[1::2], values[::2])
    np.testing.assert_allclose(voxels(tmp_path / "t.nii.gz")[mask], truth.statistic, rtol=0.01, atol=0.02)
    np.testing.assert_allclose(voxels(tmp_path / "p.nii.gz")[mask], truth.pvalue, atol=0.01)
    difference = values[1::2].mean(axis=0) - values[::2].mean(axis=0)
    np.testing.assert_allclose(voxels(tmp_path / "difference1_fa.nii.gz")[mask], difference, atol=1e-4)


def test_the_side_and_the_direction_are_said_in_words_whichever_group_is_the_reference(run, tmp_path):
    outcome = run(*FA_ALONE)
    first, t = rows_of(tmp_path / "clusters.csv")[0], voxels(tmp_path / "t.nii.gz")
    assert re.search(r"AD \(8\).*control \(8\).* age\b", outcome.out) and "Verdict: good" in outcome.out
    assert re.search(r"\b1 cluster\b", outcome.out)
    assert re.search(r"1\. Left nucleus.*AD against control.* lower\b", outcome.out)
    assert (first["side"], first["significant"]) == ("left", "yes")
    assert float(first["p_corrected"]) == pytest.approx(1 / 1001, 0.01)
    assert near(LEFT, 14, peak_of(first)) and float(first["fa_difference"]) < 0
    assert voxels(tmp_path / "significant.nii.gz")[near(LEFT, 10)].all()

    outcome = run(*FA_ALONE, "--groups", "ad", "Control", keep=slice(None, None, -1))
    assert re.search(r"1\. Left nucleus.*control against AD.* higher\b", outcome.out)
    np.testing.assert_allclose(voxels(tmp_path / "t.nii.gz"), -t, atol=1e-4)
    assert rows_of(tmp_path / "clusters.csv")[0]["p_corrected"] == first["p_corrected"]


def test_several_maps_are_tested_together_and_told_apart_and_a_run_can_be_replayed(run, tmp_path):
    run(*FA_ALONE)
    assert run("--ready-map", "fa", "--ready-map", "MD", "--covariate", "Age", "--seed", 3, "--threads", 1).code == 0
    left, right = rows_of(tmp_path / "clusters.csv")[:2]
    assert (left["side"], right["side"], right["significant"]) == ("left", "right", "yes")
    assert "lower, no clear difference in MD" in left["finding"]
    assert "no clear difference in fa, MD 0." in right["finding"] and " higher" in right["finding"]
    assert not (tmp_path / "t.nii.gz").exists()
    before = [(tmp_path / name).read_bytes() for name in ("t2.nii.gz", "clusters.csv")]
    assert run("--settings", tmp_path / "run.json", "--threads", 2).code == 0
    assert before == [(tmp_path / name).read_bytes() for name in ("t2.nii.gz", "clusters.csv")]


def test_the_subjects_own_labels_give_volumes_that_match_scipy(run, ready, tmp_path):
    sizes = np.array([30 + number % 5 - 8 * (number % 2) for number in range(16)])
    for number, size in enumerate(sizes):
        data = np.zeros(phantoms.SHAPE, int)
        data[20, :size, 10], data[5, : 20 + number % 3, 10], data[9, 9, 9] = 1, 2, 3 * (number > 0)
        save(ready[0].with_name(f"own{number}.nii"), data)
    change = {number: {"labels": f"own{number}.nii"} for number in range(16)}
    outcome = run("--ready-map", "fa", "--ignore", "md", "--ignore", "age", change=change)
    one, two = rows_of(tmp_path / "regions.csv")
    truth = stats.ttest_ind(0.064 * sizes[1::2], 0.064 * sizes[::2])
    found = [float(one[name]) for name in ("t", "p", "low_95_ml", "high_95_ml", "reference_mean_ml")]
    assert found == pytest.approx([*truth[:2], *truth.confidence_interval(), 0.064 * sizes[::2].mean()], rel=1e-4)
    assert (one["significant"], two["significant"]) == ("yes", "no")
    assert re.search(rf"Label 1 .*{1 - sizes[1::2].mean() / sizes[::2].mean():.0%} smaller in AD", outcome.out)
    assert "label 3" in reason(outcome, "good", "lack")


@pytest.mark.parametrize(
    ("options", "change", "said"),
    [
        ((), {1: {"fa": "gone.nii"}, 2: {"subject": "s0"}, 3: {"age": ""}}, ["gone.nii", "repeated", "has no age"]),
        ((), dict.fromkeys(range(16), {"weight": 1}), ["'weight' is unknown", "--ignore"]),  # noqa: RUF024
        ((), {4: {"age": "5O"}, 6: {"age": "old"}}, ["s4: '5O' is not a number", "s6: 'old'"]),
        ((), {4: {"group": "MCI"}}, ["'MCI'", "Choose the two"]),
        ((), {n: {"age": n % 2} for n in range(16)}, ["age follows", "group"]),
        ((), {n: {"age": "same"} for n in range(16)}, ["the same age"]),
        (("--groups", "control", "PD"), {}, ["group 'PD'", "'AD'"]),
        (("--leave-out", "s99"), {}, ["no subject 's99'"]),
        (("--leave-out", "s1"), {1: {"age": ""}, 2: {"fa": ""}}, ["s2: it has no fa"]),
        (("--covariate", "group"), {}, ["named twice"]),
        (("--voxel-p", 0.5), {}, ["voxel_p"]),
        (("--smoothing", "nan"), {}, ["smoothing_mm"]),
        (("--jacobian",), {}, ["column scan", "missing"]),
    ],
)
def test_bad_input_is_refused_by_name_and_nothing_is_written(run, tmp_path, options, change, said):
    outcome = run(*FA_ALONE, *options, change=change)
    assert outcome.code == 2 and all(words in outcome.err for words in said), outcome.err
    assert not list(tmp_path.iterdir())


def test_a_file_of_the_users_and_a_newer_record_are_not_replaced(run, tmp_path):
    (tmp_path / "subjects.csv").write_text("mine")
    assert re.search(r"subjects\.csv.*earlier comparison", run(*FA_ALONE).err)
    (tmp_path / "run.json").write_text(json.dumps({"kind": "compare", "version": 2}))
    assert "newer RegViewer" in run(*FA_ALONE).err and (tmp_path / "subjects.csv").read_text() == "mine"


def test_a_study_that_cannot_be_trusted_says_so_and_names_no_finding(run, ready, tmp_path):
    assert "0.10" in reason(run(*FA_ALONE, keep=slice(6)), "failed", "too small")  # 2 of the 20 ways to halve six.
    confounded = {number: {"age": 50 + 20 * (number % 2) + number % 3} for number in range(16)}
    assert "99%" in reason(run(*FA_ALONE, change=confounded), "failed", "(age)")
    save(
        ready[0].with_name("odd.nii"),
        3 * voxels(ready[0].with_name("s2_fa.nii")),
        motion(shift=(1, 0, 0)) @ phantoms.WORLD_FROM_IJK,
    )
    outcome = run(*FA_ALONE, change={2: {"fa": "odd.nii"}})
    assert "“s2”" in reason(outcome, "check", "the usual") and "“s2”" in reason(outcome, "check", "another grid")

    outcome = run(*FA_ALONE, "--report", change={3: {"fa": "s1_fa.nii"}})
    assert "Verdict: failed" in outcome.out and "“s1” and “s3”" in reason(outcome, "failed", "same image")
    assert "nucleus" not in outcome.out + (tmp_path / "report.html").read_text()
    assert rows_of(tmp_path / "clusters.csv")[0]["significant"] == "failed"
    assert not voxels(tmp_path / "significant.nii.gz").any()


def test_no_side_is_named_if_a_header_does_not_know_it(regviewer, ready, tmp_path):
    def unplaced(name):
        image = nibabel.Nifti1Image(voxels(ready[0].with_name(name)).astype(np.float32), None)
        image.header.set_zooms((4, 4, 4))
        nibabel.save(image, path := ready[0].with_name(f"unplaced_{name}"))
        return path

    rows = [row | {"fa": unplaced(row["fa"])} for row in ready[1]]
    table = write_table(ready[0].with_name("unplaced.csv"), rows)
    outcome = regviewer("compare", table, "-o", tmp_path, *FA_ALONE, "--template", unplaced("head.nii"))
    assert reason(outcome, "check", "orientation") and "1. Side unknown." in outcome.out


def test_the_midline_follows_a_turned_head_and_one_hemisphere_has_none():
    turn = motion((0, 8, 18), (5, 0, 0), MIDLINE)
    midline = find_midline(Volume(phantoms.head(), Grid(phantoms.SHAPE, turn @ phantoms.WORLD_FROM_IJK)))
    points = carry(turn, MIDLINE + np.array([[-4, 45, 0], [-4, -45, 0], [4, 45, 0], [4, -45, 0]]))
    assert [midline.side_of(points[each]) for each in (slice(2), slice(2, 4), slice(4))] == ["left", "right", "both"]
    half = phantoms.head() * (phantoms.POINTS[..., 0] < MIDLINE[0])
    assert find_midline(Volume(half, Grid(phantoms.SHAPE, phantoms.WORLD_FROM_IJK))) is None


def test_the_report_keeps_text_as_text_and_can_leave_the_subjects_out(run, tmp_path):
    change = {n: {"subject": f"Smith{n}", "group": "=<b>$x$" if n % 2 else "control"} for n in range(16)}
    change[0]["age"] = "n/a"
    assert run(*FA_ALONE, "--leave-out", "Smith0", "--report", "--anonymous", change=change).code == 0
    page = (tmp_path / "report.html").read_text()
    assert "=&lt;b&gt;$x$" in page and "Left nucleus" in page and "Smith" not in page and "head.nii" not in page
    assert rows_of(tmp_path / "clusters.csv")[0]["group"] == "'=<b>$x$"


def test_cancelling_stops_the_permutations(ready):
    settings, cancel = CompareSettings(jacobian=False, ready_maps=("fa",)), threading.Event()
    cohort, seen = read_cohort([ready[0]], compare_columns(settings, registered=False, ignored=("age", "md"))), []

    def heard(progress):
        seen.append(progress.message)
        if "Shuffling" in progress.message:
            cancel.set()

    with pytest.raises(Cancelled):
        compare_groups(cohort, settings, on_progress=heard, cancel=cancel)
    assert seen.count("Shuffling the groups") == 1


def test_a_planted_loss_is_found_through_registrations_and_overall_size_is_discounted(scanned):
    found = load_comparison(scanned[0])
    top, (left, right) = found.clusters[0], found.regions
    assert (
        top.significant and top.side == "left" and near(LEFT, 10, np.array(top.peak)) and top.effects[0].difference < 0
    )
    assert left.significant and left.percent < -25 and abs(right.percent) < 8
    assert right.true_means_ml[0] == pytest.approx(0.064 * near(RIGHT, 11).sum(), rel=0.05)
    assert right.true_means_ml[1] / right.true_means_ml[0] == pytest.approx(1.08**3, rel=0.05)
    assert "affine part is left out" in rows_of(scanned[0] / "clusters.csv")[0]["finding"]


def test_another_design_reuses_the_registrations_and_can_count_overall_size(regviewer, scanned, tmp_path):
    shutil.copytree(scanned[0], out := tmp_path / "out")
    warp = out / "registrations" / "subjects" / "s0" / "1Warp.nii.gz"
    made = warp.stat().st_mtime_ns
    outcome = regviewer(*scanned[1], "-o", out, "--ignore", "fa", "--include-affine")
    assert warp.stat().st_mtime_ns == made and "affine part is included" in outcome.out
    assert float(rows_of(out / "regions.csv")[1]["difference_percent"]) == pytest.approx(100 * (1.08**3 - 1), abs=6)
    assert np.median(voxels(out / "difference1_log_jacobian.nii.gz")[near(RIGHT, 15)]) == pytest.approx(
        3 * np.log(1.08), abs=0.05
    )


def test_a_map_in_the_subjects_own_space_is_aligned_and_carried(regviewer, scanned, tmp_path):
    given = *scanned[1], "-o", tmp_path, "--registrations", scanned[0] / "registrations", "--map", "fa"

    def error_mm():
        lower = voxels(tmp_path / "difference1_fa.nii.gz")
        return np.linalg.norm(phantoms.POINTS.reshape(-1, 3)[lower.argmin()] - RIGHT), np.abs(
            lower[~near(RIGHT, 24)]
        ).mean()

    assert regviewer(*given, "--no-jacobian").code == 0
    off, elsewhere = error_mm()
    assert regviewer(*given, "--no-jacobian", "--no-align-maps").code == 0
    assert off < 8 and elsewhere < error_mm()[1] / 3


def test_registrations_must_be_of_these_scans_and_a_rejected_one_is_left_out(regviewer, scanned, tmp_path):
    shutil.copytree(scanned[0] / "registrations", copy := tmp_path / "registrations")
    batch.review_batch(batch.load_batch(copy), {"s4": Review("rejected")})
    table, options = scanned[1][1], ("-o", tmp_path / "out", "--registrations", copy, "--ignore", "fa")
    outcome = regviewer("compare", table, *options)
    assert load_comparison(tmp_path / "out").sizes == (4, 5) and "“s4”" in reason(outcome, "good", "rejected")
    assert "is not the template" in regviewer("compare", table, *options, "--template", table.with_name("s0.nii")).err

    rows = rows_of(table)
    rows[1]["scan"], rows[2]["subject"] = "s3.nii", "new"
    (copy / "subjects" / "s6" / "1Warp.nii.gz").unlink()
    err = regviewer("compare", write_table(table.with_name("other.csv"), rows), *options).err
    assert re.search(r"s1: .*s3\.nii is not the scan", err) and "new: the batch has no" in err and "s6: Not done" in err


def test_a_templates_folder_gives_the_registrations_and_passes_its_doubts_on(regviewer, scanned, tmp_path):
    rows = [row | {"scan": scanned[0].with_name(row["scan"])} for row in rows_of(scanned[1][1])[:4]]
    table = write_table(
        tmp_path / "few.csv", [{name: row[name] for name in ("subject", "group", "scan")} for row in rows]
    )
    settings = template_settings(linear_rounds=1, rounds_per_level=1, voxel_mm=8)
    template = build_template([table], tmp_path / "template", settings=settings)
    record = json.loads((template.folder / "run.json").read_text())
    record["quality"]["verdict"] = "check"
    (template.folder / "run.json").write_text(json.dumps(record))
    outcome = regviewer("compare", table, "-o", tmp_path / "out", "--registrations", template.folder)
    assert outcome.code == 0 and reason(outcome, "check", "template's own verdict")
    scales = [each.scale for each in load_comparison(tmp_path / "out").members]
    assert np.mean(scales[1::2]) / np.mean(scales[::2]) == pytest.approx(1.08**3, rel=0.05)
