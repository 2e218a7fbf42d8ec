"""Channels, tensors, labels and points on the command line, with phantoms whose motion is known."""

import hashlib
import json
import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

import regviewer as rv

WORLD_FROM_IJK = nib.affines.from_matvec(np.diag([-3.0, 3, 3]), (52.5, -52.5, -52.5))
WORLD = nib.affines.apply_affine(WORLD_FROM_IJK, np.moveaxis(np.indices((36, 36, 36)), 0, -1))
# The moving subject is the fixed one turned about z and shifted, and its third scan lies further off still.
TURN, SHIFT, ASTRAY = Rotation.from_euler("z", 15, degrees=True).as_matrix(), np.array([5.0, -3, 2]), (9, 0, -6)
MARKS = np.array([[-16.0, 12, 8], [14, 16, -6], [4, -20, 10], [0, 0, -14]])
SCHEDULE = [{"shrink": 2, "smoothing": 1, "iterations": 15}, {"shrink": 1, "iterations": 5}]


def anatomy(points):
    """A head, and its marks."""
    head = 1 / (1 + np.exp(20 * (np.linalg.norm(points / (32, 40, 28), axis=-1) - 1)))
    return head, np.stack([np.exp(-np.square(points - mark).sum(axis=-1) / 72) for mark in MARKS], axis=-1)


def save(path, data, shift=(0, 0, 0)):
    nib.save(nib.Nifti1Image(data.astype(np.float32), nib.affines.from_matvec(np.eye(3), shift) @ WORLD_FROM_IJK), path)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("subjects")
    for name, turn, shift in (("f", np.eye(3), np.zeros(3)), ("m", TURN, SHIFT)):
        head, marks = anatomy((WORLD - shift) @ turn)
        save(folder / f"{name}1.nii", 100 * head + marks @ (90, 60, -50, 40))
        save(folder / f"{name}2.nii", 40 * head + marks @ (200, -30, 60, 90))
        save(folder / f"{name}3.nii", 40 * head + marks @ (200, -30, 60, 90), ASTRAY if name == "m" else (0, 0, 0))
        save(folder / f"{name}_labels.nii", (marks > 0.3) @ (1, 2, 3, 4))
        # Fibres run along the subject's own x. FSL's frame is the voxels', whose i runs to the left.
        fibre, excess = turn[:, 0] * (-1, 1, 1), 0.5 * head + marks @ (1.5, 1, -0.3, 0.6)
        tensors = 1e-3 * (0.5 * np.eye(3) + excess[..., None, None] * np.outer(fibre, fibre))
        save(folder / f"{name}_dti.nii", tensors[..., *np.triu_indices(3)] * (head > 0.02)[..., None])
        rows = "".join(f"{x},{y},{z},0\n" for x, y, z in (MARKS @ turn.T + shift) * (-1, -1, 1))
        (folder / f"{name}.csv").write_text(f"x,y,z,t\n{rows}")
    (folder / "one.csv").write_text("x,y,z,t\n1,2,3,0\n")
    save(folder / "weights.nii", WORLD[..., 0] + 60)
    save(folder / "negative.nii", WORLD[..., 0])
    save(folder / "far.nii", WORLD[..., 0] + 60, (900, 0, 0))
    stages = [{"model": model, "terms": [{"metric": "cc"}], "schedule": SCHEDULE} for model in ("rigid", "syn")]
    (folder / "quick.json").write_text(json.dumps({"start": "header", "stages": stages}))
    return folder


@pytest.fixture
def register(regviewer, files, tmp_path, monkeypatch):
    """Runs in a copy of the files, and adds the record to the outcome."""
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))

    def run(words="", scans="f1.nii m1.nii", out="out", settings="quick.json"):
        outcome = regviewer("register", *scans.split(), "-o", out, "--settings", settings, *words.split())
        outcome.folder = tmp_path / "work" / out
        outcome.record = json.loads((outcome.folder / "run.json").read_text()) if outcome.code == 0 else None
        return outcome

    return run


def warp(outcome):
    assert outcome.code == 0, outcome.err
    return (outcome.folder / "1Warp.nii.gz").read_bytes()


def brightest(path):
    image = nib.load(path)
    excess = np.maximum(image.get_fdata() - 140, 0)
    return nib.affines.apply_affine(image.affine, np.tensordot(np.indices(excess.shape), excess, 3) / excess.sum())


def test_a_channel_steers_unless_its_weight_is_0_and_leaves_nothing_stale(register):
    steered = register("--channel f2.nii m2.nii mi 0 --channel=f2.nii m2.nii CC 2")
    assert [each["term"]["weight"] for each in steered.record["channels"]] == [0, 2]
    assert [name for name in steered.record["files"] if "Channel" in name] == ["Channel2Warped.nii.gz"]
    np.testing.assert_allclose(brightest(steered.folder / "Channel2Warped.nii.gz"), MARKS[0], atol=0.7)
    with_channel, alone = warp(steered), register()
    assert not list(alone.folder.glob("Channel*")) and alone.record["geodesic_length_mm"] > 0
    assert with_channel != warp(alone) == warp(register("--channel f3.nii m3.nii mi 0", out="idle"))


def test_a_channel_on_another_grid_is_aligned_recorded_carried_and_repeated(register, regviewer, tmp_path):
    first = register("--channel f3.nii m3.nii cc 1 --channel-weighting weights.nii --weighting signal --report")
    (channel,), work = first.record["channels"], tmp_path / "work"
    assert channel["moving"]["sha256"] == hashlib.sha256((work / "m3.nii").read_bytes()).hexdigest()
    assert (channel["weighting"]["path"], first.record["weighting"]) == (str(work / "weights.nii"), "signal")
    np.testing.assert_allclose(np.array(channel["moving_alignment"])[:3, 3], np.negative(ASTRAY), atol=0.5)
    assert "fixed_alignment" not in channel and "Channel1MovingAligned.nii.gz" in first.out
    assert "first aligned within the subject" in (first.folder / "report.html").read_text("utf-8")
    assert regviewer("apply", "out", "out/Channel1MovingAligned.nii.gz", "-o", "carried.nii").code == 0
    assert "Channel1MovingAligned.nii.gz instead" in regviewer("apply", "out", "m3.nii", "-o", "astray.nii").err
    for name in ("carried.nii", "out/Channel1Warped.nii.gz"):
        np.testing.assert_allclose(brightest(name), MARKS[0], atol=0.7)
    assert "one of the inputs" in regviewer("apply", "out", "m1.nii", "-o", "weights.nii").err

    assert warp(register(settings="out/run.json", out="again")) == warp(first)
    other = register(scans="f2.nii m1.nii", settings="out/run.json", out="other")
    assert "made for another fixed scan" in other.err and other.record["channels"] == []
    shutil.copy("m2.nii", "m3.nii")
    assert "m3.nii has changed since" in register(settings="out/run.json").err
    assert "one of the inputs" in register("--channel f2.nii out/Channel1Warped.nii.gz cc 0").err
    assert (first.folder / "Channel1Warped.nii.gz").exists()


def test_tensors_are_reoriented_in_their_own_layout_and_repeated_without_naming_it(register):
    assert "--tensor-layout fsl" in register(scans="f_dti.nii m_dti.nii").err
    first = register("--tensor-layout fsl --metric tensor --weighting fa", scans="f_dti.nii m_dti.nii")
    assert first.record["inputs"]["moving"]["layout"] == "fsl"
    carried = nib.load(first.folder / "WarpedTensors.nii.gz").get_fdata()[14:22, 14:22, 14:22]
    principal = np.linalg.eigh(carried[..., [[0, 1, 2], [1, 3, 4], [2, 4, 5]]])[1][..., -1]
    assert np.degrees(np.arccos(np.median(np.abs(principal[..., 0])))) < 3
    assert warp(register(scans="f_dti.nii m_dti.nii", settings="out/run.json", out="again")) == warp(first)
    beside = register("--tensor-layout fsl --channel f_dti.nii m_dti.nii tensor 1 --channel-weighting fa")
    assert nib.load(beside.folder / "Channel1Warped.nii.gz").shape == (36, 36, 36, 6)
    assert not (beside.folder / "WarpedTensors.nii.gz").exists()


def test_labels_steer_only_when_asked_and_their_dice_then_says_so(register):
    labels = "--fixed-labels f_labels.nii --moving-labels m_labels.nii"
    scored, steered = register(labels, out="scored"), register(f"{labels} --metric labels")
    assert warp(scored) == warp(register(out="plain")) != warp(steered)
    for outcome, is_independent in ((scored, True), (steered, False)):
        assert outcome.record["quality"]["dice_is_independent"] == is_independent
        assert ("no independent test" not in outcome.out) == ("steering_labels" not in outcome.record) == is_independent
    assert warp(register(settings="out/run.json", out="again")) == warp(steered)


def test_points_are_recorded_carried_and_repeated(register):
    first = register("--fixed-points f.csv --moving-points m.csv --metric pse --channel f.csv m.csv landmarks 1")
    carried = np.loadtxt(first.folder / "Channel1Warped.csv", delimiter=",", skiprows=1)[:, :3]
    np.testing.assert_allclose(carried * (-1, -1, 1), MARKS, atol=0.7)
    assert [each["path"][-5:] for each in first.record["points"]] == ["f.csv", "m.csv"]
    assert warp(register(settings="out/run.json", out="again")) == warp(first)


def test_landmarks_can_be_the_metric(register):
    columns = [f"{scan}_{axis}_mm" for scan in ("fixed", "moving") for axis in ("right", "anterior", "superior")]
    # A stretch, which the rigid start cannot follow, and which the scans do not show.
    np.savetxt("pairs.csv", np.hstack([MARKS, 1.15 * MARKS]), delimiter=",", header=",".join(columns), comments="")
    tested, steered = (
        register(f"--landmarks pairs.csv {more}", scans="f1.nii f1.nii").record["quality"]["landmark_mean_mm"]
        for more in ("", "--metric landmarks")
    )
    assert steered < tested / 3


def test_what_no_file_holds_is_kept_so_that_the_run_can_be_repeated(register):
    fixed, moving, *others = (rv.read_volume(f"{name}.nii") for name in ("f1", "m1", "f2", "m2"))
    guidance = rv.Guidance(channels=(rv.Channel(*(replace(each, source=None) for each in others), rv.Term()),))
    rv.save_result("out", rv.register(fixed, moving, rv.read_settings("quick.json"), guidance=guidance), fixed, moving)
    again = register(settings="out/run.json")
    assert again.record["channels"][0]["fixed"]["kept_as"] == "used_channel1_fixed.nii.gz"
    assert warp(again) == warp(register("--channel f2.nii m2.nii cc 1", out="files"))


def test_the_velocity_is_itks_vectors_and_reads_back(register):
    register("--method exponential --metric cc", scans="f1.nii f2.nii")
    velocity, moved = (sitk.GetArrayFromImage(sitk.ReadImage(f"out/1{name}.nii.gz")) for name in ("Velocity", "Warp"))
    # To first order, a flow moves each point by its velocity.
    assert np.linalg.norm(velocity - moved) < 0.3 * np.linalg.norm(moved)
    np.testing.assert_array_equal(rv.load_result("out").velocity.field, velocity.transpose(2, 1, 0, 3) * (-1, -1, 1))
    assert not (register().folder / "1Velocity.nii.gz").exists()
    assert rv.load_result("out").velocity is None and rv.load_result("out").path_mm > 0


def test_msq_matches_histograms_unless_both_scans_are_ct_or_the_user_says_otherwise(register):
    def switches(words, **more):
        return {name for name, on in register(words, **more).record["settings"]["preprocessing"].items() if on}

    for name in "fm":
        save(f"{name}_ct.nii", 10 * nib.load(f"{name}1.nii").get_fdata() - 1000)
    assert switches("--metric msq") == {"winsorise", "match_histograms"}
    assert switches("--metric msq", scans="f_ct.nii m_ct.nii") == {"winsorise"}
    words = "--metric msq --no-match-histograms --no-winsorise --correct-bias --tissue-classes"
    assert switches(words) == {"correct_bias", "tissue_classes"}


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--channel f2.nii m2.nii cc", "needs four words"),
        ("--channel f2.nii m2.nii cc --report", "needs four words"),
        ("--channel f2.nii m2.nii cc -1", "from 0 to a million, not '-1'"),
        ("--channel f2.nii m2.nii cc nan", "from 0 to a million"),
        ("--channel f2.nii m2.nii 1 cc", "METRIC cannot be '1'"),
        ("--channel f2.nii m2.nii cc 1 --channel f2.nii no.nii cc 1", "In --channel 2: Cannot read no.nii"),
        ("--channel f2.nii m2.nii tensor 1", "f2.nii holds a scan, which tensor cannot compare"),
        ("--channel f.csv m.csv mi 1", "f.csv holds points, which mi cannot compare"),
        ("--channel f2.nii m2.nii labels 1", "not a label map"),
        ("--channel f_dti.nii m2.nii cc 1 --tensor-layout fsl", "cannot compare tensors with scans"),
        ("--channel f.csv one.csv landmarks 1", "4 fixed points and 1 moving"),
        ("--channel f.csv m.csv pse 1 --channel-weighting signal", "cannot vary in space"),
        ("--channel-weighting fa", "must follow its own --channel"),
        ("--weighting fa", "by FA needs tensors"),
        ("--weighting noise", "Choose from uniform, signal and fa"),
        ("--weighting negative.nii", "no negative value"),
        ("--weighting far.nii", "no weight to any part"),
        ("--metric tensor", "needs tensors or DWI as both"),
        ("--metric labels --moving-labels m_labels.nii", "needs both --fixed-labels and --moving-labels"),
        ("--metric jhct", "needs --fixed-points and --moving-points, or"),
        ("--linear-metric landmarks", "add --landmarks"),
        ("--metric pse --fixed-points f.csv", "give both"),
        ("--fixed-points f.csv --moving-points m.csv", "No metric would compare"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_work(register, words, reason):
    outcome = register(words)
    (message,) = outcome.err.splitlines()
    assert outcome.code == 2 and reason in message
    assert not outcome.folder.exists()
