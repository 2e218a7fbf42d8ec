"""Subjects' names, which become the names of folders on any system."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from engine.io.images.reading import READ_SUFFIXES

_SUFFIXES = (*READ_SUFFIXES, ".mrk.json", ".fcsv", ".csv", ".zip", ".dcm", ".ima")
_LONGEST_BYTES = 150
_DEVICES = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)


def name_of(path: Path) -> str:
    """A file's name less its extensions. Other dots stay: `s.01.nii.gz` is `s.01`."""
    suffix = next((each for each in _SUFFIXES if path.name.lower().endswith(each)), "")
    return path.name[: len(path.name) - len(suffix)]


def names_of(paths: Sequence[Path]) -> list[str]:
    """Files that share a name, as `a/T1.nii` and `b/T1.nii` do, get that of the folder that tells them apart."""
    names = [name_of(path) for path in paths]
    for key, count in Counter(map(identity, names)).items():
        if count == 1:
            continue
        sharing = [index for index, path in enumerate(paths) if identity(name_of(path)) == key]
        for level in zip(*(paths[index].parents for index in sharing), strict=False):
            if len({identity(folder.name) for folder in level}) == count:
                for index, folder in zip(sharing, level, strict=True):
                    names[index] = f"{folder.name}_{names[index]}"
                break
    return names


def identity(name: str) -> str:
    """Names with the same identity are one folder on macOS or Windows."""
    return unicodedata.normalize("NFC", name).casefold()


def name_fault(name: str) -> str | None:
    if not name:
        return "the subject has no name"
    if unfit := [each for each in name if each in '/\\:*?"<>|' or not each.isprintable()]:
        return f"the name cannot be that of a folder, since it holds {unfit[0]!r}"
    if name.startswith(".") or name.endswith((".", " ")):
        return "the name cannot be that of a folder, since it starts or ends with a dot or a space"
    if _DEVICES.fullmatch(name):
        return "Windows allows no folder of that name"
    return "the name is too long for a folder" if len(name.encode()) > _LONGEST_BYTES else None


def natural(text: str) -> list[tuple[int, str]]:
    """A key that sorts s2 before s10."""
    return [(int(part), "") if index % 2 else (0, part) for index, part in enumerate(re.split(r"([0-9]+)", text))]
