"""What every intensity metric offers. It knows nothing of transforms, and so works with every model."""

from typing import Protocol

from engine.arrays import Floats


class ImageMetric(Protocol):
    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        """The similarity of two (z, y, x) images in 0..1, summed over voxels with `weight`. Higher is better.

        `derivatives`, of shape (2, z, y, x), receives its derivative by each voxel of `fixed` and of `moving`.
        """
