"""Two visits, compared in detail around the brain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.measure.agreement import local_similarity
from engine.preprocess.shapes import blurred
from engine.progress import Steps
from engine.registration.frame import Pull
from engine.registration.pyramid import Pyramid, shrunk
from engine.transforms import Affine, Transform, resample
from engine.workflows.change.halfway import Halfway, lattice_around
from engine.workflows.change.levelling import filled_in, inside_of, kept_by_stripping, levelled
from engine.workflows.change.meeting import Meeting, half_affine
from engine.workflows.change.survey import Survey

_MARGIN_VOX = 6
# The likeness is judged in voxels of this size, and this far inside: one outline is much like another.
_JUDGED_MM, _DEEP_MM = 2.0, 3.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """`brain` includes its fluid. `scanned` is what lies well inside both fields of view."""

    halfway: Halfway
    scans: tuple[Pyramid, Pyramid]
    counted: Sequence[Bools]
    half_affine: Affine
    brain: Bools
    scanned: Bools

    @classmethod
    def of(cls, halfway: Halfway, survey: Survey, rough_brain: Bools, steps: Steps, *, correct_bias: bool) -> Self:
        points, spacing_mm = apply_matrix(survey.grid.world_from_ijk, np.argwhere(rough_brain)), halfway.spacing_mm
        grid = lattice_around(points, spacing_mm, _MARGIN_VOX * spacing_mm)
        seen = [halfway.seen(side, grid) for side in (0, 1)]
        scans = list(map(filled_in, seen, survey.backgrounds))
        voxel_mm = [0.5 * spacing_mm + 0.3 * scan.grid.spacing_mm.max() for scan in halfway.scans]
        scanned = [inside_of(~np.isnan(each.data), grid, mm) for each, mm in zip(seen, voxel_mm, strict=True)]
        rough = Volume(blurred(rough_brain, survey.grid.spacing_mm, survey.grid.finest_spacing_mm), survey.grid)
        near = resample(rough, Affine.identity(), onto=grid).data
        counted, kept = [], []
        for side, scan in enumerate(scans):
            if survey.stripped[side]:  # Where stripping cut is the stripper's choice, and no change of the brain.
                kept.append(kept_by_stripping(scan, survey.backgrounds[side]))
                counted.append(inside_of(kept[-1], grid, voxel_mm[side]) & scanned[side])
            else:  # With the fluid around the cortex, and without the skull, which would hold the warp still.
                counted.append((near > 0.03) & scanned[side])
        brain = np.logical_and.reduce(kept) if kept else near > 0.4
        steps.say("", 0.5)
        # Both scans must be cut at the same anatomy, or the cuts would be matched. The affine says where that is.
        rough_pair = levelled(scans, survey.backgrounds, [counted[0] & counted[1]] * 2, correct_bias=correct_bias)
        half = half_affine(rough_pair, steps.part(0.6, 0.8))
        for side, own_to_other in enumerate((half.matrix @ half.matrix, half.inverse.matrix @ half.inverse.matrix)):
            other = Volume(counted[1 - side].astype(np.float32), grid)
            counted.append(
                counted[side] & (Pull(own_to_other).sample(other, grid, np.empty_like(other.data.T)).T > 0.5)
            )
        pair = levelled(scans, survey.backgrounds, counted[2:], correct_bias=correct_bias)
        return cls(halfway, pair, counted[2:], half, brain, scanned[0] & scanned[1])

    @property
    def grid(self) -> Grid:
        return self.scans[0].grid

    def counted_part(self, side: int) -> Volume:
        """One scan after its half of the affine, with 0 where it is only paint."""
        to_scan = self.half_affine if side else self.half_affine.inverse
        counted = resample(Volume(self.counted[side].astype(np.float32), self.grid), to_scan, onto=self.grid, fill=0)
        return Volume(resample(self.scans[side].image, to_scan, onto=self.grid).data * (counted.data > 0.5), self.grid)

    def likeness(self, to_scans: tuple[Transform, Transform]) -> tuple[float, float]:
        """The share of the detail that matches, and the plain correlation, whose sign tells contrasts apart."""
        spacing_mm = max(_JUDGED_MM * min(1, self.halfway.extent_mm / 120), self.grid.finest_spacing_mm)
        brain = shrunk(Volume(self.brain.astype(np.float32), self.grid), spacing_mm, 0)
        grid, images = brain.grid, []
        weight = inside_of(brain.data > 0.5, grid, _DEEP_MM / _JUDGED_MM * spacing_mm).T.astype(np.float32)
        for scan, to_scan in zip(self.scans, to_scans, strict=True):
            layer = scan.layer(spacing_mm, 0)
            assert layer.weight is not None
            images.append(resample(layer.image, to_scan, onto=grid).data.T)
            weight = weight * resample(layer.weight, to_scan, onto=grid).data.T
        inside = np.asarray(weight > 0.5)
        if inside.sum() < 100 or not all(np.ptp(image[inside]) > 0 for image in images):
            return 0.0, 0.0
        correlation = float(np.corrcoef(images[0][inside], images[1][inside])[0, 1])
        return local_similarity(images[0], images[1], weight, weight), correlation


@dataclass(frozen=True, eq=False)
class Middle:
    """The anatomy half way between two visits, on the comparison's grid, and how large each voxel is at each visit."""

    comparison: Comparison
    meeting: Meeting

    @cached_property
    def to_baseline(self) -> Transform:
        return self.comparison.halfway.to_scans[0] @ self.meeting.to(0)

    @cached_property
    def log_jacobians(self) -> tuple[Floats, Floats]:
        return self.meeting.log_jacobian(0, self.comparison.grid), self.meeting.log_jacobian(1, self.comparison.grid)

    @cached_property
    def log_ratio(self) -> Volume:
        """Above 0 where the anatomy is larger at the second visit."""
        return Volume(self.log_jacobians[1] - self.log_jacobians[0], self.comparison.grid)

    def mean(self) -> Volume:
        grid, scans = self.comparison.grid, self.comparison.scans
        first, second = (resample(scan.image, self.meeting.to(side), onto=grid) for side, scan in enumerate(scans))
        return Volume((first.data + second.data) / 2, grid)

    @cached_property
    def compared(self) -> Bools:
        """The brain and a few voxels around it. Further out, the warp is only carried on."""
        comparison = self.comparison
        near = blurred(comparison.brain, comparison.grid.spacing_mm, 2 * comparison.grid.finest_spacing_mm) > 0.03
        return np.asarray(near & comparison.scanned)
