"""One subject's maps in the template's space, and the volumes of its regions."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.cohort import Subject
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.measure.volumes import volumes_ml
from engine.progress import Steps
from engine.registration.result import Registration
from engine.registration.run import register
from engine.registration.within_subject import WITHIN_SUBJECT
from engine.results.registration import load_result
from engine.results.run_record import InputRecord
from engine.transforms import Affine, Transform, resample
from engine.workflows.compare.registrations import Registered
from engine.workflows.compare.settings import CompareSettings
from engine.workflows.compare.space import Space, read_map
from engine.workflows.sides import Sides, centres_of

# A fold has no logarithm. The registration's own verdict tells of it.
_LEAST_JACOBIAN = 0.01


@dataclass(frozen=True, eq=False)
class Measured:
    """`values` are (measures, voxels). `volumes_ml` are true ones, and `scale` is the affine's change of volume."""

    values: Floats
    volumes_ml: Mapping[int, float]
    names: Mapping[int, str]
    scale: float | None
    inputs: dict[str, InputRecord]
    ready_grids: list[Grid]


def measure(
    subject: Subject,
    registered: Registered | None,
    space: Space,
    labels: LabelMap | None,
    settings: CompareSettings,
    steps: Steps,
) -> Measured:
    """The subject's own labels give its volumes if it has any, and otherwise the template's `labels` do."""
    result = load_result(registered.folder) if registered else None
    inputs = {"scan": registered.record.inputs.get("moving", InputRecord())} if registered else {}
    maps: list[Floats] = []
    ready_grids: list[Grid] = []
    volumes: Mapping[int, float] = {}
    names = labels.names if labels else {}
    if result is not None:
        jacobian = result.jacobian(include_affine=False)
        if settings.jacobian:
            scale = np.float32(result.affine.determinant if settings.include_affine else 1)
            maps.append(np.log(np.maximum(jacobian.data, np.float32(_LEAST_JACOBIAN)) * scale))
        if labels is not None and "labels" not in subject.files:
            volumes = _integrated(jacobian, labels, result.affine.determinant)
    for column in (*settings.maps, *settings.ready_maps):
        image = read_map(subject.files[column])
        inputs[column] = InputRecord.of(image)
        if column in settings.maps:
            assert result is not None
            image_from_template = _to_own_map(image, subject, inputs["scan"], result, settings, steps)
            maps.append(_carried(image, image_from_template, space))
        else:
            ready_grids.append(image.grid)
            maps.append(image.data if image.grid.matches(space.fine) else _carried(image, Affine.identity(), space))
        if not np.nan_to_num(maps[-1][space.inside]).any():
            raise InputError(f"{subject.files[column]} has no data where the template lies.")
    if "labels" in subject.files:
        own = read_labels(subject.files["labels"])
        if Sides.of(centres_of(own), own.names or names).mirrored:
            raise InputError(f"in {subject.files['labels']}, the regions named left lie on the right.")
        volumes, names, inputs["labels"] = volumes_ml(own), own.names, InputRecord.of(own)
    values = np.stack([space.sampled(each) for each in maps])
    return Measured(values, volumes, names, result.affine.determinant if result else None, inputs, ready_grids)


def _integrated(jacobian: Volume, labels: LabelMap, scale: float) -> dict[int, float]:
    """A region's volume in the subject is the sum of the Jacobian over it. One that is cut off has none."""
    if not jacobian.grid.matches(labels.grid):
        jacobian = resample(jacobian, Affine.identity(), onto=labels.grid, fill=np.nan)
    inside = labels.data.T != 0
    values, which = np.unique(labels.data.T[inside], return_inverse=True)
    sums = np.bincount(which, jacobian.data.T[inside]) * labels.grid.voxel_ml * scale
    return {value: total for value, total in zip(values.tolist(), sums.tolist(), strict=True) if total > 0}


def _to_own_map(
    image: Volume, subject: Subject, scan: InputRecord, result: Registration, settings: CompareSettings, steps: Steps
) -> Transform:
    """As with a registration's channels, a map on the scan's own grid is taken to be in line with it."""
    if not settings.align_maps or image.grid.matches(result.moving_grid):
        return result.moving_from_fixed
    path = subject.files.get("scan") or (Path(scan.path) if scan.path else None)
    if path is None:
        raise InputError("its scan is needed to align its maps. Add the column scan.")
    main = read_map(path) if scan.layout else read_volume(path, series=scan.series, volume=scan.volume)
    if main.source and scan.sha256 not in (None, main.source.sha256):
        raise InputError(f"{path} has changed since it was registered.")
    if image.grid.matches(main.grid):
        return result.moving_from_fixed
    return register(main, image, WITHIN_SUBJECT, cancel=steps.cancel).affine @ result.moving_from_fixed


def _carried(image: Volume, image_from_template: Transform, space: Space) -> Floats:
    """NaN where the image has no number, or does not reach."""
    known = Volume(np.isfinite(image.data), image.grid)
    values, shares = (resample(each, image_from_template, onto=space.fine, fill=0).data for each in (image, known))
    return np.where(shares > 0.99, values, np.float32(np.nan))
