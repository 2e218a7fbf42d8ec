"""Result folders, for made-up transforms. SimpleITK is the judge of what the files mean."""

import csv
import errno
import hashlib
import json

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume, write_image
from engine.registration.result import Registration
from engine.registration.settings_file import read_settings
from engine.results.folder import ResultFolder
from engine.results.registration import check_labels, check_writable, load_result, save_result
from engine.transforms import Affine, Warp
from regviewer.api.presets import preset


def matrix(turn=(0, 0, 0), scale=(1, 1, 1), shift=(0, 0, 0)):
    return nib.affines.from_matvec(Rotation.from_rotvec(turn).as_matrix() * scale, shift)


def grid(shape, turn=(0, 0, 0), spacing=(2, 2, 2), centre=(0, 0, 0), axes=3):
    return Grid(shape, matrix(turn, spacing, centre) @ matrix(shift=(1 - np.array(shape)) / 2), axes)


def smooth_noise(shape, seed):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3, axes=(0, 1, 2), mode="wrap")
    return noise / np.abs(noise).max()


def case(fixed_grid, moving_grid, affine, *, warped=True):
    field = 2 * smooth_noise((*fixed_grid.shape, 3), 0) * (1, 1, not fixed_grid.is_2d)
    result = Registration(
        affine=Affine(affine),
        warp=Warp(field, -0.9 * field, fixed_grid) if warped else None,
        fixed_grid=fixed_grid,
        moving_grid=moving_grid,
        settings=preset(),
        seconds={"syn": 1.5},
    )
    return result, *(Volume(100 + 90 * smooth_noise(on.shape, 1), on) for on in (fixed_grid, moving_grid))


PLAIN = grid((20, 22, 24))
GEOMETRIES = {
    "plain": (PLAIN, grid((30, 30, 30)), matrix((0.1, 0, 0.2), (1.1, 0.9, 1), (1, 2, -3))),
    "oblique": (
        grid((20, 22, 12), (0.4, -0.3, 0.8), (-1.5, 2, 4), (30, -20, 10)),
        grid((30, 26, 28), (2, 0.3, -1), (2, 2.5, 2), (28, -12, 12)),
        matrix((0.1, 0, 0.2), (1.1, 0.9, 1), (-5, 2, 3)),
    ),
    "2-D": (
        grid((30, 34, 1), (0, 0, 0.3), (1, -1.5, 1), (5, 5, 7), axes=2),
        grid((40, 36, 1), (0, 0, -1), (1.5, 1.5, 1), (4, 8, -2), axes=2),
        nib.affines.from_matvec([[1.1, -0.2, 0.1], [0.1, 0.9, 0], [0, 0, 1]], (1, 2, -9)),
    ),
    "one slice in 3-D": (grid((30, 34, 1)), grid((40, 36, 1)), matrix((0, 0, 0.2), shift=(1, 2, 0))),
}


def itk_chain(folder, inverse=False):
    affine = sitk.ReadTransform(folder / "0GenericAffine.mat")
    field = sitk.ReadImage(folder / ("1InverseWarp.nii.gz" if inverse else "1Warp.nii.gz"), sitk.sitkVectorFloat64)
    warp = sitk.DisplacementFieldTransform(field)
    return sitk.CompositeTransform([warp, affine.GetInverse()] if inverse else [affine, warp])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def block_labels(on=PLAIN):
    values = np.zeros(on.shape, np.int32)
    values[6:14, 6:14, 6:14], values[0, 0, 0] = 2035, 70000
    return LabelMap(values, on, names={2035: "=1+1", 70000: "corner"})


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_simpleitk_reproduces_the_warped_scan_and_the_way_back(tmp_path, geometry):
    result, fixed, moving = case(*GEOMETRIES[geometry])
    save_result(tmp_path, result, fixed, moving)
    write_image(tmp_path / "moving.nii", moving)
    ours = sitk.ReadImage(tmp_path / "Warped.nii.gz")
    theirs = sitk.Resample(sitk.ReadImage(tmp_path / "moving.nii"), ours, itk_chain(tmp_path), sitk.sitkLinear)
    axes = fixed.grid.stored_axes
    assert ours.GetDimension() == axes
    assert np.mean(sitk.GetArrayFromImage(ours) > 0) > 0.8
    np.testing.assert_allclose(sitk.GetArrayFromImage(ours), sitk.GetArrayFromImage(theirs), atol=0.01)
    flip, point = np.array([-1, -1, 1]), moving.grid.centre
    back = itk_chain(tmp_path, inverse=True).TransformPoint((flip * point)[:axes])
    np.testing.assert_allclose(back, (flip * result.fixed_from_moving.map_points(point))[:axes], atol=1e-3)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_loaded_result_is_the_saved_one(tmp_path, geometry):
    result, fixed, moving = case(*GEOMETRIES[geometry])
    save_result(tmp_path, result, fixed, moving)
    loaded = load_result(tmp_path)
    points = fixed.grid.centre + np.random.default_rng(0).normal(0, 4, (50, 3)) * (1, 1, not fixed.grid.is_2d)
    moved = result.moving_from_fixed.map_points(points)
    np.testing.assert_allclose(loaded.moving_from_fixed.map_points(points), moved, atol=1e-4)
    back = result.fixed_from_moving.map_points(moved)
    np.testing.assert_allclose(loaded.fixed_from_moving.map_points(moved), back, atol=1e-4)
    assert loaded.settings == read_settings(tmp_path / "run.json") == preset()
    assert loaded.moving_grid.matches(moving.grid)
    assert loaded.moving_grid.stored_axes == moving.grid.stored_axes


def test_the_warp_of_a_sheared_scan_is_written_on_a_grid_that_itk_reads(tmp_path):
    tilted = Grid(PLAIN.shape, nib.affines.from_matvec([[1, 0, 0], [0, 1, 0.3], [0, 0, 1]]) @ PLAIN.world_from_ijk)
    result, fixed, moving = case(tilted, PLAIN, np.eye(4))
    save_result(tmp_path, result, fixed, moving)
    flip, chain, points = np.array([-1, -1, 1]), itk_chain(tmp_path), np.random.default_rng(0).uniform(-14, 14, (50, 3))
    truth = result.moving_from_fixed.map_points(points)
    np.testing.assert_allclose([flip * chain.TransformPoint(flip * point) for point in points], truth, atol=0.1)
    np.testing.assert_allclose(load_result(tmp_path).moving_from_fixed.map_points(points), truth, atol=0.15)


def test_volumes_dice_and_a_vanished_label_are_recorded(tmp_path):
    # The moving anatomy is twice as long along x, and its corner lies outside the fixed scan.
    result, fixed, moving = case(grid((8, 22, 24)), PLAIN, matrix(scale=(2, 1, 1)), warped=False)
    write_image(tmp_path / "given.nii", block_labels())
    truth = np.zeros(fixed.grid.shape, np.int32)
    truth[2:6, 6:14, 6:10], truth[0, 0, 0] = 2035, 5
    out = tmp_path / "out"
    given = read_labels(tmp_path / "given.nii")
    save_result(out, result, fixed, moving, moving_labels=given, fixed_labels=LabelMap(truth, fixed.grid))
    with (out / "volumes.csv").open(newline="") as file:
        header, only_fixed, block, corner = csv.reader(file)
    assert header[2:5] == [
        "volume_in_moving_scan_ml",
        "volume_carried_onto_fixed_scan_ml",
        "volume_of_given_fixed_labels_ml",
    ]
    assert only_fixed[:7] == ["5", "", "0", "0", "0.008", "", ""]
    assert block == ["2035", "'=1+1", "4.096", "2.048", "1.024", "0.6666667", "", "-50", "", "", ""]
    assert corner[:4] == ["70000", "corner", "0.008", "0"]
    assert corner[header.index("note")].startswith("vanished")
    record = json.loads((out / "run.json").read_text())
    assert record["quality"]["mean_dice"] == pytest.approx(2 / 3)
    assert record["quality"]["vanished_labels"] == [70000]
    digest = hashlib.sha256((tmp_path / "given.nii").read_bytes()).hexdigest()
    assert record["inputs"]["moving_labels"]["sha256"] == digest
    assert sorted(record["files"]) == sorted(contents(out))


def test_a_new_result_clears_the_old_one_away_and_nothing_else(tmp_path):
    save_result(tmp_path, *case(PLAIN, PLAIN, np.eye(4)), moving_labels=block_labels())
    (tmp_path / "notes.txt").write_text("mine")
    linear = case(PLAIN, PLAIN, np.eye(4), warped=False)
    save_result(tmp_path, *linear)
    assert set(contents(tmp_path)) == {"0GenericAffine.mat", "Warped.nii.gz", "run.json", "notes.txt"}
    assert load_result(tmp_path).warp is None
    (tmp_path / "volumes.csv").write_text("mine")
    save_result(tmp_path, *linear)
    assert (tmp_path / "volumes.csv").read_text() == "mine"


@pytest.mark.parametrize("damaged", ["", '{"version": 1}'])
def test_a_damaged_result_is_replaced_but_another_workflows_is_not(tmp_path, damaged):
    (tmp_path / "run.json").write_text(damaged)
    save_result(tmp_path, *case(PLAIN, PLAIN, np.eye(4), warped=False))
    assert "kind" not in json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text('{"kind": "label"}')
    with pytest.raises(InputError, match="`label`"):
        check_writable(tmp_path)


def test_a_full_disk_leaves_the_earlier_result_whole_and_no_new_folder(tmp_path, monkeypatch):
    save_result(tmp_path / "old", *case(PLAIN, PLAIN, np.eye(4)), moving_labels=block_labels())
    before = contents(tmp_path / "old")

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ResultFolder, "write_record", full)
    for folder in ("old", "new/deeper"):
        with pytest.raises(InputError, match=f"{folder}: no space left"):
            save_result(tmp_path / folder, *case(*GEOMETRIES["plain"]))
    assert [path.name for path in tmp_path.iterdir()] == ["old"]
    assert contents(tmp_path / "old") == before


def test_an_input_is_never_overwritten_even_through_a_link(tmp_path):
    result, fixed, moving = case(PLAIN, PLAIN, np.eye(4))
    save_result(tmp_path / "out", result, fixed, moving)
    before = contents(tmp_path / "out")
    (tmp_path / "link.nii.gz").symlink_to(tmp_path / "out" / "Warped.nii.gz")
    with pytest.raises(InputError, match=r"Warped\.nii\.gz: it is one of the inputs"):
        save_result(tmp_path / "out", result, fixed, read_volume(tmp_path / "link.nii.gz"))
    assert contents(tmp_path / "out") == before


def test_checking_a_folder_leaves_no_trace(tmp_path):
    check_writable(tmp_path / "a" / "b")
    assert not contents(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file is a file, not a folder"):
        check_writable(tmp_path / "file" / "out")


def test_labels_may_lie_on_any_grid_that_overlaps():
    _, scan, _ = case(PLAIN, PLAIN, np.eye(4))
    check_labels(block_labels(grid((20, 20, 20), (1, 0, 0), (1, 1, 1))), scan)
    with pytest.raises(InputError, match="do not overlap"):
        check_labels(block_labels(grid((20, 20, 20), centre=(200, 0, 0))), scan)


def test_a_newer_or_incomplete_result_is_refused(tmp_path):
    save_result(tmp_path, *case(PLAIN, PLAIN, np.eye(4)))
    record = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "1Warp.nii.gz").unlink()
    with pytest.raises(InputError, match=r"1Warp\.nii\.gz: the file does not exist"):
        load_result(tmp_path)
    for change, cause in [({"version": 2}, "newer RegViewer"), ({"fixed_grid": {}}, "shape is missing")]:
        (tmp_path / "run.json").write_text(json.dumps(record | change))
        with pytest.raises(InputError, match=rf"run\.json.*{cause}"):
            load_result(tmp_path)
