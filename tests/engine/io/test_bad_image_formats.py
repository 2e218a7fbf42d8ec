"""Damaged and lying files in formats other than NIfTI."""

import bz2
import contextlib
import gzip
import io
import struct
import tempfile
import tracemalloc

import h5py
import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nibabel.externals.netcdf import netcdf_file
from PIL import Image

from engine.errors import InputError
from engine.image import Grid, LabelMap
from engine.io import read_image, read_volume, voxels, write_image

VOXELS = np.random.default_rng(0).integers(0, 4, (6, 6, 6), dtype=np.uint8)
NRRD = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: {0} {0} {0}\nencoding: {1}\n"
META = "NDims = 3\nDimSize = {0} {0} {0}\nElementType = MET_UCHAR\nCompressedData = {1}\nElementDataFile = {2}\n"
NAMES = ["a.seg.nrrd", "a.mha", "a.mhd", "a.mgh", "a.mgz", "pair.hdr", "analyze.hdr", "a.mnc", "a.tif", "a.png"]


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    for name in NAMES[:5]:
        write_image(folder / name, LabelMap(VOXELS, Grid(VOXELS.shape, np.eye(4)), colours={1: (1, 2, 3)}))
    nib.save(nib.Nifti1Pair(VOXELS, np.eye(4)), folder / "pair.hdr")
    nib.AnalyzeImage(VOXELS, np.eye(4)).to_filename(folder / "analyze.hdr")
    for name in NAMES[-2:]:
        Image.fromarray(VOXELS.reshape(12, 18)).save(folder / name)
    with netcdf_file(folder / "a.mnc", "w") as minc:
        for axis in (axes := ("zspace", "yspace", "xspace")):
            minc.createDimension(axis, 6)
            minc.createVariable(axis, "d", (axis,)).spacing = b"regular__"
        for name in ("image-min", "image-max"):
            minc.createVariable(name, "d", axes[:1])[:] = 0
        minc.createVariable("image", "f", axes)[:] = VOXELS
    return folder, {name: (folder / name).read_bytes() for name in NAMES}


@pytest.mark.parametrize("name", NAMES)
@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    at=st.integers(0, 700),
    damage=st.binary(max_size=8) | st.text("0123456789 -.e(),\n", max_size=8).map(str.encode),
    removed=st.sampled_from([None, None, 0, 1, 10_000]),
)
def test_any_damage_gives_an_image_or_our_error(good, name, at, damage, removed):
    folder, contents = good
    content, at = contents[name], at % len(contents[name])
    (folder / name).write_bytes(content[:at] + damage + content[at + (len(damage) if removed is None else removed) :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_image(folder / name).grid.corners).all()


@pytest.mark.parametrize("name", [name for name in NAMES if not name.endswith((".hdr", ".mhd"))])
def test_a_file_that_is_cut_off_is_refused_and_leaves_nothing_behind(good, tmp_path, monkeypatch, name):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (path := tmp_path / name).write_bytes(content := good[1][name])
    assert read_volume(path).data.sum() == VOXELS.sum()
    path.write_bytes(content[:-45])
    with pytest.raises(InputError, match="cut off"):
        read_volume(path)
    assert list(tmp_path.iterdir()) == [path]


def empty_minc_2(size, **options):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.create_dataset("minc-2.0/image/0/image", (size,) * 3, "u1", **options)
    return content.getvalue()


@pytest.mark.parametrize("size", [400, 30000])
def test_a_header_that_claims_too_much_is_refused_before_allocating(good, tmp_path, size):
    mgh = good[1]["a.mgh"][:4] + struct.pack(">3i", size, size, size) + good[1]["a.mgh"][16:]
    files = {
        "raw.nrrd": (NRRD.format(size, "raw") + "\n").encode() + VOXELS.tobytes(),
        "text.nrrd": (NRRD.format(size, "text") + "\n1 2 3").encode(),
        "gzip.nrrd": (NRRD.format(size, "gzip") + "\n").encode() + gzip.compress(VOXELS.tobytes()),
        "bzip2.nrrd": (NRRD.format(size, "bzip2") + "\n").encode() + bz2.compress(VOXELS.tobytes()),
        "raw.mha": META.format(size, False, "LOCAL").encode() + VOXELS.tobytes(),
        "zlib.mha": META.format(size, True, "LOCAL").encode() + gzip.compress(VOXELS.tobytes()),
        "a.mgh": mgh,
        "a.mgz": gzip.compress(mgh),
        "a.mnc": empty_minc_2(size, chunks=True),
    }
    read_volume(write_and_name(tmp_path / "first.mha", good[1]["a.mha"]))  # The imports are not counted.
    for name, content in files.items():
        tracemalloc.start()
        try:
            with pytest.raises(InputError, match=f"{size} × {size} × {size}"):
                read_volume(write_and_name(tmp_path / name, content))
            assert tracemalloc.get_traced_memory()[1] < 4e6, name
        finally:
            tracemalloc.stop()


def write_and_name(path, content):
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("name", ["a.seg.nrrd", "a.mha", "a.mgz", "a.tif"])
def test_an_image_that_memory_cannot_hold_is_refused(good, tmp_path, monkeypatch, name):
    monkeypatch.setattr(voxels, "free_bytes", lambda: 500)
    with pytest.raises(InputError, match="GB of memory"):
        read_volume(write_and_name(tmp_path / name, good[1][name]))


@pytest.mark.parametrize("suffix", [".nhdr", ".mhd"])
def test_a_detached_header_stays_inside_its_folder(tmp_path, suffix):
    (folder := tmp_path / "scan" / "below").mkdir(parents=True)
    for each in (tmp_path, folder):
        (each / "voxels.raw").write_bytes(VOXELS.tobytes("F"))
    (folder / "link.raw").symlink_to(tmp_path / "voxels.raw")

    def read(name):
        text = NRRD.format(6, "raw") + f"data file: {name}\n" if suffix == ".nhdr" else META.format(6, False, name)
        return read_volume(write_and_name(folder.parent / f"a{suffix}", text.encode()))

    assert np.array_equal(read("below/voxels.raw").data, VOXELS)
    for name in ("../voxels.raw", "..\\voxels.raw", tmp_path / "voxels.raw", "below/link.raw"):
        with pytest.raises(InputError, match="outside its own folder"):
            read(name)
    for name in ("LIST", "slice%03d.raw 1 6 1"):
        with pytest.raises(InputError, match="list of files"):
            read(name)


def test_a_minc_file_does_not_reach_other_files(tmp_path):
    (tmp_path / "voxels.raw").write_bytes(VOXELS.tobytes())
    content = empty_minc_2(6, external=[(str(tmp_path / "voxels.raw"), 0, VOXELS.size)])
    with pytest.raises(InputError, match="refers to other files"):
        read_volume(write_and_name(tmp_path / "a.mnc", content))
