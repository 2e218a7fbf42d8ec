"""What a registration found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from engine.image import Grid, Volume
from engine.progress import Iteration
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.settings import Settings
from engine.transforms import Affine, Transform, Velocity, Warp, jacobian_determinant
from engine.wording import brief_repr


@dataclass(frozen=True, eq=False, kw_only=True)
class Registration:
    """A fixed point x matches the moving point `affine(warp(x))`. A linear registration has no warp.

    A model with one stationary `velocity` gives that too. SyN gives `path_mm`, the length of its path.
    `aligned_channels` are the guidance's, each in the world of its subject's main scan.
    `imported_from` names the files of a transform that was read, not found here; `settings` then did not make it.
    """

    affine: Affine
    warp: Warp | None
    velocity: Velocity | None = None
    path_mm: float | None = None
    fixed_grid: Grid
    moving_grid: Grid
    settings: Settings
    guidance: Guidance = field(default_factory=Guidance)
    aligned_channels: tuple[Channel, ...] = ()
    history: tuple[Iteration, ...] = ()
    seconds: Mapping[str, float] = field(default_factory=dict)
    imported_from: tuple[Path, ...] = ()

    __repr__ = brief_repr

    @property
    def moving_from_fixed(self) -> Transform:
        """Carries points from the fixed scan to the moving one, and so brings moving images onto the fixed grid."""
        return self.affine if self.warp is None else self.affine @ self.warp

    @property
    def fixed_from_moving(self) -> Transform:
        return self.moving_from_fixed.inverse

    def jacobian(self, *, include_affine: bool = False) -> Volume:
        """On the fixed grid. Above 1 the moving anatomy is larger there; values at or below zero mark folding.

        It is that of the warp alone, as in ANTs, unless you `include_affine`.
        """
        scale = np.float32(self.affine.determinant if include_affine else 1)
        if self.warp is None:
            return Volume(np.full(self.fixed_grid.shape, scale, order="F"), self.fixed_grid)
        if self.velocity is not None:
            return Volume(np.exp(self.velocity.log_jacobian().data) * scale, self.fixed_grid)
        return Volume(jacobian_determinant(self.warp).data * scale, self.fixed_grid)
