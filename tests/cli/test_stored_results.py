"""A result is one run's, and whole: beside other runs, on a full disk, after kills, and after damage to its record."""

import errno
import json
import os
import shutil
import threading

import pytest

from engine.errors import InputError
from engine.io.transforms.ants_names import transform_files
from engine.results import exports
from engine.results.folder import ResultFolder, claimed
from engine.results.registration import load_result, save_result
from regviewer import read_labels, read_volume
from regviewer.cli import register_outputs
from tests.batches import records, results, write_cohort
from tests.interruptions import kills, litter, visible

FIRST = ("register", "fixed.nii", "first.nii", "-o", "out", "--settings", "quick.json")
LABELLED = (*FIRST, "--moving-labels", "first_labels.nii", "--export", "stl,nrrd")
SECOND = ("register", "fixed.nii", "second.nii", "-o", "out", "--settings", "quick.json")
BATCH = (
    "batch",
    "register",
    "first.nii",
    "second.nii",
    "-o",
    "out",
    "--fixed",
    "fixed.nii",
    "--settings",
    "quick.json",
)


@pytest.fixture
def out(tmp_path, monkeypatch):
    write_cohort(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("engine.results.folder._LOCK_TRIES", 1)
    return tmp_path / "out"


def full(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_second_run_is_refused_while_the_first_is_at_work(regviewer, out, monkeypatch):
    refused, run = [], register_outputs.run_registration

    def with_a_rival(*arguments, **options):
        monkeypatch.setattr(register_outputs, "run_registration", run)
        refused.append(regviewer(*LABELLED))
        return run(*arguments, **options)

    monkeypatch.setattr(register_outputs, "run_registration", with_a_rival)
    assert regviewer(*SECOND).code == 0
    assert refused[0].code == 2 and "Another run" in refused[0].err
    assert set(visible(out)) == {"0GenericAffine.mat", "Warped.nii.gz", "run.json"} and not litter(out)


@pytest.mark.parametrize(
    "command",
    [
        ("label", "first.nii", "--atlas", "second.nii", "second_labels.nii"),
        ("change", "first.nii", "second.nii"),
        ("template", "first.nii", "second.nii"),
        ("evaluate", "cohort.csv"),
    ],
    ids=lambda command: command[0],
)
def test_every_workflow_keeps_out_of_a_folder_that_is_in_use(regviewer, out, command):
    (out.parent / "cohort.csv").write_text("subject,labels,found\na,first_labels.nii,second_labels.nii\n")
    with claimed(out):
        assert "Another run" in regviewer(*command, "-o", out).err
    assert not out.exists()


def test_of_two_saves_at_once_the_later_waits_and_replaces_the_whole(regviewer, out, monkeypatch):
    regviewer(*FIRST)
    monkeypatch.setattr("engine.results.folder._LOCK_TRIES", 300)
    found, fixed, write = load_result(out), read_volume("fixed.nii"), ResultFolder.write_record
    later = threading.Thread(target=save_result, args=(out, found, fixed, read_volume("second.nii")))

    def slowly(*arguments):
        monkeypatch.setattr(ResultFolder, "write_record", write)
        later.start()
        later.join(0.7)
        write(*arguments)

    monkeypatch.setattr(ResultFolder, "write_record", slowly)
    save_result(out, found, fixed, read_volume("first.nii"), moving_labels=read_labels("first_labels.nii"))
    later.join()
    assert json.loads((out / "run.json").read_text())["inputs"]["moving"]["path"].endswith("second.nii")
    assert set(visible(out)) == {"0GenericAffine.mat", "Warped.nii.gz", "run.json"}


@pytest.mark.parametrize("failing", ["export", "report"])
def test_a_full_disk_in_an_export_or_the_report_leaves_the_earlier_result(regviewer, out, monkeypatch, failing):
    regviewer(*LABELLED)
    before = visible(out)
    if failing == "export":
        monkeypatch.setattr(exports, "write_transform", full)
    monkeypatch.setattr("regviewer.report.register.compose", full)
    refused = regviewer(*SECOND, "--export", "mgz,slicer", "--report")
    assert refused.code == 2 and "no space left" in refused.err and "scratch" not in refused.err
    assert visible(out) == before and not litter(out)


def test_a_kill_at_any_operation_of_a_run_leaves_one_result_with_its_exports(regviewer, out, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    regviewer(*LABELLED)
    before, killed = visible(out), kills(out, lambda: regviewer(*SECOND, "--export", "mgz,fsl"))
    after = visible(out)
    assert json.loads(after["extras.json"])["extras"] == {"mgz": ["Warped.mgz"], "fsl": ["flirt.mat"]}
    assert set(after) == {"0GenericAffine.mat", "Warped.nii.gz", "run.json", "extras.json", "Warped.mgz", "flirt.mat"}
    shifts = set()
    for folder in killed:
        assert os.name == "nt" or visible(folder) in (before, after)
        shifts.add(round(abs(load_result(folder).affine.matrix[0, 3])))
        with claimed(folder):
            pass
        assert visible(folder) in (before, after) and not litter(folder)
    assert shifts == {2, 4}


def test_without_links_a_killed_result_is_made_whole_before_its_transforms_are_read(regviewer, out, monkeypatch):
    regviewer(*FIRST)
    found, scan = load_result(out), read_volume("fixed.nii")
    monkeypatch.setattr(os, "symlink", full)
    killed = kills(out, lambda: save_result(out, found, scan, scan))
    halves = [each for each in killed if not (each / "0GenericAffine.mat").exists()]
    assert transform_files(halves[:1]) == [halves[0] / "0GenericAffine.mat"]
    assert regviewer("convert", halves[1], "result.tfm").code == 0


def test_an_evaluation_arrives_with_its_report_or_not_at_all_and_mends_a_cut_off_record(regviewer, out, monkeypatch):
    command = "evaluate", "--labels", "first_labels.nii", "-o", out, "--found"
    regviewer(*command, "first_labels.nii")
    before = visible(out)
    monkeypatch.setattr("regviewer.report.evaluate.compose", full)
    assert "no space left" in regviewer(*command, "second_labels.nii", "--report").err
    assert before.items() <= visible(out).items()
    os.truncate(out / "run.json", 0)
    regviewer(*command, "second_labels.nii")
    assert json.loads(visible(out)["run.json"])["kind"] == "evaluate"
    assert visible(out)["summary.csv"] != before["summary.csv"]


def test_the_next_run_clears_the_litter_of_any_machine_and_release(regviewer, out):
    for name in (".regviewer-scratch-ab_12xyz/tmp", ".regviewer-earlier-ab_12xyz"):
        (out / name).mkdir(parents=True)
        (out / name / "Warped.nii.gz").write_text("half")
    assert regviewer(*FIRST).code == 0 and not litter(out)


@pytest.mark.parametrize("kept", [0, 200])
def test_a_new_run_clears_a_result_whose_lists_are_cut_off(regviewer, out, kept):
    regviewer(*LABELLED)
    (out / "surfaces/mine.stl").write_text("mine")
    os.truncate(out / "run.json", kept)
    os.truncate(out / "extras.json", kept // 10)
    assert "`register`" in regviewer(*BATCH).err
    assert regviewer(*SECOND).code == 0
    assert set(visible(out)) == {"0GenericAffine.mat", "Warped.nii.gz", "run.json", "surfaces/mine.stl"}


@pytest.mark.parametrize("kept", [0, 200])
def test_a_batch_resumes_after_its_record_is_cut_off(regviewer, out, kept):
    assert regviewer(*BATCH).code == 0
    before = records(out)
    os.truncate(out / "run.json", kept)
    os.truncate(out / "subjects/second/run.json", kept)
    assert "`batch`" in regviewer(*FIRST).err
    assert regviewer(*BATCH).code == 0
    assert records(out)["first"] == before["first"] and json.loads(records(out)["second"])["files"]
    assert list(results(out)) == ["first", "second"]


def test_a_kill_at_any_operation_leaves_a_batchs_subject_whole(regviewer, out, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    regviewer(*BATCH)
    (own := out / "subjects/second").joinpath("Warped.nii.gz").write_text("corrected")
    before, killed = visible(own), kills(own, lambda: regviewer(*BATCH))
    after = visible(own)
    for each in killed:
        with claimed(each):
            assert visible(each) in (before, after)
        shutil.rmtree(each)
    assert after["outdated/1/Warped.nii.gz"] == b"corrected"


def test_a_file_of_the_users_is_not_taken_for_a_damaged_record(regviewer, out):
    out.mkdir()
    (out / "run.json").write_text("my notes")
    assert regviewer(*BATCH).code == 2 and visible(out) == {"run.json": b"my notes"}
    with pytest.raises(InputError, match="not valid JSON"):
        load_result(out)
