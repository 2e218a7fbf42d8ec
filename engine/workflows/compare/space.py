"""Where the groups are compared: the template, what is searched, and the voxels that are tested."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from engine.arrays import Bools, Floats
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import holds_tensors, read_labels, read_mask, read_tensors, read_volume
from engine.kernels.shrinking import shrink
from engine.preprocess.foreground import filled_foreground
from engine.preprocess.intensity import normalised
from engine.registration.pyramid import thinned
from engine.results.folder import kind_of
from engine.results.registration import LABELS, check_labels
from engine.results.run_record import InputRecord, RunRecord
from engine.transforms import Affine, resample
from engine.workflows.compare.settings import CompareSettings
from engine.workflows.sides import Sides, centres_of
from engine.workflows.template.folder import MASK, TEMPLATE

# Above this, the default grid takes every second voxel, or third: a 1 mm brain or head is tested at 2 mm.
_MOST_VOXELS = 700_000
_SMOOTHING_VOXELS = 3
_SIGMA_FROM_FWHM = 1 / math.sqrt(8 * math.log(2))


@dataclass(frozen=True)
class Reference:
    """The files of a template. The `mask` says where to search, and the `labels` name places and regions."""

    image: Path | None = None
    mask: Path | None = None
    labels: Path | None = None


@dataclass(frozen=True, eq=False)
class Anatomy:
    """What a `Reference` holds, each on its own grid."""

    template: Volume | None
    mask: LabelMap | None
    labels: LabelMap | None


def read_map(path: Path) -> Volume:
    """Of tensors, their FA."""
    if not holds_tensors(path):
        return read_volume(path)
    tensors = read_tensors(path)
    return replace(tensors.fa, source=tensors.source)


def read_anatomy(reference: Reference) -> Anatomy:
    template = read_map(reference.image) if reference.image else None
    mask = read_mask(reference.mask) if reference.mask else None
    labels = read_labels(reference.labels) if reference.labels else None
    for each in (mask, labels):
        if each is not None and template is not None:
            check_labels(each, template)
    if labels is not None and Sides.of(centres_of(labels), labels.names).mirrored:
        raise InputError(
            f"In {reference.labels}, the regions named left lie on the right. Their names or the header are wrong."
        )
    return Anatomy(template, mask, labels)


def anatomy_of(folder: Path, record: RunRecord, given: Reference) -> Anatomy:
    """What the registrations in `folder`, of which `record` is one, were made with, unless it is `given`."""
    fixed, labels = (record.inputs.get(role, InputRecord()) for role in ("fixed", "fixed_labels"))
    if kind_of(folder) == "template":
        own = Reference(*(folder / name if (folder / name).is_file() else None for name in (TEMPLATE, MASK, LABELS)))
    else:
        own = Reference(Path(fixed.path) if fixed.path else None, None, Path(labels.path) if labels.path else None)
    image = given.image or own.image
    if image is None or not image.exists():
        raise InputError(f"The template of {folder} is not at {image or 'hand'}. Give it as the template.")
    anatomy = read_anatomy(Reference(image, given.mask or own.mask, given.labels or own.labels))
    assert anatomy.template and anatomy.template.source
    is_own = kind_of(folder) == "template" and image == own.image
    fits = anatomy.template.grid.matches(record.fixed_grid.grid())
    if not (is_own or (fixed.sha256 == anatomy.template.source.sha256 if fixed.sha256 else fits)):
        raise InputError(f"{image} is not the template that the scans in {folder} were registered to.")
    return anatomy


@dataclass(frozen=True, eq=False)
class Space:
    """Maps are made on the `fine` grid, smoothed among the voxels `inside`, and tested on `grid`."""

    fine: Grid
    inside: Bools
    grid: Grid
    smoothing_mm: float

    @classmethod
    def of(cls, fine: Grid, anatomy: Anatomy, first_map: Volume | None, settings: CompareSettings) -> "Space":
        """With no mask and no template, the search goes as far as `first_map` has values other than 0."""
        if anatomy.mask is not None:
            inside = resample(anatomy.mask, Affine.identity(), onto=fine).data != 0
        elif anatomy.template is not None:
            filled = LabelMap(filled_foreground(normalised(anatomy.template)).astype(np.int32), anatomy.template.grid)
            inside = resample(filled, Affine.identity(), onto=fine).data != 0
        else:
            assert first_map is not None
            inside = np.nan_to_num(first_map.data) != 0
        if not inside.any():
            raise InputError("The template and its mask do not lie where the maps do. Check that they belong together.")
        factor = math.ceil((np.count_nonzero(inside) / _MOST_VOXELS) ** (1 / (2 if fine.is_2d else 3)))
        grid = thinned(fine, settings.voxel_mm or factor * fine.finest_spacing_mm)
        usual = float(f"{_SMOOTHING_VOXELS * grid.finest_spacing_mm:.2g}")
        space = cls(fine, inside, grid, usual if settings.smoothing_mm is None else settings.smoothing_mm)
        if not space.mask.any():
            raise InputError(f"The mask is too small for voxels of {grid.finest_spacing_mm:.3g} mm. Use smaller ones.")
        return space

    @cached_property
    def mask(self) -> Bools:
        return self._thinned(self.inside.astype(np.float32), 0) > 0.5

    def sampled(self, values: Floats) -> Floats:
        """At the voxels of `mask`. NaN stands for no data, here as in `values`, and is not smeared into the rest."""
        known = self.inside & np.isfinite(values)
        weights = known.astype(np.float32)
        total = self._thinned(np.where(known, values, np.float32(0)), self.smoothing_mm)[self.mask]
        covered = self._thinned(weights, 0)[self.mask] > 0.5
        shares = self._thinned(weights, self.smoothing_mm)[self.mask]
        return np.divide(total, shares, out=np.full_like(total, np.nan), where=covered & (shares > 0))

    def _thinned(self, values: Floats, fwhm_mm: float) -> Floats:
        sigmas = list(fwhm_mm * _SIGMA_FROM_FWHM / self.fine.spacing_mm)
        return shrink(np.ascontiguousarray(values.T), self.grid.shape, sigmas).T
