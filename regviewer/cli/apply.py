"""`regviewer apply`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from engine.errors import InputError
from regviewer.cli.terminal import HeaderForm, Threads, interruptible, progress_bar, show_notices, warn

if TYPE_CHECKING:
    from engine.image import LabelMap, Volume
    from engine.io.stored import Form


def apply(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result of `regviewer register`.")],
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A scan or labels, lying with the moving scan.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUTPUT", help="A .nii.gz or .nii file to write.")],
    inverse: Annotated[
        bool, typer.Option("--inverse", help="INPUT lies with the fixed scan: bring it onto the moving one.")
    ] = False,
    labels: Annotated[
        bool | None, typer.Option("--labels/--scan", help="What INPUT is. Default: told from its values.")
    ] = None,
    interpolation: Annotated[
        Literal["linear", "cubic", "nearest", "labels"] | None,
        typer.Option(help="Default: linear for a scan; for labels, the label with the most weight."),
    ] = None,
    form: HeaderForm = "sform",
    threads: Threads = None,
) -> None:
    """Carry a scan or labels through a saved registration.

    OUTPUT lies on the fixed scan's grid, or with --inverse on the moving scan's.
    """
    with interruptible():
        from engine.image import LabelMap
        from engine.io.files import refuse_overwriting
        from engine.io.images import check_image_name, files_of, names_path, write_image
        from engine.kernels.pool import using_threads
        from engine.registration.result_folder import files_behind, load_result

        check_image_name(output)
        kept = files_behind(folder)
        image = _read(source, labels, interpolation, form)
        is_labels = isinstance(image, LabelMap)
        refuse_overwriting([*kept, *files_of(image)], [output, names_path(output)] if is_labels else [output])
        show_notices(image)

        with using_threads(threads), progress_bar() as show:
            from engine.transforms import resample

            show(0, "Reading the transforms")
            result = load_result(folder)
            show(0.4, "Resampling")
            transform = result.fixed_from_moving if inverse else result.moving_from_fixed
            onto = result.moving_grid if inverse else result.fixed_grid
            carried: Volume | LabelMap
            if isinstance(image, LabelMap):
                carried, empty = resample(image, transform, onto=onto, interpolation=interpolation), 0.0
            else:
                carried, empty = resample(image, transform, onto=onto, interpolation=interpolation), image.background
            if (carried.data == empty).all():
                here, there = ("fixed", "moving") if inverse else ("moving", "fixed")
                raise InputError(
                    f"Nothing of {source} lands on the {there} scan. It must lie with the {here} scan; "
                    f"if it lies with the {there} one, {'leave out' if inverse else 'add'} --inverse."
                )
            show(0.8, "Saving")
            write_image(output, carried)
    if isinstance(image, LabelMap) and isinstance(carried, LabelMap):
        _warn_of_vanished(image, carried)
    print(f"Carried {source} as {'labels' if is_labels else 'a scan'}. The result is in {output}")


def _read(path: Path, labels: bool | None, interpolation: str | None, form: "Form") -> "Volume | LabelMap":
    from engine.image import LabelMap
    from engine.io import read_image, read_labels, read_volume

    if labels is not None or interpolation == "labels":
        return read_volume(path, form=form) if labels is False else read_labels(path, form=form)
    image = read_image(path, form=form)
    if isinstance(image, LabelMap) and interpolation in ("linear", "cubic"):
        raise InputError(
            f"{path} looks like labels, and {interpolation} interpolation would invent values between them. "
            "Leave out --interpolation, or add --scan if that is what you want."
        )
    return image


def _warn_of_vanished(given: "LabelMap", carried: "LabelMap") -> None:
    from engine.measure.volumes import voxel_counts

    if vanished := sorted(voxel_counts(given.data).keys() - voxel_counts(carried.data).keys()):
        warn(f"No voxel of these labels is left: {', '.join(map(str, vanished))}.")
