"""Finding the files that a project refers to, and telling whether they are still the same."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from engine.errors import InputError
from engine.image import Grid, Source, TensorVolume, Volume
from engine.image.metadata import Metadata
from engine.io import TensorLayout, read_image, read_tensors, read_volume
from engine.io.images.reading import gradient_tables
from engine.results.guidance import file_hash
from regviewer.model.origins import ChosenSource, Origin, coarsened, with_origin
from regviewer.model.project.manifest import SourceRecord

_MOST_NEARBY = 30


@dataclass(frozen=True)
class MissingScan:
    """No file is the scan that was saved from `path`. `changed` is what lies in its place, if that can be read."""

    path: Path
    changed: Volume | TensorVolume | None = None
    cause: str = ""
    is_dicom: bool = False


def quoted(path: Path) -> str:
    """Any name that a file can have, in any encoding, as text that JSON can hold."""
    return quote(os.fsencode(path.as_posix()), safe="/: ")


def unquoted(text: str) -> Path:
    """The path that `quoted` gave this text for."""
    return Path(os.fsdecode(unquote_to_bytes(text)))


def source_record(source: Source, metadata: Metadata, folder: Path | None) -> SourceRecord:
    """What a project in `folder` keeps of a file, to find and recognise it again."""
    try:
        relative = quoted(Path(os.path.relpath(source.path, folder))) if folder else None
    except ValueError:  # On another drive.
        relative = None
    chosen = ChosenSource.of(source)
    return SourceRecord(
        path=quoted(source.path),
        relative=relative,
        sha256=source.sha256,
        notices=source.notices,
        series=source.series,
        title=chosen.title,
        volume=source.volume,
        form=chosen.chosen_form,
        patient=metadata.patient,
        coarsened_mm=chosen.coarsened_mm,
    )


def places(record: SourceRecord, folder: Path, located: Iterable[Path] = ()) -> list[Path]:
    """Those that exist of: the same way from the project's folder, the old place, and beside the project.

    After them come the places beside files that the user has `located`.
    """
    old = unquoted(record.path)
    moved = [Path(os.path.normpath(folder / unquoted(record.relative)))] if record.relative else []
    beside = [each / old.name for each in (folder, *(path.parent for path in located))]
    return [path for path in dict.fromkeys((*moved, old, *beside)) if os.path.exists(path)]  # noqa: PTH110 (it can raise)


def folders_near(record: SourceRecord, folder: Path, located: Iterable[Path] = ()) -> list[Path]:
    """Where a DICOM folder may be under another name: beside the project or its old place, or where others are."""
    found = list(located)
    for parent in dict.fromkeys((folder, unquoted(record.path).parent)):
        with suppress(OSError):
            inside = sorted(each for each in parent.iterdir() if not each.name.startswith(".") and each.is_dir())
            found += inside[:_MOST_NEARBY]
    return found


def find_scan(
    record: SourceRecord, grid: Grid, paths: Iterable[Path], layout: TensorLayout | None = None
) -> Volume | TensorVolume | MissingScan:
    """The first with the same bytes. They must also be read onto the same grid, or the results would lie elsewhere."""
    changed, cause = None, ""
    for path in paths:
        try:
            scan = _read(record, path, layout)
        except InputError as error:
            cause = cause or str(error)
            continue
        same_gradients = record.gradients_sha256 is None or record.gradients_sha256 == gradients_sha256(path)
        if scan.source and scan.source.sha256 == record.sha256 and same_gradients and scan.grid.matches(grid):
            return scan
        changed = changed or scan
    return MissingScan(unquoted(record.path), changed, cause, is_dicom=record.series is not None)


def _origin(record: SourceRecord, path: Path) -> Origin:
    return Origin(path, record.series, record.title, record.volume, record.form)


def _read(record: SourceRecord, path: Path, layout: TensorLayout | None) -> Volume | TensorVolume:
    origin = _origin(record, path)
    if layout:
        return with_origin(read_tensors(path, layout=layout, form=record.form or "sform"), origin)
    return reduce(coarsened, record.coarsened_mm, with_origin(read_volume(path, **origin.keywords), origin))


def find_copied(record: SourceRecord, folder: Path) -> Source:
    """The source of an image that the project has a copy of, with a notice if the file is no longer like the copy."""
    paths, notices = places(record, folder), record.notices
    same = next((path for path in paths if _is_unchanged(record, path)), None)
    notice = "The file has changed since the project was saved. This is the project's own copy."
    notices = tuple(each for each in notices if each != notice) + (notice,) * bool(paths and not same)
    return ChosenSource(
        same or unquoted(record.path),
        record.sha256,
        notices,
        series=record.series,
        volume=record.volume,
        patient=record.patient,
        title=record.title,
        chosen_form=record.form,
    )


def _is_unchanged(record: SourceRecord, path: Path) -> bool:
    """Only the reader knows the hash of a source that is several files."""
    if _sha256(path) == record.sha256:
        return True
    try:
        source = read_image(path, **_origin(record, path).keywords).source
    except InputError:
        return False
    return source is not None and source.sha256 == record.sha256


def gradients_sha256(path: Path) -> str | None:
    """Of the `.bval` and the `.bvec` beside a DWI: other directions give other tensors from the same voxels."""
    tables = gradient_tables(path)
    return tables and " ".join(_sha256(table) or "" for table in tables)


def _sha256(path: Path) -> str | None:
    try:
        return file_hash(path)
    except InputError:
        return None
