"""Real scans, moved by SciPy in known ways."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from engine.image import Grid, Volume
from engine.io import read_labels, read_volume
from engine.measure.overlap import dice
from engine.quality.warp import warp_quality
from engine.registration.run import register
from engine.transforms import resample
from regviewer.api.presets import preset
from tests.truth import carry, centred_grid, distances, motion, moved, relabelled


def load(data, name):
    stem = data / ("heads" if name.startswith("ixi") else "brains") / name
    return read_volume(f"{stem}_t1.nii.gz"), read_labels(f"{stem}_labels.nii.gz")


def brain_points(labels):
    return carry(labels.grid.world_from_ijk, np.argwhere(labels.data > 0)[::13])


@pytest.mark.parametrize("name", ["ixi014", "1006"])
@pytest.mark.parametrize(("preset_name", "stretch"), [("rigid", None), ("affine", np.diag([0.93, 1.05, 0.97]) + 0.02)])
def test_a_known_motion_is_recovered(data, name, preset_name, stretch):
    scan, labels = load(data, name)
    matrix, points = motion((7, -9, 5), (4, -6, 3), scan.grid.centre, stretch), brain_points(labels)
    result = register(scan, moved(scan, matrix), preset(preset_name))
    assert distances(result.affine.map_points(points), carry(matrix, points)).mean() < 0.2


@pytest.mark.parametrize("name", ["ixi012", "1002"])
@pytest.mark.parametrize(
    ("degrees", "shift"), [((0, 0, 0), (120, -120, 106)), ((90, 0, 0), (0, 0, 0)), ((52, -52, 52), (200, 0, 0))]
)
def test_a_start_far_away_is_found_by_default(data, name, degrees, shift):
    scan, labels = load(data, name)
    matrix, points = motion(degrees, shift, scan.grid.centre), brain_points(labels)
    nudge = motion((3, 2, -2), (1, 1, 1), scan.grid.centre)
    # The linear stages of the default preset: the warp could only hide their error.
    settings = preset("default").model_copy(update={"stages": preset("default").stages[:-1]})
    result = register(scan, relabelled(moved(scan, nudge), matrix @ np.linalg.inv(nudge)), settings)
    assert distances(result.affine.map_points(points), carry(matrix, points)).mean() < 1
    assert np.degrees(Rotation.from_matrix(result.affine.matrix[:3, :3] @ matrix[:3, :3].T).magnitude()) < 1


@pytest.mark.parametrize(("first", "second"), [("ixi033", "ixi034"), ("1002", "1128")])
def test_another_person_is_found_at_any_angle(data, first, second):
    (fixed, labels), (moving, _) = load(data, first), load(data, second)
    settings = preset("default").model_copy(update={"stages": preset("default").stages[:1]})
    points = brain_points(labels)
    upright = register(fixed, moving, settings).affine.map_points(points)
    for turn in Rotation.random(4, rng=1):
        matrix = motion(turn.as_rotvec(degrees=True), (80, 0, 0))
        found = register(fixed, relabelled(moving, matrix), settings).affine.map_points(points)
        assert distances(found, carry(matrix, upright)).mean() < 1


@pytest.fixture(scope="module")
def heads(data):
    (fixed, fixed_labels), (moving, moving_labels) = load(data, "ixi012"), load(data, "ixi013")
    return fixed, moving, fixed_labels, moving_labels, register(fixed, moving, preset("default"))


def test_two_heads_overlap_better_than_with_greedy(heads):
    fixed, _, fixed_labels, moving_labels, result = heads
    carried = resample(moving_labels, result.moving_from_fixed, onto=fixed.grid, interpolation="nearest")
    assert np.mean(list(dice(fixed_labels, carried).values())) > 0.658
    figures, _ = warp_quality(result.warp, fixed)
    assert figures["folded_percent"] == 0
    assert figures["round_trip_mean_mm"] < 0.1 * fixed.grid.finest_spacing_mm


def with_holes(values):
    spoiled, rng = values.copy(), np.random.default_rng(0)
    for bad in (np.nan, np.inf, -np.inf):
        spoiled[rng.random(values.shape) < 3e-4] = bad
    return spoiled


ODD_VALUES = {
    "negative": lambda values: values - 5000,
    "tiny": lambda values: values * 1e-6,
    "holes": with_holes,
    "NaN for background": lambda values: np.where(values > 0, values, np.nan),
}


@pytest.mark.parametrize("name", ODD_VALUES)
def test_odd_values_move_the_result_under_a_tenth_of_a_voxel(heads, name):
    fixed, moving, labels, _, usual = heads
    result = register(*(Volume(ODD_VALUES[name](scan.data), scan.grid) for scan in (fixed, moving)), preset("default"))
    points = brain_points(labels)
    assert distances(*(each.moving_from_fixed.map_points(points) for each in (result, usual))).mean() < 0.1 * 2
    assert np.isfinite(
        resample(Volume(with_holes(moving.data), moving.grid), result.affine, onto=fixed.grid).data
    ).all()


@pytest.mark.parametrize("padding", [-2000, -3024, -32768])
def test_ct_padding_counts_as_air(data, padding):
    scan = read_volume(data / "multimodal" / "sarcoma" / "CT_image.nii.gz")
    # The scan is cropped to the thigh: put air around it, and padding outside the round field that a scanner sees.
    values = np.pad(np.maximum(scan.data[::2, ::2], -1024), ((30, 30), (30, 30), (0, 0)), constant_values=-1000)
    scan = Volume(values, Grid(values.shape, scan.grid.world_from_ijk * (2, 2, 1, 1)))
    x, y, _ = np.indices(scan.grid.shape) / np.reshape(scan.grid.shape, (3, 1, 1, 1)) - 0.5
    padded = Volume(np.where(np.hypot(x, y) > 0.5, padding, values), scan.grid)
    assert np.mean(padded.data == padding) > 0.03
    fixed = Volume(
        moved(Volume(scan.data + 1000, scan.grid), motion((0, 0, 4), (3, 2, 0), scan.grid.centre)).data - 1000,
        scan.grid,
    )
    points = carry(scan.grid.world_from_ijk, np.argwhere(fixed.data > -200)[::7])
    found = [
        register(fixed, moving, preset("default")).moving_from_fixed.map_points(points) for moving in (scan, padded)
    ]
    assert distances(*found).mean() < 0.1 * scan.grid.finest_spacing_mm


def test_thick_slices_run_on_defaults(data):
    scan, labels = load(data, "ixi014")
    points = brain_points(labels)
    thick = centred_grid((256, 256, 12), (0.9, 0.9, 6))
    thick = Grid(thick.shape, motion(shift=points.mean(axis=0)) @ thick.world_from_ijk)
    matrix = motion((3, -2, 6), (4, -3, 2), thick.centre)
    result = register(moved(scan, np.eye(4), thick), moved(scan, matrix, thick), preset("default"))
    points = points[np.abs(points[:, 2] - thick.centre[2]) < 25]
    assert distances(result.moving_from_fixed.map_points(points), carry(matrix, points)).mean() < 1.5
    assert result.jacobian(include_affine=False).data.min() > 0
