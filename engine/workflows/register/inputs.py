"""Reading the scans and the start of a registration."""

import os
from collections.abc import Sequence
from pathlib import Path

from engine.errors import InputError
from engine.image import TensorVolume, Volume
from engine.io import holds_tensors, is_dwi, read_tensors, read_volume
from engine.io.files import PathLike
from engine.io.stored import Form
from engine.io.transforms.ants_names import ANTS_NAMES, StageFile, stages_of_prefix
from engine.registration.imported import read_between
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
    paths = [Path(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    for given in paths:
        if (stage := StageFile.of(given)) and stage.kind == "Warp" and len(paths) == 1:
            beside = [each for each in stages_of_prefix(given.parent, stage.prefix) if each.number < stage.number]
            if beside:
                raise InputError(
                    f"{given} is only a part of a registration: its affine lies beside it ({beside[0].path.name}). "
                    "Start from the whole, as by its folder or by the prefix that its files' names share."
                )
        folder = given.parent if given.name in ANTS_NAMES else given
        if folder.is_dir() and kind_of(folder) == "register":
            record = read_record(folder / RECORD)
            if record.had("fixed", moving) and record.had("moving", fixed) and not record.had("fixed", fixed):
                raise InputError(
                    f"{given} registered these scans the other way round. Swap the fixed and the moving scan."
                )
    affine, warp = read_between(paths, fixed, moving, kind)
    return affine if warp is None else affine @ warp
