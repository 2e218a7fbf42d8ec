"""One way in, for the three kinds of source."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from engine.cohort.bids import from_bids, is_bids
from engine.cohort.checking import checked
from engine.cohort.columns import USUAL_VALUES, Columns
from engine.cohort.listed import from_list
from engine.cohort.subjects import Cohort
from engine.cohort.table import from_table
from engine.errors import InputError
from engine.io.files import PathLike

__all__ = ["TABLE_SUFFIXES", "is_bids", "is_table", "read_cohort"]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_UNREAD_TABLES = (".xls", ".ods", ".numbers", ".xlsm", ".xlsb")


def is_table(path: Path) -> bool:
    """By its name alone."""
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
    draft = from_table(whole, columns) if is_table(whole) else from_bids(whole, columns, bids_filter or "")
    return checked(draft, columns, whole)


def _absolute(path: PathLike) -> Path:
    """A link keeps its own name: those of git-annex point to a hash."""
    given = Path(path).absolute()
    return Path(os.path.realpath(given)) if given.name == ".." else given
