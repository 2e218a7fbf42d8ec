"""A `.hdr` with its `.img`: NIfTI, or its forerunner Analyze."""

import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from engine.errors import InputError
from engine.io.files import reading
from engine.io.images.nifti import Header, read_data, read_header
from engine.io.stored import Form, ImageFormat, StoredImage


def _halves(path: Path) -> tuple[Path, Path, Path]:
    """The header, the voxels, and the stem that they share, from either of them."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    stem = plain.with_suffix("")

    def half(suffix: str) -> Path:
        if plain.suffix.lower() == suffix:
            return path
        endings = (suffix, suffix.upper(), f"{suffix}.gz", f"{suffix}.gz".upper())
        if found := next((name for end in endings if os.path.isfile(name := f"{stem}{end}")), None):  # noqa: PTH113
            return Path(found)
        raise InputError(f"it is half of a pair, and the other half, {stem.name}{suffix}, is not beside it.")

    return half(".hdr"), half(".img"), stem


def _header(path: Path, form: Form) -> Header:
    with path.open("rb") as file:
        return read_header(file, form, detached=True)


def _count_volumes(path: Path, file: BinaryIO) -> int:
    return _header(_halves(path)[0], "sform").volumes


def _read(path: Path, file: BinaryIO, form: Form) -> StoredImage:
    header_path, voxels_path, stem = _halves(path)
    header = _header(header_path, form)
    with nullcontext(file) if voxels_path == path else reading(voxels_path) as voxels:
        stored = read_data(header, voxels)
    notices = stored.notices
    if header.is_analyze and Path(f"{stem}.mat").is_file():
        notices += (f"SPM may place it otherwise, by {stem.name}.mat, which is not used here.",)
    return replace(stored, notices=notices, companions=(voxels_path if header_path == path else header_path,))


ANALYZE = ImageFormat("Analyze", (".hdr", ".img", ".hdr.gz", ".img.gz"), _read, _count_volumes)
