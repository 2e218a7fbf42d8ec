"""Which series a folder or a zip holds, from the start of each file. A zip is read where it lies, never unpacked."""

import math
import os
import threading
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath

import numpy as np

from engine.arrays import Doubles
from engine.errors import Cancelled, InputError
from engine.io.dicom.geometry import SAME_COSINE, is_mosaic
from engine.io.dicom.parsing import (
    DAMAGED,
    Dataset,
    check_fits,
    naming,
    number,
    numbers,
    parse_start,
    private_number,
    text,
)
from engine.io.files import PathLike

_MOST_FILES = 200_000
_MOST_UNPACKED_BYTES = 64e9
# Scans shrink to a tenth at best. Segmentations are nearly empty and shrink far more, but they are small.
_MOST_RATIO, _ANY_RATIO_BYTES = 100, 500e6
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)
_DAMAGED_ZIP = "the zip is cut off or damaged. Copy or download it again."
_OTHER_FORMATS = (".nii", ".gz", ".img", ".hdr", ".mgh", ".mgz", ".mnc", ".nrrd", ".mha", ".raw", ".mat", ".npz")
_HEAD_BYTES = 1 << 15
_MEDIA_DIRECTORY = b"1.2.840.10008.1.3.10"
_IMAGES_IN_MOSAIC = 0x0019100A
_MOST_ORIENTATIONS = 16
_OF_ONE_VOLUME = ("AcquisitionNumber", "AcquisitionTime", "TemporalPositionIdentifier", "TriggerTime", "EchoTime")


@dataclass(frozen=True)
class Member:
    """A file, or the entry `inside` the zip at `path`."""

    path: Path
    size: int
    inside: str | None = None


def _starts_like_dicom(head: bytes) -> bool:
    """The standard mark or, in old files that lack it, a first element of group 2 or 8."""
    return head[128:132] == b"DICM" or (len(head) >= 132 and head[:2] in (b"\2\0", b"\10\0") and head[3] == 0)


def is_zip(path: Path) -> bool:
    """Whether `path` is a file whose name ends in .zip."""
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
    return head[128:132] == b"DICM" or (path.suffix.lower() not in _OTHER_FORMATS and _starts_like_dicom(head))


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
        if len(found) > _MOST_FILES:
            raise InputError(f"it holds more than {_MOST_FILES:,} files. Choose the folder of one study.")
    return sorted(found, key=lambda member: str(member.path))


def _zip_members(path: Path) -> list[Member]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except _ZIP_ERRORS as error:
        raise InputError(_DAMAGED_ZIP) from error
    if len(entries) > _MOST_FILES:
        raise InputError(f"the zip holds more than {_MOST_FILES:,} files.")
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
def member_reader() -> Iterator[Callable[[Member, int], bytes]]:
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


@dataclass(frozen=True)
class Series:
    """One stack of images, or one file of labels.

    `uid` is the Series Instance UID, followed by `#1`, `#2` and so on if several stacks share it, as a localiser's do.
    `shape` is columns, rows and slices, and zeros for contours. `date` is YYYY-MM-DD, or empty.
    """

    uid: str
    number: int | None
    patient_name: str = field(repr=False)
    patient_id: str = field(repr=False)
    date: str = field(repr=False)
    modality: str
    description: str
    shape: tuple[int, int, int]
    file_count: int
    members: tuple[Member, ...] = field(default=(), repr=False)
    copies: tuple[Member, ...] = field(default=(), repr=False)
    notices: tuple[str, ...] = field(default=(), repr=False)

    @property
    def holds_labels(self) -> bool:
        """Whether it is a segmentation or a structure set."""
        return self.modality in ("SEG", "RTSTRUCT")

    @property
    def instance_uid(self) -> str:
        """The Series Instance UID alone, without the number of the stack."""
        return self.uid.partition("#")[0]


class SeveralSeries(InputError):
    """One of `series` has to be chosen. The message names no patient."""

    def __init__(self, path: Path, series: Sequence[Series], problem: str | None = None) -> None:
        self.series = list(series)
        uses = Counter(each.number for each in series)
        lines = [f"{path} {problem or f'holds {len(series)} DICOM series'}. Choose one with --series:"]
        for each in series:
            name = each.number if each.number is not None and uses[each.number] == 1 else each.uid
            size = " x ".join(map(str, each.shape)) if all(each.shape) else "contours"
            files = f"{each.file_count} file{'s' * (each.file_count != 1)}"
            lines.append(f"  {name}: " + ", ".join(filter(None, (each.modality, each.description, size, files))))
        super().__init__("\n".join(lines))


@dataclass(frozen=True, eq=False)
class _File:
    alone: Series
    identity: tuple[object, ...]
    instance: float
    orientation: Doubles | None
    position: Doubles | None


def list_series(
    path: PathLike, *, on_progress: Callable[[float], None] | None = None, cancel: threading.Event | None = None
) -> list[Series]:
    """The images and labels at `path`, by patient, date and number. One file gives its own series only."""
    found, own = _find_series(Path(path), on_progress, cancel)
    return [own] if own else found


def _find_series(
    path: Path, on_progress: Callable[[float], None] | None = None, cancel: threading.Event | None = None
) -> tuple[list[Series], Series | None]:
    """All series in or, for one file, beside `path`; and that file's own."""
    with naming(path):
        if not path.exists():
            raise InputError("the file does not exist.")
        whole = path.is_dir() or is_zip(path)
        index = not whole and path.stem.upper() == "DICOMDIR"
        # A DICOMDIR is often out of date, and copying changes the case of the names in it. The files are the truth.
        members = members_of(path if whole else path.parent, deep=whole or index, cancel=cancel)
        found = _grouped(*_files(members, on_progress, cancel))
        if whole or index:
            if not found:
                raise InputError("it holds no DICOM images." if whole else "no DICOM images lie beside it.")
            return found, None
        for each in found:
            if any(member.path.name == path.name for member in (*each.members, *each.copies)):
                return found, each
        with member_reader() as read:
            given = _file(Member(path, path.stat().st_size), read) if path.is_file() else None
        if given is None:
            raise InputError("it is not a DICOM image, segmentation or structure set.")
        return found, given.alone


def choose_series(path: Path, wanted: str | None, *, labels: bool = False) -> tuple[Series, list[Series]]:
    """The series with this UID or number, or else the only scan, or with `labels` the only labels; and all found."""
    found, own = _find_series(path)
    if wanted is None:
        matches = [own] if own else _of_kind(found, labels)
    else:
        name = str(wanted).strip()
        matches = [each for each in found if name in (each.uid, each.instance_uid)]
        matches = matches or [each for each in found if name.isdecimal() and each.number == int(name[:20])]
        if not matches:
            raise SeveralSeries(path, found, f"holds no series {name}")
    if len(matches) == 1:
        return matches[0], found
    # Scanners put a picture of where the slices lie into the series itself.
    stacks = [each for each in matches if each.shape[2] > 1]
    if len(stacks) == 1 and len(matches) == 2 and len({(each.instance_uid, each.number) for each in matches}) == 1:
        notice = "One image of the series has another size or direction, as a localiser does, and is left out."
        if not stacks[0].holds_labels:
            return replace(stacks[0], notices=(*stacks[0].notices, notice)), found
    raise SeveralSeries(path, found if wanted is None else matches)


def _of_kind(found: list[Series], labels: bool) -> list[Series]:
    """The labels, or the scans without the contours and doses that were made for them. All, if there are none."""
    if labels:
        return [each for each in found if each.holds_labels] or found
    return [each for each in found if not each.holds_labels and each.modality != "RTDOSE"] or found


def _files(
    members: list[Member], on_progress: Callable[[float], None] | None, cancel: threading.Event | None
) -> tuple[list[_File], int]:
    """The files that hold images or labels, and how many DICOM files could not be read."""
    files, failures = [], []
    with member_reader() as read:
        for done, member in enumerate(members, 1):
            if cancel is not None and cancel.is_set():
                raise Cancelled
            try:
                if file := _file(member, read):
                    files.append(file)
            except Exception as error:  # One bad file must not hide the rest.
                failures.append(error)
            if on_progress is not None and (done % 16 == 0 or done == len(members)):
                on_progress(done / len(members))
    if failures and not files:
        raise failures[0]
    return files, len(failures)


def _file(member: Member, read: Callable[[Member, int], bytes]) -> _File | None:
    head = read(member, _HEAD_BYTES)
    if not _starts_like_dicom(head) or _MEDIA_DIRECTORY in head[:400]:
        return None
    try:
        dataset = parse_start(head)
    except InputError:
        raise
    except Exception:  # The head may end within an element.
        dataset = None
    if dataset is None and member.size > len(head):
        check_fits(2 * member.size)
        dataset = parse_start(read(member, member.size))
    if dataset is None:
        if head[128:132] != b"DICM":
            return None
        raise InputError(DAMAGED)

    modality = text(dataset, "Modality")
    columns, rows = int(number(dataset, "Columns")), int(number(dataset, "Rows"))
    slices = max(1, int(number(dataset, "NumberOfFrames", 1)))
    if modality == "RTSTRUCT":
        columns = rows = slices = 0
    elif not (columns and rows):
        return None
    elif is_mosaic(dataset) and (tiles := private_number(dataset, _IMAGES_IN_MOSAIC, "<u2")):
        side = math.ceil(math.sqrt(tiles))
        columns, rows, slices = columns // side, rows // side, int(tiles)
    day = _scan_day(dataset)
    series_number = number(dataset, "SeriesNumber", math.nan)
    alone = Series(
        text(dataset, "SeriesInstanceUID") or "0",
        None if math.isnan(series_number) else int(series_number),
        " ".join(text(dataset, "PatientName").replace("^", " ").split()),
        text(dataset, "PatientID"),
        f"{day[:4]}-{day[4:6]}-{day[6:]}" if len(day) == 8 else day,
        modality,
        text(dataset, "SeriesDescription") or text(dataset, "ProtocolName"),
        (columns, rows, slices),
        1,
        (member,),
    )
    position, instance = numbers(dataset.get("ImagePositionPatient"), 3), number(dataset, "InstanceNumber")
    # Some anonymisers give every file the same UID, so that alone does not make a copy.
    identity: tuple[object, ...]
    identity = (text(dataset, "SOPInstanceUID") or member, instance, None if position is None else tuple(position))
    identity += tuple(text(dataset, keyword) for keyword in _OF_ONE_VOLUME)
    return _File(alone, identity, instance, numbers(dataset.get("ImageOrientationPatient"), 6), position)


def is_our_export(dataset: Dataset) -> bool:
    """Whether it is a scan that RegViewer wrote, which lies in the study of another scan."""
    return text(dataset, "Manufacturer") == "RegViewer" and text(dataset, "Modality") not in ("SEG", "RTSTRUCT")


def _scan_day(dataset: Dataset) -> str:
    """The series' date, unless the series was derived from a scan on a later day."""
    series, study = text(dataset, "SeriesDate"), text(dataset, "StudyDate")
    acquired = text(dataset, "AcquisitionDate") or text(dataset, "AcquisitionDateTime")[:8]
    if is_our_export(dataset):  # Some releases dated the series by the export.
        return acquired if series in ("", text(dataset, "InstanceCreationDate")) else series
    # Anonymisers shift some dates and not all, so the acquisition's counts only where the other two disagree.
    if "DERIVED" in text(dataset, "ImageType") and study < series and text(dataset, "Modality") != "SEG":
        return min(acquired or series, series)
    return series or study


def _grouped(files: list[_File], unreadable: int) -> list[Series]:
    by_uid: dict[str, dict[tuple[object, ...], list[_File]]] = defaultdict(lambda: defaultdict(list))
    for file in sorted(files, key=lambda file: (file.alone.number or 0, file.instance, str(file.identity))):
        one = file.alone
        key = (one.number, one.patient_id, one.modality, one.shape[:2], one.holds_labels and file.identity)
        by_uid[one.uid][key].append(file)
    notices = (f"DICOM files that could not be read are left out: {unreadable}.",) if unreadable else ()
    found = []
    for uid, groups in by_uid.items():
        stacks = [stack for group in groups.values() for stack in _by_orientation(group)]
        for part, stack in enumerate(stacks, 1):
            found.append(_series(stack, uid if len(stacks) == 1 else f"{uid}#{part}", notices))
    return sorted(found, key=lambda each: (each.patient_name, each.patient_id, each.date, each.number or 0))


def _by_orientation(files: list[_File]) -> list[list[_File]]:
    stacks: list[list[_File]] = []
    for file in files:
        own = file.orientation
        for stack in stacks[-_MOST_ORIENTATIONS:]:
            other = stack[0].orientation
            if own is other or (own is not None and other is not None and np.abs(own - other).max() < SAME_COSINE):
                stack.append(file)
                break
        else:
            stacks.append([file])
    return stacks


def _series(files: list[_File], uid: str, notices: tuple[str, ...]) -> Series:
    distinct = list({file.identity: file for file in files}.values())
    first = files[0].alone
    columns, rows, slices = first.shape
    if slices == 1:
        slices = len({file.identity if file.position is None else tuple(file.position.round(2)) for file in distinct})
    members = tuple(file.alone.members[0] for file in distinct)
    copies = tuple({file.alone.members[0] for file in files} - set(members))
    shape = (columns, rows, slices)
    return replace(
        first, uid=uid, shape=shape, file_count=len(members), members=members, copies=copies, notices=notices
    )
