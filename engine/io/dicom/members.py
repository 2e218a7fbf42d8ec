"""The files of a folder or a zip. A zip is read where it lies, and never unpacked."""

import os
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from engine.errors import Cancelled, InputError
from engine.io.files import PathLike

MOST_FILES = 200_000
_MOST_UNPACKED_BYTES = 64e9
# Scans shrink to a tenth at best. Segmentations are nearly empty and shrink far more, but they are small.
_MOST_RATIO, _ANY_RATIO_BYTES = 100, 500e6
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)
_DAMAGED_ZIP = "the zip is cut off or damaged. Copy or download it again."
_OTHER_FORMATS = (".nii", ".gz", ".img", ".hdr", ".mgh", ".mgz", ".mnc", ".nrrd", ".mha", ".raw", ".mat", ".npz")


@dataclass(frozen=True)
class Member:
    """A file, or the entry `inside` the zip at `path`."""

    path: Path
    size: int
    inside: str | None = None


def starts_like_dicom(head: bytes) -> bool:
    """The standard mark or, in old files that lack it, a first element of group 2 or 8."""
    return head[128:132] == b"DICM" or (len(head) >= 132 and head[:2] in (b"\2\0", b"\10\0") and head[3] == 0)


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


def is_dicom(path: PathLike) -> bool:
    """Whether this is for the DICOM reader: any folder or zip, or a file that is named or starts like DICOM."""
    path = Path(path)
    try:
        if not path.is_file():
            return path.is_dir()
        if path.suffix.lower() in (".zip", ".dcm", ".ima"):
            return True
        with path.open("rb") as file:
            head = file.read(132)
    except (OSError, ValueError):
        return False
    return head[128:132] == b"DICM" or (path.suffix.lower() not in _OTHER_FORMATS and starts_like_dicom(head))


def members_of(path: Path, *, deep: bool, cancel: threading.Event | None) -> list[Member]:
    """What a zip or a folder holds, in order of name. Links to folders and hidden folders are not followed."""
    if is_zip(path):
        return _zip_members(path)
    found, folders = [], [path]
    while folders:
        if cancel is not None and cancel.is_set():
            raise Cancelled
        folder = folders.pop()
        try:
            with os.scandir(folder) as entries:
                for entry in entries:
                    if entry.is_file():
                        found.append(Member(Path(entry.path), entry.stat().st_size))
                    elif deep and entry.is_dir(follow_symlinks=False) and not entry.name.startswith("."):
                        folders.append(Path(entry.path))
        except OSError:
            if folder == path:
                raise
        if len(found) > MOST_FILES:
            raise InputError(f"it holds more than {MOST_FILES:,} files. Choose the folder of one study.")
    return sorted(found, key=lambda member: str(member.path))


def _zip_members(path: Path) -> list[Member]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except _ZIP_ERRORS as error:
        raise InputError(_DAMAGED_ZIP) from error
    if len(entries) > MOST_FILES:
        raise InputError(f"the zip holds more than {MOST_FILES:,} files.")
    unpacked = sum(entry.file_size for entry in entries)
    if unpacked > min(_MOST_UNPACKED_BYTES, max(_ANY_RATIO_BYTES, _MOST_RATIO * path.stat().st_size)):
        raise InputError(f"the zip would unpack to {unpacked / 1e9:,.1f} GB, far more than scans of its size do.")
    for entry in entries:
        name = PureWindowsPath(entry.filename)  # It knows both kinds of slash, and drives.
        if name.anchor or ".." in name.parts:
            raise InputError("the zip holds a file that would unpack outside its folder.")
        if entry.flag_bits & 1:
            raise InputError("the zip is protected by a password. Unpack it, and open the folder.")
        # Only for these two does Python stop unpacking at the size that an entry declares.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the zip is packed by an unusual method. Unpack it, and open the folder.")
    files = sorted((entry for entry in entries if not entry.is_dir()), key=lambda entry: entry.filename)
    return [Member(path, entry.file_size, entry.filename) for entry in files]


@contextmanager
def opened() -> Iterator[Callable[[Member, int], bytes]]:
    """A function that gives the first so many bytes of a member. Each zip is opened once."""
    archives: dict[Path, zipfile.ZipFile] = {}

    def read(member: Member, count: int) -> bytes:
        if member.inside is None:
            with member.path.open("rb") as file:
                return file.read(count)
        try:
            if member.path not in archives:
                archives[member.path] = stack.enter_context(zipfile.ZipFile(member.path))
            with archives[member.path].open(member.inside) as entry:
                return entry.read(count)
        except (*_ZIP_ERRORS, KeyError) as error:
            raise InputError(_DAMAGED_ZIP) from error

    with ExitStack() as stack:
        yield read
