"""Files that cannot be read, and places that cannot be written."""

import contextlib
import gzip
import struct
import tracemalloc
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.errors import InputError
from engine.io import read_labels, read_volume, write_image
from engine.io.files import staging

VOXELS = np.random.default_rng(0).integers(0, 1000, (20, 20, 20), dtype=np.int16)


def nifti(voxels):
    return nib.Nifti1Image(voxels, np.eye(4)).to_bytes()


def patched(content, at, layout, *values):
    return content[:at] + struct.pack(layout, *values) + content[at + struct.calcsize(layout) :]


GOOD = nifti(VOXELS)
PACKED = gzip.compress(GOOD, mtime=0)
BAD = {
    "empty.nii": (b"", "is empty"),
    "text.nii": (b"not an image\n" * 100, "not a NIfTI image"),
    "text.nii.gz": (gzip.compress(b"not an image\n" * 100), "not a NIfTI image"),
    "notes.txt": (b"not an image", "not an image that RegViewer reads"),
    "header.nii": (GOOD[:200], "cut off"),
    "voxels.nii": (GOOD[:-1], "cut off"),
    "voxels.nii.gz": (PACKED[: len(PACKED) // 2], "cut off"),
    "trailer.nii.gz": (PACKED[:-3], "cut off"),
    "checksum.nii.gz": (patched(PACKED, len(PACKED) - 8, "<I", 0), "damaged"),
    "zeros.nii": (nifti(0 * VOXELS), "blank"),
    "nan.nii": (nifti(np.full((4, 4, 4), np.nan)), "blank"),
    "series.nii": (nifti(VOXELS.reshape(20, 20, 4, 5)), "5 volumes"),
    "complex.nii": (nifti(VOXELS.astype(np.complex64)), "complex"),
    "negative.nii": (patched(GOOD, 42, "<h", -20), "no valid size"),
    "singular.nii": (patched(GOOD, 280, "<4f", 0, 0, 0, 0), "singular"),
}


@pytest.mark.parametrize("read", [read_volume, read_labels])
@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_named_with_its_cause(tmp_path, name, read):
    content, cause = BAD[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(tmp_path / name)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.nii: the file does not exist"):
        read_volume(tmp_path / "gone.nii")
    with pytest.raises(InputError, match="holds no DICOM"):
        read_volume(tmp_path)


@pytest.mark.parametrize("scale", [0.5, 1e-6])
def test_a_scan_is_not_taken_for_labels(tmp_path, scale):
    (tmp_path / "a.nii").write_bytes(nifti(VOXELS * scale))
    with pytest.raises(InputError, match="not a label map"):
        read_labels(tmp_path / "a.nii")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("size", [170, 30000])
def test_a_header_that_claims_too_much_is_refused_before_allocating(tmp_path, pack, size):
    (tmp_path / "a.nii").write_bytes(pack(patched(GOOD, 42, "<3h", size, size, size)))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{size} × {size} × {size}"):
            read_volume(tmp_path / "a.nii")
        assert tracemalloc.get_traced_memory()[1] < 4e6
    finally:
        tracemalloc.stop()


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.integers(0, 351), st.binary(min_size=1, max_size=8), st.sampled_from([GOOD, PACKED]))
def test_any_damage_gives_an_image_or_our_error(tmp_path_factory, at, damage, content):
    path = tmp_path_factory.getbasetemp() / "damaged.nii"
    path.write_bytes(content[:at] + damage + content[at + len(damage) :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_volume(path).grid.corners).all()


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "a.nii").write_bytes(GOOD)
    (tmp_path / "folder.nii").mkdir()
    volume = read_volume(tmp_path / "a.nii")
    for target, cause in [
        ("a.nii/b.nii", "is a file"),
        ("folder.nii", "a folder has that name"),
        ("b.png", "must end"),
    ]:
        with pytest.raises(InputError, match=f"{target}: .*{cause}"):
            write_image(tmp_path / target, volume)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.nii", "folder.nii"]


@pytest.mark.parametrize("failing_move", range(6))
def test_an_interruption_while_files_move_in_restores_the_old_ones(tmp_path, monkeypatch, failing_move):
    for name in "abc":
        (tmp_path / name).write_text("old")
    moves, replace = iter(range(100)), Path.replace

    def interrupted(source, target):
        replace(source, target)
        if next(moves) == failing_move:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), staging(tmp_path, stale=["c"]) as scratch:
        for name in "abd":
            (scratch / name).write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys("abc", "old")
