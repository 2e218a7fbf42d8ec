"""What is measured: the brain's tissue, and regions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.image import Grid, LabelMap, Volume
from engine.preprocess.tissues import tissue_probabilities
from engine.transforms import Transform, resample
from engine.workflows.change.comparison import Middle


@dataclass(frozen=True, eq=False)
class Anatomy:
    """`mask` holds the share of each voxel that counts as brain."""

    mask: Volume | None
    labels: LabelMap | None

    def carried(self, from_grid: Transform, grid: Grid) -> Self:
        return replace(
            self,
            mask=self.mask and resample(self.mask, from_grid, onto=grid, fill=0),
            labels=self.labels and resample(self.labels, from_grid, onto=grid),
        )

    def before(self, other: "Anatomy") -> "Anatomy":
        """What this lacks comes from the other."""
        return Anatomy(self.mask or other.mask, self.labels or other.labels)


def tissue_mask(middle: Middle) -> Volume:
    """Grey and white matter. Fluid is the rarer of the darkest and the brightest class, whatever the contrast."""
    grid, brain = middle.comparison.grid, middle.comparison.brain
    dark, _, bright = tissue_probabilities(middle.mean(), LabelMap(brain.astype(np.int32), grid))
    fluid = min(dark, bright, key=lambda share: float(share.data.sum()))
    return Volume(np.clip(brain - fluid.data, 0, 1), grid)


def within_tissue(labels: LabelMap, tissue: Volume) -> LabelMap:
    return replace(labels, data=labels.data * (tissue.data > 0.5))
