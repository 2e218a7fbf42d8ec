"""A project kept in pieces, one file an array, so that saving it again writes only what is new."""

import threading
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from engine.errors import InputError
from engine.wording import counted
from regviewer.model.project.archive import open_archive, piece_path, write_archive
from regviewer.model.project.manifest import SCANS, manifest_from
from regviewer.model.project.saving import Contents
from regviewer.model.project.snapshot import Snapshot
from regviewer.model.project.sources import quoted, unquoted

INDEX = "autosave"


def autosaves_folder() -> Path:
    """Each window has a folder of its own in here."""
    return user_state_path("regviewer", appauthor=False) / "autosaves"


def write_autosave(
    folder: Path, work: Snapshot, project: Path | None, revision: str | None, cancel: threading.Event | None = None
) -> None:
    """The index comes after its pieces and old pieces go last, so a crash at any moment leaves a whole autosave."""
    index, contents = folder / INDEX, Contents(work, project and project.parent)
    pieces = {piece_path(index, name): {name: array} for name, array in contents.arrays.items()}
    for path, arrays in pieces.items():
        if not path.exists():
            write_archive(path, {}, arrays, cancel)
    origin = {"unsaved_changes_to": project and quoted(project), "revision": revision or ""}
    write_archive(index, contents.manifest | origin, {})
    for path in set(folder.glob("*.zip")) - set(pieces):
        with suppress(OSError):
            path.unlink()


def describe_autosave(folder: Path) -> str:
    """Such as "a.nii and b.nii, with 2 results"."""
    try:
        with open_archive(folder / INDEX) as archive:
            manifest = manifest_from(archive.manifest())
            sources = [source for role in SCANS if (source := manifest.source_of(role))]
    except InputError:
        return ""
    words = " and ".join(unquoted(source.path).name for source in sources) or "Settings"
    if manifest.unsaved_changes_to:
        words = f"{unquoted(manifest.unsaved_changes_to).name}: {words}"
    return f"{words}, with {counted(count, 'result')}" if (count := len(manifest.runs)) else words
