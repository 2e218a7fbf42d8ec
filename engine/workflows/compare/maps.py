"""The template's space, in which the groups are compared: its images, its midline, and each subject's maps in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize

from engine.arrays import Bools, Doubles, Floats
from engine.cohort import Subject
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.io import holds_tensors, read_labels, read_mask, read_tensors, read_volume
from engine.kernels.shrinking import shrink
from engine.measure.volumes import volumes_ml
from engine.preprocess.foreground import filled_foreground, foreground
from engine.preprocess.intensity import normalised
from engine.progress import Steps
from engine.registration.pyramid import downsampled_grid, shrunk, spacing_for
from engine.registration.result import Registration
from engine.registration.run import register
from engine.registration.within_subject import WITHIN_SUBJECT
from engine.results.folder import kind_of
from engine.results.registration import LABELS, check_labels, load_result
from engine.results.run_record import InputRecord, RunRecord
from engine.transforms import Affine, Transform, resample
from engine.workflows.compare.inputs import SubjectRegistration
from engine.workflows.compare.result import Side
from engine.workflows.compare.settings import CompareSettings
from engine.workflows.sides import Sides, centres_of
from engine.workflows.template.folder import MASK, TEMPLATE

# Above this, the default grid takes every second voxel, or third: a 1 mm brain or head is tested at 2 mm.
_MOST_VOXELS = 700_000
_SMOOTHING_VOXELS = 3
_SIGMA_FROM_FWHM = 1 / math.sqrt(8 * math.log(2))
# A fold has no logarithm. The registration's own verdict tells of it.
_LEAST_JACOBIAN = 0.01
_VOXELS, _POINTS = 200_000, 6000
# The correlation of the inside of the anatomy with its mirror image. docs/guide/compare.md has real figures.
_LEAST_SYMMETRY = 0.65
_MOST_TURN = np.tan(np.radians(30))
_ONE_SIDED = 0.9


@dataclass(frozen=True)
class TemplateFiles:
    """The files of a template. The `mask` says where to search, and the `labels` name places and regions."""

    image: Path | None = None
    mask: Path | None = None
    labels: Path | None = None


@dataclass(frozen=True, eq=False)
class TemplateImages:
    """What `TemplateFiles` hold, each on its own grid."""

    template: Volume | None
    mask: LabelMap | None
    labels: LabelMap | None


def read_map(path: Path) -> Volume:
    """The scalar image in a file: of tensors, their FA."""
    if not holds_tensors(path):
        return read_volume(path)
    tensors = read_tensors(path)
    return replace(tensors.fa, source=tensors.source, metadata=tensors.metadata)


def read_template(files: TemplateFiles) -> TemplateImages:
    """The images of `files`. Raises if they do not lie together, or the labels' sides are not as named."""
    template = read_map(files.image) if files.image else None
    mask = read_mask(files.mask) if files.mask else None
    labels = read_labels(files.labels) if files.labels else None
    for each in (mask, labels):
        if each is not None and template is not None:
            check_labels(each, template)
    if labels is not None and Sides.of(centres_of(labels), labels.names).mirrored:
        raise InputError(
            f"In {files.labels}, the regions named left lie on the right. Their names or the header are wrong."
        )
    return TemplateImages(template, mask, labels)


def template_of(folder: Path, record: RunRecord, given: TemplateFiles) -> TemplateImages:
    """The template that the registrations in `folder` were made with, but for the files that are `given`.

    `record` is that of one of them. Raises if the image is another than their fixed scan.
    """
    fixed, labels = (record.inputs.get(role, InputRecord()) for role in ("fixed", "fixed_labels"))
    if is_built := kind_of(folder) == "template":
        paths = (folder / name for name in (TEMPLATE, MASK, LABELS))
        own = TemplateFiles(*(path if path.is_file() else None for path in paths))
    else:
        own = TemplateFiles(Path(fixed.path) if fixed.path else None, None, Path(labels.path) if labels.path else None)
    image = given.image or own.image
    if image is None or not image.exists():
        raise InputError(f"The template of {folder} is not at {image or 'hand'}. Give it as the template.")
    images = read_template(TemplateFiles(image, given.mask or own.mask, given.labels or own.labels))
    assert images.template and images.template.source
    is_own = is_built and image == own.image
    fits = images.template.grid.matches(record.fixed_grid.grid())
    if not (is_own or (fixed.sha256 == images.template.source.sha256 if fixed.sha256 else fits)):
        raise InputError(f"{image} is not the template that the scans in {folder} were registered to.")
    return images


@dataclass(frozen=True, eq=False)
class Midline:
    """The plane between left and right. A template's origin may lie anywhere, and its head may be turned.

    It passes through `point`, with the unit normal `rightwards`, both in RAS+. `symmetry` is the correlation of the
    anatomy with its mirror image.
    """

    point: Doubles
    rightwards: Doubles
    symmetry: float

    def side_of(self, points: Doubles) -> Side:
        """The side on which nearly all of `points` lie, or "both". They are (n, 3), in RAS+ millimetres."""
        right = float(np.mean((points - self.point) @ self.rightwards > 0))
        return "right" if right >= _ONE_SIDED else "left" if right <= 1 - _ONE_SIDED else "both"


def find_midline(template: Volume) -> Midline | None:
    """The plane that best mirrors the template. None if it has no two like sides, as one hemisphere or a knee."""
    scan = normalised(template)
    spacing = max(spacing_for(scan.grid, _VOXELS), scan.grid.finest_spacing_mm)
    small = shrunk(scan, spacing, spacing / 2)
    voxels = np.argwhere(foreground(small))
    voxels = voxels[:: 1 + len(voxels) // _POINTS]
    points, values = apply_matrix(small.grid.world_from_ijk, voxels), small.data[tuple(voxels.T)]
    centre, width = points.mean(axis=0), float(np.ptp(points[:, 0]))
    if width < 8 * spacing or not values.std():
        return None
    # A single slice can be mirrored only within itself.
    flat = small.grid.directions[:, np.array(small.grid.shape) == 1]

    def plane(shift_and_turns: Doubles) -> tuple[Doubles, Doubles]:
        normal = np.array([1, *shift_and_turns[1:]])
        normal -= flat @ (flat.T @ normal)
        return centre + np.array([shift_and_turns[0] * width, 0, 0]), normal / np.linalg.norm(normal)

    def asymmetry(shift_and_turns: Doubles) -> float:
        point, normal = plane(shift_and_turns)
        mirrored = points - 2 * np.outer((points - point) @ normal, normal)
        indices = apply_matrix(small.grid.ijk_from_world, mirrored).T
        others = ndimage.map_coordinates(small.data, indices, order=1, mode="grid-constant")
        return 1 - float(np.corrcoef(values, others)[0, 1]) if others.std() else 1.0

    turns = np.linspace(-0.8, 0.8, 7) * _MOST_TURN
    start = min((np.array([0, yaw, roll]) for yaw in turns for roll in turns), key=asymmetry)
    options = {"initial_simplex": start + np.vstack([np.zeros(3), 0.04 * np.eye(3)]), "xatol": 1e-3}
    best = optimize.minimize(asymmetry, start, method="Nelder-Mead", options=options)
    if 1 - best.fun < _LEAST_SYMMETRY or np.abs(best.x[1:]).max() > _MOST_TURN:
        return None
    return Midline(*plane(best.x), 1 - float(best.fun))


@dataclass(frozen=True, eq=False)
class AnalysisSpace:
    """Maps are made on the `fine` grid, smoothed among its voxels `inside`, and tested on `grid`.

    `smoothing_mm` is the full width at half maximum.
    """

    fine: Grid
    inside: Bools
    grid: Grid
    smoothing_mm: float

    @classmethod
    def of(
        cls, fine: Grid, images: TemplateImages, first_map: Volume | None, settings: CompareSettings
    ) -> "AnalysisSpace":
        """The space for maps on `fine`, inside the template's mask or else its anatomy.

        With no mask and no template, the search goes as far as `first_map` has values other than 0.
        """
        if images.mask is not None:
            inside = resample(images.mask, Affine.identity(), onto=fine).data != 0
        elif images.template is not None:
            filled = LabelMap(filled_foreground(normalised(images.template)).astype(np.int32), images.template.grid)
            inside = resample(filled, Affine.identity(), onto=fine).data != 0
        else:
            assert first_map is not None
            inside = np.nan_to_num(first_map.data) != 0
        if not inside.any():
            raise InputError("The template and its mask do not lie where the maps do. Check that they belong together.")
        factor = math.ceil((np.count_nonzero(inside) / _MOST_VOXELS) ** (1 / (2 if fine.is_2d else 3)))
        grid = downsampled_grid(fine, settings.voxel_mm or factor * fine.finest_spacing_mm)
        usual = float(f"{_SMOOTHING_VOXELS * grid.finest_spacing_mm:.2g}")
        space = cls(fine, inside, grid, usual if settings.smoothing_mm is None else settings.smoothing_mm)
        if not space.mask.any():
            raise InputError(f"The mask is too small for voxels of {grid.finest_spacing_mm:.3g} mm. Use smaller ones.")
        return space

    @cached_property
    def mask(self) -> Bools:
        """The voxels of `grid` that are searched, indexed [i, j, k]."""
        return self._downsampled(self.inside.astype(np.float32), 0) > 0.5

    def sampled(self, values: Floats) -> Floats:
        """A map on `fine`, indexed [i, j, k], smoothed and taken at the voxels of `mask`, as (voxels,).

        NaN stands for no data, here as in `values`, and is not smeared into the rest.
        """
        known = self.inside & np.isfinite(values)
        weights = known.astype(np.float32)
        total = self._downsampled(np.where(known, values, np.float32(0)), self.smoothing_mm)[self.mask]
        covered = self._downsampled(weights, 0)[self.mask] > 0.5
        shares = self._downsampled(weights, self.smoothing_mm)[self.mask]
        return np.divide(total, shares, out=np.full_like(total, np.nan), where=covered & (shares > 0))

    def _downsampled(self, values: Floats, fwhm_mm: float) -> Floats:
        sigmas = list(fwhm_mm * _SIGMA_FROM_FWHM / self.fine.spacing_mm)
        return shrink(np.ascontiguousarray(values.T), self.grid.shape, sigmas).T


@dataclass(frozen=True, eq=False)
class SubjectMaps:
    """What is measured of one subject. `values` are (measures, voxels), at the voxels that are searched.

    `volumes_ml` are its regions' true volumes, by label, and `scale` is the affine's change of volume.
    """

    values: Floats
    volumes_ml: Mapping[int, float]
    names: Mapping[int, str]
    scale: float | None
    inputs: dict[str, InputRecord]
    ready_grids: list[Grid]


def measure_subject(
    subject: Subject,
    registered: SubjectRegistration | None,
    space: AnalysisSpace,
    labels: LabelMap | None,
    settings: CompareSettings,
    steps: Steps,
) -> SubjectMaps:
    """One subject's maps in `space`, and the volumes of its regions.

    The subject's own labels give its volumes if it has any, and otherwise the template's `labels` do.
    """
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
            maps.append(_resampled(image, image_from_template, space))
        else:
            ready_grids.append(image.grid)
            maps.append(image.data if image.grid.matches(space.fine) else _resampled(image, Affine.identity(), space))
        if not np.nan_to_num(maps[-1][space.inside]).any():
            raise InputError(f"{subject.files[column]} has no data where the template lies.")
    if "labels" in subject.files:
        own = read_labels(subject.files["labels"])
        if Sides.of(centres_of(own), own.names or names).mirrored:
            raise InputError(f"in {subject.files['labels']}, the regions named left lie on the right.")
        volumes, names, inputs["labels"] = volumes_ml(own), own.names, InputRecord.of(own)
    values = np.stack([space.sampled(each) for each in maps])
    return SubjectMaps(values, volumes, names, result.affine.determinant if result else None, inputs, ready_grids)


def _integrated(jacobian: Volume, labels: LabelMap, scale: float) -> dict[int, float]:
    """A region's volume in the subject is the sum of the Jacobian over it. One that is cut off has none."""
    if not jacobian.grid.matches(labels.grid):
        jacobian = resample(jacobian, Affine.identity(), onto=labels.grid, fill=np.nan)
    if labels.whole:
        totals = {n: float(jacobian.data[labels.mask(n)].sum(dtype=np.float64)) for n in labels.whole.counts()}
        return {value: total * labels.grid.voxel_ml * scale for value, total in totals.items() if total > 0}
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


def _resampled(image: Volume, image_from_template: Transform, space: AnalysisSpace) -> Floats:
    """NaN where the image has no number, or does not reach."""
    known = Volume(np.isfinite(image.data), image.grid)
    values, shares = (resample(each, image_from_template, onto=space.fine, fill=0).data for each in (image, known))
    return np.where(shares > 0.99, values, np.float32(np.nan))
