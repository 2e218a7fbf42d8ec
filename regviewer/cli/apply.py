"""`regviewer apply`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from engine.errors import InputError
from regviewer.cli.options import Frame, LabelTable, OtherFrame, PointsIn, Series
from regviewer.cli.sources import Choice, in_frame, parse_volume, with_label_table
from regviewer.cli.terminal import (
    HeaderForm,
    Threads,
    interruptible,
    progress_bar,
    show_notices,
    warn,
    warn_of_vanished,
)

if TYPE_CHECKING:
    from engine.image import PointSet
    from engine.io import TensorLayout
    from engine.io.stored import Form
    from engine.registration.channels import Data
    from engine.registration.result import Registration
    from engine.transforms import Interpolation
    from engine.transforms.resampling import Image

_FORMATS = "A .nii.gz, .nii, .nrrd, .mgz or .mha; for points .csv, .fcsv or .mrk.json."
_LARGEST_FILL = 3.4e38


def apply(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result of `regviewer register`.")],
    source: Annotated[
        Path,
        typer.Argument(metavar="INPUT", help="A scan, labels, tensors, DWI or points, lying with the moving scan."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUTPUT", help=_FORMATS)],
    inverse: Annotated[
        bool, typer.Option("--inverse", help="INPUT lies with the fixed scan: bring it onto the moving one.")
    ] = False,
    labels: Annotated[
        bool | None, typer.Option("--labels/--scan", help="What INPUT is. Default: told from its values.")
    ] = None,
    interpolation: Annotated[
        Literal["linear", "cubic", "nearest", "labels"] | None,
        typer.Option(help="Default: linear, for tensors log-Euclidean; for labels, the label with the most weight."),
    ] = None,
    tensor_layout: Annotated[
        Literal["fsl", "symmatrix", "dtitk", "mrtrix"] | None,
        typer.Option(help="The layout of tensors whose header names none. OUTPUT gets the layout of INPUT."),
    ] = None,
    fill: Annotated[
        float | None,
        typer.Option(
            metavar="VALUE", help="The value where INPUT does not reach. Default: its background, or no label."
        ),
    ] = None,
    points_in: PointsIn = None,
    label_table: LabelTable = None,
    series: Series = None,
    volume: Frame = None,
    other_frame: OtherFrame = False,
    form: HeaderForm = "sform",
    threads: Threads = None,
) -> None:
    """Carry a scan, labels, tensors or points through a saved registration.

    OUTPUT lies on the fixed scan's grid, or with --inverse on the moving scan's. Tensors are reoriented.
    """
    with interruptible():
        from engine.image import LabelMap, PointSet, Volume
        from engine.io.files import refuse_overwriting
        from engine.io.images.reading import check_image_name, files_of, names_path, write_image
        from engine.io.points import is_point_file, write_points
        from engine.kernels.pool import using_threads
        from engine.results.folder import RECORD
        from engine.results.registration import files_behind, load_result, refuse_unaligned_channel
        from engine.results.run_record import read_record

        if not is_point_file(source):
            check_image_name(output)
            if points_in is not None:
                raise InputError(f"--points-in is for a table of points, and {source} is none. Leave it out.")
        kept = files_behind(folder)
        if label_table is not None and labels is False:
            raise InputError("--label-table names labels, and --scan says that INPUT is none. Leave one out.")
        choice = Choice(series, parse_volume(volume))
        given = _read(source, choice, True if label_table else labels, interpolation, tensor_layout, form, points_in)
        _check_fill(fill, given)
        inputs = [source] if isinstance(given, PointSet) else files_of(given)
        if label_table is not None and isinstance(given, LabelMap):
            given, inputs = with_label_table(given, label_table), [*inputs, label_table]
        refuse_overwriting([*kept, *inputs], [output, names_path(output)] if isinstance(given, LabelMap) else [output])
        refuse_unaligned_channel(folder, given)
        if isinstance(given, Volume | LabelMap):
            given = in_frame(given, read_record(folder / RECORD).scans, "fixed" if inverse else "moving", other_frame)
        show_notices(given)

        with using_threads(threads), progress_bar() as show:
            show(0, "Reading the transforms")
            result = load_result(folder)
            if isinstance(given, PointSet):
                system = write_points(output, _transformed_points(given, result, inverse), as_read=True)
            else:
                show(0.4, "Resampling")
                warped = _resampled(given, source, result, inverse, interpolation, fill)
                show(0.8, "Saving")
                write_image(output, warped)
    if isinstance(given, LabelMap) and isinstance(warped, LabelMap):
        warn_of_vanished(given, warped)
    print(f"Carried {source} as {_kind(given)}. The result is in {output}")
    if isinstance(given, PointSet) and given.table is not None:
        how = "assumed to be in" if given.table.is_assumed else "read as"
        print(f"The points were {how} {given.table.system}, and are written in {system}, in millimetres.")


def _check_fill(fill: float | None, given: "Data") -> None:
    from engine.image import LabelMap, Volume

    if fill is None:
        return
    if not isinstance(given, Volume | LabelMap):
        raise InputError(f"--fill is for scans and labels, and INPUT holds {_kind(given)}. Leave it out.")
    if isinstance(given, LabelMap) and not (fill.is_integer() and abs(fill) < 2**31):
        raise InputError(f"INPUT holds labels, so --fill must be a whole number that fits in 32 bits, not {fill:g}.")
    if abs(fill) > _LARGEST_FILL:
        raise InputError(f"--fill must be nan or a number that a 32-bit image can hold, not {fill:g}.")


def _read(
    path: Path,
    choice: Choice,
    labels: bool | None,
    interpolation: str | None,
    layout: "TensorLayout | None",
    form: "Form",
    points_in: str | None,
) -> "Data":
    from engine.image import LabelMap
    from engine.io import holds_tensors, is_dwi, read_tensors
    from engine.io.points import is_point_file, read_points

    if is_point_file(path):
        if labels is not None or interpolation or layout or choice.series or choice.volume is not None:
            raise InputError(
                f"{path} holds points. Leave out --labels, --scan, --interpolation and --tensor-layout, "
                "and --label-table, --series and --volume too."
            )
        return read_points(path, system=points_in)
    if layout and choice.volume is not None:
        raise InputError("Tensors are carried whole. Leave out --volume or --tensor-layout.")
    if choice.volume is None and (layout or holds_tensors(path) or is_dwi(path)):
        tensors = read_tensors(path, layout=layout, form=form)
        if labels is not None:
            raise InputError(f"{path} holds tensors or DWI. Leave out {'--labels' if labels else '--scan'}.")
        return tensors
    image = choice.read_image(path, form, labels=True if labels is None and interpolation == "labels" else labels)
    if labels is None and isinstance(image, LabelMap) and interpolation in ("linear", "cubic"):
        raise InputError(
            f"{path} looks like labels, and {interpolation} interpolation would invent values between them. "
            "Leave out --interpolation, or add --scan if that is what you want."
        )
    return image


def _resampled(
    image: "Image",
    source: Path,
    result: "Registration",
    inverse: bool,
    interpolation: "Interpolation | None",
    fill: float | None,
) -> "Image":
    import numpy as np

    from engine.image import Volume
    from engine.transforms import resample

    transform = result.fixed_from_moving if inverse else result.moving_from_fixed
    onto = result.moving_grid if inverse else result.fixed_grid
    warped = resample(image, transform, onto=onto, interpolation=interpolation, fill=fill)
    empty = warped.data == (image.background if isinstance(image, Volume) else 0)
    if fill is not None:
        empty |= np.isnan(warped.data) if math.isnan(fill) else warped.data == warped.data.dtype.type(fill)
    if empty.all():
        raise InputError(f"Nothing of {source} lands on the {_advice(inverse)}")
    return warped


def _transformed_points(points: "PointSet", result: "Registration", inverse: bool) -> "PointSet":
    """Points travel by the opposite map to images."""
    from engine.io.points import missed_scan

    own, role = (result.fixed_grid, "fixed") if inverse else (result.moving_grid, "moving")
    if doubt := missed_scan(points, own, role):
        warn(doubt)
    moved = (result.moving_from_fixed if inverse else result.fixed_from_moving).map_points(points.points)
    grid = result.moving_grid if inverse else result.fixed_grid
    if outside := int((~grid.contains(moved)).sum()):
        warn(f"{outside} of the {len(moved)} points land outside the {_advice(inverse)}")
    return replace(points, points=moved, source=None)


def _advice(inverse: bool) -> str:
    here, there = ("fixed", "moving") if inverse else ("moving", "fixed")
    return (
        f"{there} scan. The input must lie with the {here} scan; "
        f"if it lies with the {there} one, {'leave out' if inverse else 'add'} --inverse."
    )


def _kind(given: "Data") -> str:
    from engine.image import LabelMap, PointSet, TensorVolume

    if isinstance(given, TensorVolume):
        return f"tensors, in the {given.layout} layout"
    return "points" if isinstance(given, PointSet) else "labels" if isinstance(given, LabelMap) else "a scan"
