"""Reading a cohort from any of its three sources, and matching listed scans with the files that belong to them."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from engine.cohort.bids import from_bids, is_bids
from engine.cohort.columns import USUAL_VALUES, Columns, RawCohort, Row, checked
from engine.cohort.subjects import Cohort, name_of, names_of
from engine.cohort.table import from_table
from engine.errors import InputError
from engine.io.dicom.series import is_dicom
from engine.io.files import PathLike

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_UNREAD_TABLES = (".xls", ".ods", ".numbers", ".xlsm", ".xlsb")


def is_table(path: Path) -> bool:
    """Whether `path` is a table, by its name alone."""
    return path.suffix.lower() in (*TABLE_SUFFIXES, *_UNREAD_TABLES)


def read_cohort(
    sources: Sequence[PathLike],
    columns: Columns | None = None,
    *,
    beside: Mapping[str, Sequence[PathLike | None]] | None = None,
    bids_filter: str | None = None,
) -> Cohort:
    """From a list of scans, one table or one BIDS folder. No image is opened. `BadCohort` names every bad row.

    `beside` gives a list its other columns, such as labels: a file or None for each scan, in the same order.
    `bids_filter` is what the names of a BIDS folder's scans must hold, such as "T2w" or "run-2". "T1w" is the default.
    """
    columns, paths = columns or Columns(values=USUAL_VALUES), [_absolute(each) for each in sources]
    others = {
        column: [None if each is None else _absolute(each) for each in files]
        for column, files in (beside or {}).items()
        if files
    }
    if not paths:
        raise InputError("Give the subjects: their scans, a table or a BIDS folder.")
    whole = next((path for path in paths if is_table(path) or is_bids(path)), None)
    if bids_filter and (whole is None or is_table(whole)):
        raise InputError("A BIDS filter needs a BIDS folder, which holds folders named sub-….")
    if whole is None:
        return checked(from_list(paths, columns, others), columns, None)
    if len(paths) > 1:
        raise InputError(f"{whole} lists the subjects, so give it alone, with no other scan, table or folder.")
    if others:
        raise InputError(f"{whole} lists the subjects, so their {' and '.join(others)} must come from there too.")
    if whole.suffix.lower() in _UNREAD_TABLES:
        raise InputError(f"Cannot read {whole}: save the table as .xlsx or CSV.")
    raw = from_table(whole, columns) if is_table(whole) else from_bids(whole, columns, bids_filter or "")
    return checked(raw, columns, whole)


def _absolute(path: PathLike) -> Path:
    """A link keeps its own name: those of git-annex point to a hash."""
    given = Path(path).absolute()
    return Path(os.path.realpath(given)) if given.name == ".." else given


def from_list(scans: Sequence[Path], columns: Columns, beside: Mapping[str, Sequence[Path | None]]) -> RawCohort:
    """A row for each of `scans`, not yet checked. `beside` gives other columns: a file or None for each scan."""
    if not columns.required or not {*columns.required[1:], *columns.declared} <= beside.keys():
        needed = ", ".join(("subject", *columns.required, *columns.declared))
        raise InputError(f"A list of scans is not enough here. Give a table with the columns {needed}.")
    rows = [
        Row(f"Scan {number}", name, {columns.required[0]: path})
        for number, (name, path) in enumerate(zip(names_of(scans), scans, strict=True), 1)
    ]
    raw = RawCohort(rows)
    for row, path in zip(rows, scans, strict=True):
        row.faults.extend(_no_scan(path))
    for column, paths in beside.items():
        if len(paths) != len(scans):
            raw.absent.add(column)
            raw.faults.append(
                f"The scans number {len(scans)} and the files of {column} {len(paths)}. "
                "Give one for each scan, in the same order, or use a table."
            )
            continue
        given = {index: path for index, path in enumerate(paths) if path}
        for (index, path), owner in zip(given.items(), _owners(scans, list(given.values())), strict=True):
            rows[index].files[column] = path
            if owner not in (None, index):
                rows[index].faults.append(
                    f"its {column} would be {path}, which seems to belong to {scans[owner or 0]}. "
                    "Give them in the order of the scans, or use a table"
                )
    return raw


def _no_scan(path: Path) -> Iterator[str]:
    """What a shell's pattern catches by mistake, and a folder of scans, which would pass for one DICOM series."""
    with suppress(OSError, ValueError):
        if path.is_file() and name_of(path) == path.name and not is_dicom(path):
            yield f"{path} is not an image that RegViewer reads"
        elif path.is_dir() and not any(map(is_dicom, path.iterdir())):
            yield f"{path} is neither BIDS nor DICOM. If it holds scans, list them, as in {path / '*.nii.gz'}"


def paired(scans: Sequence[Path], others: Sequence[Path]) -> list[Path | None]:
    """For each scan, the one of `others` that clearly belongs to it. No number in its name may contradict that."""
    claims: dict[int, list[Path]] = {}
    for path, owner in zip(others, _owners(scans, others), strict=True):
        numbered = {word for word in _name_words(path) if re.search("[0-9]", word)}
        if owner is not None and numbered <= {*_name_words(scans[owner]), scans[owner].parent.name.casefold()}:
            claims.setdefault(owner, []).append(path)
    return [claims[index][0] if len(claims.get(index, ())) == 1 else None for index in range(len(scans))]


def _owners(scans: Sequence[Path], others: Sequence[Path]) -> list[int | None]:
    """The index of the scan that each of `others` is named after, or shares its own folder with, if that is clear.

    A shell sorts s1.nii before s10.nii, but may sort s10_labels.nii before s1_labels.nii.
    """
    holders: dict[str, set[int]] = {}
    for index, scan in enumerate(scans):
        for word in _words(scan):
            holders.setdefault(word, set()).add(index)
    found: list[int | None] = []
    for path in others:
        sharing = [holders[word] for word in _words(path) if 0 < len(holders.get(word, ())) < max(len(scans), 2)]
        common = set.intersection(*sharing) if sharing else set()
        found.append(common.pop() if len(common) == 1 else None)
    return found


def _words(path: Path) -> set[str]:
    return {*_name_words(path), *map(str, path.parents)}


def _name_words(path: Path) -> list[str]:
    return re.findall(r"[^\W_]+", name_of(path).casefold())
