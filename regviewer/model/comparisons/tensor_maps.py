"""Maps of one scan's diffusion tensors."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from engine.arrays import Floats
from engine.image import Volume
from engine.transforms import resample
from regviewer.model.colours import GREYS, clamped, grey
from regviewer.model.drawing import Comparison, Option
from regviewer.model.partway import placement
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section
from regviewer.model.tensor_sections import directions, lattice, tensors_of

_MOST_DIRECTIONS_ACROSS = 150
# Pure colours look darker than grey, so they reach full strength before the top of the window.
_COLOUR_GAIN = 1.4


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
        return bool(tensors_of(scene, "fixed") or tensors_of(scene, "moving"))

    @abstractmethod
    def colours(self, section: Section) -> Floats: ...

    @abstractmethod
    def key(self, window: tuple[float, float]) -> Legend:
        """`window` is that of the scan's FA."""

    def compose(self, section: Section) -> Floats:
        if tensors_of(section.scene, self.role) is None:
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
        placed = f" ({placement(scene)})" if self.of_moving else ""
        return f"{self.title} of the {self.role} scan: {layer.name}{placed}"


@dataclass(eq=False)
class Anisotropy(_TensorMap):
    name, title = "fa", "FA"
    tip = "Fractional anisotropy of diffusion tensors: bright where water moves mostly one way"

    def colours(self, section: Section) -> Floats:
        return grey(section.brightness(self.role))

    def key(self, window: tuple[float, float]) -> Legend:
        text = "0 where water moves alike in all directions, as in fluid, and 1 where it moves along one line only."
        return Legend("Fractional anisotropy (FA)", text, GREYS, (f"{window[0]:.2g}", f"{window[1]:.2g}"))


@dataclass(eq=False)
class Diffusivity(_TensorMap):
    """`limit` is in units of 0.001 mm²/s."""

    name, title = "md", "MD"
    tip = "Mean diffusivity of diffusion tensors: bright where water moves freely"
    options = (Option("limit", "Range", (0.2, 4.2), "The diffusivity that is white"), *_TensorMap.options)

    limit: float = 2.4

    def colours(self, section: Section) -> Floats:
        tensors = tensors_of(section.scene, self.role)
        assert tensors
        md = resample(tensors.md, section.scene.image_from_view(self.role), onto=section.plane.grid, fill=0)
        return grey(clamped(md.data[:, :, 0].T * np.float32(1000 / self.limit)))

    def key(self, window: tuple[float, float]) -> Legend:
        text = "How freely water moves, in units of 0.001 mm²/s. Brain tissue is near 0.7, and fluid 2 to 3."
        return Legend("Mean diffusivity (MD)", text, GREYS, ("0", f"{self.limit / 2:.2g}", f"≥ {self.limit:.2g}"))


@dataclass(eq=False)
class ColourAnisotropy(_TensorMap):
    name, title, shortcut = "colour_fa", "Colour FA", "Shift+F"
    tip = "FA, coloured by the principal direction of diffusion"

    def colours(self, section: Section) -> Floats:
        coarse = lattice(section, self.role, _MOST_DIRECTIONS_ACROSS)
        # Weighted by FA, so that the random directions of fluid do not tint the tract beside it.
        hues = np.abs(directions(coarse, self.role)) * clamped(coarse.values(self.role))[..., np.newaxis]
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
