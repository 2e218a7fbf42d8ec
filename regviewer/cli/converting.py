"""What `regviewer convert` was given and is asked for; and the two kinds that are plain tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io.dicom import is_dicom
from engine.io.files import reading, refuse_overwriting
from engine.io.images.stored import Form
from engine.io.labels.tables import read_label_table, write_label_table
from engine.io.points import is_point_file, read_points, write_points
from engine.results.registration import RECORD
from engine.wording import counted
from regviewer.cli.terminal import show_notices

Kind: TypeAlias = Literal["an image", "a label table", "points", "a transform"]

TABLE_KINDS = ("itksnap", "slicer", "freesurfer", "bids")
TRANSFORM_KINDS = ("itk", "slicer", "fsl", "dicom-registration")
_TABLE_SUFFIXES = {".label": "itksnap", ".ctbl": "slicer", ".lut": "freesurfer", ".tsv": "bids"}
_TRANSFORM_SUFFIXES = (".mat", ".tfm", ".h5", ".hdf5")
_OF_IMAGES = ("--series", "--volume", "--labels", "--scan", "--label", "--label-table", "--tensor-layout")
_OPTIONS: dict[Kind, tuple[str, ...]] = {
    "an image": ("--to", *_OF_IMAGES, "--reference", "--reference-series", "--other-patient"),
    "a label table": ("--to",),
    "points": (),
    "a transform": (
        "--to",
        "--transform-kind",
        "--other-patient",
        "--fixed",
        "--moving",
        "--fixed-series",
        "--moving-series",
    ),
}
_OPENING_BYTES = 4096


@dataclass(frozen=True)
class Request:
    inputs: Sequence[Path]
    output: Path
    to: str | None
    form: Form
    other_patient: bool

    @property
    def source(self) -> Path:
        return self.inputs[0]

    @property
    def suffix(self) -> str:
        return self.output.suffix.lower()

    @property
    def asks_for_table(self) -> bool:
        return self.to in TABLE_KINDS or (self.to is None and self.suffix in (*_TABLE_SUFFIXES, ".txt"))


def kind_of(request: Request, *, has_scans: bool) -> Kind:
    """By INPUT's name. Where that cannot tell, by how the file opens, or by what is asked for."""
    source, suffix = request.source, request.source.suffix.lower()
    if missing := [path for path in request.inputs if not path.exists()]:
        raise InputError(f"Cannot read {missing[0]}: the file does not exist.")
    if len(request.inputs) > 1 and source.is_file() and is_dicom(source):
        raise InputError("For DICOM, give one INPUT: the folder, or any one file of the series.")
    if len(request.inputs) > 1 or suffix in _TRANSFORM_SUFFIXES or (source / RECORD).is_file():
        return "a transform"
    if suffix == ".txt":
        return "a transform" if _opens_as_transform(source) else "a label table"
    if suffix in _TABLE_SUFFIXES or (suffix == ".csv" and request.asks_for_table):
        return "a label table"
    if is_point_file(source):
        return "points"
    is_warp = has_scans or request.suffix in _TRANSFORM_SUFFIXES or request.to in ("itk", "fsl", "dicom-registration")
    return "a transform" if is_warp else "an image"


def _opens_as_transform(path: Path) -> bool:
    """ITK's heading, or a bare matrix. Every row of a label table has a name."""
    with reading(path) as file:
        opening = file.read(_OPENING_BYTES)
    return b"Insight Transform File" in opening or not opening.strip(b"0123456789+-.,;eE \t\r\n\0\xef\xbb\xbf\xff\xfe")


def refuse_unsuited(request: Request, kind: Kind, used: Sequence[str]) -> None:
    if unsuited := [name for name in used if name not in _OPTIONS[kind]]:
        raise InputError(f"{request.source} is taken for {kind}. Leave out {' and '.join(unsuited)}.")
    refuse_overwriting(request.inputs, [request.output])


def check_patient(request: Request, reference: Volume, other: Volume | LabelMap) -> None:
    from engine.io.dicom_export import names_other_patient

    if names_other_patient(reference, other) and not request.other_patient:
        raise InputError(
            "The DICOM inputs name different patients, and OUTPUT would be filed under the patient of the reference "
            "or fixed scan. If that is what you mean, add --other-patient."
        )


def convert_points(request: Request) -> str:
    points = read_points(request.source)
    show_notices(points)
    write_points(request.output, points)
    return counted(len(points), "point")


def convert_table(request: Request) -> str:
    return write_table(request, _each_once(*read_label_table(request.source)))


def _each_once(names: Mapping[int, str], colours: Mapping[int, tuple[int, int, int]]) -> LabelMap:
    """A row of voxels that holds every label of a table."""
    values = np.array(sorted({0, *names, *colours}))[:, np.newaxis, np.newaxis]
    return LabelMap(values, Grid((len(values), 1, 1), np.eye(4)), names=names, colours=colours)


def write_table(request: Request, labels: LabelMap) -> str:
    kind: Any = request.to or _TABLE_SUFFIXES.get(request.suffix)
    if kind not in TABLE_KINDS:
        raise InputError(
            f"Cannot tell which kind of label table {request.output} is to be. End its name in "
            f"{', '.join(_TABLE_SUFFIXES)}, or give --to with one of {', '.join(TABLE_KINDS)}."
        )
    write_label_table(request.output, labels, kind)
    return f"a label table of kind {kind}"
