"""`regviewer convert`."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from engine.errors import InputError
from regviewer.cli.options import (
    LABELS,
    Frame,
    LabelTable,
    OtherFrame,
    PointsIn,
    Series,
    SeriesOfOne,
    TransformKind,
    option,
)
from regviewer.cli.sources import Choice, in_frame, naming_kind_option, parse_volume, series_lines, with_label_table
from regviewer.cli.terminal import HeaderForm, interruptible, progress_bar, show_notices, warn

if TYPE_CHECKING:
    from engine.image import LabelMap, TensorVolume, Volume
    from engine.io import TensorLayout
    from engine.io.stored import Form

_TRANSFORMS, _DICOM = "Transforms", "DICOM output"
_KINDS = (
    "For a name that does not tell. Labels: stl (a folder), or a table for itksnap, slicer, freesurfer or bids. "
    "Transforms: itk, slicer or fsl. DICOM: dicom-series, dicom-seg or dicom-registration."
)
# The options that suit each kind of input.
_OF_IMAGES = ("--series", "--volume", "--labels", "--scan", "--label", "--label-table", "--tensor-layout")
_OF_SCANS = ("--fixed", "--moving", "--fixed-series", "--moving-series")
_OPTIONS: dict[str, tuple[str, ...]] = {
    "an image": ("--to", *_OF_IMAGES, "--reference", "--reference-series", "--other-patient", "--other-frame"),
    "a label table": ("--to",),
    "points": ("--points-in",),
    "a transform": ("--to", "--transform-kind", "--other-patient", *_OF_SCANS),
}


def convert(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT OUTPUT", help="An affine and its warps are several INPUTs, in any order."),
    ],
    list_only: Annotated[bool, typer.Option("--list", help="Show the series in a DICOM INPUT. No OUTPUT.")] = False,
    to: Annotated[str | None, typer.Option(metavar="KIND", help=_KINDS)] = None,
    series: Series = None,
    volume: Frame = None,
    labels: Annotated[
        bool | None, option(LABELS, None, "What INPUT is. Default: told from its values.", "--labels/--scan")
    ] = None,
    label: Annotated[list[int] | None, option(LABELS, "N", "Keep only this label. Repeatable.")] = None,
    label_table: LabelTable = None,
    reference: Annotated[
        Path | None, option(_DICOM, "DICOM", "The series that INPUT lies with, and whose study OUTPUT joins.")
    ] = None,
    reference_series: Annotated[str | None, option(_DICOM, "N|UID", "Which one, if there are several.")] = None,
    other_patient: Annotated[
        bool, option(_DICOM, None, "Write it even if the inputs name different patients.", "--other-patient")
    ] = False,
    other_frame: OtherFrame = False,
    points_in: PointsIn = None,
    transform_kind: TransformKind = None,
    fixed: Annotated[Path | None, option(_TRANSFORMS, "SCAN", "The transform's fixed scan: FSL's reference.")] = None,
    moving: Annotated[Path | None, option(_TRANSFORMS, "SCAN", "Its moving scan: FSL's input.")] = None,
    fixed_series: SeriesOfOne = None,
    moving_series: SeriesOfOne = None,
    tensor_layout: Annotated[
        Literal["fsl", "symmatrix", "dtitk", "mrtrix"] | None,
        typer.Option(metavar="NAME", help="Of six volumes that name none: fsl, symmatrix, dtitk or mrtrix."),
    ] = None,
    form: HeaderForm = "sform",
) -> None:
    """Convert scans, labels, label tables, points and transforms.

    \b
    The end of OUTPUT's name chooses the format:
      scans and labels  .nii.gz .nii .nrrd .mgz .mha
      labels            .stl; volumes as .csv or .xlsx; a label table; .dcm with --reference
      label tables      .label (ITK-SNAP), .ctbl (Slicer), .lut (FreeSurfer), .tsv (BIDS)
      points            .csv .fcsv .mrk.json
      transforms        .mat .tfm .txt (ITK), .h5 (Slicer); FSL's with --to fsl
    """
    given: dict[str, Any] = {"--to": to, "--series": series, "--volume": volume, "--label": label}
    given |= {"--labels" if labels else "--scan": labels, "--label-table": label_table}
    given |= {"--reference": reference, "--reference-series": reference_series, "--tensor-layout": tensor_layout}
    given |= {"--fixed": fixed, "--moving": moving, "--fixed-series": fixed_series, "--moving-series": moving_series}
    given |= {"--points-in": points_in, "--transform-kind": transform_kind, "--other-patient": other_patient or None}
    given |= {"--other-frame": other_frame or None}
    used = [name for name, value in given.items() if value is not None]
    if list_only and (len(paths) > 1 or used):
        raise InputError("--list takes one INPUT and nothing else.")
    if not list_only and len(paths) < 2:
        raise InputError("Give both INPUT and OUTPUT, or add --list to see the series in a DICOM folder.")
    with interruptible() as cancel:
        if list_only:
            _show_series(paths[0], cancel)
            return

        from engine.image import TensorVolume, different_patients
        from engine.io import read_volume
        from engine.io.files import refuse_overwriting
        from engine.workflows import convert as conversion

        *inputs, output = paths
        request = conversion.ConversionRequest(inputs, output, to and to.lower(), other_patient, warn)
        kind = conversion.input_kind(request, has_scans=fixed is not None or moving is not None)
        if unsuited := [name for name in used if name not in _OPTIONS[kind]]:
            raise InputError(f"{request.source} is taken for {kind}. Leave out {' and '.join(unsuited)}.")
        refuse_overwriting(inputs, [output])

        def read_scan(path: Path, series: str | None, role: str) -> "Volume":
            # Every volume of a 4-D scan has the same grid.
            show_notices(scan := Choice(series, 0, f"--{role}-").read(read_volume, path, form))
            return scan

        if kind == "a transform":
            pair = (fixed, fixed_series, "fixed"), (moving, moving_series, "moving")
            scans = [read_scan(path, its_series, role) for path, its_series, role in pair if path]
            with naming_kind_option():
                done = conversion.convert_transform(request, scans, transform_kind)
        elif kind == "an image":
            if reference is None and reference_series is not None:
                raise InputError("--reference-series chooses a series of --reference. Add that.")
            if reference is None and other_frame:
                raise InputError("--other-frame lets INPUT lie on --reference. Add that, or leave it out.")
            choice = Choice(series, parse_volume(volume))
            target = conversion.image_target(request, has_reference=reference is not None)
            if label or label_table or target not in ("image", "dicom-series"):
                if labels is False:
                    raise InputError("What you ask for needs labels, and --scan says that INPUT is none. Leave it out.")
                labels = True
            labels = bool(labels) if target == "dicom-series" else labels
            image = _read(request.source, choice, labels, label_table, tensor_layout, form)
            onto = read_scan(reference, reference_series, "reference") if reference else None
            # Another patient is always in another frame, and is refused or accepted as another patient.
            is_other = different_patients(image, onto)
            if onto is not None and not isinstance(image, TensorVolume) and (other_patient or not is_other):
                image = in_frame(image, {"reference": onto}, "reference", other_frame or is_other)
            show_notices(image)
            done = conversion.convert_image(request, image, only=label or (), table=label_table, reference=onto)
        else:
            done = (
                conversion.convert_points(request, points_in) if kind == "points" else conversion.convert_table(request)
            )
    print(f"Wrote {done} to {output}")


def _read(
    path: Path, choice: Choice, labels: bool | None, table: Path | None, layout: "TensorLayout | None", form: "Form"
) -> "Volume | LabelMap | TensorVolume":
    from engine.image import LabelMap
    from engine.io import holds_tensors, read_tensors

    if layout is not None or (labels is None and choice.volume is None and holds_tensors(path)):
        if labels or choice.volume is not None:
            raise InputError("--tensor-layout is for tensors, which are neither labels nor a choice of volumes.")
        return read_tensors(path, layout=layout, form=form)
    image = choice.read_image(path, form, labels=labels)
    return with_label_table(image, table) if isinstance(image, LabelMap) else image


def _show_series(path: Path, cancel: threading.Event) -> None:
    from engine.io.dicom import is_dicom, list_series

    if path.exists() and not is_dicom(path):
        raise InputError(f"{path} is not DICOM, so it has no series to list.")
    with progress_bar() as show:
        found = list_series(path, on_progress=lambda fraction: show(fraction, "Reading the headers"), cancel=cancel)
    print(*series_lines(found), sep="\n")
