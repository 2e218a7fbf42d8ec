"""Finding the brain in a scan, and the fluid, grey matter and white matter within it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools
from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.preprocess.bias import without_bias
from engine.preprocess.modality import is_ct
from engine.preprocess.morphology import depth_mm, height_over_mm, largest_component, smoothed
from engine.preprocess.tissues import tissue_probabilities, tissue_region
from engine.progress import Steps
from engine.quality.verdict import Reason
from engine.registration.pyramid import box_around
from engine.transforms import Affine, Transform, resample
from engine.workflows.brain.alignment import SURE_MATCH, BrainModel, ModelAlignment, align_model
from engine.workflows.brain.stripping import Downsampled, stripped_mask
from engine.workflows.brain.verdict import figures_of, reasons_of, unsuitable

# A scan is not stripped after all if this share of its anatomy lies this far outside the brain.
_LEFT_OVER_SHARE, _LEFT_OVER_MM = 0.08, 8.0

_FAR_MM = 50.0
# How far the scan may move the surface, either way.
_REACH_MM = 8.0
# Of the brain's local mean: bone and a T1's fluid are darker, and fat is brighter.
_DARKEST, _BRIGHTEST = 0.55, 1.5
# What hangs on by a bridge less than twice this wide, such as dura, the optic nerves or marrow, is not brain.
_BRIDGE_MM = 3.0
# In thick slices the skull is no more than a valley between the brain and the marrow.
_VALLEY = 0.85
_BALL_MM = 8.0
# The fluid around the brain belongs in the mask. Where it is dark, the tissue ends this far short of the skull.
_FLUID_MM = 1.75


@dataclass(frozen=True, eq=False)
class Brain:
    """`mask` is 1 on the brain and the fluid in and around it, on the scan's grid.

    `model_from_scan` maps the scan's points into the model's world, and is good to a few millimetres.
    `reasons` run from worst to best, and `figures` are what they rest on.
    """

    mask: LabelMap
    was_stripped: bool
    model_from_scan: Transform
    reasons: tuple[Reason, ...]
    figures: Mapping[str, float]

    @property
    def was_found(self) -> bool:
        """If not, the mask is of no use."""
        return all(reason.verdict != "failed" for reason in self.reasons)


def extract_brain(scan: Volume, model: BrainModel, steps: Steps | None = None) -> Brain:
    """Find the brain in `scan`, a whole head or a stripped brain, by registering `model` to it.

    The mask is never empty: where no brain is found, a "failed" reason says so, and the mask is of no use.
    """
    steps = steps or Steps()
    steps.say("Looking for a skull")
    if reason := unsuitable(scan):
        return Brain(LabelMap(tissue_region(scan).astype(np.int32), scan.grid), False, Affine.identity(), (reason,), {})
    small_scan = Downsampled.of(scan)
    stripped = small_scan.is_stripped
    alignment = align_model(small_scan, model, stripped, steps.part(0.05, 0.85))
    if stripped and (alignment.similarity.match < SURE_MATCH or _has_more_than_brain(small_scan, alignment, model)):
        as_head = align_model(small_scan, model, False, steps.part(0.85, 0.9))
        if as_head.similarity.match > SURE_MATCH and _has_more_than_brain(small_scan, as_head, model):
            stripped, alignment = False, as_head
    steps.say("Outlining the brain", 0.9)
    inside = stripped_mask(scan, small_scan) if stripped else _refined_mask(alignment, model, scan.grid)
    figures = figures_of(alignment, small_scan, model) | {"brain_ml": int(inside.sum()) * scan.grid.voxel_ml}
    mask = LabelMap((inside if inside.any() else tissue_region(scan)).astype(np.int32), scan.grid)
    steps.say("Outlining the brain", 1)
    return Brain(mask, stripped, alignment.scan_from_model.inverse, reasons_of(figures, stripped), figures)


def _has_more_than_brain(small_scan: Downsampled, alignment: ModelAlignment, model: BrainModel) -> bool:
    height = resample(model.height_mm, alignment.linear.inverse, onto=small_scan.coarse.grid, fill=2 * _LEFT_OVER_MM)
    anatomy = small_scan.depth_mm > 0
    return bool(np.count_nonzero(height.data[anatomy] > _LEFT_OVER_MM) > _LEFT_OVER_SHARE * np.count_nonzero(anatomy))


def tissues_of(scan: Volume, brain: Brain) -> dict[str, Volume]:
    """The probabilities of "csf", "grey" and "white" on the scan's grid: they sum to 1 in the mask, and are 0 outside.

    They are three classes of brightness, named by the contrast that extraction found. Only a T1 parts them well.
    """
    dark, middle, bright = tissue_probabilities(scan if is_ct(scan) else without_bias(scan, brain.mask), brain.mask)
    if not brain.figures.get("dark_fluid", 1):
        return {"csf": bright, "grey": middle, "white": dark}
    grey, white = (middle, bright) if brain.figures.get("bright_white_matter", 1) else (bright, middle)
    return {"csf": dark, "grey": grey, "white": white}


def _refined_mask(alignment: ModelAlignment, model: BrainModel, onto: Grid) -> Bools:
    """The model's surface, moved to where the scan shows the brain to end."""
    height = resample(_height_mm(alignment, model), Affine.identity(), onto=onto, fill=_FAR_MM)
    return np.asarray(height.data < (_FLUID_MM if alignment.similarity.has_dark_fluid else 0))


def _height_mm(alignment: ModelAlignment, model: BrainModel) -> Volume:
    """The distance from the brain's surface, negative inside: the mean of the model's and that of the scan's tissue."""
    whole = resample(model.height_mm, alignment.scan_from_model.inverse, onto=alignment.image.grid, fill=_FAR_MM)
    if whole.data.min() > -2 * _REACH_MM:
        return whole
    grid = box_around(apply_matrix(whole.grid.world_from_ijk, np.argwhere(whole.data < 0)), whole.grid, _REACH_MM + 2)
    prior, image = (resample(part, Affine.identity(), onto=grid).data for part in (whole, alignment.image))
    tissue = (image > _DARKEST) & (prior < _REACH_MM)
    tissue &= image > _VALLEY * smoothed(np.minimum(image, np.float32(_BRIGHTEST)), grid.spacing_mm, _BRIDGE_MM)
    if alignment.similarity.has_dark_fluid:
        tissue &= image < _BRIGHTEST
    tissue |= prior < -_REACH_MM
    core = largest_component(depth_mm(tissue, grid.spacing_mm) > _BRIDGE_MM)
    tissue &= depth_mm(~core, grid.spacing_mm) <= _BRIDGE_MM + 1.5
    return Volume((prior + height_over_mm(tissue, grid.spacing_mm, _BALL_MM)) / 2, grid)
