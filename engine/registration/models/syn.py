"""Greedy symmetric normalisation (Avants et al. 2008): both scans travel to a midpoint.

Only the two fields that lead from the midpoint to each scan are kept. They are inverted once, at the end.
"""

import numpy as np

from engine.arrays import Floats
from engine.image import Grid
from engine.kernels.forces import vector_lengths
from engine.kernels.pulling import compose
from engine.registration.models.fields import displacement_through, field_grid, fold_free_warp, regridded
from engine.registration.objective import Evaluation, Frame, Pose, Pull
from engine.registration.pyramid import spacing_for, thinned
from engine.registration.regulariser import Smoother, unfold
from engine.registration.settings import Stage
from engine.transforms import Affine, Transform, Warp

_SETTLE_EVERY = 10
_PREVIEW_VOXELS = 200_000
# Half of each force carries over to the next step, which stops the field from swinging about a sharp edge.
_MOMENTUM = np.float32(0.5)


class Syn:
    def __init__(self, affine: Affine, box: Grid, stage: Stage) -> None:
        self._affine, self._box, self._stage = affine, box, stage
        self._grid = box.coarsened(box.shape)
        self._fields: list[Floats] = [np.zeros((3, 1, 1, 1), np.float32) for _ in range(2)]

    def enter_level(self, spacing_mm: float) -> Frame:
        domain = thinned(self._box, spacing_mm)
        frame = Frame(domain, field_grid(domain), (True, True))
        for field in self._fields:
            unfold(field)
        self._fields = [regridded(field, self._grid, frame.force_grid) for field in self._fields]
        self._grid, self._smoother = frame.force_grid, Smoother(self._stage.regulariser, frame)
        self._scratch = np.empty_like(self._fields[0])
        self._momenta = [np.zeros_like(field) for field in self._fields]
        self._step_mm = self._stage.step_vox * domain.finest_spacing_mm
        self._per_mm = 1 / domain.spacing_mm
        self._count = 0
        return frame

    @property
    def pose(self) -> Pose:
        to_fixed, to_moving = self._fields
        return Pose(Pull(np.eye(4), to_fixed), Pull(self._affine.matrix, to_moving), self._count % _SETTLE_EVERY == 0)

    def advance(self, evaluation: Evaluation) -> bool:
        self._count += 1
        for field, force, momentum in zip(self._fields, evaluation.forces, self._momenta, strict=True):
            momentum *= _MOMENTUM
            momentum += force
            update = self._smoother.update(momentum, self._scratch)
            longest, _ = vector_lengths(update, self._per_mm)
            if longest > 0:
                step = self._step_mm / longest
                self._smoother.add_pressure(field, step, update)
                self._smoother.total(compose(field, update, step * self._per_mm / self._grid.spacing_mm, force), field)
        return True

    def preview(self) -> Transform:
        to_fixed, to_moving = self._fields
        grid = thinned(self._grid, spacing_for(self._grid, _PREVIEW_VOXELS))
        forward = displacement_through(to_fixed, to_moving, self._grid, grid)
        return self._affine @ Warp(forward, -forward, grid)

    def result(self, grid: Grid) -> tuple[Affine, Warp]:
        to_fixed, to_moving = self._fields
        return self._affine, fold_free_warp(to_fixed, to_moving, self._grid, grid)
