"""One plane through a scene."""

import numpy as np

from engine.arrays import AnyArray, Floats
from engine.image import Grid, LabelMap, Volume
from engine.transforms import Affine, Warp, resample
from regviewer.model.planes import Plane
from regviewer.model.scene import Role, ScanRole, Scene


class Section:
    """Samples each image at most once. Arrays are (rows, columns), bottom row first, and NaN outside a scan."""

    def __init__(self, scene: Scene, plane: Plane) -> None:
        self.scene, self.plane = scene, plane
        self._samples: dict[Role, AnyArray] = {}

    def values(self, role: Role) -> AnyArray:
        """A layer's values. The moving scan and its labels come through the whole chain from their own voxels."""
        if role not in self._samples:
            layer = self.scene.layer(role)
            if layer is None:
                raise LookupError(f"The scene has no {role} layer.")
            fill = 0 if isinstance(layer.image, LabelMap) else np.nan
            sampled = resample(layer.image, self.scene.image_from_view(role), onto=self.plane.grid, fill=fill)
            self._samples[role] = sampled.data[:, :, 0].T
        return self._samples[role]

    def sample(self, image: Volume) -> Floats:
        """Any image that lies in the fixed scan's world."""
        return resample(image, Affine.identity(), onto=self.plane.grid, fill=np.nan).data[:, :, 0].T

    def brightness(self, role: ScanRole) -> Floats:
        """A scan through its window: 0 to 1, and 0 outside it."""
        layer = self.scene.scan(role)
        low, high = layer.style.window if layer else (0.0, 1.0)
        scaled = (self.values(role) - np.float32(low)) * np.float32(1 / (high - low))
        return np.asarray(np.fmin(np.fmax(scaled, 0), 1), dtype=np.float32)


def warm_kernels() -> None:
    """Compile, or load from the cache, every kernel that a section uses."""
    grid = Grid((2, 2, 2), np.eye(4))
    still = np.zeros((*grid.shape, 3), np.float32)
    resample(Volume(np.zeros(grid.shape, np.float32), grid), Warp(still, still, grid), onto=grid, fill=0)
    resample(LabelMap(np.zeros(grid.shape, np.int32), grid), Affine.identity(), onto=grid)
