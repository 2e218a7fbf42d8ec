"""A registration as a folder of files that ANTs and ITK read too.

`run.json` lists its own files, and `extras.json` any further exports, so that a later result can clear both away.
"""

import os
import re
import statistics
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.image.frame_of_reference import check_frame
from engine.image.grid import apply_matrix
from engine.io import write_image
from engine.io.files import PathLike, refuse_overwriting
from engine.io.text import read_json, write_json
from engine.io.transforms.formats import ANTS_NAMES, height_mm, itk_axes, write_transform
from engine.io.transforms.itk_containers import read_affine
from engine.io.transforms.itk_warp import read_field, write_field
from engine.kernels.pool import both
from engine.measure.overlap import shared_dice
from engine.quality.assessment import assess
from engine.quality.verdict import Review
from engine.registration.channels import Data
from engine.registration.guidance import labels_steered
from engine.registration.result import Registration
from engine.results.folder import RECORD, ResultFolder, kind_of, refuse_other_kind, reports_in
from engine.results.guidance import (
    GUIDANCE_FILES,
    channel_files_in,
    data_of,
    read_guidance,
    source_files,
    write_guidance,
)
from engine.results.run_record import (
    VERSION,
    GridRecord,
    InputRecord,
    Quality,
    RunRecord,
    read_record,
    software_versions,
)
from engine.results.volume_table import write_volumes
from engine.transforms import Affine, Velocity, Warp, resample

AFFINE, WARP, INVERSE_WARP = ANTS_NAMES
WARPED, LABELS, LABEL_NAMES, VOLUMES = "Warped.nii.gz", "labels.nii.gz", "labels.tsv", "volumes.csv"
VELOCITY, WARPED_TENSORS = "1Velocity.nii.gz", "WarpedTensors.nii.gz"
# Those that would pass for a part of any result that they lay beside.
_OF_ONE_RESULT = (WARP, INVERSE_WARP, VELOCITY, WARPED_TENSORS)
FILES = (AFFINE, *_OF_ONE_RESULT, WARPED, LABELS, LABEL_NAMES, VOLUMES, *GUIDANCE_FILES, RECORD)
EXTRAS_RECORD, _EXTRAS_VERSION = "extras.json", 1
# The names that further exports get, by which they are known when their list is damaged.
_EXTRA_NAME = re.compile(
    r"(Warped|labels)\.(nrrd|mgz|mha)|labels_(itksnap\.txt|slicer\.ctbl|freesurfer\.txt)|volumes\.xlsx|Composite\.h5"
    r"|flirt(_linear_part)?\.mat|flirt_(ref|in)\.nii\.gz|(segmentation|registration)\.dcm"
    r"|surfaces/-?\d+(_\w+)?\.stl|dicom/warped-\d+\.dcm"
)


class _RegistrationFolder(ResultFolder[RunRecord]):
    def __init__(self, path: PathLike) -> None:
        super().__init__(path, RunRecord)

    def read_record(self) -> RunRecord:
        return read_record(self / RECORD)

    def earlier_record(self) -> RunRecord | None:
        """Registering again is how a damaged result is mended, so a record that cannot be read is in nobody's way."""
        try:
            kind_of(self.path)
        except InputError:
            return None
        refuse_other_kind(self.path, self.kind)
        with suppress(InputError):
            return self.read_record()
        return None

    def replaceable(self) -> list[str]:
        return [*FILES, *channel_files_in(self.path), *extra_files_in(self.path)]

    def stale(self) -> set[str]:
        """A warp or channel would pass for a part of the new result. Labels that no record claims may be the user's.

        A record that cannot be read claims all that it could have.
        """
        unlisted = FILES if (self / RECORD).is_file() else ()
        claimed = earlier.files if (earlier := self.earlier_record()) else unlisted
        beside = *channel_files_in(self.path), *reports_in(self.path), *extra_files_in(self.path)
        return {*_OF_ONE_RESULT, *(set(claimed) & set(FILES)), *beside}


def replaceable(folder: PathLike) -> list[Path]:
    """Every path that saving a result in `folder` could replace or remove."""
    return [Path(folder, name) for name in _RegistrationFolder(folder).replaceable()]


def check_writable(folder: PathLike, *inputs: Data | None) -> None:
    """Raise now if a result could not be saved in `folder`, or would replace the file of one of `inputs`."""
    place, files = _RegistrationFolder(folder), source_files(*inputs)
    names = place.replaceable()
    place.check_writable(names, files, claimed=names)
    refuse_replacing_series(files, place.path, extra_files_in(place.path))


def check_labels(labels: LabelMap, scan: Volume) -> None:
    """Raise `InputError` unless the labels, on any grid, are in the scan's frame of reference and partly in view."""
    check_frame(labels, scan)
    if labels.grid.matches(scan.grid):
        return
    scan_from_labels = scan.grid.ijk_from_world @ labels.grid.world_from_ijk
    for k in range(labels.grid.shape[2]):
        i, j = np.nonzero(labels.data[:, :, k])
        ijk = apply_matrix(scan_from_labels, np.column_stack([i, j, np.full(i.size, k)]))
        if ((ijk >= -0.5) & (ijk <= np.array(scan.grid.shape) - 0.5)).all(axis=1).any():
            return
    # Thick labelled voxels can cover a thin scan with no centre inside it.
    if not resample(labels, Affine.identity(), onto=scan.grid, interpolation="nearest").data.any():
        raise InputError(
            f"The labels{_in_file(labels)} do not overlap the scan{_in_file(scan)}: "
            "their headers put them in different places. Check that they belong to this scan."
        )


def check_scans(result: Registration, fixed: Volume, moving: Volume) -> None:
    """Raise `InputError` unless the scans lie on the grids that `result` was found for."""
    if not (fixed.grid.matches(result.fixed_grid) and moving.grid.matches(result.moving_grid)):
        raise InputError("These are not the fixed and moving scans of this registration: their grids differ.")


def _in_file(image: Volume | LabelMap) -> str:
    return "" if image.source is None else f" in {image.source.path}"


def save_result(
    folder: PathLike,
    result: Registration,
    fixed: Volume,
    moving: Volume,
    *,
    moving_labels: LabelMap | None = None,
    fixed_labels: LabelMap | None = None,
    moving_tensors: TensorVolume | None = None,
    fixed_tensors: TensorVolume | None = None,
    corrected_labels: LabelMap | None = None,
    review: Review | None = None,
) -> RunRecord:
    """Write the transforms, the warped scan, the carried labels with their volumes, and `run.json`, which is returned.

    The tensors are those of which a scan is the FA, and need giving only if the result's guidance lacks them.
    `corrected_labels`, on the fixed grid, stand in for the carried ones in the files but not in the verdict.
    An earlier result in `folder` is replaced as a whole, with its report and extras, or stays if anything fails.
    """
    started, folder = time.perf_counter(), Path(folder)
    check_scans(result, fixed, moving)
    fixed_tensors, moving_tensors = result.guidance.tensors or (fixed_tensors, moving_tensors)
    inputs: dict[str, Data | None] = {"fixed": fixed_tensors or fixed, "moving": moving_tensors or moving}
    inputs |= {"moving_labels": moving_labels, "fixed_labels": fixed_labels}
    check_writable(folder, *inputs.values(), *data_of(result.guidance))
    refuse_overwriting(result.imported_from, replaceable(folder))
    for labels, scan in ((moving_labels, moving), (fixed_labels, fixed)):
        if labels is not None:
            check_labels(labels, scan)

    def write_images(scratch: Path) -> None:
        _write_transforms(scratch, result)
        write_image(scratch / WARPED, resample(moving, result.moving_from_fixed, onto=fixed.grid))
        if moving_tensors is not None:
            write_image(scratch / WARPED_TENSORS, resample(moving_tensors, result.moving_from_fixed, onto=fixed.grid))

    judge = partial(assess, result, fixed, moving, moving_labels=moving_labels, fixed_labels=fixed_labels)
    place = _RegistrationFolder(folder)
    with place.locked(), place.replacing(place.stale()) as new:
        scratch = new.path
        judged, _ = both(judge, partial(write_images, scratch), fixed.grid.size)
        steering = write_guidance(scratch, result)
        figures: dict[str, Any] = dict(judged.figures)
        if moving_labels is not None:
            figures |= _write_labels(scratch, result, moving_labels, fixed_labels, corrected_labels)
        if figures.get("mean_dice") is not None:
            figures["dice_is_independent"] = not labels_steered(result.settings, result.guidance)
        names = *FILES, *channel_files_in(scratch)
        record = RunRecord(
            version=VERSION,
            settings=result.settings,
            versions=software_versions(),
            inputs={role: InputRecord.of(data) for role, data in inputs.items() if data is not None},
            **steering,
            fixed_grid=GridRecord.of(result.fixed_grid),
            moving_grid=GridRecord.of(result.moving_grid),
            quality=Quality.of(judged, figures),
            geodesic_length_mm=result.path_mm,
            review=review,
            labels_corrected=moving_labels is not None and corrected_labels is not None,
            imported_from=tuple(map(str, result.imported_from)) or None,
            seconds={**result.seconds, "saving": time.perf_counter() - started},
            files=tuple(name for name in names if name == RECORD or (scratch / name).exists()),
        )
        new.write_record(record)
    return record


def _write_transforms(folder: Path, result: Registration) -> None:
    write_transform(folder / AFFINE, result.affine, result.warp, result.fixed_grid, result.moving_grid, "itk")
    if result.velocity is not None:
        axes = itk_axes(result.fixed_grid, result.moving_grid)
        write_field(folder / VELOCITY, result.velocity.field, result.velocity.grid, axes=axes)


def carried_labels(result: Registration, moving: LabelMap, corrected: LabelMap | None) -> LabelMap:
    """The moving labels on the fixed grid, or the `corrected` ones in their place, with names and colours."""
    if corrected is not None and not corrected.grid.matches(result.fixed_grid):
        raise InputError("Corrected labels must lie on the fixed scan's grid.")
    carried = corrected or resample(moving, result.moving_from_fixed, onto=result.fixed_grid)
    return replace(carried, names={**moving.names, **carried.names}, colours={**moving.colours, **carried.colours})


def _write_labels(
    folder: Path, result: Registration, moving: LabelMap, fixed: LabelMap | None, corrected: LabelMap | None
) -> dict[str, Any]:
    """Returns the figures for `run.json`. The mean Dice is over the labels that both given maps have."""
    carried = carried_labels(result, moving, corrected)
    write_image(folder / LABELS, carried)
    figures: dict[str, Any] = {}
    scores = {}
    if fixed is not None:
        scores = shared_dice(fixed, carried, moving)
        figures = {"dice": scores, "mean_dice": statistics.fmean(scores.values()) if scores else None}
    return figures | {"vanished_labels": write_volumes(folder / VOLUMES, moving, carried, fixed, scores)}


def files_behind(folder: Path) -> list[Path]:
    """The files of a saved result and those that it was made from, which no later output may replace."""
    record = read_record(folder / RECORD)
    sources = *(entry.path for entry in record.entries() if entry.path), *(record.imported_from or ())
    return [*(folder / name for name in record.files), *map(Path, sources)]


def refuse_unaligned_channel(folder: Path, given: Data) -> None:
    """Raise if `given` is a channel that had to be aligned within its subject: it would land in the wrong place."""
    for number, channel in enumerate(read_record(folder / RECORD).channels, 1):
        sides = ("Fixed", channel.fixed, channel.fixed_alignment), ("Moving", channel.moving, channel.moving_alignment)
        for role, file, alignment in sides:
            if alignment and given.source and given.source.sha256 == file.sha256:
                aligned = folder / f"Channel{number}{role}Aligned.nii.gz"
                raise InputError(
                    f"{given.source.path} does not lie with its subject's main scan. Carry {aligned} instead."
                )


def load_result(folder: PathLike) -> Registration:
    """The registration that `save_result` wrote, less its history, and the channels and other data that steered it."""
    folder = Path(folder)
    record = read_record(folder / RECORD)
    fixed_grid, moving_grid = record.fixed_grid.grid(), record.moving_grid.grid()
    affine, axes = read_affine(folder / AFFINE)
    if axes == 2:  # The file knows nothing of z.
        matrix = affine.matrix.copy()
        matrix[2, 3] = height_mm(moving_grid) - height_mm(fixed_grid)
        affine = Affine(matrix)
    warp = None
    if WARP in record.files:
        there, back = (read_field(folder / name, onto=fixed_grid)[0] for name in (WARP, INVERSE_WARP))
        warp = Warp(there, back, fixed_grid)
    velocity = Velocity(*read_field(folder / VELOCITY, onto=fixed_grid)) if VELOCITY in record.files else None
    return Registration(
        affine=affine,
        warp=warp,
        velocity=velocity,
        path_mm=record.geodesic_length_mm,
        fixed_grid=fixed_grid,
        moving_grid=moving_grid,
        settings=record.settings,
        guidance=read_guidance(folder, record),
        seconds=record.seconds,
        imported_from=tuple(map(Path, record.imported_from or ())),
    )


def read_extras(folder: Path) -> dict[str, list[str]]:
    """The files of each kind that are still there. A name that leads out of the folder is passed over.

    If the list is cut off or garbled, all files with the name of an export are of the kind "unknown".
    """
    if not os.path.isfile(folder / EXTRAS_RECORD):  # noqa: PTH113 (Path.is_file can raise)
        return {}
    try:
        kinds = read_json(folder / EXTRAS_RECORD).get("extras")
    except InputError:
        found = (
            path.relative_to(folder).as_posix() for each in ("*", "surfaces/*", "dicom/*") for path in folder.glob(each)
        )
        names = sorted(filter(_EXTRA_NAME.fullmatch, found))
        kinds = {"unknown": names} if names else None
    if not isinstance(kinds, dict):
        return {}
    listed = {kind: names for kind, names in kinds.items() if isinstance(names, list)}
    return {kind: [name for name in names if _lies_in(folder, name)] for kind, names in listed.items()}


def _lies_in(folder: Path, name: object) -> bool:
    if not isinstance(name, str) or Path(name).anchor or ".." in Path(name).parts:
        return False
    return os.path.isfile(folder / name) and (folder / name).resolve().is_relative_to(folder.resolve())  # noqa: PTH113


def write_extras(folder: Path, kinds: Mapping[str, Sequence[str]]) -> None:
    """Write the list of further exports into `folder`: for each kind, its files' names within the folder."""
    write_json(folder / EXTRAS_RECORD, {"version": _EXTRAS_VERSION, "extras": kinds})


def extra_files_in(folder: Path) -> list[str]:
    """The names of all further exports in `folder`, and that of their list."""
    kinds = read_extras(folder)
    return sorted({*(name for names in kinds.values() for name in names), EXTRAS_RECORD}) if kinds else []


def refuse_replacing_series(inputs: Iterable[Path], folder: Path, names: Iterable[str]) -> None:
    """Raise if any of `names` lies in a subfolder that is an input: an exported series may be opened again."""
    opened = {path.resolve() for path in inputs}
    for inner in {(folder / name).parent for name in names} - {folder}:
        if inner.resolve() in opened:
            raise InputError(f"Cannot write {inner}: it is one of the inputs. Choose another place to write to.")
