"""Reading the scans and the start of a registration."""

import os
from collections.abc import Sequence
from pathlib import Path

from engine.errors import InputError
from engine.image import TensorVolume, Volume
from engine.io import holds_tensors, is_dwi, read_tensors, read_volume
from engine.io.files import PathLike
from engine.io.stored import Form
from engine.io.transforms.formats import ANTS_NAMES, read_transform
from engine.results.folder import RECORD, kind_of
from engine.results.run_record import read_record
from engine.transforms import Transform


def read_scan(path: Path, form: Form) -> tuple[Volume, TensorVolume | None]:
    """The scan at `path`, and None; or, of tensors and DWI, their FA and the tensors."""
    if holds_tensors(path) or is_dwi(path):
        tensors = read_tensors(path, form=form)
        return tensors.fa, tensors
    return read_volume(path, form=form), None


def read_start(
    path: PathLike | Sequence[PathLike], fixed: Volume, moving: Volume, kind: str | None = None
) -> Transform:
    """A transform to start from, which maps fixed points to moving points in RAS+ millimetres and may hold a warp.

    `path` is a transform file, a result folder, the prefix of ANTs' files, or several files that make one transform.
    `kind` is as for `read_transform`.
    """
    first, *others = map(Path, [path] if isinstance(path, str | os.PathLike) else path)
    affine_name, warp_name, _ = ANTS_NAMES
    is_lone_warp = not others and first.name.endswith(warp_name)
    if is_lone_warp and first.with_name(first.name.removesuffix(warp_name) + affine_name).is_file():
        raise InputError(
            f"{first} is only a part of a registration: its affine lies beside it. "
            "Start from the whole, as by its folder or by the prefix that its files' names share."
        )
    folder = first.parent if first.name in ANTS_NAMES else first
    if folder.is_dir() and kind_of(folder) == "register":
        record = read_record(folder / RECORD)
        if record.had("fixed", moving) and record.had("moving", fixed) and not record.had("fixed", fixed):
            raise InputError(f"{first} registered these scans the other way round. Swap the fixed and the moving scan.")
    affine, warp = read_transform([first, *others], fixed.grid, moving.grid, kind=kind)
    return affine if warp is None else affine @ warp
