"""`regviewer convert` for scans, labels and tensors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.io import TensorLayout, holds_tensors, read_image, read_labels, read_tensors, read_volume, write_image
from engine.io.files import refuse_overwriting, replacing
from engine.io.images.reading import WRITE_SUFFIXES, files_of, names_path
from engine.measure.volumes import voxel_counts
from engine.results.registration import check_labels
from engine.transforms import Affine, resample
from engine.wording import counted
from regviewer.cli.converting import TABLE_KINDS, Request, check_patient, write_table
from regviewer.cli.sources import Choice, named
from regviewer.cli.terminal import show_notices, warn, warn_of_vanished

_KINDS = ("stl", *TABLE_KINDS, "dicom-series", "dicom-seg")
_BY_SUFFIX = {".stl": "stl", ".csv": "volumes", ".xlsx": "volumes", ".dcm": "dicom-seg"}


@dataclass(frozen=True)
class Reference:
    path: Path
    choice: Choice


def convert_image(
    request: Request,
    choice: Choice,
    labels: bool | None,
    only: Sequence[int],
    table: Path | None,
    layout: TensorLayout | None,
    reference: Reference | None,
) -> str:
    """Returns what was written, in words."""
    target = _target(request, has_reference=reference is not None)
    if only or table or target not in ("image", "dicom-series"):
        if labels is False:
            raise InputError("What you ask for needs labels, and --scan says that INPUT is none. Leave it out.")
        labels = True
    image = _read(request, choice, labels if target != "dicom-series" else bool(labels), layout)
    inputs = [*files_of(image), *filter(None, [table])]
    refuse_overwriting(inputs, [request.output])
    show_notices(image)
    if isinstance(image, LabelMap):
        image = _only(named(image, table), only)
    if target == "image":
        _write_image(request.output, image, inputs, renamed=table is not None)
        return _described(image)
    if reference is not None and not isinstance(image, TensorVolume):
        return _write_dicom(request, target, image, reference)
    if not isinstance(image, LabelMap):
        raise InputError(f"{request.source} holds tensors, which can be written only as NIfTI.")
    if target == "table":
        return write_table(request, image)
    return _write_surfaces(request, image) if target == "stl" else _write_volumes(request.output, image)


def _target(request: Request, *, has_reference: bool) -> str:
    if request.to is not None and request.to not in _KINDS:
        raise InputError(f"For an image, --to cannot be {request.to!r}. Choose from {', '.join(_KINDS)}.")
    is_image = request.output.name.lower().endswith(WRITE_SUFFIXES)
    if is_image and request.to is not None:
        raise InputError(f"{request.output} is the name of an image, and that chooses its format. Leave out --to.")
    target = (
        "image" if is_image else "table" if request.asks_for_table else request.to or _BY_SUFFIX.get(request.suffix)
    )
    if target is None and not has_reference:
        raise InputError(
            f"Cannot tell what to write as {request.output}. End its name in {', '.join(WRITE_SUFFIXES)}; for labels "
            "also .stl, .csv, .xlsx, .label, .ctbl, .lut or .tsv. A folder needs --to stl, or --reference for DICOM."
        )
    target = target or "dicom-series"
    if target.startswith("dicom") and not has_reference:
        raise InputError("DICOM output joins the study of a DICOM series. Name that series with --reference.")
    if has_reference and not target.startswith("dicom"):
        raise InputError("--reference is for DICOM output: a folder for a series, or a .dcm file for labels.")
    return target


def _read(
    request: Request, choice: Choice, labels: bool | None, layout: TensorLayout | None
) -> Volume | LabelMap | TensorVolume:
    path, form = request.source, request.form
    if layout is not None or (labels is None and choice.volume is None and holds_tensors(path)):
        if labels or choice.volume is not None:
            raise InputError("--tensor-layout is for tensors, which are neither labels nor a choice of volumes.")
        return read_tensors(path, layout=layout, form=form)
    if labels is None:
        image: Volume | LabelMap = choice.read(read_image, path, form)
        return image
    return choice.read(read_labels, path, form) if labels else choice.read(read_volume, path, form)


def _only(labels: LabelMap, values: Sequence[int]) -> LabelMap:
    if not values:
        return labels
    if absent := sorted(set(values) - (voxel_counts(labels.data).keys() - {0})):
        raise InputError(f"No voxel has the label {', '.join(map(str, absent))}.")
    return replace(
        labels,
        data=np.where(np.isin(labels.data, values), labels.data, 0),
        names={value: name for value, name in labels.names.items() if value in values},
        colours={value: colour for value, colour in labels.colours.items() if value in values},
    )


def _write_image(path: Path, image: Volume | LabelMap | TensorVolume, inputs: Sequence[Path], *, renamed: bool) -> None:
    """Labels that keep their stem share the user's table of names, which stays as it is."""
    table = names_path(path)
    if not (table.is_file() and any(each.is_file() and table.samefile(each) for each in inputs)):
        write_image(path, image)
        return
    if renamed and not table.samefile(inputs[-1]):
        raise InputError(f"Cannot write {path}: its new names would replace {table}. Give it another stem.")
    with replacing(path) as scratch:
        write_image(scratch, image)
        names_path(scratch).unlink(missing_ok=True)


def _described(image: Volume | LabelMap | TensorVolume) -> str:
    size = " x ".join(map(str, image.grid.shape))
    if isinstance(image, LabelMap):
        return f"{counted(_count(image), 'label')} on {size} voxels"
    return f"{'a scan' if isinstance(image, Volume) else 'tensors'} of {size} voxels"


def _count(labels: LabelMap) -> int:
    return len(voxel_counts(labels.data).keys() - {0})


def _write_surfaces(request: Request, labels: LabelMap) -> str:
    from engine.io.labels.surfaces import write_surfaces

    count = _count(labels)
    if request.suffix != ".stl":
        write_surfaces(request.output, labels)
        return f"the surfaces of {counted(count, 'label')}"
    with replacing(request.output) as scratch:
        write_surfaces(scratch.parent, LabelMap(np.asarray(labels.data != 0), labels.grid))
        next(scratch.parent.glob("*.stl")).replace(scratch)
    if count > 1:
        warn("One STL file holds one surface. Choose a label with --label, or give a folder and --to stl for each.")
    return "the surface of one label" if count == 1 else f"one surface round all {count} labels"


def _write_volumes(path: Path, labels: LabelMap) -> str:
    from engine.results.volume_table import write_label_volumes

    write_label_volumes(path, labels)
    return f"the volumes of {counted(_count(labels), 'label')}"


def _write_dicom(request: Request, target: str, image: Volume | LabelMap, reference: Reference) -> str:
    from engine.io.dicom_export import write_segmentation, write_series

    scan = reference.choice.read(read_volume, reference.path, request.form)
    if scan.source is None or scan.source.series is None:
        raise InputError(f"--reference must be a DICOM series, and {reference.path} is not.")
    refuse_overwriting(files_of(scan), [request.output])
    show_notices(scan)
    check_patient(request, scan, image)
    if target == "dicom-seg" and isinstance(image, LabelMap):
        check_labels(image, scan)
        placed = image if image.grid.matches(scan.grid) else resample(image, Affine.identity(), onto=scan.grid)
        warn_of_vanished(image, placed)
        write_segmentation(request.output, placed, scan, allow_other_patient=request.other_patient)
        return f"{counted(_count(placed), 'label')} as DICOM SEG"
    if isinstance(image, LabelMap):
        raise InputError("Labels go into DICOM as a segmentation. End OUTPUT in .dcm.")
    copy = image
    if not image.grid.matches(scan.grid):
        copy = resample(image, Affine.identity(), onto=scan.grid)
        if (copy.data == image.background).all():
            raise InputError(f"{request.source} does not overlap {reference.path}. Register the two first.")
        warn(f"{request.source} lies on another grid, and is resampled onto the reference's by the headers alone.")
    write_series(request.output, copy, scan, image, allow_other_patient=request.other_patient)
    return "a derived DICOM series"
