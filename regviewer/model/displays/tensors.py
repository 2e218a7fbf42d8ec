"""Diffusion tensors on a slice: maps of FA and MD, and the principal directions as colours or lines."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from engine.arrays import Doubles, Floats
from engine.image import TensorVolume, Volume
from engine.transforms import resample
from engine.transforms.reorientation import carried_directions
from regviewer.model.colours import GREYS, Colour, clamped, grey
from regviewer.model.drawing import Comparison, Legend, Lines, Option, Overlay, Picture, Section
from regviewer.model.planes import Plane, field_of_view
from regviewer.model.scene import ScanRole, Scene

_MOST_DIRECTIONS_ACROSS = 150
# Pure colours look darker than grey, so they reach full strength before the top of the window.
_COLOUR_GAIN = 1.4
_MOST_LINES_ACROSS = 80
# As a share of the distance between lines.
_LENGTH = 0.95


def _tensors_of(scene: Scene, role: ScanRole) -> TensorVolume | None:
    layer = scene.scan(role)
    return layer.tensors if layer else None


def _directions(section: Section, role: ScanRole) -> Doubles:
    """(rows, columns, 3): unit vectors in the view's world, reoriented as the scan is placed, or zeros."""
    tensors, points = _tensors_of(section.scene, role), section.points
    assert tensors
    return carried_directions(tensors, section.scene.image_from_view(role), points.reshape(-1, 3)).reshape(points.shape)


def _lattice(section: Section, role: ScanRole, most: int) -> Section:
    """The same view with a pixel for each voxel, or for every few so as to have about `most` across.

    It is tied to the voxels, so that it keeps to the anatomy as the view pans. Two scans of tensors share it.
    """
    scene, plane = section.scene, section.plane
    tensors = _tensors_of(scene, "fixed") or _tensors_of(scene, role)
    assert tensors and scene.grid
    bounds = np.clip(plane.bounds_mm, *field_of_view(scene.grid, plane.facing))
    voxel_mm = tensors.grid.finest_spacing_mm
    spacing = voxel_mm * max(1, math.ceil(np.sqrt(np.ptp(bounds, axis=0).prod()) / most / voxel_mm))
    origin = plane.facing.flatten(scene.grid.world_from_ijk[:3, 3])
    first, last = np.floor((bounds[0] - origin) / spacing), np.ceil((bounds[1] - origin) / spacing)
    (x, y), (width, height) = (origin + spacing * first).tolist(), (last - first + 1).astype(int).tolist()
    return Section(scene, Plane(plane.facing, plane.depth_mm, (x, y), spacing, width, height))


@dataclass(eq=False)
class _TensorMap(Comparison):
    options: ClassVar[tuple[Option, ...]] = (
        Option("of_moving", "Moving scan", tip="Show the moving scan's tensors, as registered, not the fixed scan's"),
    )

    of_moving: bool = False

    @property
    def role(self) -> ScanRole:
        return "moving" if self.of_moving else "fixed"

    @property
    def scans(self) -> tuple[ScanRole, ...]:  # type: ignore[override]
        return (self.role,)

    def available(self, scene: Scene) -> bool:
        return bool(_tensors_of(scene, "fixed") or _tensors_of(scene, "moving"))

    @abstractmethod
    def colours(self, section: Section) -> Floats: ...

    @abstractmethod
    def key(self, window: tuple[float, float]) -> Legend:
        """`window` is that of the scan's FA."""

    def compose(self, section: Section) -> Floats:
        if _tensors_of(section.scene, self.role) is None:
            return np.zeros((section.plane.height, section.plane.width, 3), np.float32)
        return self.colours(section)

    def legend(self, scene: Scene) -> Legend:
        if (layer := scene.scan(self.role)) and layer.tensors:
            return self.key(layer.style.window)
        advice = f"{'Untick' if self.of_moving else 'Tick'} “Moving scan” in the Inspect panel to see the other scan's."
        return Legend(f"No {self.role} tensors", advice)

    def caption(self, scene: Scene) -> str:
        if (layer := scene.scan(self.role)) is None or layer.tensors is None:
            return f"{self.title}: there are no {self.role} tensors"
        placed = f" ({scene.alignment})" if self.of_moving else ""
        return f"{self.title} of the {self.role} scan: {layer.name}{placed}"


@dataclass(eq=False)
class Anisotropy(_TensorMap):
    """Fractional anisotropy, through the scan's window."""

    name, title = "fa", "FA"
    tip = "Fractional anisotropy of diffusion tensors: bright where water moves mostly one way"

    def colours(self, section: Section) -> Floats:
        return grey(section.brightness(self.role))

    def key(self, window: tuple[float, float]) -> Legend:
        text = "0 where water moves alike in all directions, as in fluid, and 1 where it moves along one line only."
        return Legend("Fractional anisotropy (FA)", text, GREYS, (f"{window[0]:.2g}", f"{window[1]:.2g}"))


@dataclass(eq=False)
class Diffusivity(_TensorMap):
    """Mean diffusivity. `limit` is the value that is white, in units of 0.001 mm²/s."""

    name, title = "md", "MD"
    tip = "Mean diffusivity of diffusion tensors: bright where water moves freely"
    options = (Option("limit", "Range", (0.2, 4.2), "The diffusivity that is white"), *_TensorMap.options)

    limit: float = 2.4

    def colours(self, section: Section) -> Floats:
        tensors = _tensors_of(section.scene, self.role)
        assert tensors
        md = resample(tensors.md, section.scene.image_from_view(self.role), onto=section.plane.grid, fill=0)
        return grey(clamped(md.data[:, :, 0].T * np.float32(1000 / self.limit)))

    def key(self, window: tuple[float, float]) -> Legend:
        text = "How freely water moves, in units of 0.001 mm²/s. Brain tissue is near 0.7, and fluid 2 to 3."
        return Legend("Mean diffusivity (MD)", text, GREYS, ("0", f"{self.limit / 2:.2g}", f"≥ {self.limit:.2g}"))


@dataclass(eq=False)
class ColourAnisotropy(_TensorMap):
    """FA, with the principal direction's x, y and z in RAS as red, green and blue."""

    name, title, shortcut = "colour_fa", "Colour FA", "Shift+F"
    tip = "FA, coloured by the principal direction of diffusion"

    def colours(self, section: Section) -> Floats:
        coarse = _lattice(section, self.role, _MOST_DIRECTIONS_ACROSS)
        # Weighted by FA, so that the random directions of fluid do not tint the tract beside it.
        hues = np.abs(_directions(coarse, self.role)) * clamped(coarse.values(self.role))[..., np.newaxis]
        rgb = np.stack([clamped(section.sample(Volume(hue, coarse.plane.grid))) for hue in hues.T], axis=-1)
        lengths = np.sqrt(np.einsum("...c,...c->...", rgb, rgb))
        strength = clamped(section.brightness(self.role) * np.float32(_COLOUR_GAIN))
        rgb *= (strength / np.maximum(lengths, np.float32(1e-6)))[..., np.newaxis]
        return rgb

    def annotate(self, section: Section, picture: Picture) -> None:
        picture.is_colour_coded = True

    def key(self, window: tuple[float, float]) -> Legend:
        return Legend(
            "Colour FA: direction of fibres",
            "Red is left–right, green front–back and blue up–down. Brighter is higher FA. "
            "Only direction lines (V) show mirrored fibres.",
        )


@dataclass(eq=False)
class _Directions(Overlay):
    role: ClassVar[ScanRole]
    colour: ClassVar[Colour]
    options = (Option("least_fa", "Least FA", (0, 0.8), "Draw lines only where FA is above this"),)

    least_fa: float = 0.25

    def available(self, scene: Scene) -> bool:
        return _tensors_of(scene, self.role) is not None

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        """Over the other scan alone, they belong only once the two are registered."""
        return self.available(scene) and bool(
            self.role in comparison.scans or not comparison.scans or scene.result or scene.preview
        )

    def paint(self, section: Section, picture: Picture) -> None:
        coarse, facing = _lattice(section, self.role, _MOST_LINES_ACROSS), picture.plane.facing
        vectors = _directions(coarse, self.role)
        drawn = (coarse.values(self.role) > self.least_fa) & vectors.any(axis=-1)
        if drawn.any():
            centres = facing.flatten(coarse.points[drawn])
            halves = facing.flatten(vectors[drawn]) * (_LENGTH / 2 * coarse.plane.pixel_mm)
            picture.lines.append(Lines(np.stack([centres - halves, centres + halves], axis=1), self.colour))


@dataclass(eq=False)
class FixedDirections(_Directions):
    """The principal direction of each of the fixed scan's tensors, as a line."""

    name, title, shortcut = "fixed_directions", "Fixed directions", "V"
    tip = "The principal direction of each of the fixed scan's tensors, as a line"
    role, colour = "fixed", (1.0, 0.55, 0.0)

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Fixed directions: orange lines",
            f"Where FA is above {self.least_fa:.2g}. Short lines cross the slice.",
        )


@dataclass(eq=False)
class MovingDirections(_Directions):
    """The principal direction of each of the moving scan's tensors, reoriented by the transform."""

    name, title, shortcut = "moving_directions", "Moving directions", "Shift+V"
    tip = "The principal direction of each of the moving scan's tensors, turned as the registration turns the anatomy"
    role, colour = "moving", (0.0, 0.7, 1.0)

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Moving directions: blue lines",
            f"Where FA is above {self.least_fa:.2g}, turned with the scan ({scene.alignment}).",
        )
