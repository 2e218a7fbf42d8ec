"""Templates of phantoms whose mean shape is known."""

import json
import re
import shutil
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import linalg, ndimage

from engine.cohort import BadCohort, Cohort, Subject
from engine.cohort.running import LocalRunner
from engine.errors import Cancelled, InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.image.tensors import COLUMNS, ROWS, matrices
from engine.io import read_volume, write_image
from engine.registration.guidance import Guidance
from engine.registration.pair import Pair
from engine.registration.reporter import Reporter
from engine.registration.run import run_stages
from engine.registration.settings import Level, Settings
from engine.registration.stage import StageOptions
from engine.results.registration import load_result
from engine.transforms import Velocity
from engine.workflows.template.folder import copy_template
from engine.workflows.template.rounds import Votes, affine_update
from regviewer.api.template import (
    amended,
    build_template,
    builders,
    load_probability,
    load_template,
    read_template_settings,
    subject_folder,
    template_atlas,
    template_settings,
)
from tests.interruptions import visible
from tests.template_cohorts import displacement, undone
from tests.truth import carry, centred_grid, distances, motion, phantom, sampled, world_points

SOLID, FLAT = centred_grid((32, 38, 30), 4.0), centred_grid((60, 72, 1), 2.0)
NAMES = {1: "Left half", 2: "Right half", 3: "Hollow"}


def quick(method="syn", **others):
    settings = template_settings(method, **{"linear_rounds": 2, "rounds_per_level": 2} | others)
    return amended(settings, registration=settings.registration.model_copy(update={"start": "centres"}))


def regions(points):
    halves = np.where(phantom(points) > 5, 1 + (points[..., 0] > 0), 0)
    return np.where(distances(points, np.array([15, 18, 0])) < 14, 3, halves)


def subject(folder, name, **images):
    for column, image in images.items():
        write_image(folder / f"{name}_{column}.nii.gz", image)
    return Subject(name, {column: folder / f"{name}_{column}.nii.gz" for column in images})


def copies(folder, grid, count, gains=(1, 1, 1, 1)):
    shown = [undone(world_points(grid), number, 4, 90, grid.is_2d) for number in range(count)]
    scans = [Volume(gain * phantom(points), grid) for gain, points in zip(gains, shown, strict=False)]
    labels = [LabelMap(regions(points), grid, names=NAMES) for points in shown]
    return Cohort(tuple(subject(folder, f"s{n}", scan=scans[n], labels=labels[n]) for n in range(count)))


def voxels(path):
    """Indexed [i, j, k], as SimpleITK reads them."""
    array = sitk.GetArrayFromImage(sitk.ReadImage(str(path)))
    return array.transpose(2, 1, 0, *range(3, array.ndim))


def of_subjects(template, file):
    return np.array([voxels(subject_folder(template.folder, each.name) / file) for each in template.members])


def map_errors(template, points, flat=False):
    for number, member in enumerate(template.members):
        found = load_result(subject_folder(template.folder, member.name)).moving_from_fixed.map_points(points)
        yield distances(found, points + displacement(points, number, 4, 90, flat)).mean()


class Counting:
    """Runs tasks here, notes them, and cancels after so many."""

    def __init__(self, most=None):
        self.done, self.most, self.cancel = [], most, threading.Event()

    def run(self, tasks, steps=None):
        for outcome in LocalRunner(1).run(tasks, steps):
            self.done.append(outcome.task.function.__name__)
            if len(self.done) == self.most:
                self.cancel.set()
            yield outcome


@pytest.fixture(scope="module")
def solid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solid")
    return build_template(copies(folder, SOLID, 4), folder / "out", settings=quick(normalise=False))


@pytest.fixture(scope="module")
def slices(tmp_path_factory):
    return copies(tmp_path_factory.mktemp("slices"), FLAT, 4, gains=(1, 1, 1, 50))


@pytest.fixture(scope="module")
def flat(slices, tmp_path_factory):
    return build_template(slices, tmp_path_factory.mktemp("flat"), settings=quick())


def test_warped_copies_return_their_anatomy(solid):
    points = world_points(SOLID)
    truth, inside = phantom(points), phantom(points) > 5
    assert max(map_errors(solid, points[inside])) < 0.5 * 4
    misses = [np.abs(image.data - truth)[inside].mean() for image in (solid.image, solid.linear)]
    assert misses[0] < 0.7 * misses[1]
    assert np.mean(solid.labels.data[inside] == regions(points)[inside]) > 0.95
    assert solid.assessment.verdict == "good"


def test_the_saved_warps_average_to_nothing(solid):
    warps, inside = of_subjects(solid, "1Warp.nii.gz"), solid.mask.data != 0
    bias = np.linalg.norm(warps.mean(axis=0)[inside], axis=1).mean()
    assert bias < 0.05 and np.linalg.norm(warps[:, inside], axis=2).mean() > 1.5
    assert solid.assessment.figures["bias_mm"] == pytest.approx(bias, abs=1e-4)


def test_the_maps_are_those_of_the_saved_subjects(solid):
    warped, labels = of_subjects(solid, "Warped.nii.gz"), of_subjects(solid, "labels.nii.gz")
    assert np.abs(solid.image.data - warped.mean(axis=0)).max() < 0.2
    assert np.abs(solid.sd.data - warped.std(axis=0, ddof=1)).max() < 0.2
    shares = np.array([np.mean(labels == value, axis=0) for value in range(4)])
    assert np.mean(load_probability(solid, 3).data != shares[3]) < 1e-4
    assert np.mean(np.take_along_axis(shares, solid.labels.data[None], 0)[0] < shares.max(axis=0)) < 1e-4
    shared = np.sum((labels[0] == labels[1]) & (labels[0] != 0))
    assert len(solid.pairs) == 6 and solid.labels.names == NAMES
    assert solid.pairs[0].overlap == pytest.approx(shared / (np.count_nonzero(labels[:2]) - shared), abs=1e-3)
    assert template_atlas(solid.folder).read_labels().names == NAMES


@pytest.mark.parametrize("method", [name for name in builders() if name != "linear"])
def test_every_warp_does_better_than_none(method, slices, flat, tmp_path):
    template = (
        flat if method == "syn" else build_template(Cohort(slices.subjects[:2]), tmp_path, settings=quick(method))
    )
    figures, points = template.assessment.figures, world_points(FLAT)
    assert figures["sd"] < 0.5 * figures["linear_sd"] and figures["overlap"] > figures["linear_overlap"]
    assert max(map_errors(template, points[phantom(points) > 5], flat=True)) < 1.5
    assert template.settings.method == method and figures["bias_vox"] < 0.25
    if method == "log-demons":
        fields = [load_result(subject_folder(tmp_path, each.name)).velocity.field for each in template.members]
        assert np.abs(np.mean(fields, axis=0)).max() < 1e-3 < np.abs(fields).max()


def test_a_bright_scan_counts_as_one(flat):
    assert flat.image.data.max() < 1.1 * phantom(world_points(FLAT)).max()


@pytest.fixture(scope="module")
def resumed(slices, tmp_path_factory):
    """`flat` again, on one thread, with its subjects reversed and renamed; stopped in a round, and while saving."""
    cohort = Cohort(tuple(replace(each, name=f"r{n}") for n, each in enumerate(slices.subjects[::-1])))
    folder, runners = tmp_path_factory.mktemp("resumed") / "out", (Counting(30), Counting(), Counting())
    first, second, last = runners
    with pytest.raises(Cancelled):
        build_template(cohort, folder, settings=quick(), runner=first, cancel=first.cancel)
    stopped = shutil.copytree(folder, folder.with_name("stopped"))

    def stop_while_saving(progress):
        if "save_member" in second.done:
            second.cancel.set()

    with pytest.raises(Cancelled):
        build_template(
            cohort, folder, settings=quick(), runner=second, cancel=second.cancel, on_progress=stop_while_saving
        )
    template = build_template(cohort, folder, settings=quick(), runner=last)
    return SimpleNamespace(template=template, cohort=cohort, stopped=stopped, done=[each.done for each in runners])


def test_order_names_threads_and_stops_change_no_bit(resumed, flat):
    other = resumed.template
    assert np.array_equal(other.image.data, flat.image.data) and other.rounds == flat.rounds
    for ours, theirs in zip(other.members[::-1], flat.members, strict=True):
        assert replace(ours, name=theirs.name) == theirs


def test_a_stopped_run_goes_on_where_it_was(resumed):
    with pytest.raises(InputError, match="unfinished"):
        load_template(resumed.stopped)
    _, second, last = resumed.done
    assert second.count("register_subject") == 4 * (len(resumed.template.rounds) - 3)
    assert "register_subject" not in last and not (resumed.template.folder / "unfinished").exists()


def test_checkpoints_keep_the_names_under_which_the_first_release_left_them(resumed):
    (work,) = (path.parent for path in resumed.stopped.glob("unfinished/*/given"))
    kinds = {re.sub(r"[0-9]+", "N", path.relative_to(work).as_posix()) for path in work.rglob("*.*")}
    of_a_round = {f"round-N/{name}.npz" for name in ("found-N", "update", "template", "seen/N")}
    assert kinds == {"given/N.npz", "given/N.json", "averages/N.npz", "averages/N.json", *of_a_round}
    summary = json.loads((work / "given" / "0.json").read_text())
    assert set(summary) == {"grid", "centre", "reach", "is_stripped", "signals", "regions"}
    assert set(summary["signals"]["scan"]) == {"kind", "background", "level", "is_cut", "alignment"}


def test_a_copy_opens_as_the_first_and_is_only_read_when_it_is_built_again(resumed, tmp_path):
    copy_template(resumed.template, tmp_path)
    grouped, runner = Cohort(tuple(replace(each, values={"group": "a"}) for each in resumed.cohort)), Counting()
    again = build_template(grouped, tmp_path, settings=quick(), runner=runner)
    assert again.members[0].values == {"group": "a"} and np.array_equal(again.image.data, resumed.template.image.data)
    assert not runner.done and not (tmp_path / "unfinished").exists()
    assert again.image.source.path == tmp_path / "template.nii.gz"


def test_a_changed_cohort_replaces_the_template_and_spares_other_files(tmp_path):
    cohort, out, settings = copies(tmp_path, FLAT, 3), tmp_path / "out", quick("linear")
    before = build_template(cohort, out, settings=settings)
    (note := out / "subjects" / "s2" / "notes.txt").write_text("mine")
    patient = shutil.copytree(out / "subjects" / "s0", out / "subjects" / "patient")
    fewer = Cohort(tuple(Subject(each.name, {"scan": each.files["scan"]}) for each in cohort.subjects[:2]))
    stopped = Counting(5)
    with pytest.raises(Cancelled):
        build_template(fewer, out, settings=settings, runner=stopped, cancel=stopped.cancel)
    assert np.array_equal(load_template(out).image.data, before.image.data)
    after = build_template(fewer, out, settings=settings)
    assert after.labels is None and list(note.parent.iterdir()) == [note] and (patient / "run.json").exists()
    assert not any((out / name).exists() for name in ("labels.nii.gz", "probabilities", "pairs.csv"))
    with pytest.raises(InputError, match="no labels"):
        template_atlas(out)
    write_image(fewer.subjects[0].files["scan"], read_volume(cohort.subjects[2].files["scan"]))
    assert not np.array_equal(build_template(fewer, out, settings=settings).image.data, after.image.data)


def test_a_full_disk_leaves_the_earlier_template_and_a_cut_off_record_none_of_its_labels(tmp_path, monkeypatch):
    cohort, out, settings = copies(tmp_path, FLAT, 3), tmp_path / "out", quick("linear")
    build_template(cohort, out, settings=settings)
    before = visible(out)
    assert json.loads(before["subjects/s0/run.json"])["inputs"]["fixed"]["path"] == str(out / "template.nii.gz")
    fewer = Cohort(tuple(Subject(each.name, {"scan": each.files["scan"]}) for each in cohort.subjects[:2]))

    def full(*_):
        raise InputError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space"):
        patch.setattr("engine.workflows.template.folder.write_tables", full)
        build_template(fewer, out, settings=settings)
    assert before.items() <= visible(out).items()
    (out / "run.json").write_bytes(b"")
    assert len(build_template(fewer, out, settings=settings).members) == 2
    assert not any((out / name).exists() for name in ("labels.nii.gz", "probabilities", "subjects/s2"))


def test_the_template_has_the_mean_size_and_pose_of_scans_that_lie_anywhere(tmp_path):
    subjects = []
    for number, sign in enumerate((1, -1)):
        placed = motion((0, 0, 12 * sign), (70 * sign, -40 * sign, 0), stretch=np.diag([1.15**sign, 1, 1]))
        own = centred_grid((80, 76, 1), 2.0, (0, 0, 90 * number))
        grid = Grid(own.shape, motion(shift=placed[:3, 3]) @ own.world_from_ijk)
        scan = Volume(phantom(carry(np.linalg.inv(placed), world_points(grid))), grid)
        subjects.append(subject(tmp_path, f"s{number}", scan=scan))
    template = build_template(Cohort(tuple(subjects)), tmp_path / "out", settings=quick("linear", linear_rounds=3))
    assert np.corrcoef(template.image.data.ravel(), phantom(world_points(template.image.grid)).ravel())[0, 1] > 0.98
    assert [each.volume_ratio for each in template.members] == pytest.approx([1.15, 1 / 1.15], rel=0.02)


def test_the_affine_update_is_not_tilted_by_a_scan_on_its_side():
    stretch = linalg.expm(np.array([[0.1, 0.03, 0], [0.03, -0.05, 0], [0, 0, 0.02]]))
    unbiased = [motion((10, 0, 5), stretch=stretch), motion((-10, 0, -5), stretch=np.linalg.inv(stretch))]
    off = motion((3, -6, 2), (5, 6, 7), stretch=np.diag([1.1, 0.9, 1.05]))
    update = affine_update(np.array([*unbiased, motion((0, 90, 0))]) @ off, np.zeros((3, 3)))
    assert np.allclose(off @ update, np.eye(4), atol=1e-4)


def test_a_tied_vote_favours_neither_side():
    grid = centred_grid((12, 3, 3), 1.0)
    votes = Votes(grid)
    for border in (4, 8):
        votes.add(LabelMap(np.where(np.indices(grid.shape)[0] < border, 7, 2), grid))
    assert votes.majority()[:, 1, 1].tolist() == [7] * 6 + [2] * 6


@pytest.mark.parametrize("method", ["syn", "demons", "log-demons"])
def test_a_model_resumes_from_an_earlier_field(method):
    points = world_points(SOLID)
    scan, field = Volume(phantom(points), SOLID), displacement(points, 0, 4, 90).astype(np.float32)
    pair, stage = Pair.of(scan, scan, Guidance()), template_settings(method).registration.stages[-1]
    idle = Settings(start="header", stages=(stage.model_copy(update={"schedule": (Level(shrink=1, iterations=0),)}),))
    options = StageOptions(in_fixed=True, resume=(Velocity(np.asfortranarray(field), SOLID), 4))
    found = run_stages(pair, idle, Guidance(), Reporter(idle, None, None, False), options)
    kept = found.warp.displacement if found.velocity is None else found.velocity.field
    assert distances(kept, field)[scan.data > 5].mean() < 0.15


def test_a_channel_drives_the_warps_where_the_scan_is_flat(tmp_path):
    subjects, points = [], world_points(FLAT)
    for number in range(2):
        shown = undone(points, number, 4, 90, True)
        plain = 100 * np.clip((1 - np.linalg.norm(shown / (48, 60, 42), axis=-1)) * 15, 0, 1)
        subjects.append(subject(tmp_path, f"s{number}", scan=Volume(plain, FLAT), scan2=Volume(phantom(shown), FLAT)))
    errors, inside = [], phantom(points) > 5
    for weight in (0, 1):
        built = build_template(Cohort(tuple(subjects)), tmp_path / "out", settings=quick(channel_weights=[weight]))
        errors.append(max(map_errors(built, points[inside], flat=True)))
    assert errors[1] < 0.5 * errors[0]
    assert np.corrcoef(built.channels["scan2"].data[inside], phantom(points)[inside])[0, 1] > 0.95


def test_tensors_are_turned_and_averaged_as_logarithms(tmp_path):
    grid, subjects = centred_grid((26, 28, 22), 5.0), []
    for number, (degrees, scale) in enumerate(((15, 1), (-15, 4))):
        turn = motion((0, 0, degrees))
        scan = phantom(carry(turn.T, world_points(grid)))
        tensor = turn[:3, :3] @ np.diag([0.8e-3, 0.2e-3, 0.2e-3]) @ turn[:3, :3].T * scale
        tensors = TensorVolume((scan > 5)[..., None] * tensor[ROWS, COLUMNS], grid)
        subjects.append(subject(tmp_path, f"s{number}", scan=Volume(scan, grid), tensors=tensors))
    template = build_template(Cohort(tuple(subjects)), tmp_path / "out", settings=quick(rounds_per_level=1))
    found = matrices(np.median(template.channels["tensors"].data[phantom(world_points(grid)) > 20], axis=0))
    assert np.allclose(found, np.diag([1.6e-3, 0.4e-3, 0.4e-3]), atol=4e-5)
    assert (subject_folder(template.folder, "s0") / "Channel1Warped.nii.gz").is_file()


def test_sharpening_is_an_unsharp_mask_of_the_average(slices, tmp_path):
    plain, sharp = (
        build_template(
            Cohort(slices.subjects[:2]), tmp_path / str(on), settings=quick("linear", linear_rounds=1, sharpen=on)
        )
        for on in (False, True)
    )
    mean = sharp.linear.data[..., 0]
    expected = np.clip(2 * mean - ndimage.gaussian_filter(mean, 0.8), 0, mean.max())
    assert np.abs(sharp.image.data[..., 0] - expected).max() < 0.2 < 2 < np.abs(expected - mean).max()
    assert np.array_equal(plain.image.data, plain.linear.data)


def test_unscanned_space_does_not_darken_the_average(tmp_path):
    whole = Volume(phantom(world_points(FLAT)), FLAT)
    short = Grid((60, 50, 1), FLAT.world_from_ijk)
    scans = whole, Volume(whole.data * np.float32(1.001), FLAT), Volume(whole.data[:, :50], short)
    cohort = Cohort(tuple(subject(tmp_path, f"s{number}", scan=scan) for number, scan in enumerate(scans)))
    template = build_template(cohort, tmp_path / "out", settings=quick("linear", normalise=False))
    points = world_points(FLAT)[25:35, 54:60]
    assert sampled(template.image, points).mean() == pytest.approx(phantom(points).mean(), rel=0.05)


@pytest.mark.parametrize(("stranger", "verdict", "words"), [("noise", "failed", "failed"), ("negative", "check", "T2")])
def test_a_stranger_spoils_the_verdict_and_is_named(stranger, verdict, words, slices, tmp_path):
    values = phantom(world_points(FLAT))
    odd = np.random.default_rng(0).uniform(0, 100, FLAT.shape) if stranger == "noise" else (values > 5) * (120 - values)
    cohort = Cohort((*slices.subjects[:2], subject(tmp_path, "odd", scan=Volume(odd, FLAT))))
    template = build_template(cohort, tmp_path / "out", settings=quick(rounds_per_level=1))
    assert template.assessment.verdict == verdict and "odd" in template.assessment.reasons[0].text
    assert words in " ".join((template.assessment.reasons[0].text, *template.members[0].reasons))
    if verdict == "failed":
        with pytest.raises(InputError, match="failed"):
            template_atlas(template.folder)


def test_every_unfit_subject_is_named_before_any_round(slices, tmp_path):
    points = world_points(FLAT)
    scan, labels = Volume(phantom(points), FLAT), regions(points)
    (tmp_path / "broken.nii.gz").write_bytes(b"no image")
    unfit = (
        Subject("broken", {"scan": tmp_path / "broken.nii.gz"}),
        subject(tmp_path, "mirrored", scan=scan, labels=LabelMap(labels[::-1], FLAT, names=NAMES)),
        subject(tmp_path, "solid", scan=Volume(phantom(world_points(SOLID)), SOLID)),
    )
    runner = Counting()
    with pytest.raises(BadCohort) as refused:
        build_template(Cohort((*slices, *unfit)), tmp_path / "out", settings=quick(), runner=runner)
    assert [line.partition(":")[0] for line in refused.value.lines] == ["broken", "mirrored", "solid"]
    assert set(runner.done) == {"prepare"} and not (tmp_path / "out").exists()
    renamed = subject(tmp_path, "renamed", scan=scan, labels=LabelMap(labels, FLAT, names=NAMES | {3: "Liver"}))
    with pytest.raises(BadCohort, match="Liver"):
        build_template(Cohort((*slices, renamed)), tmp_path / "out")


def test_files_that_are_not_a_templates_are_never_replaced(slices, flat, tmp_path):
    (own := tmp_path / "template.nii.gz").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"template\.nii\.gz.*earlier template"):
        build_template(slices, tmp_path)
    assert own.read_bytes() == b"mine" and list(tmp_path.iterdir()) == [own]
    warped = (Subject(each.name, {"scan": subject_folder(flat.folder, each.name) / "Warped.nii.gz"}) for each in slices)
    with pytest.raises(InputError, match="an input"):
        build_template(Cohort(tuple(warped)), flat.folder)


def test_settings_are_read_back_or_refused(flat, tmp_path):
    assert read_template_settings(flat.folder / "run.json") == flat.settings
    assert read_template_settings(flat.folder / "subjects/s0/run.json").registration == flat.settings.registration
    path = tmp_path / "settings.json"
    path.write_text(json.dumps({"Method": "Demons", "sharpen": True}))
    assert read_template_settings(path) == template_settings("demons", sharpen=True)
    for content, words in (
        ({"version": 2}, "newer"),
        ({"sharpn": True}, "sharpn"),
        ({"method": "elastic"}, "Choose from"),
        ({"metric": "tensor"}, "cannot compare scans"),
    ):
        path.write_text(json.dumps(content))
        with pytest.raises(InputError, match=words):
            read_template_settings(path)


def test_real_heads_grow_sharper_and_overlap_more(data, tmp_path):
    heads = [
        Subject(name, {"scan": data / f"heads/{name}_t1.nii.gz", "labels": data / f"heads/{name}_labels.nii.gz"})
        for name in ("ixi012", "ixi014", "ixi034")
    ]
    template = build_template(Cohort(tuple(heads)), tmp_path, settings=quick(voxel_mm=5, rounds_per_level=1))
    figures = template.assessment.figures
    assert figures["sharpness"] > figures["linear_sharpness"] and figures["overlap"] > figures["linear_overlap"]
    assert figures["bias_vox"] < 0.25
