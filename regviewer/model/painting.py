"""From a stroke of the brush to a step that can be undone."""

from dataclasses import replace

import numpy as np

from engine.image import LabelMap
from engine.preprocess.masks import mask_on
from regviewer.model.brush import Stroke, scan_of
from regviewer.model.carried import carried_labels
from regviewer.model.scene import MASK_TITLES, MaskRole
from regviewer.model.undo import Change, LabelPatch, MaskPatch, Step, Work


def painted(work: Work, stroke: Stroke) -> tuple[Step, Work] | None:
    """The step and its outcome, unless the stroke changes nothing. Copies a volume: call it off the window's thread."""
    scan = work.scene.scan(scan_of(stroke.target))
    if scan is None or scan.image is not stroke.scan:
        return None
    return _on_labels(work, stroke) if stroke.target == "labels" else _on_mask(work, stroke, stroke.target)


def _on_mask(work: Work, stroke: Stroke, role: MaskRole) -> tuple[Step, Work] | None:
    old, grid = work.scene.layer(role), stroke.scan.grid
    if old is not None and not old.image.grid.matches(grid):  # The brush needs the scan's own voxels.
        own = replace(old, image=LabelMap(mask_on(grid, old.image).astype(np.int32), grid))
        if (outcome := _on_mask(replace(work, scene=work.scene.with_layer(role, own)), stroke, role)) is None:
            return None
        return Change(title=outcome[0].title, fields={role: (old, outcome[1].scene.layer(role))}), outcome[1]
    flat = np.zeros(grid.size, np.int32) if old is None else old.image.data.ravel(order="F")
    voxels = stroke.voxels()
    if not (voxels := voxels[flat[voxels] != stroke.value]).size:
        return None
    marked = int(np.count_nonzero(flat))
    step = MaskPatch(
        title=f"{'painting' if stroke.value else 'erasing'} in the {MASK_TITLES[role].lower()}",
        voxels=voxels,
        before=flat[voxels],
        after=stroke.value,
        role=role,
        grid=grid,
        marked=(marked, marked - int(np.count_nonzero(flat[voxels])) + (voxels.size if stroke.value else 0)),
        source=old.image.source if old else None,
    )
    return step, step.applied(work, forwards=True)


def _on_labels(work: Work, stroke: Stroke) -> tuple[Step, Work] | None:
    run, labels = work.run(stroke.run), work.scene.moving_labels
    if run is None or labels is None:
        return None
    carried = carried_labels(run, labels.image)
    flat, voxels = carried.data.ravel(order="F"), stroke.voxels()
    if not (voxels := voxels[flat[voxels] != stroke.value]).size:
        return None
    title = f"painting label {stroke.value}" if stroke.value else "erasing labels"
    step = LabelPatch(
        title=f"{title} in run {run.number}", run=run.number, voxels=voxels, before=flat[voxels], after=stroke.value
    )
    after = step.applied(work.amended(run.number, corrected_labels=carried), forwards=True)
    if run.corrected_labels is not None:
        return step, after
    # Undoing the first stroke leaves a run that has no corrections, and is not exported as if it had.
    corrected = after.run(run.number)
    assert corrected
    return Change(title=step.title, run=run.number, corrections={run.number: (None, corrected.corrected_labels)}), after
