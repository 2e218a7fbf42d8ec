"""The series of a DICOM source, as lines for a terminal. They name no patient, because output is often logged."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from regviewer.cli.terminal import progress_bar

if TYPE_CHECKING:
    from engine.io.dicom import Series


class Listing(InputError):
    """Bad input whose message is followed by `lines` to choose from."""

    def __init__(self, message: str, lines: Sequence[str]) -> None:
        super().__init__(message)
        self.lines = lines


def series_lines(series: Sequence["Series"]) -> list[str]:
    patients = list(dict.fromkeys((each.patient_id, each.patient_name) for each in series))
    rows = [["Series", "Patient", "Modality", "Size", "Files", "Description", "UID"]]
    for each in series:
        patient = f"{patients.index((each.patient_id, each.patient_name)) + 1} of {len(patients)}"
        size = "x".join(map(str, each.shape))
        cells = each.number, patient, each.modality, size, each.file_count, each.description, each.uid
        rows.append(["-" if cell in (None, "") else _printable(str(cell)) for cell in cells])
    if len(patients) == 1:
        rows = [[row[0], *row[2:]] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def show_series(path: Path, cancel: threading.Event) -> None:
    from engine.io.dicom import is_dicom, list_series

    if not path.exists():
        raise InputError(f"Cannot read {path}: the file does not exist.")
    if not is_dicom(path):
        raise InputError(f"{path} is not DICOM, so it has no series to list.")
    with progress_bar() as show:
        found = list_series(path, on_progress=lambda fraction: show(fraction, "Reading the headers"), cancel=cancel)
    if not found:
        raise InputError(f"{path} holds no DICOM series.")
    print(*series_lines(found), sep="\n")
