"""One plane through a scene."""

from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles, Floats
from engine.image import Grid, LabelMap, Volume
from engine.kernels.points import lattice_points
from engine.transforms import Affine, Interpolation, Transform, Warp, resample
from regviewer.model.colours import COLOUR_MAPS, GREYS, clamped, grey, ramp
from regviewer.model.partway import shown_warp, shows_result
from regviewer.model.planes import Plane
from regviewer.model.scene import Role, ScanRole, Scene
from regviewer.model.shading import shade_pixels


class Section:
    """Samples each image at most once. Arrays are (rows, columns), bottom row first, and NaN outside a scan."""

    def __init__(self, scene: Scene, plane: Plane) -> None:
        self.scene, self.plane = scene, plane
        self._samples: dict[Role, AnyArray] = {}

    def values(self, role: Role) -> AnyArray:
        """A layer's values. The moving scan and its labels come through the whole chain from their own voxels."""
        if role not in self._samples:
            image, image_from_view = self._source(role)
            fill = 0 if isinstance(image, LabelMap) else np.nan
            self._samples[role] = resample(image, image_from_view, onto=self.plane.grid, fill=fill).data[:, :, 0].T
        return self._samples[role]

    def _source(self, role: Role) -> tuple[Any, Transform]:
        scene, layer = self.scene, self.scene.layer(role)
        if layer is None:
            raise LookupError(f"The scene has no {role} layer.")
        if role == "moving_labels" and scene.result and scene.result.corrected_labels and shows_result(scene):
            return scene.result.corrected_labels, Affine.identity()
        return layer.image, scene.image_from_view(role)

    def sample(self, image: Volume, interpolation: Interpolation = "linear") -> Floats:
        """Any image that lies in the fixed scan's world."""
        sampled = resample(image, Affine.identity(), onto=self.plane.grid, interpolation=interpolation, fill=np.nan)
        return sampled.data[:, :, 0].T

    def brightness(self, role: ScanRole) -> Floats:
        """A scan through its window: 0 to 1, and 0 outside it."""
        layer = self.scene.scan(role)
        low, high = layer.style.window if layer else (0.0, 1.0)
        return clamped((self.values(role) - np.float32(low)) * np.float32(1 / (high - low)))

    def colours(self, role: ScanRole) -> Floats:
        """A new array of shape (rows, columns, 3): a scan in its own style, over black."""
        layer = self.scene.scan(role)
        assert layer
        stops, opacity = COLOUR_MAPS.get(layer.style.colour_map, GREYS), np.float32(layer.style.opacity)
        if stops == GREYS:
            return grey(self.brightness(role) * opacity)
        rgb = ramp(stops, self.brightness(role)) * opacity
        rgb[np.isnan(self.values(role))] = 0
        return rgb

    def split(self, moving: Bools) -> Floats:
        """The moving scan's colours where a mask says so, and the fixed scan's elsewhere."""
        return np.where(moving[..., np.newaxis], self.colours("moving"), self.colours("fixed"))

    @property
    def axes_mm(self) -> tuple[Doubles, Doubles]:
        """The pixels' millimetres rightwards, of shape (1, columns), and upwards, of shape (rows, 1)."""
        plane = self.plane
        up, across = np.ogrid[: plane.height, : plane.width]
        return plane.corner_mm[0] + plane.pixel_mm * across, plane.corner_mm[1] + plane.pixel_mm * up

    @cached_property
    def anatomy(self) -> Floats:
        """1 in the fixed scan's anatomy, and 0 in the air, where no scan guides the warp."""
        assert self.scene.fixed
        return clamped(self.sample(self.scene.fixed.anatomy))

    @cached_property
    def points(self) -> Doubles:
        """The pixels' centres in the world, of shape (rows, columns, 3)."""
        width, height = self.plane.width, self.plane.height
        points = np.empty((height * width, 3))
        lattice_points(self.plane.grid.world_from_ijk, width, height, 0, points)
        return points.reshape(height, width, 3)

    @cached_property
    def warped_points(self) -> Doubles | None:
        """`points` through the warp on show, without the affine part."""
        warp = shown_warp(self.scene)
        return warp.map_points(self.points) if warp else None


def warm_kernels() -> None:
    """Compile, or load from the cache, every kernel that a picture uses, and import the filters that find edges."""
    import scipy.ndimage  # noqa: F401

    grid = Grid((2, 2, 2), np.eye(4))
    still = np.zeros((*grid.shape, 3), np.float32)
    resample(Volume(np.zeros(grid.shape, np.float32), grid), Warp(still, still, grid), onto=grid, fill=0)
    resample(Volume(np.zeros(grid.shape, np.float32), grid), Affine.identity(), onto=grid, interpolation="nearest")
    shade_pixels(np.zeros((2, 2, 3), np.float32), np.eye(3, dtype=np.float32), np.eye(2, dtype=np.int32), still.T[0, 0])
    resample(LabelMap(np.zeros(grid.shape, np.int32), grid), Affine.identity(), onto=grid)
