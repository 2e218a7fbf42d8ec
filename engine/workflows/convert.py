"""Converting scans, labels, tensors, label tables, points and transforms from one format to another.

Each `convert_*` function writes the request's output, whole or not at all, and returns what it wrote, in words.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from engine.errors import InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.image.frame_of_reference import check_frame
from engine.io.dicom import is_dicom
from engine.io.dicom_export import write_segmentation, write_series, write_spatial_registration
from engine.io.dicom_export.reference import refuse_other_patient
from engine.io.exchange import recover
from engine.io.files import reading, refuse_overwriting, replacing, staging
from engine.io.images.reading import WRITE_SUFFIXES, files_of, names_path, write_image
from engine.io.labels.surfaces import write_surfaces
from engine.io.labels.tables import KINDS as TABLE_KINDS
from engine.io.labels.tables import read_label_table, write_label_table
from engine.io.points import is_point_file, read_points, write_points
from engine.io.transforms.formats import grid_of_fields, read_transform, transform_files, write_transform
from engine.measure.volumes import covered_notice, region_counts, voxel_counts
from engine.results.folder import RECORD
from engine.results.registration import check_labels, files_behind, load_result
from engine.results.volume_table import write_label_volumes
from engine.transforms import Affine, Warp, resample
from engine.wording import counted

InputKind: TypeAlias = Literal["an image", "a label table", "points", "a transform"]

_TABLE_SUFFIXES = {".label": "itksnap", ".ctbl": "slicer", ".lut": "freesurfer", ".tsv": "bids"}
_IMAGE_TARGETS = ("stl", *TABLE_KINDS, "dicom-series", "dicom-seg")
_IMAGE_TARGET_BY_SUFFIX = {".stl": "stl", ".csv": "volumes", ".xlsx": "volumes", ".dcm": "dicom-seg"}
_TRANSFORM_SUFFIXES = (".mat", ".tfm", ".h5", ".hdf5")
_TRANSFORM_TARGETS = {"itk": "ANTs and ITK", "slicer": "Slicer and ANTs", "fsl": "FSL", "dicom-registration": "DICOM"}
_TRANSFORM_TARGET_BY_SUFFIX = {".h5": "slicer", ".hdf5": "slicer", ".dcm": "dicom-registration"}
_ADD_SCANS = "Name the two scans with --fixed and --moving."
_ADD_OTHER_PATIENT = " If that is what you mean, add --other-patient."
_ONE_SURFACE = "One STL file holds one surface. Choose a label with --label, or give a folder and --to stl for each."
_OPENING_BYTES = 4096


@dataclass(frozen=True)
class ConversionRequest:
    """Only a transform can have several `inputs`. `to` is the kind of output, where the name of `output` does not tell.

    `warn` is given each sentence that the user should see.
    """

    inputs: Sequence[Path]
    output: Path
    to: str | None
    allow_other_patient: bool
    warn: Callable[[str], None]

    @property
    def source(self) -> Path:
        """The first input."""
        return self.inputs[0]

    @property
    def suffix(self) -> str:
        """That of the output, in lower case."""
        return self.output.suffix.lower()

    @property
    def asks_for_table(self) -> bool:
        """Whether the output is to be a label table."""
        return self.to in TABLE_KINDS or (self.to is None and self.suffix in (*_TABLE_SUFFIXES, ".txt"))


def input_kind(request: ConversionRequest, *, has_scans: bool) -> InputKind:
    """What the input is, by its name. Where that cannot tell, by how the file opens, or by what is asked for."""
    source, suffix = request.source, request.source.suffix.lower()
    if missing := [path for path in request.inputs if not path.exists()]:
        raise InputError(f"Cannot read {missing[0]}: the file does not exist.")
    if len(request.inputs) > 1 and source.is_file() and is_dicom(source):
        raise InputError("For DICOM, give one INPUT: the folder, or any one file of the series.")
    recover(source)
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


def convert_points(request: ConversionRequest, system: str | None = None) -> str:
    """From one kind of point file to another. `system` is as for `read_points`."""
    points = read_points(request.source, system=system)
    for notice in points.source.notices if points.source else ():
        request.warn(f"{request.source}: {notice}")
    write_points(request.output, points)
    return counted(len(points), "point")


def convert_table(request: ConversionRequest) -> str:
    """From one kind of label table to another, by way of a row of voxels that holds each of its labels."""
    names, colours = read_label_table(request.source)
    values = np.array(sorted({0, *names, *colours}))[:, np.newaxis, np.newaxis]
    return _write_table(request, LabelMap(values, Grid((len(values), 1, 1), np.eye(4)), names=names, colours=colours))


def _write_table(request: ConversionRequest, labels: LabelMap) -> str:
    kind = request.to or _TABLE_SUFFIXES.get(request.suffix)
    if kind is None or kind not in TABLE_KINDS:
        raise InputError(
            f"Cannot tell which kind of label table {request.output} is to be. End its name in "
            f"{', '.join(_TABLE_SUFFIXES)}, or give --to with one of {', '.join(TABLE_KINDS)}."
        )
    write_label_table(request.output, labels, kind)
    return f"a label table of kind {kind}"


def image_target(request: ConversionRequest, *, has_reference: bool) -> str:
    """What an image is to become: "image", "dicom-series", or for labels "table", "volumes", "stl" or "dicom-seg"."""
    if request.to is not None and request.to not in _IMAGE_TARGETS:
        raise InputError(f"For an image, --to cannot be {request.to!r}. Choose from {', '.join(_IMAGE_TARGETS)}.")
    is_image = request.output.name.lower().endswith(WRITE_SUFFIXES)
    if is_image and request.to is not None:
        raise InputError(f"{request.output} is the name of an image, and that chooses its format. Leave out --to.")
    target = "table" if request.asks_for_table else request.to or _IMAGE_TARGET_BY_SUFFIX.get(request.suffix)
    target = "image" if is_image else target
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


def convert_image(
    request: ConversionRequest,
    image: Volume | LabelMap | TensorVolume,
    *,
    only: Sequence[int] = (),
    table: Path | None = None,
    reference: Volume | None = None,
) -> str:
    """Write the `image` that was read from the input. Of labels, `only` these values are kept, if any are given.

    `table` is a file that has given the labels new names. `reference` is the series whose study DICOM output joins.
    """
    target = image_target(request, has_reference=reference is not None)
    inputs = [*files_of(image), *filter(None, [table])]
    refuse_overwriting([*inputs, *files_of(reference)], [request.output])
    if isinstance(image, LabelMap) and only:
        image = _only(image, only)
    if target == "image":
        _write_image(request.output, image, inputs, renamed=table is not None)
        size = " x ".join(map(str, image.grid.shape))
        if isinstance(image, LabelMap):
            if notice := covered_notice(image):
                request.warn(f"{request.output}: {notice} Keep one with --label, or write DICOM SEG.")
            return f"{counted(len(voxel_counts(image.data)), 'label')} on {size} voxels"
        return f"{'a scan' if isinstance(image, Volume) else 'tensors'} of {size} voxels"
    if reference is not None and not isinstance(image, TensorVolume):
        return _write_dicom(request, target, image, reference)
    if not isinstance(image, LabelMap):
        raise InputError(f"{request.source} holds tensors, which can be written only as NIfTI.")
    if target == "volumes":
        write_label_volumes(request.output, image)
        return f"the volumes of {counted(len(region_counts(image)), 'label')}"
    return _write_table(request, image) if target == "table" else _write_surfaces(request, image)


def _only(labels: LabelMap, values: Sequence[int]) -> LabelMap:
    if absent := sorted(set(values) - region_counts(labels).keys()):
        raise InputError(f"No voxel has the label {', '.join(map(str, absent))}.")
    return replace(
        labels.only(values),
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


def _write_surfaces(request: ConversionRequest, labels: LabelMap) -> str:
    count = len(region_counts(labels))
    if request.suffix != ".stl":
        write_surfaces(request.output, labels)
        return f"the surfaces of {counted(count, 'label')}"
    with replacing(request.output) as scratch:
        write_surfaces(scratch.parent, LabelMap(np.asarray(labels.data != 0), labels.grid))
        next(scratch.parent.glob("*.stl")).replace(scratch)
    if count > 1:
        request.warn(_ONE_SURFACE)
    return "the surface of one label" if count == 1 else f"one surface round all {count} labels"


def _write_dicom(request: ConversionRequest, target: str, image: Volume | LabelMap, reference: Volume) -> str:
    if reference.source is None or reference.source.series is None:
        given = reference.source.path if reference.source else "this scan"
        raise InputError(f"--reference must be a DICOM series, and {given} is not.")
    if not request.allow_other_patient:
        refuse_other_patient(reference, image, _ADD_OTHER_PATIENT)
    check_frame(image, reference, "reference")
    is_on_grid, onto = image.grid.matches(reference.grid), reference.grid
    if isinstance(image, LabelMap):
        if target != "dicom-seg":
            raise InputError("Labels go into DICOM as a segmentation. End OUTPUT in .dcm.")
        check_labels(image, reference)
        labels = image if is_on_grid else resample(image, Affine.identity(), onto=onto)
        if vanished := sorted(region_counts(image).keys() - (left := region_counts(labels).keys())):
            request.warn(f"No voxel of these labels is left: {', '.join(map(str, vanished))}.")
        write_segmentation(request.output, labels, reference, allow_other_patient=request.allow_other_patient)
        return f"{counted(len(left), 'label')} as DICOM SEG"
    scan = image if is_on_grid else resample(image, Affine.identity(), onto=onto)
    if not is_on_grid:
        if (scan.data == image.background).all():
            raise InputError(f"{request.source} does not overlap {reference.source.path}. Register the two first.")
        request.warn(
            f"{request.source} lies on another grid, and is resampled onto the reference's by the headers alone."
        )
    write_series(request.output, scan, reference, image, allow_other_patient=request.allow_other_patient)
    return "a derived DICOM series"


def convert_transform(request: ConversionRequest, scans: Sequence[Volume], kind: str | None) -> str:
    """`scans` are the fixed and the moving scan, as far as they were given. `kind` says whose a plain matrix is."""
    target = request.to or _TRANSFORM_TARGET_BY_SUFFIX.get(request.suffix, "itk")
    if target not in _TRANSFORM_TARGETS:
        raise InputError(f"For a transform, --to cannot be {target!r}. Choose from {', '.join(_TRANSFORM_TARGETS)}.")
    inputs = transform_files(request.inputs) + files_of(*scans)
    if (request.source / RECORD).is_file():
        inputs += files_behind(request.source)
    if len(scans) == 2:
        fixed, moving = scans[0].grid, scans[1].grid
        affine, warp = read_transform(request.inputs, fixed, moving, kind=kind)
    elif scans or "fsl" in (kind, target) or target == "dicom-registration":
        raise InputError(f"This conversion depends on both scans. {_ADD_SCANS}")
    else:
        affine, warp, fixed, moving = _without_scans(request, kind)
    refuse_overwriting(inputs, [request.output])
    what = f"a {'linear' if warp is None else 'deformable'} transform for {_TRANSFORM_TARGETS[target]}"
    if target == "dicom-registration":
        if not request.allow_other_patient:
            refuse_other_patient(scans[0], scans[1], _ADD_OTHER_PATIENT)
        write_spatial_registration(request.output, affine, warp, *scans, allow_other_patient=True)  # Checked above.
        return what
    with staging(request.output.parent, shown_as=request.output) as scratch:
        try:
            written = write_transform(scratch / request.output.name, affine, warp, fixed, moving, target)
        except InputError as error:
            raise InputError(str(error).replace(str(scratch), str(request.output.parent))) from error
        beside = [path.name for path in written[1:]]
        refuse_overwriting(inputs, map(request.output.with_name, beside))
    return f"{what}, with {' and '.join(beside)} beside it," if beside else what


def _without_scans(request: ConversionRequest, kind: str | None) -> tuple[Affine, Warp | None, Grid, Grid]:
    """What is in world coordinates needs no scans, so long as any warp brings its own grid."""
    if len(request.inputs) == 1 and (request.source / RECORD).is_file():
        result = load_result(request.source)
        return result.affine, result.warp, result.fixed_grid, result.moving_grid
    of_fields = grid_of_fields(request.inputs, kind)
    grid = of_fields or Grid((2, 2, 2), np.eye(4))
    try:
        affine, warp = read_transform(request.inputs, grid, grid, kind=kind or "itk")
    except InputError as error:
        raise InputError(
            f"{error} FLIRT's matrices, 2-D transforms and warps in .h5 need --fixed and --moving."
        ) from error
    if warp is not None and of_fields is None:
        raise InputError(f"{request.source} holds a warp, which is written on the fixed scan's grid. {_ADD_SCANS}")
    return affine, warp, grid, grid
