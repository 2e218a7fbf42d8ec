"""What the names of transform files say: ANTs numbers its stages, and most tools name an inverse."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from engine.errors import InputError
from engine.io.exchange import recover
from engine.io.files import PathLike

ANTS_NAMES = ("0GenericAffine.mat", "1Warp.nii.gz", "1InverseWarp.nii.gz")
_KINDS = "GenericAffine|Affine|Rigid|Similarity|Translation|DerivedInitialMovingTranslation|BSpline|Warp|InverseWarp"
_NUMBERED = re.compile(rf"(.*)([0-9])({_KINDS})\.(?:mat|txt|tfm|h5|nii|nii\.gz|nrrd|nhdr|mha|mhd)", re.DOTALL)
# BIDS entities that name a scan. `inv-2` is the second inversion of an MP2RAGE.
_ENTITIES = re.compile(r"(?<![a-z])((sub|ses|task|acq|rec|run)-[a-z0-9]+(?=_)|inv-?[0-9]+)", re.IGNORECASE)
_INVERSE = re.compile(r"inverse|backward|(?<![a-z])inv(?![a-z])|invwarp|warpinv", re.IGNORECASE)


@dataclass(frozen=True)
class StageFile:
    """A file named as antsRegistration names them: `prefix`, the stage's `number`, then its `kind`."""

    path: Path
    prefix: str
    number: int
    kind: str

    @classmethod
    def of(cls, path: Path) -> "StageFile | None":
        found = _NUMBERED.fullmatch(path.name)
        return cls(path, found[1], int(found[2]), found[3]) if found else None


def is_inverse(path: Path) -> bool:
    """Whether a warp's name says so."""
    return bool(_INVERSE.search(_ENTITIES.sub("_", path.name)))


def transform_files(paths: Sequence[PathLike]) -> list[Path]:
    """The files that `read_transform` reads. A folder or a prefix stands for every stage that ANTs wrote there."""
    files = []
    for path in map(Path, paths):
        recover(path)
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
            found = [each for each in _stages_in(path) if not each.prefix.startswith(".")]
            if len({each.prefix for each in found}) != 1:
                held = "the transforms of several registrations" if found else f"no {' or '.join(ANTS_NAMES[:2])}"
                raise InputError(f"The folder {path} holds {held}. Choose the files themselves.")
        elif os.path.lexists(path) or not (found := stages_of_prefix(path.parent, path.name)):
            files.append(path)
            continue
        if doubt := _doubt(found):
            raise InputError(f"The transforms of {path} do not make one chain: {doubt}. Choose the files themselves.")
        files += [each.path for each in found]
    if not files:
        raise InputError("No transform was given.")
    return list(dict.fromkeys(files))


def stages_of_prefix(folder: Path, prefix: str) -> list[StageFile]:
    """The files in `folder` that ANTs wrote under this prefix, by stage."""
    return [each for each in _stages_in(folder) if each.prefix == prefix]


def _stages_in(folder: Path) -> list[StageFile]:
    try:
        found = [stage for path in folder.iterdir() if (stage := StageFile.of(path)) and not path.is_dir()]
    except (OSError, ValueError):
        return []
    return sorted(found, key=lambda each: (each.number, each.kind == "InverseWarp", each.path.name))


def _doubt(stages: Sequence[StageFile]) -> str | None:
    """Why these files of one prefix are not the consecutive stages of one run."""
    seen: dict[tuple[int, bool], StageFile] = {}
    for each in stages:
        if (other := seen.setdefault((each.number, each.kind == "InverseWarp"), each)) is not each:
            return f"{other.path.name} and {each.path.name} are both stage {each.number}"
    for (number, is_back), each in seen.items():
        if is_back and ((forward := seen.get((number, False))) is None or forward.kind != "Warp"):
            return f"{each.path.name} is an inverse warp, and needs the forward warp too"
    numbers = {each.number for each in stages}
    missing = sorted(set(range(min(numbers), max(numbers))) - numbers)
    return f"stage {missing[0]} is missing" if missing else None


def numbered_order(files: Sequence[Path]) -> list[tuple[Path, Path | None]] | None:
    """Each stage's file with any inverse, as a fixed point takes them: the last first. None if not of one run."""
    stages = [stage for path in files if (stage := StageFile.of(path))]
    if len(files) < 2 or len(stages) < len(files) or len({(each.path.parent, each.prefix) for each in stages}) > 1:
        return None
    if _doubt(stages):
        return None
    back = {each.number: each.path for each in stages if each.kind == "InverseWarp"}
    forward = sorted((each for each in stages if each.kind != "InverseWarp"), key=lambda each: -each.number)
    return [(each.path, back.get(each.number)) for each in forward]
