"""A marker on the patient's left is drawn beside the letter L, however the file is stored."""

import itertools

import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytestmark = pytest.mark.usefixtures("shared_window")

SHAPE, SPACING = np.array([20, 24, 16]), np.array([4.0, 3.5, 5.0])
AXIS_ORDERS = list(itertools.product(itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)))


def write_marked(path, order=(0, 1, 2), signs=(1, 1, 1), rotation=None):
    """Grey, with a bright block on the left, in front and above, that reaches the three middle planes."""
    voxels = np.full(SHAPE, 30, np.float32)
    voxels[[0, -1]] = voxels[:, [0, -1]] = voxels[:, :, [0, -1]] = 0
    voxels[2:12, 10:22, 6:14] = 100
    affine = np.diag([*SPACING, 1])
    affine[:3, 3] = -SPACING * (SHAPE - 1) / 2
    image = nibabel.Nifti1Image(voxels, affine if rotation is None else rotation @ affine)
    nibabel.save(image.as_reoriented(np.column_stack([order, signs])), path)
    return path


def letter_in(strip):
    """Tells L from R, and A from P, by the shape of the yellow ink."""
    ink = strip[..., 0] > strip[..., 2] + 70
    rows, columns = np.nonzero(ink)
    glyph = ink[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    height, width = glyph.shape
    if not glyph[: height // 2, width // 2 :].any():
        return "L"
    if not glyph[:2, :2].any():
        return "A"
    return "R" if glyph[-2:, width // 2 :].any() else "P"


def marker_side(pixels):
    """The letter on the side where the marker is, and whether that is the screen's right and top."""
    height, width, _ = pixels.shape
    rows, columns = np.nonzero((pixels.min(axis=-1) > 190) & (np.ptp(pixels, axis=-1) < 5))
    assert rows.size > 1000
    right = columns.mean() > width / 2
    strip = pixels[height // 2 - 15 : height // 2 + 15, slice(-22, None) if right else slice(22)]
    return letter_in(strip), right, rows.mean() < height / 2


def check_both_conventions(user):
    for convention, on_the_right in (("radiological", True), ("neurological", False)):
        user.click(f"convention.{convention}")
        assert user.window.switch.front.views.convention.text().startswith(convention.capitalize())
        assert marker_side(user.pixels("axial")) == ("L", on_the_right, True)
        assert marker_side(user.pixels("coronal")) == ("L", on_the_right, True)
        assert marker_side(user.pixels("sagittal")) == ("A", False, True)


def test_all_48_axis_orders(user, tmp_path):
    codes = set()
    for order, signs in AXIS_ORDERS:
        path = write_marked(tmp_path / "marked.nii", order, signs)
        codes.add(nibabel.aff2axcodes(nibabel.load(path).affine))
        user.front.loader.open_layers({"fixed": path})
        user.wait()
        check_both_conventions(user)
    assert len(codes) == 48


@pytest.mark.parametrize(("order", "signs"), [((0, 1, 2), (-1, 1, 1)), ((2, 0, 1), (1, -1, -1))])
def test_a_moving_scan_stored_otherwise_than_an_oblique_fixed_one(user, tmp_path, order, signs):
    rotation = np.eye(4)
    rotation[:3, :3] = Rotation.from_euler("xz", (12, -9), degrees=True).as_matrix()
    user.drop(write_marked(tmp_path / "a.nii", rotation=rotation), write_marked(tmp_path / "b.nii", order, signs))
    for name in ("fixed", "moving"):
        user.click(f"show.{name}")
        check_both_conventions(user)
