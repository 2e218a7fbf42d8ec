"""`label` and `atlases`. The scan is the shipped brain under a known warp, so its true labels are known."""

import csv
import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import nibabel
import numpy as np
import pytest

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume, write_image
from engine.registration.memory import coarser
from regviewer.api.label import atlas_libraries, label_settings, load_labelling, read_label_settings, save_labelling
from regviewer.api.shipped import shipped_atlas
from regviewer.cli import main
from tests.truth import sampled, waves, world_points


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, atlas = tmp_path_factory.mktemp("atlases"), shipped_atlas()
    brain, regions = coarser(atlas.read_image(), 4), atlas.read_labels()
    brain = Volume(brain.data * (brain.data > 30), brain.grid)
    grid, made = brain.grid, {}

    def save(name, image):
        made[name] = folder / f"{name}.nii.gz"
        write_image(made[name], image)

    for name, size in (("scan", 3), ("first", 0), ("second", -2)):
        points = waves(world_points(grid), size, 120)
        save(name, Volume(sampled(brain, points), grid))
        labels = LabelMap(sampled(regions, points, order=0), grid, names=regions.names)
        save(f"{name}_labels", labels)
    save("noise", Volume(np.random.default_rng(0).random(grid.shape) * (brain.data > 1), grid))
    save("mirrored", replace(labels, data=labels.data[::-1]))
    save("renamed", replace(labels, names={**labels.names, 1: "Left thumb"}))
    save("other_protocol", LabelMap(np.where(labels.data > 0, labels.data + 500, 0), grid))
    save("astray", LabelMap(np.roll(labels.data, grid.shape[0] // 2, 0), grid))
    save("slice", Volume(brain.data[:, :, 20], Grid((*grid.shape[:2], 1), grid.world_from_ijk)))
    return SimpleNamespace(**made)


@pytest.fixture(scope="module")
def labelled(files, tmp_path_factory):
    """From two atlases, and one that is noise. Tests must not change it."""
    folder = tmp_path_factory.mktemp("labelled")
    pairs = (files.first, files.first_labels), (files.noise, files.first_labels), (files.second, files.second_labels)
    atlases = [word for pair in pairs for word in ("--atlas", *pair)]
    with pytest.raises(SystemExit) as stopped:
        main([str(word) for word in ("label", files.scan, "-o", folder, "--preset", "fast", *atlases)])
    assert stopped.value.code == 0
    return folder


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))


def test_the_labels_are_right_and_the_table_counts_them(files, labelled):
    scan, truth = nibabel.load(files.scan), nibabel.load(files.scan_labels).get_fdata()
    for name in ("labels", "brain_mask", "agreement", "tissue_csf", "tissue_grey", "tissue_white"):
        image = nibabel.load(labelled / f"{name}.nii.gz")
        assert image.shape == scan.shape
        assert np.allclose(image.affine, scan.affine, atol=1e-4)
    found, mask = (nibabel.load(labelled / f"{name}.nii.gz").get_fdata() for name in ("labels", "brain_mask"))
    assert not found[mask == 0].any()
    assert np.mean((found == truth)[(truth > 0) & (mask > 0)]) > 0.8
    with (labelled / "volumes.csv").open() as file:
        rows = {int(row["label"]): row for row in csv.DictReader(file)}
    left, right = (np.count_nonzero(found == value) * np.linalg.det(scan.affine) / 1000 for value in (1, 2))
    assert (rows[1]["side"], rows[1]["opposite_label"]) == ("left", "2")
    for column in ("volume_ml", "volume_carried_onto_fixed_scan_ml"):
        assert float(rows[1][column]) == pytest.approx(abs(left), rel=1e-5)
    assert float(rows[2]["asymmetry_percent"]) == pytest.approx(200 * (left - right) / (left + right), abs=1e-3)


def test_shares_of_the_brain_leave_out_its_csf(labelled):
    grey, white, csf = (
        nibabel.load(labelled / f"tissue_{name}.nii.gz").get_fdata().sum() for name in ("grey", "white", "csf")
    )
    assert csf > 0.02 * (grey + white)
    regions, tissues = (
        list(csv.DictReader((labelled / name).read_text("utf-8-sig").splitlines()))
        for name in ("volumes.csv", "tissues.csv")
    )
    voxels = np.sum(nibabel.load(labelled / "labels.nii.gz").get_fdata() == int(regions[0]["label"]))
    assert float(regions[0]["percent_of_brain"]) == pytest.approx(100 * voxels / (grey + white), rel=2e-3)
    parts = np.array([grey + white + csf, grey, white, csf])
    for column, whole in (("percent_of_brain", grey + white), ("percent_of_brain_and_csf", parts[0])):
        assert [float(row[column]) for row in tissues] == pytest.approx(100 * parts / whole, rel=2e-3)


def test_an_atlas_that_does_not_register_is_left_out_and_named(labelled):
    record = json.loads((labelled / "run.json").read_text())
    assert [atlas["used"] for atlas in record["atlases"]] == [True, False, True]
    assert record["quality"]["verdict"] == "check"
    assert any("noise was left out" in reason for reason in record["quality"]["reasons"])


def test_a_folder_loads_and_a_later_labelling_replaces_it_whole(files, labelled, tmp_path):
    folder, found = shutil.copytree(labelled, tmp_path / "copy"), load_labelling(labelled)
    (folder / "notes.txt").write_text("mine")
    save_labelling(folder, replace(found, agreement=None, scan=Volume(found.scan.data, found.scan.grid)))
    again = load_labelling(folder)
    assert (again.regions, again.atlases, again.settings) == (found.regions, found.atlases, found.settings)
    assert again.labels.names == found.labels.names != {}
    assert not (folder / "agreement.nii.gz").exists()
    assert (folder / "notes.txt").exists()
    assert read_label_settings(folder / "run.json") == label_settings("fast")
    with pytest.raises(InputError, match="not the scan"):
        load_labelling(labelled, read_volume(files.first))


def test_results_of_two_kinds_and_users_files_are_kept_apart(regviewer, files, labelled, tmp_path):
    outcome = regviewer("register", files.scan, files.first, "-o", labelled)
    assert (outcome.code, "holds a result of `label`" in outcome.err) == (2, True)
    shutil.copy(files.scan_labels, tmp_path / "labels.nii.gz")
    assert "no part of an earlier labelling" in regviewer("label", files.scan, "-o", tmp_path).err
    (tmp_path / "run.json").write_text('{"version": 1}')
    assert "holds a result of `register`" in regviewer("label", files.scan, "-o", tmp_path).err
    outcome = regviewer("label", files.scan, "-o", labelled, "--atlas", files.scan, labelled / "labels.nii.gz")
    assert "one of the inputs" in outcome.err


@pytest.mark.parametrize(
    ("image", "labels", "cause"),
    [
        ("second", "mirrored", "mirrored"),
        ("second", "renamed", "'Left thumb'"),
        ("second", "other_protocol", "share only 0"),
        ("second", "astray", "lie on its anatomy"),
        ("second_labels", "second", "not a label map"),
        ("second_labels", "second_labels", "are the same"),
        ("slice", "second_labels", "single slice"),
    ],
)
def test_an_unfit_atlas_is_refused_before_the_long_work(regviewer, files, tmp_path, image, labels, cause):
    atlases = "--atlas", files.first, files.first_labels, "--atlas", getattr(files, image), getattr(files, labels)
    outcome = regviewer("label", files.scan, "-o", tmp_path / "out", *atlases)
    assert outcome.code == 2
    assert cause in outcome.err
    assert "Finding the brain" not in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("home")
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--atlas", "one"], "two files"),
        (["--fusion", "staple"], "majority, joint"),
        (["--library", "none"], "no library"),
        (["--label-table", "names.csv"], "Add --atlas"),
        (["--preset", "fast", "--settings", "x.json"], "not both"),
    ],
)
def test_unfit_options_are_refused(regviewer, files, tmp_path, options, cause):
    outcome = regviewer("label", files.scan, "-o", tmp_path / "out", *options)
    assert (outcome.code, cause in outcome.err) == (2, True)


def test_a_scan_that_is_no_brain_fails_and_gets_no_volumes(regviewer, tmp_path):
    data = np.random.default_rng(1).choice([-1000.0, 40], (30, 30, 30))
    write_image(tmp_path / "ct.nii.gz", Volume(data, Grid(data.shape, np.diag([4.0, 4, 4, 1]))))
    outcome = regviewer("label", tmp_path / "ct.nii.gz", "-o", tmp_path / "out")
    assert (outcome.code, "Verdict: failed" in outcome.out, "grey matter" in outcome.out) == (0, True, False)
    assert len((tmp_path / "out" / "volumes.csv").read_text().splitlines()) == 1
    assert load_labelling(tmp_path / "out").regions == ()


def test_a_real_head_with_a_doubtful_header(regviewer, heads, tmp_path):
    head = nibabel.load(heads[0]).slicer[::2]
    head.set_sform(head.affine, 1)
    head.set_qform(np.diag([-1, 1, 1, 1]) @ head.affine, 1)
    nibabel.save(head, tmp_path / "head.nii")
    outcome = regviewer("label", tmp_path / "head.nii", "-o", tmp_path / "out", "--preset", "fast", "--trim-csf")
    assert all(text in outcome.out for text in ("Verdict: check", "header needs a look", "With one atlas"))
    found, truth = load_labelling(tmp_path / "out"), read_labels(heads[2]).data[::2]
    assert not found.was_stripped
    assert found.agreement is None
    regions = {region.name: region for region in found.regions}
    for name, true_value in (("Left thalamus", 60), ("Right thalamus", 59)):
        assert np.mean(truth[found.labels.data == regions[name].value] == true_value) > 0.5
        assert regions[name].trimmed_ml == 0
    assert regions["Left precentral gyrus"].trimmed_ml > 0


@pytest.mark.usefixtures("home")
def test_a_library_keeps_its_own_copies(regviewer, files, tmp_path):
    image = shutil.copy(files.first, tmp_path / "a:b.nii.gz")
    assert regviewer("atlases", "add", "Mine", image, files.first_labels).code == 0
    assert "twice" in regviewer("atlases", "add", "mine", image, files.first_labels).err
    image.unlink()
    unfit = files.second, files.second_labels, files.scan, files.renamed
    assert "Left thumb" in regviewer("atlases", "add", "mine", *unfit).err
    assert "needs a name" in regviewer("atlases", "add", "../up", *unfit[:2]).err
    (kept,) = atlas_libraries().atlases("MINE")
    assert np.array_equal(kept.read_image().data, read_volume(files.first).data)
    assert kept.read_labels().names == read_labels(files.first_labels).names

    assert regviewer("atlases", "add", "mine", *unfit[:2]).code == 0
    assert "Mine: 2 atlases\n  a_b\n  second" in regviewer("atlases").out
    kept.image.with_name("atlas.json").write_text('{"version": 2}')
    assert "newer RegViewer" in regviewer("label", files.scan, "-o", tmp_path / "out", "--library", "mine").err
    assert "no atlas named" in regviewer("atlases", "remove", "mine", "second", "..").err
    assert regviewer("atlases", "remove", "mine", "a_b").code == 0
    assert atlas_libraries().members("mine") == ["second"]
    assert regviewer("atlases", "remove", "mine").code == 0
    assert list(atlas_libraries().folder.iterdir()) == []
    assert files.second.exists()
