"""`regviewer convert`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from engine.errors import InputError
from regviewer.cli.options import LABELS, Frame, LabelTable, Series, SeriesOfOne, TransformKind, option
from regviewer.cli.terminal import HeaderForm, interruptible

_TRANSFORMS, _DICOM = "Transforms", "DICOM output"
_KINDS = (
    "For a name that does not tell. Labels: stl (a folder), or a table for itksnap, slicer, freesurfer or bids. "
    "Transforms: itk, slicer or fsl. DICOM: dicom-series, dicom-seg or dicom-registration."
)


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
    given |= {"--transform-kind": transform_kind, "--other-patient": other_patient or None}
    used = [name for name, value in given.items() if value is not None]
    if list_only and (len(paths) > 1 or used):
        raise InputError("--list takes one INPUT and nothing else.")
    if not list_only and len(paths) < 2:
        raise InputError("Give both INPUT and OUTPUT, or add --list to see the series in a DICOM folder.")
    with interruptible() as cancel:
        from regviewer.cli.listing import show_series

        if list_only:
            show_series(paths[0], cancel)
            return

        from regviewer.cli import converting
        from regviewer.cli.sources import Choice, picked

        *inputs, output = paths
        request = converting.Request(inputs, output, to and to.lower(), form, other_patient)
        kind = converting.kind_of(request, has_scans=fixed is not None or moving is not None)
        converting.refuse_unsuited(request, kind, used)
        if kind == "a transform":
            from regviewer.cli.converting_transforms import convert_transform

            # Every volume of a 4-D scan has the same grid.
            choices = Choice(fixed_series, 0, "--fixed-"), Choice(moving_series, 0, "--moving-")
            done = convert_transform(request, transform_kind, (fixed, moving), choices)
        elif kind == "an image":
            from regviewer.cli.converting_images import Reference, convert_image

            if reference is None and reference_series is not None:
                raise InputError("--reference-series chooses a series of --reference. Add that.")
            onto = Reference(reference, Choice(reference_series, 0, "--reference-")) if reference else None
            choice = Choice(series, picked(volume))
            done = convert_image(request, choice, labels, label or (), label_table, tensor_layout, onto)
        else:
            done = converting.convert_points(request) if kind == "points" else converting.convert_table(request)
    print(f"Wrote {done} to {output}")
