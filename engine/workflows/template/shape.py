"""A subject's map, and the shape update that makes all the maps average to nothing.

A map is an affine and, once warps have begun, a field: (3, z, y, x), in voxels of the round's field grid. That is a
displacement, or for log-Demons a velocity. Warps start once the affines are final, so a round updates one or the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import AnyArray, Bools, Floats
from engine.image import Grid, LabelMap
from engine.image.grid import apply_matrix
from engine.kernels.inversion import undo_then_apply
from engine.kernels.pulling import compose
from engine.preprocess.masks import mask_on
from engine.progress import Steps
from engine.registration.models.fields import displacement_through, fold_free_warp
from engine.registration.regularisers.gaussian import unfold
from engine.transforms import Affine, Transform, Velocity, Warp
from engine.transforms.velocity import exponential
from engine.workflows.template.plan import Entrant, Plan
from engine.workflows.template.space import affine_update
from engine.workflows.template.store import arrays_in, write_arrays

_FOLDING = ("demons", "animal")
_LEAST_MEAN_VOLUME = 0.1


@dataclass(frozen=True, eq=False)
class Map:
    """From the template into a subject: by `field`, if there is one, and then by `affine`."""

    affine: Affine
    field: Velocity | None = None

    def outward(self, plan: Plan) -> tuple[Transform, Warp | None]:
        """The whole, and its warp. The inverse of neither is to be used."""
        if self.field is None:
            return self.affine, None
        grid, displacement = self.field.grid, self.field.field
        if plan.is_logarithmic:
            displacement = Velocity.from_voxels(exponential(self.field.in_voxels()), grid).field
        warp = Warp(displacement, displacement, grid)
        return self.affine @ warp, warp


def write_found(plan: Plan, number: int, subject: int, found: Map) -> None:
    field = {} if found.field is None else {"field": found.field.in_voxels()}
    write_arrays(plan.store.found(number, subject), {"affine": found.affine.matrix, **field})


def update_shape(plan: Plan, number: int, entrants: Sequence[Entrant], anatomy: LabelMap, steps: Steps) -> float:
    """Find the round's update from all its maps. Returns how far it moves the `anatomy`, on average."""
    if plan.steps[number].kind != "warp":
        matrices = np.array([_read(plan, number, each.number, "affine") for each in entrants])
        update = affine_update(matrices, np.array([each.survey.centre for each in entrants]))
        write_arrays(plan.store.update(number), {"affine": update})
        points = apply_matrix(anatomy.grid.world_from_ijk, np.argwhere(anatomy.data[::2, ::2, ::2]) * 2)
        return float(np.linalg.norm(apply_matrix(update, points) - points, axis=1).mean()) if len(points) else 0.0
    grid = plan.field_grid(number)
    total = np.zeros((3, *grid.shape[::-1]))
    for done, each in enumerate(entrants):
        steps.say("", done / len(entrants))
        total += _read(plan, number, each.number, "field")
    mean = (total / len(entrants)).astype(np.float32)
    arrays = {"mean": mean}
    if not plan.is_logarithmic:
        unfold(mean, _LEAST_MEAN_VOLUME)  # A mean of warps need not have an inverse.
        arrays["undone"] = undo_then_apply(mean, np.zeros_like(mean), np.eye(4), np.eye(3), np.empty_like(mean))
    write_arrays(plan.store.update(number), arrays)
    return mean_length_mm(Velocity.from_voxels(mean, grid).field, mask_on(grid, anatomy))


def mean_length_mm(field: Floats, inside: Bools) -> float:
    """Of a field in millimetres that is indexed [i, j, k, component]."""
    return float(np.linalg.norm(field[inside], axis=1).mean(dtype=np.float64)) if inside.any() else 0.0


def updated(plan: Plan, number: int, subject: int) -> Map:
    """A subject's map from the template that this round makes."""
    affine = Affine(_read(plan, number, subject, "affine"))
    with arrays_in(plan.store.update(number)) as update:
        if "affine" in update:
            return Map(Affine(affine.matrix @ update["affine"]))
        correction = update["mean" if plan.is_logarithmic else "undone"]
    field = _read(plan, number, subject, "field")
    field = field - correction if plan.is_logarithmic else compose(field, correction, 1, np.empty_like(field))
    return Map(affine, Velocity.from_voxels(field, plan.field_grid(number)))


def finished(plan: Plan, subject: int, grid: Grid) -> tuple[Affine, Warp | None, Velocity | None]:
    """The last round's map on `grid`, with its inverse. If the method does not fold, neither does this."""
    last = updated(plan, plan.last, subject)
    if last.field is None:
        return last.affine, None, None
    velocity, fields_grid = None, last.field.grid
    if plan.is_logarithmic:
        velocity = last.field.onto(grid)
        undone, applied = (exponential(last.field.in_voxels(), time) for time in (-0.5, 0.5))
    else:
        with arrays_in(plan.store.update(plan.last)) as update:
            undone = update["mean"]
        applied = _read(plan, plan.last, subject, "field")
    if plan.settings.method in _FOLDING:
        there = displacement_through(undone, applied, fields_grid, grid)
        return last.affine, Warp(there, displacement_through(applied, undone, fields_grid, grid), grid), None
    # The setting is for half a warp, and `applied` may be nearly the whole.
    least_volume = plan.settings.registration.stages[-1].regulariser.least_volume ** 2
    return last.affine, fold_free_warp(undone, applied, fields_grid, grid, least_volume), velocity


def _read(plan: Plan, number: int, subject: int, name: str) -> AnyArray:
    with arrays_in(plan.store.found(number, subject)) as arrays:
        return arrays[name]
