"""Finding the brain in a scan."""

import threading
from collections.abc import Callable

import numpy as np

from engine.image import LabelMap, Volume
from engine.preprocess.tissues import tissue_region
from engine.progress import Progress, Steps
from engine.transforms import Affine, resample
from engine.workflows.brain.judging import figures_of, obstacle, reasons_of
from engine.workflows.brain.model import BrainModel
from engine.workflows.brain.placing import SURE_MATCH, Placement, placed
from engine.workflows.brain.refining import refined_mask
from engine.workflows.brain.result import Brain
from engine.workflows.brain.sketch import Sketch
from engine.workflows.brain.stripped import seems_stripped, stripped_mask

# A scan is not stripped after all if this share of its anatomy lies this far outside the brain.
_LEFT_OVER_SHARE, _LEFT_OVER_MM = 0.08, 8.0


def extract_brain(
    scan: Volume,
    model: BrainModel,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Brain:
    """The mask is never empty: where no brain is found, a "failed" reason says so, and the mask is of no use."""
    steps = Steps(on_progress, cancel)
    steps.say("Looking for a skull")
    if reason := obstacle(scan):
        return Brain(LabelMap(tissue_region(scan).astype(np.int32), scan.grid), False, Affine.identity(), (reason,), {})
    sketch = Sketch.of(scan)
    stripped = seems_stripped(sketch)
    placement = placed(sketch, model, stripped, steps.part(0.05, 0.85))
    if stripped and (placement.likeness.match < SURE_MATCH or _has_more_than_brain(sketch, placement, model)):
        as_head = placed(sketch, model, False, steps.part(0.85, 0.9))
        if as_head.likeness.match > SURE_MATCH and _has_more_than_brain(sketch, as_head, model):
            stripped, placement = False, as_head
    steps.say("Outlining the brain", 0.9)
    inside = stripped_mask(scan, sketch) if stripped else refined_mask(placement, model, scan.grid)
    figures = figures_of(placement, sketch, model) | {"brain_ml": int(inside.sum()) * scan.grid.voxel_ml}
    mask = LabelMap((inside if inside.any() else tissue_region(scan)).astype(np.int32), scan.grid)
    steps.say("Outlining the brain", 1)
    return Brain(mask, stripped, placement.scan_from_model.inverse, reasons_of(figures, stripped), figures)


def _has_more_than_brain(sketch: Sketch, placement: Placement, model: BrainModel) -> bool:
    height = resample(model.height_mm, placement.linear.inverse, onto=sketch.coarse.grid, fill=2 * _LEFT_OVER_MM)
    anatomy = sketch.depth_mm > 0
    return bool(np.count_nonzero(height.data[anatomy] > _LEFT_OVER_MM) > _LEFT_OVER_SHARE * np.count_nonzero(anatomy))
