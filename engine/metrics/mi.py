"""Mutual information with Parzen windows, for scans of different kinds."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.declarations import BINS, METRICS, MetricSpec
from engine.kernels.histogram import joint_histogram, table_slopes


class MutualInformation:
    """Voxels are counted in twice `bins` cells, and the table is then blurred: far cheaper than a window a voxel."""

    def __init__(self, bins: int) -> None:
        cells = np.arange(2 * bins)
        window = np.exp(-0.5 * (cells[:, None] - cells) ** 2)
        self._blur = window / window.sum(axis=0)

    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        total, by_cell = self._from_counts(joint_histogram(fixed, moving, weight, len(self._blur)))
        table_slopes(fixed, moving, weight, self._blur.T @ by_cell @ self._blur, derivatives)
        return total

    def value(self, fixed: Floats, moving: Floats, weight: Floats) -> float:
        """The similarity alone, without its derivatives."""
        return self._from_counts(joint_histogram(fixed, moving, weight, len(self._blur)))[0]

    def _from_counts(self, counts: Doubles) -> tuple[float, Doubles]:
        return self.score(self._blur @ counts @ self._blur.T + 1e-9)

    def score(self, joint: Doubles) -> tuple[float, Doubles]:
        """The information times the summed weight, and its derivative by each cell, up to a constant."""
        pointwise = np.log(joint * joint.sum() / np.outer(joint.sum(axis=1), joint.sum(axis=0)))
        return float((joint * pointwise).sum()), pointwise


METRICS.add(
    MetricSpec(
        name="mi",
        title="Mutual information (MI)",
        help="Scans of different kinds, and the safest choice for rigid and affine stages.",
        phrase="mutual information",
        paper="avants2011",
        rank=20,
        parameters=(BINS,),
        build=lambda _, bins: MutualInformation(bins),
    )
)
