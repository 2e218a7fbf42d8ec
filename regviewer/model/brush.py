"""The brush: the voxels that a stroke covers, and the step that paints them and can be undone."""

import itertools
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.preprocess.masks import mask_on
from engine.transforms import Transform
from regviewer.model.label_propagation import propagated_labels
from regviewer.model.observable import Observable
from regviewer.model.planes import Facing
from regviewer.model.scene import BELONGS_TO, MASK_TITLES, MaskRole, ScanRole
from regviewer.model.undo import LabelPatch, MaskPatch, SceneEdit, UndoStep, Work

Target: TypeAlias = MaskRole | Literal["labels"]
RADIUS_LIMITS_MM = (0.1, 40.0)
# Dabs this share of the radius apart leave the stroke's edge within 1% of it.
_DAB_SPACING = 0.25
_MOST_SAMPLES_ACROSS = 600


def scan_of(target: Target) -> ScanRole:
    """The scan on whose voxels the brush paints. Propagated labels lie on the fixed scan's."""
    return "fixed" if target == "labels" else BELONGS_TO[target]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stroke:
    """A `path_mm` of shape (n, 2) in one view's plane, with that view's `scan_from_view` at the time.

    It paints `value`, and 0 erases. `run` is the number of the run whose labels it corrects.
    """

    target: Target
    value: int
    radius_mm: float
    ball: bool
    facing: Facing
    depth_mm: float
    path_mm: Doubles
    scan: Volume
    scan_from_view: Transform
    run: int | None = None

    def dabs(self) -> Doubles:
        """Evenly spaced along the path, however fast the mouse moved. Shape (n, 2)."""
        along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(self.path_mm, axis=0), axis=1))])
        places = np.linspace(0, along[-1], 1 + int(np.ceil(along[-1] / (_DAB_SPACING * self.radius_mm))))
        return np.column_stack([np.interp(places, along, coordinate) for coordinate in self.path_mm.T])

    def voxels(self) -> AnyArray:
        """Indices into the scan, with i fastest: voxels whose centres the brush covers, and those under its middle.

        Unless it is a ball, they are voxels that the view's plane passes through.
        """
        grid, facing, view_from_scan = self.scan.grid, self.facing, self.scan_from_view.inverse
        covered, dabs = np.zeros(grid.size, np.bool_), self.dabs()
        reach = self.radius_mm + float(grid.spacing_mm.max())
        across = 3 if self.ball else min(2 + int(4 * reach / grid.finest_spacing_mm), _MOST_SAMPLES_ACROSS)
        side = np.linspace(-reach, reach, across)
        square = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
        for dab in dabs:
            samples = facing.lift(dab + square, self.depth_mm)
            if self.ball:
                ijk = _box(grid, self._nearest(np.concatenate([samples + depth * facing.through for depth in side])))
            else:
                ijk = _inside(grid, self._nearest(samples))
            offsets = view_from_scan.map_points(apply_matrix(grid.world_from_ijk, ijk))
            offsets -= facing.lift(dab, self.depth_mm)
            distances = np.linalg.norm(offsets if self.ball else facing.flatten(offsets), axis=1)
            covered[_indices(grid, ijk[distances <= self.radius_mm])] = True
        covered[_indices(grid, _inside(grid, self._nearest(facing.lift(dabs, self.depth_mm))))] = True
        return np.flatnonzero(covered).astype(np.min_scalar_type(grid.size))

    def _nearest(self, points: Doubles) -> AnyArray:
        ijk = apply_matrix(self.scan.grid.ijk_from_world, self.scan_from_view.map_points(points))
        # A plane midway between two slices takes the same one throughout, whatever the rounding.
        return np.floor(ijk + 0.500001).astype(np.intp)


@dataclass(eq=False)
class Brush(Observable):
    """`label` is painted when the target is the carried labels. A `ball` reaches into the slices on either side.

    `held` is the stroke under the mouse, and `waiting` are those that a job has yet to paint.
    """

    target: Target = "fixed_mask"
    radius_mm: float = 5.0
    ball: bool = False
    label: int = 0
    held: Stroke | None = None
    waiting: tuple[Stroke, ...] = ()


def _inside(grid: Grid, ijk: AnyArray) -> AnyArray:
    return np.asarray(ijk[((ijk >= 0) & (ijk < grid.shape)).all(axis=1)])


def _box(grid: Grid, ijk: AnyArray) -> AnyArray:
    low, high = np.maximum(ijk.min(axis=0), 0), np.minimum(ijk.max(axis=0) + 1, grid.shape)
    ranges = itertools.starmap(np.arange, zip(low, high, strict=True))
    return np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, 3)


def _indices(grid: Grid, ijk: AnyArray) -> AnyArray:
    return np.asarray(ijk @ np.cumprod((1, *grid.shape[:2])))


def apply_stroke(work: Work, stroke: Stroke) -> tuple[UndoStep, Work] | None:
    """The step and its outcome, unless the stroke changes nothing. Copies a volume: call it off the window's thread."""
    scan = work.scene.scan(scan_of(stroke.target))
    if scan is None or scan.image is not stroke.scan:
        return None
    return _on_labels(work, stroke) if stroke.target == "labels" else _on_mask(work, stroke, stroke.target)


def _on_mask(work: Work, stroke: Stroke, role: MaskRole) -> tuple[UndoStep, Work] | None:
    old, grid = work.scene.layer(role), stroke.scan.grid
    if old is not None and not old.image.grid.matches(grid):  # The brush needs the scan's own voxels.
        own = replace(old, image=LabelMap(mask_on(grid, old.image).astype(np.int32), grid))
        if (outcome := _on_mask(replace(work, scene=work.scene.with_layer(role, own)), stroke, role)) is None:
            return None
        return SceneEdit(title=outcome[0].title, fields={role: (old, outcome[1].scene.layer(role))}), outcome[1]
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


def _on_labels(work: Work, stroke: Stroke) -> tuple[UndoStep, Work] | None:
    run, labels = work.run(stroke.run), work.scene.moving_labels
    if run is None or labels is None:
        return None
    carried = propagated_labels(run, labels.image)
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
    return SceneEdit(
        title=step.title, run=run.number, corrections={run.number: (None, corrected.corrected_labels)}
    ), after
