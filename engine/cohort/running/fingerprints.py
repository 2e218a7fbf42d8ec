"""Telling whether finished work still answers the question."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic_core import to_jsonable_python

from engine.errors import InputError
from engine.io.dicom import list_series
from engine.io.dicom.series import Member, is_dicom, is_zip, members_of
from engine.io.files import reading
from engine.io.images.gradients import gradient_files
from engine.io.images.reading import READ_SUFFIXES, load_volumes, names_path
from engine.io.labels.tables import tables_beside
from engine.results.guidance import file_hash

_TWO_FILES = (".nhdr", ".mhd", ".hdr", ".img", ".hdr.gz", ".img.gz")


def fingerprint(files: Mapping[str, Path] | Iterable[Path], settings: object = None) -> str:
    """Changes with the content of a file, with its role or its place in the order, and with a setting.

    It does not change when files are moved or touched. What is read with an image counts too: the other half of a
    pair, the rest of a DICOM series, label names, gradients. `settings` is anything that pydantic writes as JSON.
    A file that cannot be read raises nothing here; the task that needs it will say why.
    """
    roles = files if isinstance(files, Mapping) else {str(number): path for number, path in enumerate(files)}
    content = {role: _digests(path) for role, path in roles.items()}, to_jsonable_python(settings)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _digests(path: Path) -> list[str]:
    name = path.name.lower()
    try:
        if is_dicom(path) and not is_zip(path):
            return sorted(file_hash(member.path) for member in _dicom_files(path))
        if name.endswith(_TWO_FILES):
            with reading(path) as file:
                own = load_volumes(path, file, "sform")[1].sha256
        else:
            own = file_hash(path)
        stem = names_path(path).with_suffix("")
        beside = [*tables_beside(stem), *(gradient_files(stem) or ())] if name.endswith(READ_SUFFIXES) else []
        return [own, *(file_hash(each) for each in beside if each.stat().st_size)]
    except (InputError, OSError):
        return []


def _dicom_files(path: Path) -> list[Member]:
    """One file stands for its own series, and not for the others that lie beside it."""
    if path.is_dir():
        return [member for member in members_of(path, deep=True, cancel=None) if member.size and is_dicom(member.path)]
    return [member for series in list_series(path) for member in series.members]
