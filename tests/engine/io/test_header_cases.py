"""Headers and labels that trouble users of other tools, in every format: shear, no sides, other grids, odd values."""

import struct

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_mask, read_volume, write_image
from engine.preprocess.masks import region_of
from engine.transforms import Affine, resample

SUFFIXES = [".nii.gz", ".mgz", ".nrrd", ".mha"]
OBLIQUE = nib.affines.from_matvec(Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix() * (0.9, 1.1, -3), (10, -20, 30))
SHEARED = OBLIQUE @ nib.affines.from_matvec([[1, 0, 0], [0, 1, 0.5], [0, 0, 1]])
SPOT = (17, 3, 9)
MARKED = np.zeros((20, 16, 12), np.float32)
MARKED[SPOT] = 1


def saved(path, voxels, matrix):
    """By nibabel or SimpleITK."""
    if path.suffix in (".gz", ".mgz"):
        nib.save(nib.Nifti1Image(voxels, matrix), path)
        return path
    image, lps = sitk.GetImageFromArray(voxels.T), np.diag([-1, -1, 1, 1]) @ matrix
    image.SetSpacing(spacing := np.linalg.norm(lps[:3, :3], axis=0))
    image.SetDirection((lps[:3, :3] / spacing).ravel())
    image.SetOrigin(lps[:3, 3])
    sitk.WriteImage(image, path)
    return path


def marker(image):
    return nib.affines.apply_affine(image.grid.world_from_ijk, np.argwhere(image.data)[0])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("matrix", "notices"), [(OBLIQUE.round(3), 0), (SHEARED, 1)])
def test_rounded_or_sheared_axes_keep_a_marker_and_only_shear_gets_a_notice(tmp_path, suffix, matrix, notices):
    scan = read_volume(saved(tmp_path / f"a{suffix}", MARKED, matrix))
    write_image(tmp_path / f"b{suffix}", scan)
    for each in (scan, read_volume(tmp_path / f"b{suffix}")):
        assert np.linalg.norm(marker(each) - nib.affines.apply_affine(matrix, SPOT)) < 0.01
        assert ["sheared" in notice for notice in each.source.notices] == [True] * notices


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a.nrrd", "NRRD0001\ntype: float\ndimension: 3\nsizes: 20 16 12\nspacings: 1 2 3\nendian: little\n"),
        ("a.mha", "NDims = 3\nDimSize = 20 16 12\nElementSpacing = 1 2 3\nElementType = MET_FLOAT\n"),
    ],
    ids=["nrrd", "mha"],
)
def test_a_header_without_sides_gets_a_notice_and_is_not_mirrored(tmp_path, name, header):
    ending = "encoding: raw\n\n" if name == "a.nrrd" else "ElementDataFile = LOCAL\n"
    (tmp_path / name).write_bytes((header + ending).encode() + MARKED.tobytes("F"))
    scan = read_volume(tmp_path / name)
    assert "gives no orientation" in scan.source.notices[0] and np.linalg.det(scan.grid.world_from_ijk) > 0
    np.testing.assert_allclose(marker(scan), (-17, -6, 27))
    np.testing.assert_allclose(sitk.ReadImage(tmp_path / name).TransformIndexToPhysicalPoint(SPOT), (17, 6, 27))


def test_an_mgh_without_sides_gets_a_notice_and_is_coronal(tmp_path):
    content = nib.MGHImage(MARKED, OBLIQUE).to_bytes()
    (tmp_path / "a.mgh").write_bytes(content[:28] + struct.pack(">h", 0) + content[30:])
    scan = read_volume(tmp_path / "a.mgh")
    assert "gives no orientation" in scan.source.notices[0]
    assert nib.aff2axcodes(scan.grid.world_from_ijk) == ("L", "I", "A")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("edge_mm", [0.001, 1000])
def test_an_implausible_field_of_view_gets_a_notice(tmp_path, suffix, edge_mm):
    scan = read_volume(saved(tmp_path / f"a{suffix}", MARKED, np.diag([edge_mm] * 3 + [1.0])))
    assert "field of view" in scan.source.notices[0]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_mask_on_another_grid_is_resampled_quietly_and_refused_only_without_overlap(tmp_path, suffix):
    scan, path = Volume(MARKED, Grid(MARKED.shape, OBLIQUE)), tmp_path / f"mask{suffix}"
    reversed_and_cropped = OBLIQUE @ nib.affines.from_matvec(np.diag([-1, 1, 1]), (19, 0, 0))
    for voxels, matrix in ((MARKED, OBLIQUE + 1e-4 * np.eye(4, k=3)), (MARKED[:9:-1], reversed_and_cropped)):
        mask = read_mask(saved(path, voxels, matrix))
        assert mask.source.notices == () and np.array_equal(region_of(scan, mask, "fixed"), MARKED)
    with pytest.raises(InputError, match="no voxel within the mask"):
        region_of(scan, read_mask(saved(path, MARKED, OBLIQUE + 500 * np.eye(4, k=3))), "fixed")


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".seg.nrrd", ".mhd"])
def test_large_labels_stored_as_floats_keep_their_values_names_and_colours(tmp_path, suffix):
    truth = np.random.default_rng(0).choice((0, 2035, 70000), MARKED.shape)
    (tmp_path / "in.txt").write_text("2035 ctx-rh-insula 255 192 32 0\n70000 Läsion 1 2 3 0\n", "utf-8")
    labels = read_labels(saved(tmp_path / "in.nii.gz", truth.astype(np.float32), OBLIQUE))
    write_image(path := tmp_path / f"out{suffix}", resample(labels, Affine.identity(), onto=labels.grid))
    copy = read_labels(path)
    assert isinstance(copy, LabelMap) and copy.names == {2035: "ctx-rh-insula", 70000: "Läsion"}
    assert copy.colours == {2035: (255, 192, 32), 70000: (1, 2, 3)}
    other = nib.load(path).dataobj if suffix == ".mgz" else sitk.GetArrayFromImage(sitk.ReadImage(path)).T
    assert np.array_equal(copy.data, truth) and np.array_equal(other, truth)
