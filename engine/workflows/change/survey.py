"""A first, coarse look at two visits: where the brain is, and what the skull says of the scanner."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Bools
from engine.image import Grid, Volume
from engine.preprocess.intensity import normalised
from engine.preprocess.shapes import depth_mm
from engine.progress import Steps
from engine.registration.models.linear import square_root
from engine.registration.pyramid import Pyramid
from engine.registration.settings import Level
from engine.transforms import Affine
from engine.workflows.brain import is_stripped
from engine.workflows.change.halfway import Halfway, lattice_around
from engine.workflows.change.levelling import UNCUT, filled_in, inside_of, kept_by_stripping
from engine.workflows.change.meeting import AFFINE, half_affine

_VOXELS_ACROSS = 80
# From clear of the cortex to the outer table. The scalp beyond it thins and thickens with the patient's weight.
_SKULL_MM = 3.0, 10.0
_SKULL_STAGE = AFFINE.model_copy(update={"schedule": (Level(shrink=1, smoothing=0.7, iterations=30),)})


@dataclass(frozen=True, eq=False)
class Survey:
    """`scanned` says where each scan has data."""

    scans: tuple[Volume, ...]
    backgrounds: tuple[float, ...]
    scanned: tuple[Bools, ...]
    stripped: tuple[bool, ...]

    @classmethod
    def of(cls, halfway: Halfway) -> Self:
        spacing_mm = max(halfway.spacing_mm, min(2 * halfway.spacing_mm, halfway.extent_mm / _VOXELS_ACROSS))
        grid = lattice_around(halfway.anatomy, spacing_mm, 5 * spacing_mm)
        seen, backgrounds = [halfway.seen(side, grid) for side in (0, 1)], [scan.background for scan in halfway.scans]
        return cls(
            tuple(map(filled_in, seen, backgrounds)),
            tuple(backgrounds),
            tuple(~np.isnan(each.data) for each in seen),
            tuple(map(is_stripped, halfway.scans)),
        )

    @property
    def grid(self) -> Grid:
        return self.scans[0].grid

    def mean(self) -> Volume:
        """Of the scans that reach each place. If either is stripped, so is their mean."""
        total = sum(normalised(scan).data * has for scan, has in zip(self.scans, self.scanned, strict=True))
        mean = total / np.maximum(self.scanned[0].astype(np.float32) + self.scanned[1], 1)
        for scan, background, stripped in zip(self.scans, self.backgrounds, self.stripped, strict=True):
            if stripped:
                mean *= kept_by_stripping(scan, background)
        return Volume(mean.astype(np.float32), self.grid)

    def half_drift(self, halfway: Halfway, brain: Bools, steps: Steps) -> Affine | None:
        """Half of the affine between the skulls. None if there are none, or if too little of them was scanned."""
        if any(self.stripped):
            return None
        height = depth_mm(~brain, self.grid.spacing_mm)
        shell = (height > _SKULL_MM[0]) & (height < _SKULL_MM[1])
        # The eyes, the jaw and the neck move by themselves, and all lie below the top three quarters of the brain.
        levels = np.argwhere(brain)[:, 2]
        shell[:, :, : int(np.percentile(levels, 25))] = False
        counted = [shell & inside_of(has, self.grid, self.grid.finest_spacing_mm) for has in self.scanned]
        if np.sum(counted[0] & counted[1]) < 0.6 * shell.sum():
            return None

        def found(scans: Iterable[Volume], steps: Steps) -> Affine:
            pairs = zip(scans, counted, strict=True)
            first, second = (
                Pyramid(normalised(scan), Volume(shell.astype(np.float32), self.grid), UNCUT) for scan, shell in pairs
            )
            return half_affine((first, second), steps, _SKULL_STAGE)

        # Trilinear sampling overstates a small shift of thin bone by a fifth, so what is left is measured afresh.
        half = found(self.scans, steps.each(0, 2))
        again = (filled_in(halfway.after(half).seen(side, self.grid), self.backgrounds[side]) for side in (0, 1))
        rest = square_root(found(again, steps.each(1, 2)).matrix)
        return Affine(rest @ half.matrix @ rest)
