"""`batch` and `review`. The subjects are one phantom under known shifts, with regions of known volume."""

import contextlib
import json
import shutil
import signal
import subprocess
import sys
import threading

import nibabel
import numpy as np
import openpyxl
import pytest
import SimpleITK as sitk
from PIL import Image

from engine.cohort import read_cohort
from engine.errors import Cancelled
from engine.image import Volume
from engine.io import write_image
from engine.progress import Steps
from engine.registration.memory import coarser
from engine.registration.settings_file import settings_from
from engine.results.folder import ResultFolder
from engine.workflows.batch.folder import BatchRecord, copy_batch
from regviewer.api.batch import RegisterEach, batch_columns, load_batch, run_batch
from regviewer.api.shipped import shipped_atlas
from regviewer.cli import main
from regviewer.report import ReportOptions, save_report
from tests.batches import QUICK, SHIFTS_VOX, records, results, write_cohort, write_subject, write_table
from tests.cli.phantoms import head, nifti
from tests.interruptions import visible
from tests.truth import sampled, world_points

WITHOUT_FIXED = ("batch", "register", "cohort.csv", "-o", "out", "--settings", "quick.json")
COMMAND = (*WITHOUT_FIXED[:5], "--fixed", "fixed.nii", *WITHOUT_FIXED[5:])
SCORED = (*COMMAND, "--fixed-labels", "fixed_labels.nii")


@pytest.fixture
def out(tmp_path, monkeypatch):
    write_cohort(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "out"


@pytest.fixture(scope="module")
def scored_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scored")
    write_cohort(folder)
    with contextlib.chdir(folder), pytest.raises(SystemExit) as stopped:
        main(SCORED)
    assert stopped.value.code == 1, "one subject is damaged"
    return folder / "out"


@pytest.fixture
def scored(scored_once, out):
    """A copy of a finished run of `SCORED`, which resumes beside the test's own copy of the cohort."""
    return shutil.copytree(scored_once, out)


def redone(out, before):
    return {name for name, record in records(out).items() if record != before.get(name)}


@pytest.mark.usefixtures("scored")
def test_every_subject_is_registered_as_alone_and_an_error_stops_nobody(regviewer, out):
    rows = results(out)
    assert list(rows) == ["first", "damaged", "second", "third"]
    assert (rows["damaged"]["verdict"], rows["damaged"]["usable"], rows["damaged"]["mean_dice"]) == ("error", "no", "")
    assert "damaged.nii" in rows["damaged"]["reasons"]
    for name, shift in SHIFTS_VOX.items():
        found = sitk.ReadTransform(str(out / "subjects" / name / "0GenericAffine.mat"))
        assert found.TransformPoint((0, 0, 0)) == pytest.approx((2 * shift, 0, 0), abs=0.1)
        assert (rows[name]["age"], rows[name]["mean_dice"]) == (str(70 + shift), "1")
        assert [float(rows[name][f"volume_in_moving_scan_ml:{label}"]) for label in (17, 53)] == [0.27, 0.64]
    regviewer("register", "fixed.nii", "third.nii", "-o", "alone", "--settings", "quick.json")
    for name in ("Warped.nii.gz", "0GenericAffine.mat"):
        assert (out / "subjects/third" / name).read_bytes() == (out.parent / "alone" / name).read_bytes()
    assert regviewer("review", "out").out.startswith("damaged")


def test_thumbnails_put_the_left_where_their_convention_does(regviewer, out):
    lopsided = head().astype(np.float32).clip(0, 400)
    lopsided[16:] *= 3  # Towards the patient's left.
    nifti(out.parent / "lopsided.nii", lopsided)
    regviewer("batch", "register", "lopsided.nii", "-o", "out", "--fixed", "lopsided.nii", "--settings", "quick.json")
    for name, is_on_the_right in (("thumbnail.png", True), ("thumbnail_neurological.png", False)):
        blue = np.array(Image.open(out / "subjects/lopsided" / name))[..., 2].astype(float)
        for start in (0, 220):
            left, right = blue[80:140, start + 70 : start + 100], blue[80:140, start + 120 : start + 150]
            assert (right.mean() > 2 * left.mean()) if is_on_the_right else (left.mean() > 2 * right.mean())


@pytest.mark.usefixtures("scored")
def test_only_what_changed_is_done_again_and_its_decision_goes(regviewer, out):
    regviewer("review", "out", "--reject", "first", "--reject", "second", "--comment", "=1+1")
    before = records(out)
    (out.parent / "third.nii").touch()
    assert "3 of 4 already finished" in regviewer(*SCORED).out
    assert redone(out, before) == set()

    write_subject(out.parent, "second", 2)
    write_subject(out.parent, "damaged", -1)
    planned = regviewer(*SCORED, "--dry-run").out
    assert "or dates changed.\n  second\n" in planned and "after an error.\n  damaged\n" in planned
    assert redone(out, before) == set()
    assert regviewer(*SCORED).code == 0
    assert redone(out, before) == {"second", "damaged"}
    rows = results(out)
    assert [rows["first"][name] for name in ("decision", "usable", "comment")] == ["rejected", "no", "'=1+1"]
    assert rows["second"]["decision"] == ""

    assert "4 of 4 to do again, since the settings" in regviewer(*SCORED, "--metric", "cc", "--dry-run").out
    write_subject(out.parent, "fixed", 1)
    assert "4 of 4 to do again, since the settings" in regviewer(*SCORED, "--dry-run").out


@pytest.mark.usefixtures("scored")
def test_no_outdated_or_edited_result_passes_for_the_present_one_and_none_is_lost(regviewer, out):
    write_table(out.parent / "cohort.csv", ("scan", "labels"), ("first.nii", ""), ("second.nii", "second_labels.nii"))
    first, second = out / "subjects/first", out / "subjects/second"
    warped = (first / "Warped.nii.gz").read_bytes()
    (out.parent / "first.nii").write_text("no image any more")
    (second / "labels.nii.gz").write_text("corrected")
    assert load_batch(out).row("second").state == "waiting"
    regviewer(*SCORED)
    assert sorted(path.name for path in first.iterdir()) == ["batch.json", "outdated"]
    assert (first / "outdated/1/Warped.nii.gz").read_bytes() == warped
    assert (second / "outdated/1/labels.nii.gz").read_text() == "corrected"
    assert results(out)["second"]["mean_dice"] == "1"
    regviewer(*SCORED, "--metric", "cc")
    assert json.loads((second / "run.json").read_text())["settings"]["stages"][0]["terms"][0]["metric"] == "cc"


# The process kills itself while half of the second sound subject's files have been moved into place.
_DYING = """
import os, pathlib, signal, sys
from regviewer.cli import main
move = pathlib.Path.replace
def replace(source, target):
    if pathlib.Path(target).parts[-2:] == ("second", "run.json"):
        os.kill(os.getpid(), signal.SIGKILL)
    return move(source, target)
pathlib.Path.replace = replace
main(sys.argv[1:])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_a_killed_run_resumes_without_redoing_finished_work(regviewer, out):
    killed = subprocess.run([sys.executable, "-c", _DYING, *SCORED, "--threads", "1"], capture_output=True, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert list(out.glob("subjects/second/.regviewer-scratch-*")) and not visible(out / "subjects/second")
    assert load_batch(out).named("waiting") == ["second", "third"]
    before = records(out)
    resumed = regviewer(*SCORED)
    assert redone(out, before) == {"second", "third"} and "first" in before
    assert resumed.err.index("third (") < resumed.err.index("second ("), "what killed it must not block the rest"
    assert not list(out.rglob(".regviewer-scratch-*"))
    assert [results(out)[name]["mean_dice"] for name in SHIFTS_VOX] == ["1"] * 3
    assert (out / "subjects/second/volumes.csv").exists()


def test_a_cancelled_run_keeps_what_is_done_and_says_what_is_not(out):
    cancel, plan = threading.Event(), RegisterEach(settings=settings_from(QUICK), fixed="fixed.nii")

    def heard(progress):
        if progress.message.startswith("second"):
            cancel.set()

    with pytest.raises(Cancelled):
        run_batch(read_cohort(["cohort.csv"], batch_columns("register")), plan, out, on_progress=heard, cancel=cancel)
    assert [row["verdict"] for row in results(out).values()][1:] == ["error", "waiting", "waiting"]
    assert records(out).keys() == {"first"}


def test_a_rows_own_fixed_scan_gets_no_labels_of_the_shared_one(regviewer, out):
    rows = ("a", "first.nii", "first_labels.nii", ""), ("b", "first.nii", "first_labels.nii", "third.nii")
    write_table(out.parent / "cohort.csv", ("subject", "moving", "labels", "fixed"), *rows)
    regviewer(*SCORED)
    assert [row["mean_dice"] for row in results(out).values()] == ["1", ""]
    found = sitk.ReadTransform(str(out / "subjects/b/0GenericAffine.mat"))
    assert found.TransformPoint((0, 0, 0)) == pytest.approx((-4, 0, 0), abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "rows", "causes"),
    [
        (
            COMMAND,
            [("subject", "scan", "lables"), ("a", "gone.nii", ""), ("a", "first.nii", ""), ("../b", "third.nii", "")],
            [
                "'lables' is unknown",
                "Row 2 (a)",
                "does not exist",
                "Row 3 (a): the subject is repeated",
                "Row 4 (../b)",
            ],
        ),
        (
            ("batch", "change", "cohort.csv", "-o", "out"),
            [
                ("subject", "baseline", "followup", "date1", "date2", "date3"),
                ("a", "first.nii", "second.nii", "2021-01-01", "2020-01-01", ""),
                ("b", "first.nii", "third.nii", "03/04/2020", "", ""),
                ("c", "third.nii", "third.nii", "", "", "2022-01-01"),
            ],
            ["a: The visits are out of order", "b: '03/04/2020' could be", "c: the same scan", "date3 but no visit3"],
        ),
        (COMMAND[:5], None, ["Give the fixed scan"]),
        ((*WITHOUT_FIXED, "--fixed", "damaged.nii"), None, ["Cannot read", "damaged.nii"]),
        ((*COMMAND, "--metric", "labels"), None, ["first: the metric compares labels"]),
        ((*COMMAND, "--fusion", "joint"), None, ["--fusion applies only to `batch label`"]),
        ((*COMMAND, "--no-regions"), None, ["--regions applies only"]),
        ((*COMMAND, "--voxel-size", "0"), None, ["--voxel-size"]),
        ((*COMMAND, "--keep", "weight"), None, ["--keep weight"]),
        (("batch", "label", "first.nii", "-o", "out", "--atlas", "first.nii", "gone.nii"), None, ["gone.nii"]),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(regviewer, out, arguments, rows, causes):
    if rows:
        write_table(out.parent / "cohort.csv", *rows)
    refused = regviewer(*arguments)
    assert refused.code == 2
    assert [cause for cause in causes if cause not in refused.err] == []
    assert not out.exists()


def test_a_folder_of_the_users_of_another_run_or_of_a_newer_version_is_left_alone(regviewer, out, monkeypatch):
    (out / "subjects/first").mkdir(parents=True)
    shutil.copy("first.nii", out / "subjects/first/Warped.nii")
    assert "no part of an earlier batch" in regviewer(*COMMAND).err
    assert "Warped.nii, an input" in regviewer(*WITHOUT_FIXED, "--fixed", "out/subjects/first/Warped.nii").err
    shutil.rmtree(out)
    monkeypatch.setattr("engine.results.folder._LOCK_TRIES", 1)
    with ResultFolder(out, BatchRecord).locked(Steps()):
        assert "Another run is at work" in regviewer(*COMMAND).err
    write_table(out.parent / "cohort.csv", ("scan",), ("first.nii",))
    regviewer(*COMMAND)
    before, record = records(out), json.loads((out / "run.json").read_text())
    for path in (out / "subjects/first/batch.json", out / "run.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
        assert "newer" in regviewer(*COMMAND, "--metric", "cc").err
    assert records(out) == before
    record["subjects"][0]["name"] = "../.."
    (out / "run.json").write_text(json.dumps(record))
    assert "cannot be that of a folder" in regviewer("review", "out").err


def test_review_writes_tables_and_reports_and_refuses_what_makes_no_sense(regviewer, out):
    rows = [("Mrs&Smith", "first.nii", "-1.5"), ("twin", "first.nii", "=A1"), ("Jones", "damaged.nii", "")]
    write_table(out.parent / "cohort.csv", ("subject", "scan", "match"), *rows)
    assert "byte for byte: Mrs&Smith, twin" in regviewer(*COMMAND, "--keep", "match").out
    for words, cause in (("--accept nobody", "no subject"), ("--accept twin --reject twin", "two decisions")):
        assert cause in regviewer("review", "out", *words.split()).err
    assert "no result" in regviewer("review", "out", "--reject", "twin", "--reject", "Jones").err
    assert "is one of the inputs" in regviewer("review", "out", "--table", "cohort.csv").err
    assert load_batch(out).row("twin").review is None

    shown = regviewer("review", "out", "--reject", "twin", "--comment", "<b>copy", "--table", "all.xlsx", "--report")
    assert "byte for byte" not in shown.out
    header, *cells = openpyxl.load_workbook("all.xlsx")["Subjects"].iter_rows()
    given = [row[[cell.value for cell in header].index("given_match")] for row in cells]
    assert [(cell.value, cell.data_type) for cell in given[:2]] == [(-1.5, "n"), ("=A1", "s")]
    page = (out / "report.html").read_text()
    assert "Mrs&amp;Smith" in page and "&lt;b&gt;copy" in page
    assert (out / "report.pdf").read_bytes().startswith(b"%PDF")

    save_report("batch", load_batch(out), "anonymous.html", ReportOptions(anonymous=True))
    page = (out.parent / "anonymous.html").read_text()
    assert "No. 2" in page
    assert [
        word for word in ("Mrs&amp;", "Jones:", "Jones<", "damaged", "&lt;b&gt;", str(out.parent)) if word in page
    ] == []

    copy_batch(load_batch(out), out.parent / "copy")
    assert results(out.parent / "copy") == results(out)
    regviewer("review", "out", "--undecide", "twin")
    assert results(out)["twin"]["decision"] == ""


@pytest.fixture(scope="module")
def brains(tmp_path_factory):
    """The shipped brain in voxels of 4 mm, and the same with 6% less volume."""
    folder, brain = tmp_path_factory.mktemp("brains"), coarser(shipped_atlas().read_image(), 4)
    brain = Volume(brain.data * (brain.data > 30), brain.grid)
    for name, size in (("before", 1.0), ("after", 0.94)):
        points = brain.grid.centre + (world_points(brain.grid) - brain.grid.centre + 1) / size ** (1 / 3)
        write_image(folder / f"{name}.nii.gz", Volume(sampled(brain, points), brain.grid))
    return folder


def test_the_table_of_a_labelling_counts_each_subjects_own_voxels(regviewer, brains, tmp_path):
    assert regviewer("batch", "label", brains / "after.nii.gz", "-o", tmp_path, "--preset", "affine").code == 0
    row, labels = results(tmp_path)["after"], nibabel.load(tmp_path / "subjects/after/labels.nii.gz")
    names, voxel_ml = shipped_atlas().read_labels().names, abs(np.linalg.det(labels.affine)) / 1000
    for label in (1, 2, 37, 38):
        counted = np.sum(labels.get_fdata() == label) * voxel_ml
        assert 0 < float(row[f"volume_ml:{label}:{names[label]}"]) == pytest.approx(counted, rel=1e-5)


def test_the_table_of_change_has_the_planted_loss_and_its_rate(regviewer, brains, tmp_path):
    header = "subject", "visit1", "visit2", "date1", "date2"
    write_table(brains / "visits.csv", header, ("a", "before.nii.gz", "after.nii.gz", "2020-01-01", "2024-01-01"))
    assert regviewer("batch", "change", brains / "visits.csv", "-o", tmp_path, "--no-regions").code == 0
    row = results(tmp_path)["a"]
    assert float(row["change_percent"]) == pytest.approx(-6, abs=1)
    assert float(row["change_percent_a_year"]) == pytest.approx(float(row["change_percent"]) / 4)


def test_squared_differences_match_histograms_unless_both_scans_of_the_pair_are_ct(regviewer, out):
    hounsfield = np.where(head() > 20, head().astype(np.float32) * 2, -1000)
    for name in ("ct.nii", "other_ct.nii"):
        nifti(out.parent / name, hounsfield)
    regviewer(*COMMAND[:2], "other_ct.nii", "first.nii", *WITHOUT_FIXED[3:], "--fixed", "ct.nii", "--metric", "msq")
    for name, is_matched in (("other_ct", False), ("first", True)):
        record = json.loads((out / "subjects" / name / "run.json").read_text())
        assert record["settings"]["preprocessing"]["match_histograms"] is is_matched


def test_a_batch_of_an_unknown_task_is_refused_by_name(regviewer, out):
    regviewer(*COMMAND[:2], "first.nii", *COMMAND[3:])
    record = json.loads((out / "run.json").read_text())
    record["plan"]["task"] = "motion"
    (out / "run.json").write_text(json.dumps(record))
    refused = regviewer("review", "out")
    assert (refused.code, "'motion'" in refused.err, "run.json" in refused.err) == (2, True, True)
