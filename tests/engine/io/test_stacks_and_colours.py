"""TIFF stacks of ImageJ and OME, images in colour, and voxels that are counted from the end of a file."""

import bz2
import gzip

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

from engine.errors import InputError
from engine.io import read_volume, read_volume_series
from engine.io.images.reading import volume_count

VALUES = np.random.default_rng(0).integers(1, 250, (2, 3, 2, 4, 5), np.uint8)  # [time, slice, channel, row, column]
COLOURS = np.random.default_rng(1).integers(0, 256, (5, 4, 3, 4), np.uint8)  # [i, j, k, channel]
BRIGHTNESS = COLOURS[..., :3] @ [0.2125, 0.7154, 0.0721]


def tiff(path, pages, description, resolution=(1, 1)):
    first, *rest = map(Image.fromarray, pages.reshape(-1, 4, 5))
    tags = {270: description, 282: resolution[0], 283: resolution[1], 296: 1}
    first.save(path, save_all=True, append_images=rest, tiffinfo=tags)
    return path


def imagej(**fields):
    return "ImageJ=1.54f\n" + "".join(f"{name}={value}\n" for name, value in fields.items())


@pytest.mark.parametrize(("unit", "mm"), [("micron", 1e-3), ("\\u00B5m", 1e-3), ("um", 1e-3), ("mm", 1), ("cm", 10)])
def test_an_imagej_hyperstack_keeps_its_voxel_size_and_its_channels(tmp_path, unit, mm):
    description = imagej(images=12, channels=2, slices=3, frames=2, unit=unit, spacing=2.5)
    path = tiff(tmp_path / "a.tif", VALUES, description, (4, 2))
    series = read_volume_series(path)
    assert series.grid.spacing_mm == pytest.approx(np.array([0.25, 0.5, 2.5]) * mm) and volume_count(path) == 4
    for time, channel in np.ndindex(2, 2):
        assert np.array_equal(series.data[..., 2 * time + channel], VALUES[time, :, channel].T)
    with pytest.raises(InputError, match="4 volumes"):
        read_volume(path)


def test_imagej_frames_are_times_and_its_calibration_gives_signed_values(tmp_path):
    description = imagej(images=2, frames=2, finterval=1.5, cf=0, c0=-32768.0, c1=1.0)
    series = read_volume_series(tiff(tmp_path / "a.tif", VALUES[:, 0, 0].astype(np.uint16) + 32000, description))
    assert series.times_s == (0, 1.5) and np.array_equal(series.data[:, :, 0], VALUES[:, 0, 0].T - 768.0)


@pytest.mark.parametrize(("order", "axes"), [("XYCZT", (0, 1, 2)), ("XYZCT", (0, 2, 1)), ("XYTZC", (2, 1, 0))])
def test_an_ome_tiff_follows_its_dimension_order(tmp_path, order, axes):
    sizes = 'SizeZ="3" SizeC="2" SizeT="2" PhysicalSizeX="50" PhysicalSizeXUnit="µm" PhysicalSizeY="40"'
    pixels = f'<Pixels DimensionOrder="{order}" {sizes} PhysicalSizeZ="2" PhysicalSizeZUnit="mm"></Pixels>'
    description = f"<OME><Image>{pixels}</Image></OME>".encode()
    series = read_volume_series(tiff(tmp_path / "a.ome.tif", VALUES.transpose(*axes, 3, 4), description))
    assert series.grid.spacing_mm == pytest.approx([0.05, 0.04, 2])
    assert np.array_equal(series.data[..., 2], VALUES[1, :, 0].T)


def test_a_stack_that_lacks_pages_is_refused_and_an_unknown_unit_is_named(tmp_path):
    with pytest.raises(InputError, match="lists 8 images, and it has 6 pages"):
        read_volume(tiff(tmp_path / "a.tif", VALUES[0], imagej(images=8, channels=2, slices=4)))
    scan = read_volume(tiff(tmp_path / "a.tif", VALUES[0], imagej(images=6, unit="furlong")))
    assert scan.grid.shape == (5, 4, 6) and "furlong" in " ".join(scan.source.notices)


@pytest.mark.parametrize("name", ["a.nii.gz", "a.hdr"])
@pytest.mark.parametrize("channels", ["RGB", "RGBA"])
def test_a_nifti_in_colour_gives_its_brightness(tmp_path, channels, name):
    voxels = COLOURS[..., : len(channels)].copy().view([(each, "u1") for each in channels])[..., 0]
    nibabel.save(nibabel.Nifti1Image(voxels, np.diag([2, 3, 4, 1])), tmp_path / name)
    scan = read_volume(tmp_path / name)
    np.testing.assert_allclose(scan.data, BRIGHTNESS, rtol=1e-6)
    assert scan.grid.spacing_mm.tolist() == [2, 3, 4] and "in colour" in scan.source.notices[0]


@pytest.mark.parametrize("name", ["a.nii", "a.nrrd", "a.mha", "kind.nrrd"])
def test_itks_images_in_colour_give_their_brightness(tmp_path, name):
    path = tmp_path / name
    sitk.WriteImage(sitk.GetImageFromArray(COLOURS[..., :3].transpose(2, 1, 0, 3), isVector=True), path)
    if name == "kind.nrrd":
        path.write_bytes(path.read_bytes().replace(b"kinds: vector", b"kinds: RGB-color"))
    scan = read_volume(path)
    np.testing.assert_allclose(scan.data, BRIGHTNESS, rtol=1e-6)
    assert "in colour" in scan.source.notices[0]


@pytest.mark.parametrize(("encoding", "pack"), [("gzip", gzip.compress), ("bzip2", bz2.compress)])
def test_a_nhdr_finds_its_voxels_at_the_end_of_a_compressed_nifti(tmp_path, encoding, pack):
    voxels = COLOURS[..., 0].astype("<i2")
    whole = nibabel.Nifti1Image(voxels, np.eye(4)).to_bytes()
    lines = ["NRRD0005", "type: short", "dimension: 3", "sizes: 5 4 3", "endian: little", f"encoding: {encoding}"]
    (tmp_path / "a.nhdr").write_text("\n".join([*lines, "byte skip: -1", "data file: a.nii.gz", ""]))
    (tmp_path / "a.nii.gz").write_bytes(pack(whole))
    assert np.array_equal(read_volume(tmp_path / "a.nhdr").data, voxels)
    (tmp_path / "a.nii.gz").write_bytes(pack(whole[-100:]))
    with pytest.raises(InputError, match="cut off"):
        read_volume(tmp_path / "a.nhdr")
