"""Finding the files that a project refers to, and telling whether they are still the same."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from engine.errors import InputError
from engine.image import Grid, Source, TensorVolume, Volume
from engine.io import TensorLayout, read_tensors, read_volume
from engine.io.files import reading
from engine.io.images import gradient_tables
from regviewer.model.project.manifest import SourceRecord


@dataclass(frozen=True)
class Lost:
    """No file is the scan that was saved from `path`. `changed` is what lies in its place, if that can be read."""

    path: Path
    changed: Volume | TensorVolume | None = None
    cause: str = ""


def quoted(path: Path) -> str:
    """Any name that a file can have, in any encoding, as text that JSON can hold."""
    return quote(os.fsencode(path.as_posix()), safe="/: ")


def unquoted(text: str) -> Path:
    return Path(os.fsdecode(unquote_to_bytes(text)))


def source_record(source: Source, folder: Path | None) -> SourceRecord:
    try:
        relative = quoted(Path(os.path.relpath(source.path, folder))) if folder else None
    except ValueError:  # On another drive.
        relative = None
    return SourceRecord(path=quoted(source.path), relative=relative, sha256=source.sha256, notices=source.notices)


def places(record: SourceRecord, folder: Path, located: Iterable[Path] = ()) -> list[Path]:
    """Those that exist of: the same way from the project's folder, the old place, and beside the project.

    After them come the places beside files that the user has `located`.
    """
    old = unquoted(record.path)
    moved = [Path(os.path.normpath(folder / unquoted(record.relative)))] if record.relative else []
    beside = [each / old.name for each in (folder, *(path.parent for path in located))]
    return [path for path in dict.fromkeys((*moved, old, *beside)) if os.path.exists(path)]  # noqa: PTH110 (it can raise)


def find_scan(
    record: SourceRecord, grid: Grid, paths: Iterable[Path], layout: TensorLayout | None = None
) -> Volume | TensorVolume | Lost:
    """The first with the same bytes. They must also be read onto the same grid, or the results would lie elsewhere."""
    changed, cause = None, ""
    for path in paths:
        try:
            scan = read_tensors(path, layout=layout) if layout else read_volume(path)
        except InputError as error:
            cause = cause or str(error)
            continue
        same_gradients = record.gradients_sha256 is None or record.gradients_sha256 == gradients_sha256(path)
        if scan.source and scan.source.sha256 == record.sha256 and same_gradients and scan.grid.matches(grid):
            return scan
        changed = changed or scan
    return Lost(unquoted(record.path), changed, cause)


def find_copied(record: SourceRecord, folder: Path) -> Source:
    """The source of an image that the project has a copy of, with a notice if the file is no longer like the copy."""
    paths, notices = places(record, folder), record.notices
    same = next((path for path in paths if _sha256(path) == record.sha256), None)
    notice = "The file has changed since the project was saved. This is the project's own copy."
    notices = tuple(each for each in notices if each != notice) + (notice,) * bool(paths and not same)
    return Source(same or unquoted(record.path), record.sha256, notices)


def gradients_sha256(path: Path) -> str | None:
    """Of the `.bval` and the `.bvec` beside a DWI: other directions give other tensors from the same voxels."""
    tables = gradient_tables(path)
    return tables and " ".join(_sha256(table) or "" for table in tables)


def _sha256(path: Path) -> str | None:
    try:
        with reading(path) as file:
            return str(hashlib.file_digest(file, "sha256").hexdigest())  # type: ignore[call-overload]
    except InputError:
        return None
